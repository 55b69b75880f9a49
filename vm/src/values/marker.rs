//! The collector's mark phase. It uses a work list instead of recursion.

use std::ops::Range;

use super::block::{Block, value_runs};
use super::collection::Set;
use super::heap::Heap;
use super::value::{Kind, Value};
use super::{array, collection, long, pointer, table, text};
use crate::bytecode::{BlockKind, CellId};
use crate::runtime::UnitId;

pub(crate) struct Marker<'a> {
    heap: &'a mut Heap,
    /// The work list: ranges of words whose values have yet to be marked.
    pending: Vec<Range<usize>>,
    /// The units of the procedure values found. The caller drains this, and marks their literals.
    pub units: Vec<UnitId>,
    /// For each cell, whether a live box belongs to it.
    pub boxed_cells: Vec<bool>,
    /// The number of words scanned.
    work: usize,
    /// Whether memory has run out.
    was_exhausted: bool,
}

impl<'a> Marker<'a> {
    pub(super) fn new(heap: &'a mut Heap, cells: usize, was_exhausted: bool) -> Self {
        Self {
            heap,
            pending: Vec::new(),
            units: Vec::new(),
            boxed_cells: vec![false; cells],
            work: 0,
            was_exhausted,
        }
    }

    pub fn mark(&mut self, root: Value) {
        self.work += 1;
        self.visit(root);
        while let Some(values) = self.pending.last_mut() {
            let words = &self.heap.arena.words;
            let next =
                values.by_ref().map(|word| Value::from_word(words[word])).find(|&it| refers(it));
            self.pending.pop_if(|values| Range::is_empty(values));
            if let Some(value) = next {
                self.visit(value);
            }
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
            _ if value.is_short_text() || self.heap.arena.is_taken(start) => return,
            Kind::Block => return self.visit_block(value),
            Kind::Text => {
                let characters = text::Stored::at(&self.heap.arena.words, value).extent();
                // Many texts may share the same characters, so count them in full only once.
                let is_new = !self.heap.arena.is_taken(characters.start);
                self.work += if is_new { characters.len() } else { characters.len() / 64 };
                self.heap.arena.take(characters);
                (text::WORDS, 0)
            }
            Kind::Long | Kind::LongBits => (long::words_of(field(0) as u64), 0),
            Kind::Pointer | Kind::Alias => {
                let cell = CellId(field(pointer::CELL) as u32);
                self.boxed_cells.get_mut(cell.index()).into_iter().for_each(|it| *it = true);
                (pointer::BOX_WORDS, 1)
            }
            Kind::ItemPointer => (pointer::ITEM_POINTER_WORDS, 1),
            Kind::Array => {
                let (items, count) = (self.heap.first_item(value), field(array::USABLE));
                self.keep(items, count, count);
                (array::WORDS, array::VALUES)
            }
            kind @ (Kind::Tuple | Kind::Set) => {
                let (length, items) = (field(collection::LENGTH), self.heap.first_member(value));
                let room = self.heap.room_in(value);
                self.keep(items, room, length);
                if let Some(set) = Set::of(value) {
                    self.keep_plain(items - collection::tag_words(kind, room)..items);
                    self.visit_indexes(set, length);
                }
                (collection::words_of(kind), 0)
            }
        };
        self.keep(start, words, values);
    }

    fn visit_indexes(&mut self, set: Set, length: usize) {
        if let Some(index) = self.heap.index_of(set) {
            self.keep_plain(index.extent());
        }
        if let Some(map) = self.heap.map_of(set) {
            if self.was_exhausted {
                self.heap.forget_images(map, length);
            }
            self.keep_plain(map.extent());
            self.pending.extend((length > 0).then(|| map.rows(length)));
        }
    }

    fn keep_plain(&mut self, words: Range<usize>) {
        self.keep(words.start, words.len(), 0);
    }

    #[inline(always)]
    fn visit_block(&mut self, block: Value) {
        if self.heap.shape_of(Block(block)).1 == BlockKind::Table {
            self.keep_plain(self.heap.table_index(Block(block)).extent());
            self.pending.push(block.start() + table::LOG..block.start() + table::LOG + 1);
        }
        let Heap { arena, layout_table, .. } = &mut *self.heap;
        let start = block.start();
        let (resolved_layout, block_kind, rows) = layout_table.read(arena.words[start]);
        let (first, rows, storage) = if block_kind == BlockKind::Table {
            arena.take(start..start + table::WORDS);
            let [first, room] =
                [table::ROWS, table::CAPACITY].map(|at| arena.words[start + at] as usize);
            (first / 8, 1 + rows, first / 8..first / 8 + resolved_layout.words(1 + room))
        } else {
            (start + 1, rows, start..start + 1 + resolved_layout.words(rows))
        };
        self.work += storage.len();
        arena.take(storage);
        match &resolved_layout.values[..] {
            [run] if rows > 0 && 8 * run.len() == resolved_layout.row_bytes => {
                self.pending.push(first..first + rows * run.len())
            }
            _ => value_runs(resolved_layout, first, rows).for_each(|run| self.pending.push(run)),
        }
    }

    /// Marks an object's words as live, and queues its first `values` words to be scanned.
    #[inline]
    fn keep(&mut self, start: usize, words: usize, values: usize) {
        self.heap.arena.take(start..start + words);
        self.work += words;
        if values > 0 {
            self.pending.push(start..start + values);
        }
    }

    /// Ends the collection. `other_work` is what finding the roots cost, in words.
    pub fn finish(self, other_work: usize) {
        self.heap.settle(self.work + other_work, self.was_exhausted);
    }
}

/// A quick filter, which is false for the commonest values that refer to nothing.
#[inline(always)]
fn refers(value: Value) -> bool {
    !(value.is(Kind::Number) | value.is(Kind::Integer) | (value == Value::UNDEFINED))
}
