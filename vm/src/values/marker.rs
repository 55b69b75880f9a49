//! Finds the live objects, with a list of its own in place of recursion.

use std::ops::Range;

use super::block::value_runs;
use super::heap::Heap;
use super::value::{Kind, Value};
use super::{array, collection, long, pointer, table, text};
use crate::bytecode::Holder;
use crate::runtime::UnitId;

pub(crate) struct Marker<'a> {
    heap: &'a mut Heap,
    /// Stretches of words that hold values yet to be marked.
    pending: Vec<Range<usize>>,
    /// The units of the procedures met, which the caller takes and looks into.
    pub units: Vec<UnitId>,
    /// Words looked at.
    work: usize,
}

impl<'a> Marker<'a> {
    pub(super) fn new(heap: &'a mut Heap) -> Self {
        Self { heap, pending: Vec::new(), units: Vec::new(), work: 0 }
    }

    pub fn mark(&mut self, root: Value) {
        self.work += 1;
        self.visit(root);
        while let Some(values) = self.pending.last_mut() {
            let word = values.start;
            values.start += 1;
            self.pending.pop_if(|values| Range::is_empty(values));
            self.visit(self.heap.at(word));
        }
    }

    #[inline(always)]
    fn visit(&mut self, value: Value) {
        let (start, field) = (value.start(), |field| self.heap.field(value, field) as usize);
        let (words, values) = match value.kind() {
            Kind::Number | Kind::Bits | Kind::Undefined | Kind::Mark | Kind::Integer => return,
            Kind::Procedure => {
                return self.units.extend(value.as_procedure().map(|(unit, _)| unit));
            }
            _ if self.heap.arena.is_taken(start) => return,
            Kind::Block => return self.visit_block(value),
            Kind::Text => (text::bytes_of(field(0) as u64).div_ceil(8), 0),
            Kind::Long | Kind::LongBits => (long::words_of(field(0) as u64), 0),
            Kind::Pointer | Kind::Alias => (pointer::BOX_WORDS, 1),
            Kind::ItemPointer => (pointer::ITEM_POINTER_WORDS, 1),
            Kind::Array => {
                let (items, count) = (field(array::ITEMS) / 8, field(array::USABLE));
                self.keep(items, count, count);
                (array::WORDS, array::VALUES)
            }
            kind @ (Kind::Tuple | Kind::Set) => {
                let length = field(collection::LENGTH);
                self.keep(self.heap.first_member(value), self.heap.room_in(value), length);
                (collection::words_of(kind), 0)
            }
        };
        self.keep(start, words, values);
    }

    #[inline(always)]
    fn visit_block(&mut self, block: Value) {
        let Heap { arena, geometries, .. } = &mut *self.heap;
        let start = block.start();
        let (geometry, holder, rows) = geometries.read(arena.words[start]);
        let (first, rows, storage) = if holder == Holder::Table {
            arena.take(start..start + table::WORDS);
            let [first, room] =
                [table::ROWS, table::CAPACITY].map(|at| arena.words[start + at] as usize);
            (first / 8, 1 + rows, first / 8..first / 8 + geometry.words(1 + room))
        } else {
            (start + 1, rows, start..start + 1 + geometry.words(rows))
        };
        self.work += storage.len();
        arena.take(storage);
        match &geometry.values[..] {
            [run] if rows > 0 && 8 * run.len() == geometry.row_bytes => {
                self.pending.push(first..first + rows * run.len())
            }
            _ => self.pending.extend(value_runs(geometry, first, rows)),
        }
    }

    /// Keeps an object that has its values first.
    #[inline]
    fn keep(&mut self, start: usize, words: usize, values: usize) {
        self.heap.arena.take(start..start + words);
        self.work += words;
        self.pending.extend((values > 0).then_some(start..start + values));
    }

    /// Ends the collection. `other_work` is what finding the roots cost, in words.
    pub fn finish(self, other_work: usize, was_exhausted: bool) {
        self.heap.settle(self.work + other_work, was_exhausted);
    }
}
