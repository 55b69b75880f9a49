//! Turns statements into the IR, one procedure at a time.

mod assignment;
mod condition;
mod counted_loop;
mod expression;
mod groups;
mod io;
mod labels;
mod monitor;
mod procedure;
mod reference;
mod statement;
mod temporaries;

use lvm_vm::bytecode::{Class, Module, Nameset, Operand};

use super::Options;
use super::check::{Checker, Scope};
use super::syntax::ast::Statement;
use super::text::Name;
use crate::ir::{Builder, ModuleBuilder};
use crate::reporter::Reporter;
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
    /// What the directives between procedures have asked for.
    watching_by_default: Watching,
    /// The file of the input or output statement being lowered.
    transferring: Option<Operand>,
}

pub(super) fn lower(
    statements: Vec<Statement>,
    macro_names: &[Name],
    options: &Options,
    reporter: &mut Reporter,
) -> Module {
    let machine = options.machine;
    let mut ir = Builder::new("", Default::default(), machine);
    let mut lowerer = Lowerer {
        check: Checker {
            scope: Scope::default(),
            module: ModuleBuilder::new(machine),
            reporter,
            machine,
            macro_names,
            function_uses: Default::default(),
        },
        options,
        procedure: Procedure::none(&mut ir),
        ir,
        finished: Vec::new(),
        watching_by_default: Watching::from_help(options.help),
        transferring: None,
    };
    for statement in statements {
        lowerer.statement(&statement);
    }
    lowerer.close_all_groups();

    let Lowerer { mut check, finished, .. } = lowerer;
    procedure::install(finished, &mut check);
    let shared = check.scope.namesets.into_iter().filter(|entry| !entry.is_implicit);
    let namesets = shared.map(|entry| Nameset {
        name: entry.ident.name.to_string(),
        site: check.reporter.sources.site(entry.ident.span, 0),
        members: entry.members,
    });
    Module { namesets: namesets.collect(), ..check.module.module }
}

impl Lowerer<'_> {
    /// Makes `span` the site of the ops that follow.
    fn at(&mut self, span: Span) {
        self.ir.site = self.check.reporter.sources.site(span, self.procedure.statements);
    }

    /// Calls a library routine that takes words and references, and gives a word.
    fn call_routine(&mut self, name: &str, arguments: &[Operand]) -> Operand {
        let class = |argument: &Operand| match argument {
            Operand::Ref(_) => Class::Reference,
            Operand::Reg(reg) if self.ir.unit.registers[reg.index()] == Class::Reference => {
                Class::Reference
            }
            _ => Class::Word,
        };
        let parameters: Vec<Class> = arguments.iter().map(class).collect();
        let routine = self.check.module.import(name, &parameters, Class::Word);
        self.ir.call_host(routine, Class::Word, arguments)
    }
}
