//! Expressions used as conditions.

use lvm_vm::bytecode::{Class, Mode, Op, Operand, Size, WideOperation};

use super::Lowerer;
use crate::ir::{Label, Test};
use crate::little::check::{Node, Typed};
use crate::little::syntax::ast::{Binary, Unary};

/// For `&` or `!` on single bits: the left value that short-circuits, and both operands.
fn as_logical(typed: &Typed) -> Option<(bool, &Typed, &Typed)> {
    match &typed.node {
        Node::Binary(
            Binary::Operate(operation @ (WideOperation::And | WideOperation::Or)),
            left,
            right,
        ) if typed.size == Size::BIT => Some((*operation == WideOperation::Or, left, right)),
        _ => None,
    }
}

/// Whether evaluating it cannot fail and has no side effects.
fn is_harmless(typed: &Typed) -> bool {
    let is_plain = |typed: &Typed| matches!(typed.node, Node::Constant(_) | Node::Variable(_));
    match &typed.node {
        Node::Binary(Binary::Compare(_), left, right) => is_plain(left) && is_plain(right),
        Node::Copy(inner) | Node::Unary(Unary::Not, inner) => is_plain(inner),
        _ => is_plain(typed),
    }
}

impl Lowerer<'_> {
    /// Jumps to `label` if the truth of `typed` is `wanted`.
    pub(super) fn branch(&mut self, typed: &Typed, wanted: bool, label: Label) {
        if let Some((deciding, left, right)) = as_logical(typed) {
            let decided = if deciding == wanted { label } else { self.ir.label() };
            self.branch(left, deciding, decided);
            self.branch(right, wanted, label);
            if decided != label {
                self.ir.bind(decided);
            }
        } else if let (Node::Unary(Unary::Not, inner), Size::BIT) = (&typed.node, typed.size) {
            self.branch(inner, !wanted, label);
        } else {
            let test = self.test(typed);
            self.ir.branch(if wanted { test } else { test.negated() }, label);
        }
    }

    /// The test for whether `typed` is not zero.
    pub(super) fn test(&mut self, typed: &Typed) -> Test {
        match &typed.node {
            Node::Binary(Binary::Compare(relation), left, right)
                if left.size.max(right.size) <= Size::REGISTER =>
            {
                let (x, y) = self.values(left, right, typed.span);
                if left.mode == Mode::Real {
                    Test::Reals(x.operand, y.operand, *relation)
                } else {
                    self.ir.compare(x, *relation, y)
                }
            }
            Node::Binary(Binary::Compare(test), left, right) => {
                let (a, b) = self.references(left, right, typed.span);
                Test::nonzero(self.ir.word(|result| Op::WideCompare { result, a, b, test: *test }))
            }
            Node::Binary(operator @ (Binary::SameText | Binary::DifferentText), left, right) => {
                let (a, b) = self.references(left, right, typed.span);
                let same = Test::nonzero(self.ir.word(|result| Op::SameText { result, a, b }));
                if *operator == Binary::SameText { same } else { same.negated() }
            }
            _ if typed.size > Size::REGISTER => {
                let a = self.reference(typed);
                Test::nonzero(self.ir.word(|result| Op::WideBitLength { result, a }))
            }
            _ => Test::nonzero(self.value(typed).operand),
        }
    }

    /// Whether it is a logical operator that must short-circuit, as its right operand may fail or have
    /// effects.
    pub(super) fn must_skip_right_operand(&self, typed: &Typed) -> bool {
        as_logical(typed).is_some_and(|(_, _, right)| !is_harmless(right))
    }

    /// 1 or 0, computed by branching.
    pub(super) fn truth_by_jumps(&mut self, typed: &Typed) -> Operand {
        let (result, done) = (self.ir.register(Class::Word), self.ir.label());
        self.ir.emit(Op::Move { result, a: Operand::Const(0) });
        self.branch(typed, false, done);
        self.ir.emit(Op::Move { result, a: Operand::Const(1) });
        self.ir.bind(done);
        result
    }
}
