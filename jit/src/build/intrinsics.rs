//! The inline form of the usual cases of routines: short texts and shifts here, and collections in `sets` and `tuples`.
//!
//! If a load comes before the test that makes it safe, it reads the start of the heap when that test would fail.

use std::mem::offset_of;

use lvm_vm::bytecode::{ImportId, Operand, Relation, Width};
use lvm_vm::runtime::Resolved;
use lvm_vm::values::offsets::{self, BLANKS, SHORT_FLAG, SHORT_LENGTH};
use lvm_vm::values::{self, Case, Intrinsic, Kind, Kinds};

use super::Builder;
use super::attempts::Attempt;
use super::facts::Fact;
use super::wholes::COUNTER;
use crate::ir::{Address, Binary, HOST, Inst, Part, Type, Unary, Value};
use crate::native::field;

/// A text's length is always less than 2 to this power.
const LENGTH_BITS: u32 = 48;
/// The mask for a short text's characters, once its lowest byte has been shifted out.
const CODES: u64 = (1 << (8 * SHORT_LENGTH)) - 1;

type Inline<'a> = Box<dyn FnOnce(&mut Builder<'a>) -> Value + 'a>;

/// What can be read of a value that may be a text.
#[derive(Clone, Copy)]
struct TextHeader {
    is_long: Value,
    /// For a long text, the heap offset of its object. `header` is the object's first word.
    object: Value,
    header: Value,
    length: Value,
}

fn on_collection<'a>(intrinsic: Intrinsic, case: Case, words: &[Value]) -> Attempt<'a, 'a> {
    let [a, b, last] = [words[0], words[1], words[words.len() - 1]];
    Box::new(move |this, otherwise| match (intrinsic, case) {
        (Intrinsic::With, Case::Tuple) => this.store_in_tuple(a, None, b, otherwise),
        (Intrinsic::Store, Case::Tuple) => this.store_in_tuple(a, Some(b), last, otherwise),
        (Intrinsic::With, _) => this.with_member(case, a, b, otherwise),
        (Intrinsic::Store, _) => this.replace_image(case, [a, b, last], otherwise),
        (Intrinsic::Image, _) => this.image(case, a, b, otherwise),
        _ => this.has_member(case, b, a, otherwise),
    })
}

impl<'a> Builder<'a> {
    /// Builds a routine's fast paths inline. Returns `None` if there are none, in which case anything
    /// emitted is harmless.
    pub(super) fn intrinsic(&mut self, routine: ImportId, operands: &[Operand]) -> Option<Value> {
        let (intrinsic, seen) = (self.plan.program.routine(routine).intrinsic?, self.seen);
        let call = move |this: &mut Self| this.call_routine(routine, operands);
        let mut cases = Vec::from([Case::Usual, Case::SmallSet, Case::Tuple]);
        cases.retain(|&case| seen.has_case(case));
        cases.first()?;
        let mut attempts = match intrinsic {
            Intrinsic::ItemPointer => return Some(self.point_to_item(operands[0], operands[1])),
            Intrinsic::Spans(spans) => return self.span_intrinsic(spans, operands, call),
            Intrinsic::Member | Intrinsic::With | Intrinsic::Image | Intrinsic::Store => {
                let words = self.words(operands);
                Vec::from_iter(cases.into_iter().map(|case| on_collection(intrinsic, case, &words)))
            }
            _ => {
                let (conditions, inline) = self.on_scalars(intrinsic, routine, operands)?;
                vec![Box::new(move |this: &mut Self, otherwise| {
                    this.require(&conditions, otherwise);
                    inline(this)
                }) as Attempt<'_, 'a>]
            }
        };
        if seen.has_case(Case::Unsuited) {
            attempts.push(Box::new(move |this, _| call(this)));
        }
        Some(self.first_that_suits(attempts))
    }

    /// For a routine on texts or logic values: the conditions for its fast path, and a closure that builds that path.
    fn on_scalars(
        &mut self,
        intrinsic: Intrinsic,
        routine: ImportId,
        operands: &[Operand],
    ) -> Option<(Vec<Value>, Inline<'a>)> {
        let [a, b] = [0, operands.len() - 1].map(|position| self.word(operands[position]));
        Some(match intrinsic {
            Intrinsic::Length => (
                vec![self.is_of(a, Kind::Text)],
                Box::new(move |this| {
                    let length = this.text(a).length;
                    this.real_of_whole(length, LENGTH_BITS)
                }),
            ),
            Intrinsic::Part => self.part_of_text(a, [operands[1], operands[2]])?,
            Intrinsic::Join => self.join_of_texts(a, b),
            Intrinsic::Differ => (
                self.are_short(a, b),
                Box::new(move |this| {
                    let difference = this.xor(a, b);
                    this.unsigned(difference, Relation::Greater, 0xFFu32)
                }),
            ),
            Intrinsic::Order(_) => {
                (self.are_short(a, b), Box::new(move |this| this.order(routine, a, b)))
            }
            Intrinsic::FirstRank(_) => (
                vec![self.is_short(a)],
                Box::new(move |this| {
                    let codes = this.shift_right(a, 8u32);
                    let rank = this.rank(routine, codes);
                    this.real_of_whole(rank, u16::BITS)
                }),
            ),
            Intrinsic::Equal => {
                let (is_composite, is_long) =
                    (self.is_of(a, Kinds::COMPOSITE), self.has_flag(a, 0));
                let has_parts = self.or(is_composite, is_long);
                (
                    vec![self.unsigned(has_parts, Relation::Equal, 0u32)],
                    Box::new(move |this| this.unsigned(a, Relation::Equal, b)),
                )
            }
            Intrinsic::ShiftLeft => self.shifted(Binary::ShiftLeft, a, operands[1])?,
            Intrinsic::ShiftRight => self.shifted(Binary::ShiftRight, a, operands[1])?,
            _ => return None,
        })
    }

    fn shifted(
        &mut self,
        op: Binary,
        a: Value,
        count: Operand,
    ) -> Option<(Vec<Value>, Inline<'a>)> {
        self.seen.whole(1).filter(|&(magnitude, _)| magnitude < COUNTER)?;
        let count = self.nearest_whole(count, 1);
        Some((
            vec![self.is_of(a, Kind::Bits), self.within(count, 0, 31)],
            Box::new(move |this| {
                let bits = this.and(a, u32::MAX);
                let moved = this.binary(op, bits, count);
                let kept = this.and(moved, u32::MAX);
                this.or(kept, Kind::Bits.tag())
            }),
        ))
    }

    fn has_flag(&mut self, value: Value, flag: u64) -> Value {
        if let Some(Fact::ShortText) = self.facts.of(value) {
            return self.int(u64::from(flag == SHORT_FLAG));
        }
        let marks = self.and(value, !values::Value::PAYLOAD | SHORT_FLAG);
        self.unsigned(marks, Relation::Equal, Kind::Text.tag() | flag)
    }

    pub(super) fn is_short(&mut self, value: Value) -> Value {
        self.has_flag(value, SHORT_FLAG)
    }

    fn are_short(&mut self, a: Value, b: Value) -> Vec<Value> {
        vec![self.is_short(a), self.is_short(b)]
    }

    fn short_length(&mut self, text: Value) -> Value {
        let doubled = self.shift_right(text, 1u32);
        self.and(doubled, 7u32)
    }

    fn text(&mut self, value: Value) -> TextHeader {
        let (is_long, payload) = (self.has_flag(value, 0), self.payload(value));
        let object = self.select(is_long, payload, 0u64);
        let header = self.word_of(Part::Layout, object, 0);
        let (long, short) =
            (self.shift_right(header, offsets::LENGTH_SHIFT), self.short_length(value));
        TextHeader { is_long, object, header, length: self.select(is_long, long, short) }
    }

    /// A mask that covers the first `count` characters.
    fn mask_of(&mut self, count: Value) -> Value {
        let bits = self.mul(count, 8u32);
        let above = self.shift_left(1u64, bits);
        self.sub(above, 1u64)
    }

    /// Packs characters and a length into a short text. `codes` must be padded with blanks.
    fn short_text(&mut self, codes: Value, length: Value) -> Value {
        let (raised, doubled) = (self.shift_left(codes, 8u32), self.shift_left(length, 1u32));
        let marks = self.or(doubled, Kind::Text.tag() | SHORT_FLAG);
        let text = self.or(raised, marks);
        self.with_fact(text, Fact::ShortText)
    }

    fn part_of_text(
        &mut self,
        whole: Value,
        limits: [Operand; 2],
    ) -> Option<(Vec<Value>, Inline<'a>)> {
        self.seen
            .whole(1)
            .zip(self.seen.whole(2))
            .filter(|((first, _), (last, _))| *first.max(last) < COUNTER)?;
        let [first, last] =
            [1, 2].map(|position| self.nearest_whole(limits[position as usize - 1], position));
        let (text, is_text) = (self.text(whole), self.is_of(whole, Kind::Text));
        let (skipped, more) = (self.sub(first, 1u32), self.sub(last, first));
        let (flag, count) = (self.and(text.header, offsets::WIDE_FLAG), self.add(more, 1u32));
        let is_wide = self.and(flag, text.is_long);
        let mut conditions = vec![
            is_text,
            self.unsigned(is_wide, Relation::Equal, 0u32),
            self.unsigned(skipped, Relation::Less, text.length),
        ];
        if first != last {
            conditions.extend([
                self.within(count, 1, SHORT_LENGTH as i64),
                self.unsigned(last, Relation::AtMost, text.length),
            ]);
        }
        Some((
            conditions,
            Box::new(move |this| {
                let start = this.word_of(Part::Layout, text.object, offsets::TEXT_START);
                let byte = this.add(start, skipped);
                let byte = this.select(text.is_long, byte, 0u64);
                let (from, bits) = (this.in_heap(Part::Layout, byte, 0), this.mul(first, 8u32));
                let (long, short) =
                    (this.load_word(from, Type::Int), this.shift_right(whole, bits));
                let (codes, mask) = (this.select(text.is_long, long, short), this.mask_of(count));
                let (kept, rest) = (this.and(codes, mask), this.unary(Unary::Not, mask));
                let blanks = this.and(rest, BLANKS);
                let padded = this.or(kept, blanks);
                this.short_text(padded, count)
            }),
        ))
    }

    fn join_of_texts(&mut self, a: Value, b: Value) -> (Vec<Value>, Inline<'a>) {
        let (before, more) = (self.short_length(a), self.short_length(b));
        let (length, mut conditions) = (self.add(before, more), self.are_short(a, b));
        conditions.push(self.unsigned(length, Relation::AtMost, SHORT_LENGTH as u64));
        (
            conditions,
            Box::new(move |this| {
                let ([front, back], mask) =
                    ([a, b].map(|text| this.shift_right(text, 8u32)), this.mask_of(before));
                let (front, bits) = (this.and(front, mask), this.mul(before, 8u32));
                let back = this.shift_left(back, bits);
                let both = this.or(front, back);
                let codes = this.and(both, CODES);
                this.short_text(codes, length)
            }),
        )
    }

    /// The collating rank of the character in the lowest byte of `codes`.
    fn rank(&mut self, routine: ImportId, codes: Value) -> Value {
        let rows = self.in_session(field::ROUTINES);
        let offset = (routine.index() * size_of::<Resolved>() + offset_of!(Resolved, ranks)) as i64;
        let row = Address { base: self.read_fixed(rows), offset, region: HOST };
        let (ranks, code) = (
            Address { base: self.read_fixed(row), offset: 0, region: HOST },
            self.and(codes, 0xFFu32),
        );
        let from = self.indexed(ranks, code, 2);
        self.emit(Inst::Load { from, bytes: 2, width: Width::of(16) }, Type::Int)
    }

    fn order(&mut self, routine: ImportId, a: Value, b: Value) -> Value {
        let [a, b] = [a, b].map(|text| self.shift_right(text, 8u32));
        let difference = self.xor(a, b);
        let (less, inverse) = (self.sub(difference, 1u32), self.unary(Unary::Not, difference));
        let below = self.and(less, inverse);
        let agreeing = self.unary(Unary::CountOnes, below);
        let bits = self.and(agreeing, 56u32);
        let [a, b] = [a, b].map(|codes| {
            let first = self.shift_right(codes, bits);
            self.rank(routine, first)
        });
        let (after, before) =
            (self.unsigned(a, Relation::Greater, b), self.unsigned(a, Relation::Less, b));
        let order = self.sub(after, before);
        self.real_of_whole(order, 1)
    }
}
