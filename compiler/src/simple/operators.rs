//! The ops for the scalar operators. The checker folds constants by building the same ops.

use lvm_vm::bytecode::{Class, Comparison, Op, Operand, Relation, Width};

use super::syntax::{Binary, Unary};
use crate::ir::{Builder, Test};

pub(super) const WORD: Width = Width::of(32);
pub(super) const ZERO: Operand = Operand::Const(0);

pub(super) fn compare(a: Operand, relation: Relation, b: Operand) -> Test {
    let how = if relation.is_order() {
        Comparison::signed(relation, WORD)
    } else {
        Comparison::unsigned(relation)
    };
    Test::Words(a, b, how)
}

/// A scalar is true if its last bit is 1.
pub(super) fn is_true(a: Operand) -> Test {
    Test::Words(
        a,
        ZERO,
        Comparison { width: Width::of(1), ..Comparison::unsigned(Relation::Unequal) },
    )
}

/// `a`, negated if `sign` is negative.
fn signed_like(ir: &mut Builder, a: Operand, sign: Operand) -> Operand {
    let is_negative = Test::Words(sign, ZERO, Comparison::signed(Relation::Less, WORD));
    ir.choose(
        Class::Word,
        is_negative,
        |ir| ir.word(|result| Op::Sub { result, a: ZERO, b: a, width: WORD }),
        |_| a,
    )
}

fn shift_right(ir: &mut Builder, a: Operand, places: Operand) -> Operand {
    let count = ir.word(|result| Op::Sub { result, a: ZERO, b: places, width: Width::FULL });
    ir.word(|result| Op::Shift { result, a, count, width: WORD })
}

pub(super) fn unary(ir: &mut Builder, operator: Unary, a: Operand) -> Operand {
    match operator {
        Unary::Plus => a,
        Unary::Negate => binary(ir, Binary::Subtract, ZERO, a),
        Unary::Abs => signed_like(ir, a, a),
        Unary::Not => unreachable!("it is a test"),
    }
}

pub(super) fn binary(ir: &mut Builder, operator: Binary, a: Operand, b: Operand) -> Operand {
    let width = WORD;
    match operator {
        Binary::Add => ir.word(|result| Op::Add { result, a, b, width }),
        Binary::Subtract => ir.word(|result| Op::Sub { result, a, b, width }),
        Binary::Multiply => ir.word(|result| Op::Mul { result, a, b, width }),
        Binary::Divide => ir.word(|result| Op::Div { result, a, b, width }),
        Binary::BitAnd => ir.word(|result| Op::And { result, a, b }),
        Binary::BitOr => ir.word(|result| Op::Or { result, a, b }),
        Binary::BitXor => ir.word(|result| Op::Xor { result, a, b }),
        Binary::Rem => {
            let [dividend, divisor] = [a, b].map(|operand| unary(ir, Unary::Abs, operand));
            let magnitude =
                ir.word(|result| Op::Rem { result, a: dividend, b: divisor, width: Width::FULL });
            signed_like(ir, magnitude, b)
        }
        Binary::Shift => {
            let places = ir.word(|result| Op::SignExtend { result, a: b, width });
            shift_right(ir, a, places)
        }
        Binary::Cycle => {
            let places = ir.word(|result| Op::And { result, a: b, b: Operand::Const(31) });
            let back = ir.word(|result| Op::Sub {
                result,
                a: places,
                b: Operand::Const(32),
                width: Width::FULL,
            });
            let [low, high] = [places, back].map(|places| shift_right(ir, a, places));
            ir.word(|result| Op::Or { result, a: low, b: high })
        }
        Binary::Place => unreachable!("it is a field operation"),
        Binary::Compare(_) | Binary::And | Binary::Or => unreachable!("these are tests"),
    }
}
