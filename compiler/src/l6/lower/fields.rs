//! Defining and incrementing fields.

use lvm_vm::bytecode::{Class, Op, Operand, Relation, Width};
use lvm_vm::semantics::part::Template;

use super::data::{ONE, ZERO, template_of};
use super::lines::Lowerer;
use crate::ir::Test;
use crate::l6::Field;
use crate::l6::syntax::{Bits, Item};

const BYTE: Operand = Operand::Const(0xFF);

impl Lowerer<'_, '_> {
    pub(super) fn count_of(&mut self, template: Operand) -> Operand {
        self.and(template, BYTE)
    }

    fn moved(&mut self, a: Operand, leftward: i64) -> Operand {
        self.shift(a, Operand::Const(leftward as u64), Width::FULL)
    }

    fn set_template(&mut self, field: Field, offset: Operand, shift: Operand, count: Operand) {
        let (offset, shift) = (
            self.moved(offset, Template::OFFSET_AT.into()),
            self.moved(shift, Template::SHIFT_AT.into()),
        );
        let position = self.add(shift, count);
        let a = self.add(offset, position);
        self.ir.emit(Op::Move { result: template_of(field), a });
    }

    pub(super) fn define(&mut self, field: Field, offset: &Item, bits: &Bits) {
        let offset = self.value(offset);
        let offset = self.signed(offset);
        let (shift, count) = match bits {
            Bits::Range(first, last) => {
                let [first, last] = [first, last].map(|item| {
                    let word = self.value(item);
                    self.signed(word)
                });
                let message = format!(
                    "the field {field} cannot have bits {{}} to {{}}: they must ascend within 0 to 35"
                );
                for test in [
                    Test::below(first, 36),
                    Test::below(last, 36),
                    Test::signed(first, Relation::AtMost, last),
                ] {
                    self.ir.require(test, &message, &[first, last]);
                }
                let span = self.subtract(last, first);
                (self.subtract(Operand::Const(35), last), self.add(span, ONE))
            }
            Bits::Mask(mask) => {
                let (a, message) = (
                    self.value(mask),
                    format!("the mask of the field {field} must be one unbroken run of ones"),
                );
                let (lowest, count) =
                    (self.lowest_one(a), self.ir.word(|result| Op::CountOnes { result, a }));
                let shift = self.subtract(lowest, ONE);
                // A mask of zero has the shift -1, and so fails too.
                let (end, length) =
                    (self.add(shift, count), self.ir.word(|result| Op::BitLength { result, a }));
                self.ir.require(Test::signed(end, Relation::Equal, length), &message, &[]);
                (shift, count)
            }
        };
        self.set_template(field, offset, shift, count);
    }

    pub(super) fn increment(&mut self, field: Field) {
        let template = template_of(field);
        self.ir.require(Test::nonzero(template), &format!("the field {field} is not defined"), &[]);
        let (count, above) =
            (self.count_of(template), self.moved(template, -i64::from(Template::SHIFT_AT)));
        let (shift, offset) =
            (self.and(above, BYTE), self.moved(template, -i64::from(Template::OFFSET_AT)));
        let (onward, first) =
            (self.subtract(shift, count), self.subtract(Operand::Const(36), count));
        let overflows = Test::signed(onward, Relation::Less, ZERO);
        let (shift, carry) = (
            self.ir.choose(Class::Word, overflows, |_| first, |_| onward),
            self.ir.truth(overflows),
        );
        let offset = self.add(offset, carry);
        self.set_template(field, offset, shift, count);
    }
}
