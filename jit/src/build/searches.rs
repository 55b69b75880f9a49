//! Comparing and searching strings whose characters are bytes. On a machine with eight characters to a
//! word, the first word or two are handled inline.

use lvm_vm::bytecode::Relation;

use super::Builder;
use super::strings::{ByteRange, SHORT};
use crate::ir::{Address, Type, Unary, Value};
use crate::native::Direct;

const EVERY_BYTE: u64 = u64::MAX / 0xFF;

impl Builder<'_> {
    pub(super) fn is_same_text(&mut self, a: ByteRange, b: ByteRange, word: u32) -> Value {
        let call =
            |this: &mut Self| this.call_on_bytes(Direct::SameBytes, &[a, b].map(ByteRange::bytes));
        let may_be = self.unsigned(a.length, Relation::Equal, b.length);
        if word != SHORT {
            return self.either(may_be, call, |this| this.int(0u32));
        }
        let starts = [a, b].map(|string| self.leading(string));
        let start_alike = self.unsigned(starts[0], Relation::Equal, starts[1]);
        let may_be = self.and(may_be, start_alike);
        if a.room.min(b.room) <= SHORT {
            return may_be;
        }
        let is_long = self.unsigned(a.length, Relation::Greater, SHORT);
        let is_open = self.and(may_be, is_long);
        self.either(is_open, call, |_| may_be)
    }

    /// Finds `pattern` in `text`. The search for a single character in the first word or two is inline.
    pub(super) fn position_in(&mut self, pattern: ByteRange, text: ByteRange, word: u32) -> Value {
        let call = |this: &mut Self| {
            this.call_on_bytes(Direct::PositionInBytes, &[pattern, text].map(ByteRange::bytes))
        };
        if word != SHORT || pattern.room > SHORT {
            return call(self);
        }
        let leading = self.load_word(pattern.end.plus(-8), Type::Int);
        let code = self.shift_right(leading, 56u32);
        let codes = self.mul(code, EVERY_BYTE);
        let mut before = self.bytes_before(codes, text.end);
        let searched = if (SHORT + 1..=2 * SHORT).contains(&text.room) { 2 * SHORT } else { SHORT };
        if searched > SHORT {
            let is_long = self.unsigned(text.length, Relation::Greater, SHORT);
            let back = self.select(is_long, u64::from(SHORT).wrapping_neg(), 0u32);
            let end = self.indexed(text.end, back, 1);
            let (more, goes_on) =
                (self.bytes_before(codes, end), self.unsigned(before, Relation::Equal, SHORT));
            let more = self.select(goes_on, more, 0u32);
            before = self.add(before, more);
        }
        let (is_found, next) =
            (self.unsigned(before, Relation::Less, text.length), self.add(before, 1u32));
        let position = self.select(is_found, next, 0u32);
        let mut is_settled = self.unsigned(pattern.length, Relation::Equal, 1u32);
        if text.room > searched {
            let is_searched = self.unsigned(position, Relation::AtMost, searched);
            is_settled = self.and(is_settled, is_searched);
        }
        self.either(is_settled, |_| position, call)
    }

    /// Scans the eight bytes below `end` from the highest down, and counts those before the first
    /// match. `codes` has the wanted character in every byte.
    fn bytes_before(&mut self, codes: Value, end: Address) -> Value {
        const LOW_BITS: u64 = 0x7F * EVERY_BYTE;
        let bytes = self.load_word(end.plus(-8), Type::Int);
        let difference = self.xor(bytes, codes);
        let low = self.and(difference, LOW_BITS);
        let carried = self.add(low, LOW_BITS);
        let (differing, equal) = (self.or(carried, difference), self.int(LOW_BITS));
        let others = self.or(differing, equal);
        let matches = self.unary(Unary::Not, others);
        let zeros = self.unary(Unary::LeadingZeros, matches);
        self.shift_right(zeros, 3u32)
    }
}
