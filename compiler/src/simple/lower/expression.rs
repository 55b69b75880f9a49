//! The entry point for lowering an expression, and the expressions that transfer control.

use lvm_vm::bytecode::{Class, Operand};
use lvm_vm::semantics::descriptor::Words;

use super::{Lowerer, SCALAR, Use, ZERO};
use crate::ir::{Label, Test};
use crate::simple::check::{Expr, Kind, Recovery};
use crate::simple::operators;
use crate::simple::syntax::{Binary, Type, Unary};

impl Lowerer<'_, '_> {
    /// Gives the value or the reference, if `how` asks for one. Only a place can be stored in or referred to.
    pub(super) fn apply(&mut self, expr: &Expr, how: Use) -> Operand {
        let value = match &expr.kind {
            &Kind::Variable(id) => return self.variable(id, how),
            Kind::Referent { .. } | Kind::Item { .. } | Kind::Ring { .. } => {
                return self.place(expr, how);
            }
            Kind::Field { base, selector } => return self.field(base, selector, how, expr),
            Kind::Call { callee, arguments, recovery } => {
                return self.call(callee, arguments, recovery.as_ref(), how, expr);
            }
            Kind::Sequence(first, second) => {
                self.apply(first, Use::Effect);
                return self.apply(second, how);
            }
            Kind::If { test, then, otherwise } => {
                let other = self.ir.label();
                self.branch(test, false, other);
                let value = self.apply(then, how);
                return self.merge(value, other, how, |this| {
                    otherwise.as_ref().map_or(ZERO, |otherwise| this.apply(otherwise, how))
                });
            }
            &Kind::Constant(value) => Operand::Const(value),
            Kind::Binary(Binary::And | Binary::Or, ..) => {
                let untrue = self.ir.label();
                self.branch(expr, false, untrue);
                self.merge(Operand::Const(1), untrue, SCALAR, |_| ZERO)
            }
            Kind::Binary(Binary::Compare(_), ..) | Kind::Unary(Unary::Not, _) => {
                let test = self.test(expr);
                self.ir.truth(test)
            }
            Kind::Binary(operator, a, b) => {
                let [a, b] = self.operands(a, SCALAR, b, expr);
                self.binary(*operator, a, b)
            }
            Kind::Unary(operator, a) => {
                let a = self.apply(a, SCALAR);
                self.at(expr.span);
                operators::unary(&mut self.ir, *operator, a)
            }
            Kind::Assign { target, value, words } => {
                let value = self.apply(value, Use::Value(Some(*words)));
                let value = self.held(value, target.has_effects || !matches!(how, Use::Effect));
                self.at(expr.span);
                self.apply(target, Use::Store(value, *words));
                value
            }
            Kind::Address(place) => self.apply(place, Use::Reference),
            _ => {
                self.go_elsewhere(expr);
                ZERO
            }
        };
        self.sized(value, expr.words, how)
    }

    fn go_elsewhere(&mut self, expr: &Expr) {
        let value = match &expr.kind {
            Kind::Goto(label) => return self.go_to(label),
            Kind::Return(Some((value, words))) => self.apply(value, Use::Value(Some(*words))),
            Kind::Fail(Some(value)) => self.apply(value, SCALAR),
            _ => ZERO,
        };
        self.at(expr.span);
        match expr.kind {
            Kind::Exit(depth) => self.ir.jump(self.blocks[depth].end),
            Kind::Return(_) => self.leave(value, false),
            Kind::Fail(_) => self.leave(value, true),
            _ => self.ir.fail("CODE cannot be run: its instructions are for the SIPU", &[]),
        }
    }

    /// Truncates a value of `words` words to one word, if `how` asks for that.
    pub(super) fn sized(&mut self, value: Operand, words: Option<u32>, how: Use) -> Operand {
        if matches!(how, Use::Value(Some(Words::One))) && words != Some(1) {
            self.first_word(value)
        } else {
            value
        }
    }

    /// Copies `value` if it `may_change` before it is used.
    pub(super) fn held(&mut self, value: Operand, may_change: bool) -> Operand {
        if may_change { self.ir.keep(Class::Word, value) } else { value }
    }

    /// Evaluates the left operand of `whole`, and then the right one, which is a scalar.
    pub(super) fn operands(
        &mut self,
        left: &Expr,
        how: Use,
        right: &Expr,
        whole: &Expr,
    ) -> [Operand; 2] {
        let first = self.apply(left, how);
        let operands = [self.held(first, right.has_effects), self.apply(right, SCALAR)];
        self.at(whole.span);
        operands
    }

    /// Joins this path, which has `value`, with the one that `other` emits at `label`.
    pub(super) fn merge(
        &mut self,
        value: Operand,
        label: Label,
        how: Use,
        other: impl FnOnce(&mut Self) -> Operand,
    ) -> Operand {
        let (result, done) = (
            matches!(how, Use::Value(_) | Use::Reference).then(|| self.ir.register(Class::Word)),
            self.ir.label(),
        );
        result.into_iter().for_each(|result| self.assign(result, value));
        self.ir.jump(done);
        self.ir.bind(label);
        let value = other(self);
        result.into_iter().for_each(|result| self.assign(result, value));
        self.ir.bind(done);
        result.unwrap_or(ZERO)
    }

    /// Emits the failure action, whose result replaces that of the failed operation.
    pub(super) fn recover(&mut self, recovery: &Recovery, how: Use) -> Operand {
        match (recovery.action.as_deref(), how) {
            (Some(action), Use::Effect | Use::Value(_)) => self.apply(action, how),
            (Some(action), _) if action.is_place() => self.apply(action, how),
            (Some(action), _) if action.ty == Type::Never || matches!(how, Use::Store(..)) => {
                self.apply(action, Use::Effect)
            }
            (action, Use::Reference) => {
                let value = action.map_or(ZERO, |action| self.apply(action, Use::Value(None)));
                self.stand_in(value, action.and_then(|action| action.words))
            }
            _ => ZERO,
        }
    }

    /// Lowers `expr` as a condition. A scalar is true if it is odd.
    fn test(&mut self, expr: &Expr) -> Test {
        match &expr.kind {
            Kind::Binary(Binary::Compare(relation), a, b) => {
                let [a, b] = self.operands(a, SCALAR, b, expr);
                operators::compare(a, *relation, b)
            }
            Kind::Unary(Unary::Not, operand) => self.test(operand).negated(),
            _ => {
                let value = self.apply(expr, SCALAR);
                self.at(expr.span);
                operators::is_true(value)
            }
        }
    }

    /// Goes to `label` if the truth of `expr` is `truth`.
    pub(super) fn branch(&mut self, expr: &Expr, truth: bool, label: Label) {
        match &expr.kind {
            Kind::Binary(operator @ (Binary::And | Binary::Or), a, b) => {
                let (settling, onward) = (*operator == Binary::Or, self.ir.label());
                self.branch(a, settling, if settling == truth { label } else { onward });
                self.branch(b, truth, label);
                self.ir.bind(onward);
            }
            Kind::Unary(Unary::Not, operand) => self.branch(operand, !truth, label),
            _ => {
                let test = self.test(expr);
                self.ir.branch(if truth { test } else { test.negated() }, label);
            }
        }
    }
}
