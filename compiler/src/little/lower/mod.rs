//! Turns statements into the IR, one procedure at a time.

mod assignment;
mod condition;
mod counted_loop;
mod expression;
mod groups;
mod io;
mod labels;
mod midl;
mod monitor;
mod procedure;
mod reference;
mod statement;
mod temporaries;

use lvm_vm::bytecode::{CellId, Class, Module, Operand};
use rustc_hash::FxHashSet;

use super::check::{Checker, SymbolTable, Typed};
use super::syntax::ast::{Statement, StatementKind};
use super::text::Name;
use super::{Dialect, Options};
use crate::diagnostic::Reporter;
use crate::external::External;
use crate::ir::{Builder, ModuleBuilder};
use crate::source::Span;
use monitor::Watching;
use procedure::{Finished, Procedure};

struct Lowerer<'a> {
    check: Checker<'a>,
    options: &'a Options,
    /// The code of the current procedure.
    ir: Builder,
    procedure: Procedure,
    finished: Vec<Finished>,
    /// The tracing that directives between procedures have turned on.
    watching_by_default: Watching,
    /// The file of the input or output statement being lowered.
    transferring: Option<Operand>,
    /// The cells that are passed by reference.
    boxed_cells: FxHashSet<CellId>,
    /// The entry of a maptable that the statement has looked up already.
    found_row: Option<(Typed, midl::Row)>,
    /// The most registers that any procedure has had.
    most_registers: usize,
}

pub(super) fn lower(
    statements: Vec<Statement>,
    macro_names: &[Name],
    options: &Options,
    dialect: Dialect,
    externals: &[External],
    reporter: &mut Reporter,
) -> Module {
    let machine = options.machine;
    let mut ir = Builder::new("", Default::default(), machine);
    let mut lowerer = Lowerer {
        check: Checker {
            scope: SymbolTable::default(),
            module: ModuleBuilder::new(machine),
            reporter,
            machine,
            macro_names,
            dialect,
            midl: Default::default(),
            function_uses: Default::default(),
        },
        options,
        procedure: Procedure::none(&mut ir),
        ir,
        finished: Vec::new(),
        watching_by_default: Watching::from_help(options.help),
        transferring: None,
        boxed_cells: FxHashSet::default(),
        found_row: None,
        most_registers: 0,
    };
    if dialect == Dialect::Midl {
        lowerer.check.record_types(&statements);
        lowerer.check.survey(&statements);
    }
    for (index, statement) in statements.iter().enumerate() {
        lowerer.check.record_statement(statement);
        lowerer.statement(statement);
        if matches!(&statement.kind, StatementKind::Procedure(header) if header.is_recursive) {
            lowerer.procedure.recursion = Some(midl::Recursion::new(&statements[index + 1..]));
        }
    }
    lowerer.close_all_groups();

    let Lowerer { mut check, mut finished, boxed_cells, .. } = lowerer;
    midl::settle_cells(
        &mut check,
        boxed_cells,
        finished.iter_mut().map(|procedure| &mut procedure.ir),
    );
    procedure::install(finished, &mut check);
    check.check_external_results(externals);
    check.record_variables();
    Module { commons: check.common_blocks(), globals: check.globals(), ..check.module.module }
}

impl Lowerer<'_> {
    /// Makes `span` the site of the ops that follow.
    fn at(&mut self, span: Span) {
        self.ir.site = self.check.reporter.sources.site(span, self.procedure.statements);
    }

    /// Calls a library routine that gives a word.
    fn call_routine(&mut self, name: &str, arguments: &[Operand]) -> Operand {
        self.call_library(name, Class::Word, arguments)
    }

    /// Calls a library routine that takes no reals.
    fn call_library(&mut self, name: &str, result: Class, arguments: &[Operand]) -> Operand {
        let class = |&argument: &Operand| match self.ir.unit.class_of(argument) {
            Class::Real => Class::Word,
            other => other,
        };
        let parameters: Vec<Class> = arguments.iter().map(class).collect();
        let routine = self.check.module.import(name, &parameters, result);
        self.ir.call_host(routine, result, arguments)
    }
}
