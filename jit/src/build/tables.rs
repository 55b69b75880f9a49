//! The inline form of finding and adding a table's row, by a key of one word.

use lvm_vm::bytecode::{BlockKind, Content, LayoutId, Op, Operand, Relation};
use lvm_vm::values::{Kind, offsets};

use super::Builder;
use super::blocks::MAX_INLINE_WORDS;
use crate::ir::{Address, Part, Value};

/// A probe of a table's index.
#[derive(Clone, Copy)]
pub(super) struct Search {
    /// The number of the key's row, or 0.
    pub row: Value,
    /// See [`crate::ir::Inst::Probe`].
    found: Value,
    layout: LayoutId,
    /// The heap offset of the table object.
    object: Value,
    index: Value,
    key: Value,
    /// The address of row 0's key. A key is the last word of its row.
    keys: Address,
}

impl Builder<'_> {
    /// Probes a table for a key. Returns `None`, having emitted nothing, unless the keys are bits that fit one word.
    pub(super) fn search_table(
        &mut self,
        table: Operand,
        key: Operand,
        layout: LayoutId,
    ) -> Option<Search> {
        let resolved_layout = self.plan.program.resolved_layout(layout);
        let Content::Bits(size) = resolved_layout.layout.fields.last()?.content else {
            return None;
        };
        let (width, stride) = (size.width()?, resolved_layout.row_bytes as u32);
        self.expect(table, BlockKind::Table, layout);
        let (object, key) = (self.object_of(table, Kind::Block), self.word(key));
        let [index, rows] = [offsets::TABLE_INDEX, offsets::TABLE_ROWS]
            .map(|offset| self.word_of(Part::Members, object, offset));
        let (key, keys) =
            (self.cut(key, width), self.in_heap(Part::Members, rows, i64::from(stride) - 8));
        let found = self.probe(index, key, keys, stride);
        Some(Search { row: self.and(found, u32::MAX), found, layout, object, index, key, keys })
    }

    /// Returns the row that the search found, or adds a new one. The VM is called if the table has to grow.
    pub(super) fn make_row(&mut self, op: Op, search: Search) -> Value {
        let resolved_layout = self.plan.program.resolved_layout(search.layout);
        let call = |this: &mut Self| {
            let (direct, arguments) = this.direct_call_for(op);
            let row = this.call_directly(direct, arguments);
            this.heap_changed(&[Part::Members, Part::Fields]);
            row
        };
        let add = |this: &mut Self| {
            if resolved_layout.words(1) > MAX_INLINE_WORDS {
                return call(this);
            }
            let [header, capacity] = [0, offsets::TABLE_CAPACITY]
                .map(|offset| this.word_of(Part::Members, search.object, offset));
            let rows = this.shift_right(header, offsets::COUNT_SHIFT);
            let most = this.and(capacity, u32::MAX);
            let has_room = this.unsigned(rows, Relation::Less, most);
            this.usually(has_room, |this| this.append_row(search, header, rows), call)
        };
        self.either(search.row, |_| search.row, add)
    }

    fn append_row(&mut self, search: Search, header: Value, rows: Value) -> Value {
        let (resolved_layout, row) =
            (self.plan.program.resolved_layout(search.layout), self.add(rows, 1u32));
        let key = self.indexed(search.keys, row, resolved_layout.row_bytes as u32);
        let mut words = self.blank_row(resolved_layout);
        words.pop();
        for (back, word) in (1..).zip(words.into_iter().rev()) {
            self.store(Address { region: Part::Fields.region(), ..key.plus(-8 * back) }, 8, word);
        }
        self.store(key, 8, search.key);
        self.fill_slot(search.index, search.found, row);
        let (to, header) = (
            self.in_heap(Part::Members, search.object, 0),
            self.add(header, 1u64 << offsets::COUNT_SHIFT),
        );
        self.store(to, 8, header);
        self.heap_changed(&[Part::Members, Part::Fields]);
        row
    }
}
