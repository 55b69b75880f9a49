//! Declarations in recursive procedures, and what a procedure does on entry for its own variables.
//!
//! A `STACK` variable lives in a register if it fits one. Otherwise, and while it is passed by
//! reference, it is the incarnation of a stacked variable that belongs to the activation's depth.

use lvm_vm::bytecode::{
    BlockKind, Class, Literal, Mode, Op, Operand, Reg, Size, Variable, VariableId, Width,
};
use rustc_hash::FxHashSet;

use crate::ir::Test;
use crate::little::check::{Operation, Storage, Type, Typed, Var};
use crate::little::lower::Lowerer;
use crate::little::syntax::ast::{Constant, Ident, Statement, StatementKind};
use crate::little::syntax::midl::ast::Stacking;
use crate::little::text::Name;
use crate::source::Span;

/// What a `RECURSIVE` procedure needs.
pub(in crate::little::lower) struct Recursion {
    /// How many outer activations of the procedure there are. `None` until some code needs it.
    depth: Option<Operand>,
    /// The variables that `DATA` sets, which all activations share.
    preset: FxHashSet<Name>,
    /// The globals that it declares with `STACK`.
    saved: Vec<Name>,
}

impl Recursion {
    /// `body` starts with the procedure's statements.
    pub fn new(body: &[Statement]) -> Self {
        let own = body
            .iter()
            .take_while(|statement| !matches!(statement.kind, StatementKind::Procedure(_)));
        let items = own.flat_map(|statement| {
            if let StatementKind::Data(items) = &statement.kind { &items[..] } else { &[] }
        });
        Self {
            depth: None,
            preset: items.map(|item| item.name.name.clone()).collect(),
            saved: Vec::new(),
        }
    }
}

/// A global that inner activations save and restore, the variable that holds the copy, and its dimension.
type Saved = (Var, Var, Option<u32>);

/// What [`Lowerer::leave`] hands to [`Lowerer::enter`].
pub(in crate::little::lower) struct SavedActivation {
    saved: Vec<Saved>,
    /// The variable that counts the activations.
    counter: Option<Operand>,
}

impl Lowerer<'_> {
    pub(in crate::little::lower) fn declare(
        &mut self,
        ident: &Ident,
        of_type: Type,
        stacking: Option<Stacking>,
    ) {
        let (nameset, scope) = (self.open_nameset(), &self.check.scope);
        let (formal, is_value) =
            (scope.formal(&ident.name), scope.function.as_ref() == Some(&ident.name));
        let is_global = nameset.or(scope.implicit).is_some() && !is_value;
        let is_stacked = match &mut self.procedure.recursion {
            Some(recursion)
                if formal.is_none() && (is_value || !recursion.preset.contains(&ident.name)) =>
            {
                recursion.saved.extend(
                    (is_global && stacking == Some(Stacking::Stack)).then(|| ident.name.clone()),
                );
                is_value || !is_global && stacking != Some(Stacking::NoStack)
            }
            _ => false,
        };
        if let (Some(formal), Some(_)) = (formal, of_type.managed()) {
            self.ir.unit.registers[formal.index()] = Class::Value;
        }
        let has_register = is_stacked || formal.is_some() && of_type.managed().is_some();
        let own = has_register.then(|| self.ir.variable(class_of(of_type)));
        self.check.declare(ident, of_type, nameset, own);
    }

    /// A reference to a variable, or to this activation's incarnation of it if it is stacked.
    pub(in crate::little::lower) fn incarnation(&mut self, variable: VariableId) -> Operand {
        let of = Operand::Ref(variable);
        if !self.check.module.module.variables[variable.index()].is_stacked {
            return of;
        }
        let depth = self.depth();
        self.ir.value(Class::Reference, |result| Op::Incarnation { result, of, depth })
    }

    fn depth(&mut self) -> Operand {
        let depth = |recursion: &mut Recursion| {
            *recursion.depth.get_or_insert_with(|| self.ir.register(Class::Word))
        };
        self.procedure.recursion.as_mut().map_or(Operand::Const(0), depth)
    }

    /// The variables that each activation has of its own, with their dimensions.
    fn own_variables(&self) -> Vec<(Var, Option<u32>)> {
        let scope = &self.check.scope;
        let is_needed = |symbol: &&crate::little::check::Symbol| {
            symbol.var.storage.is_per_activation()
                && (symbol.is_used
                    || symbol.var.is_array
                    || scope.function.as_ref() == Some(&symbol.var.name))
        };
        scope.seen().filter(is_needed).map(|symbol| (symbol.var.clone(), symbol.length)).collect()
    }

    /// Creates a variable like `var` that is local to this activation.
    fn twin(&mut self, var: &Var, length: Option<u32>) -> Var {
        let own = self.ir.variable(class_of(var.type_of()));
        let storage = if var.managed.is_some() {
            Storage::Own(own)
        } else {
            let variable = Variable {
                length,
                is_stacked: true,
                mode: var.mode,
                ..Variable::scalar("", var.size)
            };
            Storage::Stacked(self.check.module.variable(variable), own)
        };
        Var { storage, ..var.clone() }
    }

    /// Emits the epilogue. The operand returned for a function's result stays valid after the activation
    /// ends.
    pub(in crate::little::lower) fn leave(
        &mut self,
        result: Option<&Var>,
        span: Span,
    ) -> (Operand, SavedActivation) {
        let value = match result {
            None => Operand::Const(0),
            Some(var) if var.managed.is_some() => self.read_variable(var),
            Some(var) if var.storage.is_per_activation() => {
                let kept = Variable { mode: var.mode, ..Variable::scalar("", var.size) };
                let kept = Var {
                    storage: Storage::Static(self.check.module.variable(kept)),
                    ..var.clone()
                };
                self.copy_variable(&kept, var, None, span);
                self.reference_to(&kept)
            }
            Some(var) => self.reference_to(var),
        };
        let names = self
            .procedure
            .recursion
            .as_mut()
            .map_or(Vec::new(), |recursion| std::mem::take(&mut recursion.saved));
        let globals = names
            .iter()
            .filter_map(|name| self.check.scope.local(name))
            .map(|id| self.check.scope.symbol(id));
        let globals: Vec<_> = globals.map(|symbol| (symbol.var.clone(), symbol.length)).collect();
        let saved: Vec<Saved> = globals
            .into_iter()
            .map(|(var, length)| (var.clone(), self.twin(&var, length), length))
            .collect();
        self.if_inner(&saved, |this, (global, twin, length)| {
            this.copy_variable(global, twin, *length, span)
        });

        let is_addressed = |(var, _): &(Var, _)| {
            matches!(var.storage, Storage::Stacked(..)) && var.direct().is_none()
        };
        let is_counted = self.own_variables().iter().any(is_addressed)
            || self.procedure.recursion.as_ref().is_some_and(|recursion| recursion.depth.is_some());
        let counter = is_counted.then(|| {
            Operand::Static(self.check.module.variable(Variable::scalar("", Size::REGISTER)))
        });
        if let Some(result) = counter {
            let a = self.depth();
            self.ir.emit(Op::Move { result, a });
        }
        (value, SavedActivation { saved, counter })
    }

    /// Emits the prologue, which the caller then moves to the start of the unit.
    pub(in crate::little::lower) fn enter(
        &mut self,
        SavedActivation { saved, counter }: SavedActivation,
        span: Span,
    ) {
        if let Some(counter) = counter {
            let depth = self.depth();
            self.ir.emit(Op::Move { result: depth, a: counter });
            self.ir.emit(Op::Add {
                result: counter,
                a: depth,
                b: Operand::Const(1),
                width: Width::FULL,
            });
        }
        for (var, length) in self.own_variables() {
            self.start_afresh(&var, length, span);
        }
        self.if_inner(&saved, |this, (global, twin, length)| {
            this.start_afresh(twin, *length, span);
            this.copy_variable(twin, global, *length, span);
        });
    }

    fn if_inner(&mut self, saved: &[Saved], mut act: impl FnMut(&mut Self, &Saved)) {
        if !saved.is_empty() {
            let (depth, done) = (self.depth(), self.ir.label());
            self.ir.branch(Test::nonzero(depth).negated(), done);
            saved.iter().for_each(|saved| act(self, saved));
            self.ir.bind(done);
        }
    }

    /// Calls `act` with a variable, or in a loop with each of its elements.
    fn for_each_part<const N: usize>(
        &mut self,
        vars: [&Var; N],
        length: Option<u32>,
        span: Span,
        act: impl FnOnce(&mut Self, [Typed; N]),
    ) {
        let Some(length) = length else {
            return act(self, vars.map(|var| Typed::of_variable(var.clone(), span)));
        };
        self.count_up(Operand::Const(0), Operand::Const(length.into()), |this, index| {
            let elements = vars
                .map(|var| this.check.element(var.clone(), Typed::of_number(index, span), span));
            act(this, elements)
        });
    }

    fn copy_variable(&mut self, to: &Var, from: &Var, length: Option<u32>, span: Span) {
        self.for_each_part([to, from], length, span, |this, [to, from]| this.assign(&to, &from));
    }

    fn start_afresh(&mut self, var: &Var, length: Option<u32>, span: Span) {
        let (result, of_type) = (var.storage_operand(), var.type_of());
        let first_value = match (var.storage, of_type, length) {
            (Storage::Given(_), ..) => {
                let a = self.check.scope.formal(&var.name).map_or(result, Operand::Reg);
                return self.ir.emit(Op::Copy { result, a });
            }
            // A register starts as zero.
            _ if var.direct().is_some() => return,
            (Storage::Stacked(..), ..) => {
                Typed::of_constant(Constant { mode: Mode::Bits, ..Constant::integer(0) }, span)
            }
            (_, Type::Map(..), _) => Typed::midl(Operation::New, Vec::new(), of_type, span),
            _ => Typed::midl(Operation::Literal(Literal::Undefined), Vec::new(), Type::Null, span),
        };
        if var.managed.is_some() && (length.is_some() || of_type.is_structure()) {
            let layout = self.layout_of(BlockKind::Array, of_type);
            self.ir.emit(length.map_or(Op::Make { result, layout }, |length| Op::MakeArray {
                result,
                length: Operand::Const(length.into()),
                layout,
            }));
            if !matches!(of_type, Type::Map(..)) {
                return;
            }
        }
        self.for_each_part([var], length, span, |this, [part]| this.assign(&part, &first_value));
    }

    /// The operand through which a report or a debugger reads a variable, if it has storage.
    pub(in crate::little::lower) fn debug_place(
        &mut self,
        var: &Var,
        is_used: bool,
    ) -> Option<Operand> {
        match var.storage {
            Storage::Given(_) if !is_used => {
                self.check.scope.formal(&var.name).map(|formal: Reg| Operand::Reg(formal))
            }
            _ if var.storage.is_per_activation() && !is_used => None,
            _ if var.managed.is_some() => Some(var.storage_operand()),
            _ => Some(var.direct().unwrap_or_else(|| self.reference_to(var))),
        }
    }
}

fn class_of(of_type: Type) -> Class {
    match of_type {
        Type::Bits(_) => Class::Word,
        Type::Real => Class::Real,
        _ => Class::Value,
    }
}
