//! The start and end of a procedure, and the check that none is entered while it is active.

use std::ops::Range;

use lvm_vm::bytecode::{
    Class, Construct, Description, Interface, LinkId, Mode, Op, Operand, Shape, Size, Variable,
};

use super::Lowerer;
use super::groups::{Group, GroupKind};
use super::labels::Labels;
use super::midl::Recursion;
use super::monitor::Watching;
use super::temporaries::Temporaries;
use crate::diagnostic::Code;
use crate::ir::{Builder, Label, Test};
use crate::little::Dialect;
use crate::little::check::{Checker, Typed, Var};
use crate::little::syntax::ast::{Header, Ident, ProcedureKind, Statement};
use crate::source::Span;

/// The procedure being lowered. Between procedures, no group is open.
pub(super) struct Procedure {
    /// `None` if its header was lost to a syntax error.
    pub header: Option<(ProcedureKind, Ident)>,
    pub span: Span,
    pub groups: Vec<Group>,
    pub labels: Labels,
    pub temporaries: Temporaries,
    pub watching: Watching,
    pub statements: u32,
    pub exit: Label,
    pub callees: Vec<LinkId>,
    pub recursion: Option<Recursion>,
    /// The register whose tuple holds the state of deeply nested `FOR` loops.
    pub parked_loops: Option<Operand>,
    /// The flag that says that it is active, and the ops that test and set the flag.
    guard: Option<(Operand, Range<usize>)>,
}

impl Procedure {
    pub fn none(ir: &mut Builder) -> Self {
        Self {
            header: None,
            span: Span::default(),
            groups: Vec::new(),
            labels: Labels::default(),
            temporaries: Temporaries::default(),
            watching: Watching::default(),
            statements: 0,
            exit: ir.label(),
            callees: Vec::new(),
            recursion: None,
            parked_loops: None,
            guard: None,
        }
    }
}

/// A lowered procedure. It remains to decide whether it needs its check against recursion.
pub(super) struct Finished {
    kind: ProcedureKind,
    ident: Ident,
    link: LinkId,
    /// The mode of a function's value.
    mode: Option<Mode>,
    pub ir: Builder,
    callees: Vec<LinkId>,
    guard_ops: Vec<Range<usize>>,
}

impl Lowerer<'_> {
    pub(super) fn start_procedure(&mut self, header: &Header, opener: &Statement) {
        let Header { kind, ref ident, ref formals, is_recursive } = *header;
        let follows_stray_text = self.finished.is_empty()
            && self.procedure.statements == 1
            && self.procedure.header.is_none();
        if follows_stray_text {
            self.check.scope.forget_procedures();
        }
        self.close_all_groups();
        for (index, formal) in formals.iter().enumerate() {
            if formal.name == ident.name
                || formals[..index].iter().any(|earlier| earlier.name == formal.name)
            {
                self.check.reporter.error(
                    Code::Redefined,
                    formal.span,
                    format!("{} appears twice in this header", formal.name),
                );
            }
        }
        self.start_scope(ident, formals, kind == ProcedureKind::Function);
        if self.check.reporter.has_error_on_line_of(opener.span) {
            // The formals recovered from a faulty header may be fragments, so they are not reported as
            // undeclared.
            self.check.scope.undeclared.extend(formals.iter().map(|formal| formal.name.clone()));
        }
        self.start_code(Some((kind, ident.clone())), opener.span);
        self.open(GroupKind::Procedure, opener);
        for _ in formals {
            self.ir.register(Class::Reference);
        }
        if kind != ProcedureKind::Program && !is_recursive {
            let start = self.ir.position();
            let flag = Operand::Static(self.check.module.variable(Variable::scalar("", Size::BIT)));
            let reason = if self.check.is_midl() {
                "is not declared RECURSIVE"
            } else {
                "LITTLE has no recursion"
            };
            let message =
                format!("{} is called while it is still active, and {reason}", ident.name);
            self.ir.require(Test::nonzero(flag).negated(), &message, &[]);
            self.ir.emit(Op::Move { result: flag, a: Operand::Const(1) });
            self.procedure.guard = Some((flag, start..self.ir.position()));
        }
        self.trace_entry(&ident.name);
    }

    pub(super) fn start_scope(&mut self, ident: &Ident, formals: &[Ident], is_function: bool) {
        let scope = &mut self.check.scope;
        scope.start_procedure(&ident.name, formals.to_vec(), is_function);
        if scope.in_first_procedure() && self.options.global_start {
            scope.implicit = Some(scope.open_nameset(ident, true, self.options.default_access));
        }
    }

    /// Opens a procedure for statements that have none, so that they can still be checked. The last
    /// procedure's names stay in scope, since a stray `END` may have closed it too soon.
    pub(super) fn start_headless(&mut self, span: Span) {
        self.start_code(None, span);
        self.procedure.groups.push(Group { kind: GroupKind::Procedure, span, head: Vec::new() });
    }

    fn start_code(&mut self, header: Option<(ProcedureKind, Ident)>, span: Span) {
        let name = header.as_ref().map_or("", |(_, ident)| &ident.name);
        self.ir = Builder::new(name, self.check.reporter.sources.site(span, 1), self.check.machine);
        self.ir.emit(Op::Enter {});
        let watching = self.watching_by_default.clone();
        self.procedure =
            Procedure { header, span, watching, statements: 1, ..Procedure::none(&mut self.ir) };
        if self.procedure.header.is_none() {
            // The last procedure's variables are still in scope, and some may be registers.
            self.ir.unit.registers =
                vec![Class::Reference; self.most_registers.max(self.check.scope.formals.len())];
        }
    }

    pub(super) fn end_procedure(&mut self, span: Span) {
        let Some((kind, ident)) = self.procedure.header.take() else { return };
        self.settle_labels();
        self.ir.bind(self.procedure.exit);
        self.at(span);
        let result = (kind == ProcedureKind::Function)
            .then(|| self.declared(&ident, "the value of the function"))
            .flatten();
        self.trace_exit(&ident.name, result.as_ref().filter(|result| result.managed.is_none()));
        let guard = self.procedure.guard.take();
        let (value, left) = self.leave(result.as_ref().and_then(Typed::variable), span);
        guard
            .iter()
            .for_each(|&(flag, _)| self.ir.emit(Op::Move { result: flag, a: Operand::Const(0) }));
        // A function returns a reference to its bits, so that each caller can read the size that it
        // declared.
        self.ir.emit(Op::Return { value });
        self.ir.unit.result = match &result {
            Some(result) if result.managed.is_some() => Class::Value,
            _ if kind == ProcedureKind::Function => Class::Reference,
            _ => Class::Word,
        };

        // The prologue is emitted last, because only now are all the variables to initialise known.
        let end = self.ir.position();
        self.at(self.procedure.span);
        self.enter(left, self.procedure.span);
        self.describe_variables(result.as_ref());
        self.ir.hoist(end, guard.as_ref().map_or(1, |(_, entry)| entry.end));
        let end = self.ir.position();
        let guard_ops = guard.map_or(Vec::new(), |(_, entry)| vec![entry, end - 2..end - 1]);
        self.most_registers = self.most_registers.max(self.ir.unit.registers.len());

        let link = self.check.module.link(&ident.name);
        let ir = std::mem::replace(
            &mut self.ir,
            Builder::new("", Default::default(), self.check.machine),
        );
        let callees = std::mem::take(&mut self.procedure.callees);
        self.finished.push(Finished {
            kind,
            ident,
            link,
            mode: result.filter(|result| result.managed.is_none()).map(|result| result.mode),
            ir,
            callees,
            guard_ops,
        });
    }

    /// A name from the header, which the body must have declared.
    fn declared(&mut self, ident: &Ident, what: &str) -> Option<Typed> {
        let scope = &mut self.check.scope;
        let var = scope.local(&ident.name).map(|id| scope.symbol(id).var.clone());
        if var.is_none()
            && !scope.already_reported.contains(&ident.name)
            && !scope.undeclared.contains(&ident.name)
        {
            let statements = if self.check.dialect == Dialect::Midl {
                "DCL, SIZE or REAL"
            } else {
                "SIZE or REAL"
            };
            self.check.reporter.error(
                Code::Undeclared,
                ident.span,
                format!("{what} {} is not declared by {statements}", ident.name),
            );
        }
        var.map(|var| Typed::of_variable(var, ident.span))
    }

    /// Records the shapes of the arguments for the linker, and the variables as debug information.
    fn describe_variables(&mut self, result: Option<&Typed>) {
        let formals = self.check.scope.formals.clone();
        let formals: Vec<_> = formals
            .iter()
            .map(|formal| self.declared(formal, "the argument")?.variable().cloned())
            .collect();
        let shape = |var: &Option<Var>| {
            var.as_ref().map_or(Shape::WORD, |var| Shape { size: var.size, is_array: var.is_array })
        };
        self.ir.unit.parameters = formals.iter().map(shape).collect();

        let types = &self.check.midl.types;
        let type_path = |var: &Var| types.type_path_of_variable(var.type_of(), var.is_array);
        self.ir.unit.interface = Interface {
            parameters: formals
                .iter()
                .map(|var| var.as_ref().map(type_path).unwrap_or_default())
                .collect(),
            result: result.map(|result| types.type_path(result.type_of())),
        };

        let scope = &self.check.scope;
        let formals = formals
            .iter()
            .flatten()
            .filter_map(|var| scope.local(&var.name))
            .map(|id| scope.symbol(id));
        let others = scope.seen().filter(|symbol| !symbol.var.is_formal() && symbol.is_variable());
        for symbol in Vec::from_iter(formals.chain(others).cloned()) {
            let is_own_array = symbol.var.is_array && !symbol.var.is_formal();
            let place = self.debug_place(&symbol.var, symbol.is_used || is_own_array);
            self.ir.unit.declarations.push(self.check.declaration(&symbol, place));
        }
        self.ir.unit.description =
            Description::new(self.check.dialect.language(), Construct::Procedure);
    }
}

/// Puts each procedure in its link.
pub(super) fn install(procedures: Vec<Finished>, check: &mut Checker<'_>) {
    let cannot_recur = free_of_cycles(&procedures, check.module.module.links.len());
    let mut definitions: Vec<Option<Span>> = vec![None; cannot_recur.len()];
    let mut program: Option<Span> = None;
    for Finished { kind, ident, link, mode, mut ir, guard_ops, .. } in procedures {
        if let Some(first) = definitions[link.index()] {
            check.reporter.error_between(
                Code::Redefined,
                ident.span,
                format!("the procedure {} is defined twice", ident.name),
                first,
                "first defined here",
            );
            continue;
        }
        definitions[link.index()] = Some(ident.span);
        if kind == ProcedureKind::Program {
            match program.replace(ident.span) {
                Some(first) => {
                    _ = check.reporter.error_between(
                        Code::Redefined,
                        ident.span,
                        "the program has more than one PROG procedure",
                        first,
                        "the other is here",
                    )
                }
                None => check.module.module.entry = Some(link),
            }
        }
        let other_mode =
            mode.map(
                |mode| if mode == Mode::Real { (Mode::Bits, "REAL") } else { (Mode::Real, "SIZE") },
            );
        if let Some((other, keyword)) = other_mode
            && let Some(&declaration) = check.function_uses.get(&(link, other))
        {
            check.reporter.warning(Code::MixedArithmetic, declaration, format!("the function {} declares its value by {keyword}, and its bits will not be converted", ident.name));
        }
        if cannot_recur[link.index()] {
            guard_ops.into_iter().for_each(|ops| ir.erase(ops));
        }
        check.module.module.links[link.index()].unit = Some(ir.finish());
    }
}

/// For each link, whether all of its transitive callees are in this text and none is recursive.
fn free_of_cycles(procedures: &[Finished], links: usize) -> Vec<bool> {
    let mut waiting_for = vec![0; links];
    let mut callers = vec![Vec::new(); links];
    for procedure in procedures {
        waiting_for[procedure.link.index()] += procedure.callees.len();
        procedure.callees.iter().for_each(|callee| callers[callee.index()].push(procedure.link));
    }
    let mut free = vec![false; links];
    let mut ready: Vec<LinkId> = procedures
        .iter()
        .map(|procedure| procedure.link)
        .filter(|link| waiting_for[link.index()] == 0)
        .collect();
    while let Some(link) = ready.pop() {
        free[link.index()] = true;
        for caller in std::mem::take(&mut callers[link.index()]) {
            waiting_for[caller.index()] -= 1;
            if waiting_for[caller.index()] == 0 {
                ready.push(caller);
            }
        }
    }
    free
}
