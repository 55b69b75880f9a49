//! The inline form of characters and short substrings.

use lvm_vm::bytecode::{Op, Operand, Relation};
use lvm_vm::semantics::text;

use super::Builder;
use super::fields::Field;
use super::memory::Target;
use crate::ir::{Binary, Value};

impl Builder<'_> {
    /// Guards that a string's header is valid, and returns the field of `count` characters from
    /// `first`. They must fit a register.
    fn characters(&mut self, string: &Target, first: Operand, count: u32) -> Field {
        let machine = self.plan.program.module().machine;
        let (character, size) = (machine.character.bits(), i64::from(string.size.bits()));
        let header =
            [(0, machine.string_length), (machine.string_length.bits(), machine.string_origin)];
        let [length, origin] = header.map(|(offset, width)| {
            let offset = self.int(offset);
            let field = self.fixed_field(offset, width.bits());
            self.read_field(string, field)
        });
        let first = self.word(first);
        let (last, top) = (self.add(first, count - 1), self.sub(origin, 1u32));
        let (spare, text) = (
            self.binary(Binary::RemUnsigned, top, machine.word.bits()),
            self.mul(length, character),
        );
        let needed = self.add(text, machine.string_header());
        let conditions = [
            self.within(length, 0, size),
            self.within(top, 0, size),
            self.unsigned(spare, Relation::Equal, 0u32),
            self.unsigned(needed, Relation::AtMost, top),
            self.within(first, 1, size),
            self.unsigned(last, Relation::AtMost, length),
        ];
        conditions.into_iter().for_each(|condition| self.guard(condition));
        self.guard_true_size(string, top);
        let depth = self.mul(last, character);
        let offset = self.sub(top, depth);
        Field {
            in_one_limb: count == 1 && 64u32.is_multiple_of(character),
            ..self.fixed_field(offset, count * character)
        }
    }

    pub(super) fn text_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::LoadChar { result, from, index } => {
                let from = self.source(from);
                let field = self.characters(&from, index, 1);
                let code = self.read_field(&from, field);
                self.write(result, code);
            }
            Op::StoreChar { to, index, value } => {
                let to = self.target(to)?;
                let (field, value) = (self.characters(&to, index, 1), self.word(value));
                self.write_field(&to, field, value);
            }
            Op::Substring { to, from, first, count } if self.as_temporary(to).is_none() => {
                self.short_substring(to, from, first, count)?
            }
            not_text_op!() => return None,
        }
        Some(())
    }

    fn short_substring(
        &mut self,
        to: Operand,
        from: Operand,
        first: Operand,
        count: Operand,
    ) -> Option<()> {
        let machine = self.plan.program.module().machine;
        let (to, from, count) = (self.inline_target(to)?, self.source(from), self.word(count));
        let most = 64 / machine.character.bits();
        let count =
            self.trace.constant(count).filter(|count| (1..=most.into()).contains(count))? as u32;
        let blank = text::build((0..count).map(|_| 0), &machine).ok()?;
        let field = self.characters(&from, first, count);
        let codes = self.read_field(&from, field);

        let mut limbs: Vec<Value> = blank.iter().map(|&limb| self.int(limb)).collect();
        let offset = machine.string_bits(count.into()) as u32 - count * machine.character.bits();
        let (index, shift) = (offset as usize / 64, offset % 64);
        let low = self.shift_left(codes, shift);
        limbs[index] = self.or(limbs[index], low);
        if let (1.., Some(&above)) = (shift, limbs.get(index + 1)) {
            let high = self.shift_right(codes, 64 - shift);
            limbs[index + 1] = self.or(above, high);
        }
        self.put_limbs(&to, &limbs, to.size);
        Some(())
    }
}
