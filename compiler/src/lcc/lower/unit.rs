//! The state of the unit being lowered, and methods that emit its common ops.

use lvm_vm::bytecode::{
    CellId, Class, Construct, Description, Excerpt, LinkId, Literal, Op, Operand, Reg, Shape, Site,
};
use lvm_vm::debug::{Declaration, Encoding, Scope, ValueForm};
use lvm_vm::values::{Kind, Kinds};
use rustc_hash::FxHashMap;

use super::labels::Labels;
use crate::ir::{Builder, Label, ModuleBuilder};
use crate::lcc::numbering::StepNumber;
use crate::lcc::protocol::{Helper, LANGUAGE, Request};
use crate::lcc::step::Step;
use crate::source::Span;

/// A block or compound operand, which takes the result of a `RETURN` inside it.
#[derive(Clone, Copy)]
pub(super) struct ReturnTarget {
    pub result: Operand,
    pub end: Label,
    /// How many blocks are open around it.
    pub blocks: u32,
}

pub(super) struct Lowering<'a> {
    pub module: &'a mut ModuleBuilder,
    pub ir: Builder,
    /// The step being lowered. Code without one has no sites.
    pub step: Option<&'a Step>,
    /// How many blocks this unit has open here.
    pub blocks: u32,
    pub catcher: Option<ReturnTarget>,
    pub labels: Labels,
    /// The position of each variable among the unit's declarations.
    declared: FxHashMap<CellId, usize>,
}

pub(super) fn declaration(name: &str, scope: Scope, cell: CellId) -> Declaration {
    Declaration::new(name, scope, Encoding::Value(ValueForm::Word), Operand::Cell(cell))
}

impl<'a> Lowering<'a> {
    pub fn new(
        module: &'a mut ModuleBuilder,
        name: &str,
        construct: Construct,
        parameters: usize,
    ) -> Self {
        let mut ir = Builder::new(name, Site::default(), module.module.machine);
        ir.unit.description = Description::new(LANGUAGE, construct);
        ir.unit.result = Class::Value;
        ir.unit.parameters = vec![Shape::WORD; parameters];
        ir.unit.registers = vec![Class::Value; parameters];
        ir.emit(Op::Enter {});
        let (labels, declared) = Default::default();
        Self { module, ir, step: None, blocks: 0, catcher: None, labels, declared }
    }

    /// Finishes the unit and puts it in the link of that name.
    pub fn define(self, link: &str) -> LinkId {
        self.module.define(link, self.ir.finish())
    }

    /// Lowers a nested procedure of the current step as a separate unit, and returns it as a value.
    pub fn inner_unit(
        &mut self,
        name: &str,
        construct: Construct,
        parameters: usize,
        span: Span,
        lower: impl FnOnce(&mut Lowering<'_>),
    ) -> Operand {
        let mut inner = Lowering::new(self.module, name, construct, parameters);
        if let Some(step) = self.step {
            inner.begin_step_at(step, span);
        }
        lower(&mut inner);
        let link = format!("procedure {}", inner.module.module.links.len());
        let link = inner.define(&link);
        self.ir.literal(Literal::Procedure(link))
    }

    pub fn begin_step(&mut self, step: &'a Step) {
        let first = step.body.first().map(|statement| statement.span).unwrap_or_default();
        self.begin_step_at(step, first);
    }

    fn begin_step_at(&mut self, step: &'a Step, span: Span) {
        let is_first = self.step.replace(step).is_none();
        self.at(span);
        if is_first {
            (self.ir.unit.site, self.ir.unit.sites[0]) = (self.ir.site, self.ir.site);
        }
        if !step.origin.is_verbatim() {
            self.ir
                .unit
                .excerpts
                .push(Excerpt { step: self.ir.site.step, text: step.line.clone() });
        }
    }

    pub fn step_number(&self) -> StepNumber {
        self.step.and_then(|step| step.number).unwrap_or(StepNumber::from_scaled(0))
    }

    /// Makes `span` the site of the ops that follow.
    pub fn at(&mut self, span: Span) {
        if let Some(Step { origin, .. }) = self.step {
            self.ir.site =
                Site { step: self.step_number().scaled(), ..origin.site(span.column, span.length) };
        }
    }

    pub fn parameter(&self, position: usize) -> Operand {
        Operand::Reg(Reg::at(position))
    }

    pub fn cell(&mut self, name: &str) -> CellId {
        self.module.cell(name)
    }

    /// The cell of a variable that the source names. The debug information lists it from now on.
    pub fn variable(&mut self, name: &str, scope: Scope) -> CellId {
        let (cell, declarations) = (self.cell(name), &mut self.ir.unit.declarations);
        let position = *self.declared.entry(cell).or_insert_with(|| {
            declarations.push(declaration(name, Scope::Dynamic, cell));
            declarations.len() - 1
        });
        let known = &mut declarations[position];
        if known.scope == Scope::Dynamic && scope != Scope::Dynamic {
            (known.scope, known.site) = (scope, self.ir.site);
        }
        cell
    }

    pub fn undefined(&mut self) -> Operand {
        self.ir.literal(Literal::Undefined)
    }

    pub fn text(&mut self, text: &str) -> Operand {
        self.ir.literal(Literal::Text(text.into()))
    }

    /// The sentinel that inline statements return if they run off their end without a `RETURN`.
    pub fn ran_out(&mut self) -> Operand {
        self.ir.literal(Literal::Mark(0))
    }

    /// Emits the op that `make` builds around a fresh register for a value.
    pub fn value(&mut self, make: impl FnOnce(Operand) -> Op) -> Operand {
        let result = self.ir.register(Class::Value);
        self.ir.emit(make(result));
        result
    }

    pub fn copy(&mut self, result: Operand, a: Operand) {
        self.ir.emit(Op::Copy { result, a });
    }

    /// Jumps to `label` if `a` is of one of `kinds`. Returns a register that holds `a` on both paths.
    pub fn if_kind(&mut self, a: Operand, kinds: impl Into<Kinds>, label: Label) -> Operand {
        let (result, kinds) = (self.ir.register(Class::Value), kinds.into());
        self.ir.fork(label, |target| Op::Match { result, a, kinds, target });
        result
    }

    /// Jumps to `label` if `a` is of that kind. Returns the register that holds the unboxed real or word
    /// there.
    pub fn if_unboxed(&mut self, a: Operand, kind: Kind, label: Label) -> Operand {
        let result = self.ir.register(if kind == Kind::Number { Class::Real } else { Class::Word });
        self.ir.fork(label, |target| Op::Unbox { result, a, kind, target });
        result
    }

    /// Yields `a` if it is of those kinds, and else the result of the slow path that `otherwise` emits.
    pub fn unless_kind(
        &mut self,
        a: Operand,
        kinds: impl Into<Kinds>,
        otherwise: impl FnOnce(&mut Self, Operand) -> Operand,
    ) -> Operand {
        let done = self.ir.label();
        let result = self.if_kind(a, kinds, done);
        let other = otherwise(self, result);
        self.copy(result, other);
        self.ir.bind(done);
        result
    }

    pub fn help(&mut self, helper: Helper, arguments: &[Operand]) -> Operand {
        let (callee, arguments) = (self.module.link(helper.name()), self.ir.list(arguments));
        let result = self.ir.register(super::helpers::result_of(helper));
        self.ir.emit(Op::Call { result, callee, arguments });
        result
    }

    /// Calls a library routine. A constant among the arguments is a real.
    pub fn routine(&mut self, name: &str, result: Class, arguments: &[Operand]) -> Operand {
        let class = |&argument: &Operand| match argument {
            Operand::Const(_) => Class::Real,
            other => self.ir.unit.class_of(other),
        };
        let parameters: Vec<Class> = arguments.iter().map(class).collect();
        let routine = self.module.import(name, &parameters, result);
        self.ir.call_host(routine, result, arguments)
    }

    pub fn ask(&mut self, request: Request, arguments: &[Operand]) -> Operand {
        let (question, arguments) = (self.ir.message(request.name()), self.ir.list(arguments));
        self.value(|result| Op::Ask { result, question, arguments })
    }

    pub fn apply(&mut self, callee: Operand, arguments: &[Operand]) -> Operand {
        let arguments = self.ir.list(arguments);
        self.value(|result| Op::Apply { result, callee, arguments })
    }

    pub fn give(&mut self, value: Operand) {
        self.ir.emit(Op::Return { value });
    }

    pub fn open(&mut self) {
        self.ir.emit(Op::Open {});
        self.blocks += 1;
    }

    pub fn close(&mut self) {
        self.ir.emit(Op::Close {});
        self.blocks -= 1;
    }

    /// Closes blocks before a jump or return, until `blocks` are left. `self.blocks` is unchanged, since
    /// the code that follows is still inside them.
    pub fn close_down_to(&mut self, blocks: u32) {
        (blocks..self.blocks).for_each(|_| self.ir.emit(Op::Close {}));
    }

    pub fn bind(&mut self, name: &str, a: Operand) -> CellId {
        let cell = self.cell(name);
        self.ir.emit(Op::Bind { a, cell });
        cell
    }
}
