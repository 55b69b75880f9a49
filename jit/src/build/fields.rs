//! The inline form of fields.

use lvm_vm::bytecode::{Boundary, Op, Operand, Relation, Size};

use super::Builder;
use super::memory::Target;
use crate::ir::{Binary, Unary, Value};

/// At most 64 bits that are known to lie inside their bitstring.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub offset: Value,
    /// The number of bits. It is at least 1, even for an empty field, whose mask is zero.
    pub count: Value,
    pub mask: Value,
    /// Whether the field is known not to straddle two limbs.
    pub in_one_limb: bool,
}

impl Builder<'_> {
    pub(super) fn fixed_field(&mut self, offset: Value, count: u32) -> Field {
        let mask = self.int(u64::MAX >> (64 - count.clamp(1, 64)));
        Field { offset, count: self.int(count.clamp(1, 64)), mask, in_one_limb: count == 1 }
    }

    /// Guards a field's bounds, and describes its low 64 bits. A variable count above 64 is left to the interpreter.
    pub(super) fn field(
        &mut self,
        first: Operand,
        count: Operand,
        size: Size,
        boundary: Boundary,
    ) -> Field {
        let (first, count, bits) = (self.word(first), self.word(count), u64::from(size.bits()));
        let mut field = match self.trace.constant(count) {
            Some(0) => {
                return Field {
                    offset: count,
                    count: self.int(1u32),
                    mask: count,
                    in_one_limb: true,
                };
            }
            Some(count) => {
                let is_inside = self.within(first, 1, (bits + 1).saturating_sub(count) as i64);
                self.guard(is_inside);
                let offset = self.sub(first, 1u32);
                self.fixed_field(offset, count.min(64) as u32)
            }
            None => self.variable_field(first, count, bits),
        };
        let word = self.plan.program.module().machine.word.bits();
        if boundary == Boundary::OneWord && size.bits() > word {
            let in_word = self.binary(Binary::RemUnsigned, field.offset, word);
            let end = self.add(in_word, count);
            let fits = self.unsigned(end, Relation::AtMost, word);
            self.guard(fits);
            field.in_one_limb |= 64u32.is_multiple_of(word);
        }
        field
    }

    fn variable_field(&mut self, first: Value, count: Value, bits: u64) -> Field {
        let is_short = self.within(count, 0, bits.min(64) as i64);
        self.guard(is_short);
        let is_empty = self.unsigned(count, Relation::Equal, 0u32);
        let (first, count) =
            (self.select(is_empty, 1u32, first), self.select(is_empty, 1u32, count));
        let (offset, room) = (self.sub(first, 1u32), self.sub(bits, count));
        let is_inside = self.unsigned(offset, Relation::AtMost, room);
        self.guard(is_inside);
        let spare = self.sub(64u32, count);
        let mask = self.shift_right(u64::MAX, spare);
        Field { offset, count, mask: self.select(is_empty, 0u32, mask), in_one_limb: false }
    }

    pub(super) fn extract(&mut self, from: Value, field: Field) -> Value {
        let shifted = self.shift_right(from, field.offset);
        self.and(shifted, field.mask)
    }

    pub(super) fn insert(&mut self, into: Value, field: Field, value: Value) -> Value {
        let value = self.and(value, field.mask);
        let (mask, value) =
            (self.shift_left(field.mask, field.offset), self.shift_left(value, field.offset));
        self.merge(into, mask, value)
    }

    fn merge(&mut self, into: Value, mask: Value, value: Value) -> Value {
        let others = self.unary(Unary::Not, mask);
        let kept = self.and(into, others);
        self.or(kept, value)
    }

    /// The index of the limb where a field starts, and of the limb where it ends if that may be a different one.
    fn limbs_of(&mut self, target: &Target, field: Field) -> (Value, Option<Value>) {
        let low = self.shift_right(field.offset, 6u32);
        if field.in_one_limb || target.size <= Size::REGISTER {
            return (low, None);
        }
        let end = self.add(field.offset, field.count);
        let last = self.sub(end, 1u32);
        (low, Some(self.shift_right(last, 6u32)).filter(|&high| high != low))
    }

    /// Shifts by 64 minus the field's offset in its limb. That takes two shifts, because the count may be 64.
    fn shift_across(&mut self, op: Binary, value: Value, field: Field) -> Value {
        let (once, rest) = (self.binary(op, value, 1u32), self.unary(Unary::Not, field.offset));
        self.binary(op, once, rest)
    }

    pub(super) fn read_field(&mut self, target: &Target, field: Field) -> Value {
        let (low, high) = self.limbs_of(target, field);
        let low = self.limb(target, low);
        let mut value = self.shift_right(low, field.offset);
        if let Some(high) = high {
            let high = self.limb(target, high);
            let above = self.shift_across(Binary::ShiftLeft, high, field);
            value = self.or(value, above);
        }
        self.and(value, field.mask)
    }

    pub(super) fn write_field(&mut self, target: &Target, field: Field, value: Value) {
        let (low, high) = self.limbs_of(target, field);
        let old = self.limb(target, low);
        // Write the high limb first. If it is also the low limb, this stores its old value, which the
        // next store replaces.
        if let Some(high) = high {
            let (old, value) = (self.limb(target, high), self.and(value, field.mask));
            let [mask, value] =
                [field.mask, value].map(|bits| self.shift_across(Binary::ShiftRight, bits, field));
            let new = self.merge(old, mask, value);
            self.set_limb(target, high, new);
        }
        let new = self.insert(old, field, value);
        self.set_limb(target, low, new);
    }

    pub(super) fn field_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::LoadField { result, from, first, count, boundary } => {
                let from = self.source(from);
                let (field, count) =
                    (self.field(first, count, from.size, boundary), self.word(count));
                let end = self.add(field.offset, count);
                self.guard_true_size(&from, end);
                let value = self.read_field(&from, field);
                self.write(result, value);
            }
            Op::StoreField { to, first, count, value, boundary } => {
                let (to, bits) = (self.target(to)?, self.word(count));
                if self.trace.constant(bits).is_some_and(|bits| bits > 64) {
                    return None;
                }
                let (field, value) =
                    (self.field(first, count, to.size, boundary), self.word(value));
                self.write_field(&to, field, value);
            }
            not_field_op!() => return None,
        }
        Some(())
    }
}
