//! Iterates over a snapshot of a table's keys, at a cost proportional to the number of keys visited.
//!
//! The keys are copied lazily, in batches that double in size. Meanwhile the table logs each key
//! that it moves or removes, so that a later batch can undo the change. The log is a linked list of
//! boxes, each holding a change and the next box. A *cursor* is one of those boxes. The table
//! points only to the last, so changes older than every cursor are garbage.

use super::block::Block;
use super::budget::OutOfMemory;
use super::collection::Tuple;
use super::heap::Heap;
use super::scopes::Level;
use super::table::LOG;
use super::value::Value;
use crate::bytecode::{BlockKind, CellId};

/// The size of the first batch. A table with no more keys than this needs no log.
const FIRST_BATCH: usize = 32;

impl Heap {
    fn end_of_log(&self, table: Block) -> Value {
        self.at(table.0.start() + LOG)
    }

    pub(super) fn is_logged(&self, table: Block) -> bool {
        self.end_of_log(table) != Value::UNDEFINED
    }

    fn extend_log(&mut self, table: Block, change: Value) -> Result<(), OutOfMemory> {
        let end = self.new_box(Value::UNDEFINED, CellId::default(), Level::GLOBAL)?.unaliased();
        let link = self.new_tuple(&[change, end])?;
        self.set_content(self.end_of_log(table), link.value());
        self.set_at(table.0.start() + LOG, end);
        Ok(())
    }

    /// Logs the rows that are about to change: each row's number, and then its key.
    pub(super) fn log_keys(
        &mut self,
        table: Block,
        rows: impl IntoIterator<Item = u32>,
    ) -> Result<(), OutOfMemory> {
        if !self.is_logged(table) {
            return Ok(());
        }
        let numbered =
            |row| [row as u64].into_iter().chain(self.key_of(table, row).iter().copied());
        let limbs = Vec::from_iter(rows.into_iter().flat_map(numbered));
        let change = self.new_bit_string(&limbs, 64 * limbs.len() as u64)?;
        self.extend_log(table, change)
    }

    /// Returns a cursor for the table's current keys.
    pub fn cursor(&mut self, table: Block) -> Result<Value, OutOfMemory> {
        let (_, BlockKind::Table, rows) = self.shape_of(table) else { return Ok(Value::UNDEFINED) };
        if rows > FIRST_BATCH && !self.is_logged(table) {
            self.extend_log(table, Value::UNDEFINED)?;
        }
        Ok(self.end_of_log(table))
    }

    /// The next batch of a cursor's `total` keys, after the first `done`. It is a table in which
    /// only the keys are set.
    pub fn next_keys(
        &mut self,
        table: Block,
        mut cursor: Value,
        [done, total]: [u32; 2],
    ) -> Result<Option<Block>, OutOfMemory> {
        let (resolved_layout, BlockKind::Table, rows) = self.shape_of(table) else {
            return Ok(None);
        };
        let (layout, count) =
            (resolved_layout.id, total.saturating_sub(done).min(done.max(FIRST_BATCH as u32)));
        let batch = self.new_table(layout, count as usize)?;
        self.blank_rows(self.first_row(batch), layout, count as usize);
        self.set_count(batch, count as usize);
        let (from, to) = (self.keys(table), self.keys(batch));
        for row in 1..=count.min((rows as u32).saturating_sub(done)) {
            let key = from.word(done + row);
            self.arena.words.copy_within(key..key + from.size.limbs(), to.word(row));
        }

        let mut changes = Vec::new();
        // The loop is bounded because malicious bytecode could make the log cyclic.
        for _ in 0..self.capacity() {
            let Some(link) = self.content(cursor).and_then(Tuple::of) else { break };
            changes.extend(self.member(link, 0).and_then(|change| self.bit_string(change)));
            cursor = self.member(link, 1).unwrap_or(Value::UNDEFINED);
        }
        // The earliest change to a row has the key that the cursor saw, so undo the changes newest first.
        for change in
            changes.iter().rev().flat_map(|(limbs, _)| limbs.chunks_exact(1 + to.size.limbs()))
        {
            let row = change[0].wrapping_sub(done.into());
            if (1..=count.into()).contains(&row) {
                let key = &mut self.arena.words[to.word(row as u32)..][..to.size.limbs()];
                for (index, (limb, old)) in key.iter_mut().zip(&change[1..]).enumerate() {
                    *limb = old & to.size.limb_mask(index);
                }
            }
        }
        Ok(Some(batch))
    }
}
