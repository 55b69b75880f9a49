//! The ops on whole strings, where a character is a byte.
//!
//! The trace finds and checks the characters, with the variables' sizes as constants. Only moving or
//! searching them is a call.

use lvm_vm::bytecode::{Op, Operand, Relation, Size};
use lvm_vm::runtime::Access;

use super::Builder;
use super::memory::Target;
use crate::ir::{Pointer, Value};
use crate::native::{Direct, STRETCH_LENGTH_AT};

/// Some bytes of memory. A string's characters lie there last first.
#[derive(Clone, Copy)]
struct Stretch {
    start: Value,
    length: Value,
}

impl Builder<'_> {
    pub(super) fn string_op(&mut self, op: Op) -> Option<()> {
        let word = self.plan.program.module().machine.string_word_bytes()? as u32;
        match op {
            Op::Substring { to, from, first, count } => {
                let to = self.target(to).filter(|to| to.size > Size::REGISTER)?;
                let (whole, [first, count]) =
                    (self.bytes_of(from, word), [first, count].map(|operand| self.word(operand)));
                let (before, is_short) =
                    (self.sub(first, 1u32), self.unsigned(count, Relation::AtMost, whole.length));
                self.guard(is_short);
                let (before, rest) =
                    (self.select(count, before, 0u32), self.sub(whole.length, count));
                let is_inside = self.unsigned(before, Relation::AtMost, rest);
                self.guard(is_inside);
                let (after, zero) = (self.sub(rest, before), self.int(0u32));
                let part = Stretch { start: self.add(whole.start, after), length: count };
                self.join_into(&to, [part, Stretch { start: zero, length: zero }], word);
            }
            Op::Concat { to, a, b } => {
                let to = self.target(to).filter(|to| to.size > Size::REGISTER)?;
                let parts = [a, b].map(|operand| self.bytes_of(operand, word));
                self.join_into(&to, parts, word);
            }
            Op::Find { result, a, b } => {
                let strings = [a, b].map(|operand| self.bytes_of(operand, word));
                let position = self.call_on_bytes(Direct::PositionInBytes, &strings);
                self.write(result, position);
            }
            Op::SameText { result, a, b } => {
                let [a, b] = [a, b].map(|operand| self.bytes_of(operand, word));
                let may_be = self.unsigned(a.length, Relation::Equal, b.length);
                let is_same = self.either(
                    may_be,
                    |this| this.call_on_bytes(Direct::SameBytes, &[a, b]),
                    |this| this.int(0u32),
                );
                self.write(result, is_same);
            }
            _ => return None,
        }
        Some(())
    }

    fn first_byte(&mut self, target: &Target) -> Value {
        let memory = self.pointer(Pointer::Memory);
        let base = self.sub(target.at.base, memory);
        self.add(base, target.at.offset as u64)
    }

    /// Applies the validity test to a string, which a null one always passes.
    fn bytes_of(&mut self, string: Operand, word: u32) -> Stretch {
        let (string, half) = (self.source(string), 4 * word);
        if string.may_be_static() {
            self.expose_statics(Access::Reads, Some(string.size));
        }
        let (header, mask) = (self.limb(&string, 0u32), (1u64 << half) - 1);
        let (length, above) = (self.and(header, mask), self.shift_right(header, half));
        let origin = self.and(above, mask);
        let top = self.sub(origin, 1u32);
        let top = self.select(length, top, 8 * word);
        let (spare, bytes) = (self.and(top, 8 * word - 1), self.shift_right(top, 3u32));
        let needed = self.add(length, word);
        let conditions = [
            self.unsigned(top, Relation::AtMost, string.bits),
            self.unsigned(spare, Relation::Equal, 0u32),
            self.unsigned(needed, Relation::AtMost, bytes),
        ];
        conditions.into_iter().for_each(|condition| self.guard(condition));
        let (first, below) = (self.first_byte(&string), self.sub(bytes, length));
        Stretch { start: self.add(first, below), length }
    }

    /// A string that would be cut is left to the interpreter.
    fn join_into(&mut self, to: &Target, [front, back]: [Stretch; 2], word: u32) {
        let words = u64::from(to.size.bits()).min((1 << (4 * word)) - 2) / u64::from(8 * word);
        let length = self.add(front.length, back.length);
        let fits = self.unsigned(length, Relation::AtMost, (words - 1) * u64::from(word));
        self.guard(fits);
        let variable =
            Stretch { start: self.first_byte(to), length: self.int(8 * to.size.limbs() as u64) };
        self.call_on_bytes(
            if word == 8 { Direct::JoinIn64 } else { Direct::JoinIn32 },
            &[variable, front, back],
        );
    }

    fn call_on_bytes(&mut self, direct: Direct, stretches: &[Stretch]) -> Value {
        let packed = |stretch: &Stretch| {
            let raised = self.shift_left(stretch.length, STRETCH_LENGTH_AT);
            self.or(raised, stretch.start)
        };
        let arguments = stretches.iter().map(packed).collect();
        self.call_directly(direct, arguments)
    }
}
