//! The inline fast paths for allocating and freeing a short span. The routine handles all other cases.

use std::mem::offset_of;

use lvm_vm::bytecode::{Operand, Relation, Width};
use lvm_vm::values::{Heap, NewSpan, SpanIntrinsic, Spans};

use super::Builder;
use super::memory::Target;
use crate::ir::{Address, Inst, Part, Type, Value};
use crate::native::field;

/// The most elements that are cleared inline when a span's length is not a constant.
const MAX_CLEARED: i64 = 8;

impl Builder<'_> {
    /// Builds the fast path, with `call` as the slow path. Returns `None` if there is no fast path, in
    /// which case anything emitted is harmless.
    pub(super) fn span_intrinsic(
        &mut self,
        intrinsic: SpanIntrinsic,
        operands: &[Operand],
        call: impl Fn(&mut Self) -> Value,
    ) -> Option<Value> {
        let (&array, rest) = operands.split_first()?;
        let array = self.target(array).filter(Target::is_array_of_words)?;
        let (elements, rest) = (self.trace.constant(array.length)? as i64, self.words(rest));
        match intrinsic {
            SpanIntrinsic::Get(span_for) => {
                let (&count, others) = rest.split_first()?;
                let others = others.iter().map(|&argument| self.trace.constant(argument));
                let others = others.collect::<Option<Vec<_>>>()?;
                let span_of = |count| {
                    span_for(&[&[count], &others[..]].concat())
                        .filter(|span| span.length < Spans::SHORT)
                };
                match self.trace.constant(count) {
                    Some(count) => {
                        Some(self.get_constant_span(array, elements, span_of(count)?, call))
                    }
                    None => self.get_counted_span(array, elements, count, span_of, call),
                }
            }
            SpanIntrinsic::Free { shift, mask, clears } => {
                let bits = self.shift_right(*rest.first()?, shift);
                let start = self.and(bits, mask);
                Some(self.free_span(start, clears.then_some((array, elements)), call))
            }
        }
    }

    fn in_spans(&mut self, offset: usize) -> Address {
        let heap = self.in_session(field::HEAP);
        let offset = (offset_of!(Heap, spans) + offset) as i64;
        Address { base: self.read_fixed(heap), offset, region: Part::Members.region() }
    }

    fn load_half(&mut self, from: Address) -> Value {
        self.emit(Inst::Load { from, bytes: 4, width: Width::of(32) }, Type::Int)
    }

    fn record(&mut self, index: Value) -> Address {
        let anchor = self.in_spans(Spans::ANCHOR_OFFSET);
        let records = Address { base: self.load_word(anchor, Type::Int), offset: 0, ..anchor };
        self.indexed(records, index, 4)
    }

    fn get_constant_span(
        &mut self,
        array: Target,
        elements: i64,
        span: NewSpan,
        call: impl Fn(&mut Self) -> Value,
    ) -> Value {
        let length = self.int(span.length);
        let check = |this: &mut Self, start| {
            let is_inside = this.within(start, 1, elements + 1 - i64::from(span.cleared));
            this.guard(is_inside);
        };
        let finish = |this: &mut Self, start| {
            let (to, zero) = (this.element_at(array, start, 0).at, this.int(0u32));
            let mut bytes = 0..span.cleared * array.stride;
            while !bytes.is_empty() {
                let width = 1 << bytes.len().min(8).ilog2();
                this.store(to.plus(bytes.start.into()), width, zero);
                bytes.start += width;
            }
            if let Some([format, distance]) = span.head {
                for (offset, word) in (0..).zip([this.int(format), this.add(start, distance)]) {
                    let (element, word) = (
                        this.element_at(array, start, offset),
                        this.cut(word, array.size.low_width()),
                    );
                    this.store(element.at, array.stride, word);
                }
            }
            let raised = this.shift_left(start, span.shift);
            this.or(raised, span.marks)
        };
        self.reuse_span(length, check, finish, call)
    }

    /// Allocates a span with a variable `count` of cleared elements. Its length and marks must be linear in `count`.
    fn get_counted_span(
        &mut self,
        array: Target,
        elements: i64,
        count: Value,
        span_of: impl Fn(u64) -> Option<NewSpan>,
        call: impl Fn(&mut Self) -> Value,
    ) -> Option<Value> {
        let (least, next) = (span_of(1)?, span_of(2)?);
        let step = next.marks.checked_sub(least.marks)?;
        let expected = |more: u32| NewSpan {
            length: least.length + more,
            cleared: 1 + more,
            marks: least.marks + step * u64::from(more),
            head: None,
            ..least
        };
        if !(0..MAX_CLEARED as u32).all(|more| span_of(u64::from(more) + 1) == Some(expected(more)))
        {
            return None;
        }
        let is_few = self.within(count, 1, MAX_CLEARED);
        let get = |this: &mut Self| {
            let (more, length) = (this.sub(count, 1u32), this.add(count, least.length - 1));
            let finish = |this: &mut Self, start| {
                this.clear_few(array, start, count);
                let (raised, marks) = (this.shift_left(start, least.shift), this.mul(more, step));
                let marks = this.add(marks, least.marks);
                this.or(raised, marks)
            };
            this.reuse_span(
                length,
                |this, start| this.check_few(elements, start, count),
                finish,
                &call,
            )
        };
        Some(self.either(is_few, get, &call))
    }

    /// Pops the free list for a short `length`, or builds `call` if the list is empty. `check` and then
    /// `finish` receive the span's start, and only `check` may exit.
    fn reuse_span(
        &mut self,
        length: Value,
        check: impl FnOnce(&mut Self, Value),
        finish: impl FnOnce(&mut Self, Value) -> Value,
        call: impl Fn(&mut Self) -> Value,
    ) -> Value {
        let lists = self.in_spans(Spans::LISTS_OFFSET);
        let list = self.indexed(lists, length, 4);
        let link = self.load_half(list);
        let reuse = |this: &mut Self| {
            let (first, index) = (this.in_spans(Spans::FIRST_OFFSET), this.add(link, u64::MAX));
            let (first, record) = (this.load_half(first), this.record(index));
            let start = this.add(first, index);
            check(this, start);
            let marked = this.load_half(record);
            let next = this.and(marked, Spans::FREE - 1);
            this.store(list, 4, next);
            this.store(record, 4, length);
            finish(this, start)
        };
        let has_free = self.unsigned(link, Relation::Unequal, 0u32);
        self.usually(has_free, reuse, call)
    }

    /// Frees a span. If the span must be cleared, `cleared` has the array and its length.
    fn free_span(
        &mut self,
        start: Value,
        cleared: Option<(Target, i64)>,
        call: impl Fn(&mut Self) -> Value,
    ) -> Value {
        let [first, count] = [Spans::FIRST_OFFSET, Spans::ANCHOR_OFFSET + size_of::<usize>()]
            .map(|offset| self.in_spans(offset));
        let (first, count) = (self.load_half(first), self.load_word(count, Type::Int));
        let index = self.sub(start, first);
        let has_record = self.unsigned(index, Relation::Less, count);
        self.guard(has_record);
        let record = self.record(index);
        let length = self.load_half(record);
        let is_short = match cleared {
            Some(_) => self.within(length, 2, MAX_CLEARED + 1),
            None => self.within(length, 1, i64::from(Spans::SHORT) - 1),
        };
        let push = |this: &mut Self| {
            if let Some((array, elements)) = cleared {
                let count = this.sub(length, 1u32);
                this.check_few(elements, start, count);
                this.clear_few(array, start, count);
            }
            let lists = this.in_spans(Spans::LISTS_OFFSET);
            let list = this.indexed(lists, length, 4);
            let next = this.load_half(list);
            let (marked, link) = (this.or(next, Spans::FREE), this.add(index, 1u32));
            this.store(record, 4, marked);
            this.store(list, 4, link);
            this.int(0u32)
        };
        self.usually(is_short, push, call)
    }

    /// Guards that `count` elements from `start` lie within an array of length `elements`.
    fn check_few(&mut self, elements: i64, start: Value, count: Value) {
        let more = self.sub(count, 1u32);
        for end in [start, self.add(start, more)] {
            let is_inside = self.within(end, 1, elements);
            self.guard(is_inside);
        }
    }

    /// Clears between one and [`MAX_CLEARED`] elements without a loop, by storing to some of them more than once.
    fn clear_few(&mut self, array: Target, start: Value, count: Value) {
        let (more, zero) = (self.sub(count, 1u32), self.int(0u32));
        let last = self.add(start, more);
        let clear = |this: &mut Self, index, offset| {
            let to = this.element_at(array, index, offset).at;
            this.store(to, array.stride, zero);
        };
        let middles = [count, more].map(|twice| {
            let half = self.shift_right(twice, 1u32);
            self.add(start, half)
        });
        [start, last].into_iter().chain(middles).for_each(|index| clear(self, index, 0));
        let has_more = self.unsigned(count, Relation::Greater, 4u32);
        let clear_rest = |this: &mut Self| {
            for (index, offset) in [(start, 1), (start, 2), (last, -1), (last, -2)] {
                clear(this, index, offset);
            }
            zero
        };
        self.either(has_more, clear_rest, |_| zero);
    }
}
