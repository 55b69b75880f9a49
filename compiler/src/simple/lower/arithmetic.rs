//! Arithmetic on scalars and on the words of descriptors.

use lvm_vm::bytecode::{Op, Operand, Width};
use lvm_vm::semantics::descriptor::WORD_MASK;

use super::{Lowerer, WORD};
use crate::simple::operators;
use crate::simple::syntax::Binary;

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

    /// Shifts all 64 bits left by `leftward`, or right if that is negative.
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

    pub(super) fn binary(&mut self, operator: Binary, a: Operand, b: Operand) -> Operand {
        match operator {
            Binary::Place => self.placed(a, b),
            _ => operators::binary(&mut self.ir, operator, a, b),
        }
    }
}
