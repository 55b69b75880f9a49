//! The scalar operators.

use lvm_vm::bytecode::{Class, Comparison, Op, Operand, Relation, Width};
use lvm_vm::semantics::descriptor::WORD_MASK;

use super::{Lowerer, WORD, ZERO};
use crate::ir::{Builder, Test};
use crate::simple::syntax::{Binary, Unary};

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

impl Lowerer<'_, '_> {
    pub(super) fn and(&mut self, a: Operand, mask: u64) -> Operand {
        self.ir.word(|result| Op::And { result, a, b: Operand::Const(mask) })
    }

    pub(super) fn or(&mut self, a: Operand, b: Operand) -> Operand {
        self.ir.word(|result| Op::Or { result, a, b })
    }

    pub(super) fn first_word(&mut self, a: Operand) -> Operand {
        self.and(a, WORD_MASK)
    }

    /// All 64 bits, moved so far to the left.
    pub(super) fn moved(&mut self, a: Operand, leftward: i64) -> Operand {
        if leftward == 0 {
            a
        } else {
            self.ir.word(|result| Op::Shift {
                result,
                a,
                count: Operand::int(leftward),
                width: Width::FULL,
            })
        }
    }

    /// A scalar as a signed number of 64 bits.
    pub(super) fn signed(&mut self, a: Operand) -> Operand {
        self.ir.word(|result| Op::SignExtend { result, a, width: WORD })
    }

    fn shift_right(&mut self, a: Operand, places: Operand) -> Operand {
        let count =
            self.ir.word(|result| Op::Sub { result, a: ZERO, b: places, width: Width::FULL });
        self.ir.word(|result| Op::Shift { result, a, count, width: WORD })
    }

    pub(super) fn unary(&mut self, operator: Unary, a: Operand) -> Operand {
        match operator {
            Unary::Plus => a,
            Unary::Negate => self.binary(Binary::Subtract, ZERO, a),
            Unary::Abs => signed_like(&mut self.ir, a, a),
            Unary::Not => unreachable!("it is a test"),
        }
    }

    pub(super) fn binary(&mut self, operator: Binary, a: Operand, b: Operand) -> Operand {
        let width = WORD;
        match operator {
            Binary::Add => self.ir.word(|result| Op::Add { result, a, b, width }),
            Binary::Subtract => self.ir.word(|result| Op::Sub { result, a, b, width }),
            Binary::Multiply => self.ir.word(|result| Op::Mul { result, a, b, width }),
            Binary::Divide => self.ir.word(|result| Op::Div { result, a, b, width }),
            Binary::BitAnd => self.ir.word(|result| Op::And { result, a, b }),
            Binary::BitOr => self.or(a, b),
            Binary::BitXor => self.ir.word(|result| Op::Xor { result, a, b }),
            Binary::Rem => {
                let [dividend, divisor] = [a, b].map(|operand| self.unary(Unary::Abs, operand));
                let magnitude = self.ir.word(|result| Op::Rem {
                    result,
                    a: dividend,
                    b: divisor,
                    width: Width::FULL,
                });
                signed_like(&mut self.ir, magnitude, b)
            }
            Binary::Shift => {
                let places = self.signed(b);
                self.shift_right(a, places)
            }
            Binary::Cycle => {
                let places = self.and(b, 31);
                let back = self.ir.word(|result| Op::Sub {
                    result,
                    a: places,
                    b: Operand::Const(32),
                    width: Width::FULL,
                });
                let [low, high] = [places, back].map(|places| self.shift_right(a, places));
                self.or(low, high)
            }
            Binary::Place => self.placed(a, b),
            Binary::Compare(_) | Binary::And | Binary::Or => unreachable!("these are tests"),
        }
    }
}
