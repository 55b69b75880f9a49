//! Tables: rows that are found by a key of bits.

use smallvec::SmallVec;

use super::block::Block;
use super::budget::OutOfMemory;
use super::equality::{hash_of_words, mix};
use super::geometry::COUNT_SHIFT;
use super::heap::Heap;
use super::indexes::FEW;
use super::value::{Kind, Value};
use crate::bytecode::{Content, Holder, LayoutId, Seek, Size};
use crate::semantics::{Fault, wide};

/// The byte at which row 0 starts.
pub(super) const ROWS: usize = 1;
/// How many rows after row 0 have storage.
pub(super) const CAPACITY: usize = 2;
const INDEX: usize = 3;
pub(super) const WORDS: usize = 4;

/// Where the keys of one table are. Each takes whole words at the end of its row.
#[derive(Clone, Copy)]
struct Keys {
    first: usize,
    stride: usize,
    size: Size,
}

impl Keys {
    #[inline]
    fn of(self, words: &[u64], row: u32) -> &[u64] {
        &words[self.first + row as usize * self.stride..][..self.size.limbs()]
    }
}

#[inline]
fn hash(key: &[u64]) -> u64 {
    if let [only] = key { mix(*only) } else { hash_of_words(key) }
}

impl Heap {
    pub(super) fn new_table(
        &mut self,
        layout: LayoutId,
        room: usize,
    ) -> Result<Block, OutOfMemory> {
        let geometry = self.geometries.of(layout);
        let (mark, words) = (geometry.mark(Holder::Table), geometry.words(1 + room));
        let start = self.allocate(WORDS + words)?;
        let fields = [mark, 8 * (start + WORDS) as u64, room as u64, 0];
        self.arena.words[start..start + WORDS].copy_from_slice(&fields);
        self.blank_rows(start + WORDS, layout, 1);
        Ok(Block(Value::object(Kind::Block, start)))
    }

    #[inline]
    fn keys(&self, table: Block) -> Keys {
        let geometry = self.shape_of(table).0;
        let Some(Content::Bits(size)) = geometry.layout.fields.last().map(|key| key.content) else {
            unreachable!("the verifier has seen the key")
        };
        let (rows, stride) = (self.field(table.0, ROWS) as usize / 8, geometry.row_bytes / 8);
        Keys { first: rows + stride - size.limbs(), stride, size }
    }

    #[inline]
    fn rows_in(&self, table: Block) -> u32 {
        (self.field(table.0, 0) >> COUNT_SHIFT) as u32
    }

    /// The number of the row that has `key`, cut to the key's size, or 0. `table` must be one.
    pub fn seek(&mut self, table: Block, key: &[u64], seek: Seek) -> Result<u32, Fault> {
        self.seek_long(table, key, seek, true)
    }

    /// The same for an op, which has yet to be admitted if it must allocate.
    pub(crate) fn seek_long(
        &mut self,
        table: Block,
        key: &[u64],
        seek: Seek,
        is_admitted: bool,
    ) -> Result<u32, Fault> {
        let keys = self.keys(table);
        let key: SmallVec<[u64; 4]> = wide::resize(key, keys.size).into_iter().collect();
        self.seek_in(table, keys, &key, seek, is_admitted)
    }

    /// The same for a key of one word, in what must be a table of `layout`.
    #[inline]
    pub fn seek_word(
        &mut self,
        table: Value,
        layout: LayoutId,
        key: u64,
        seek: Seek,
    ) -> Result<u32, Fault> {
        let table = self.block_as(table, Holder::Table, layout)?;
        match self.keys(table) {
            keys if keys.size <= Size::REGISTER => {
                self.seek_in(table, keys, &[key & keys.size.low_width().mask()], seek, false)
            }
            _ => self.seek_long(table, &[key], seek, false),
        }
    }

    /// What [`Seek::Find`] gives, for compiled code. That has checked the table, knows that its rows
    /// take `stride` words and its keys one, and has cut `key`. `None` if an index must be made first.
    #[inline]
    pub(crate) fn find_row(&self, table: Value, stride: usize, key: u64) -> Option<u32> {
        let (words, table) = (&self.arena.words[..], Block(table));
        let &[header, rows, _, index] = words.get(table.0.start()..)?.first_chunk::<WORDS>()?;
        let last_words = words.get(rows as usize / 8 + stride - 1..)?;
        let has_key = |&row: &u32| last_words.get(row as usize * stride) == Some(&key);
        match (&self.indexes.get(index as u32).positions, (header >> COUNT_SHIFT) as u32) {
            (Some(rows), _) => Some(rows.find(mix(key), has_key).copied().unwrap_or(0)),
            (None, count) => {
                (count as usize <= FEW).then(|| (1..count + 1).find(has_key).unwrap_or(0))
            }
        }
    }

    #[inline(always)]
    fn seek_in(
        &mut self,
        table: Block,
        keys: Keys,
        key: &[u64],
        seek: Seek,
        is_admitted: bool,
    ) -> Result<u32, Fault> {
        if self.rows_in(table) as usize > FEW && self.field(table.0, INDEX) == 0 {
            self.index_rows(table)?;
        }
        let has_key = |&row: &u32| keys.of(&self.arena.words, row).iter().eq(key);
        let found = match &self.indexes.get(self.field(table.0, INDEX) as u32).positions {
            Some(rows) => rows.find(hash(key), has_key).copied(),
            None => (1..=self.rows_in(table)).find(has_key),
        };
        match (found, seek) {
            (None, Seek::Make) => self.add_row(table, key, is_admitted),
            (Some(row), Seek::Drop) => {
                self.drop_row(table, row);
                Ok(0)
            }
            _ => Ok(found.unwrap_or(0)),
        }
    }

    #[cold]
    fn index_rows(&mut self, table: Block) -> Result<(), OutOfMemory> {
        let room = self.field(table.0, CAPACITY) as usize;
        self.provide_index(table.0, INDEX, room, [true, false])?;
        (1..=self.rows_in(table)).for_each(|row| self.list_row(table, row));
        Ok(())
    }

    fn list_row(&mut self, table: Block, row: u32) {
        let (keys, number) = (self.keys(table), self.field(table.0, INDEX) as u32);
        if let Some(rows) = &mut self.indexes.get_mut(number).positions {
            let hash_of = |&row: &u32| hash(keys.of(&self.arena.words, row));
            rows.insert_unique(hash_of(&row), row, hash_of);
        }
    }

    fn unlist_row(&mut self, table: Block, row: u32) {
        let (keys, number) = (self.keys(table), self.field(table.0, INDEX) as u32);
        if let Some(rows) = &mut self.indexes.get_mut(number).positions
            && let Ok(entry) =
                rows.find_entry(hash(keys.of(&self.arena.words, row)), |&at| at == row)
        {
            entry.remove();
        }
    }

    #[inline(never)]
    fn add_row(&mut self, table: Block, key: &[u64], is_admitted: bool) -> Result<u32, Fault> {
        let row = self.rows_in(table).checked_add(1).ok_or(OutOfMemory)?;
        if u64::from(row) > self.field(table.0, CAPACITY) {
            if !is_admitted {
                self.admit()?;
            }
            self.grow_table(table)?;
        }
        let (keys, layout) = (self.keys(table), self.shape_of(table).0.id);
        self.blank_rows(
            self.field(table.0, ROWS) as usize / 8 + row as usize * keys.stride,
            layout,
            1,
        );
        self.arena.words[keys.first + row as usize * keys.stride..][..key.len()]
            .copy_from_slice(key);
        self.set_count(table, row as usize);
        self.list_row(table, row);
        Ok(row)
    }

    fn grow_table(&mut self, table: Block) -> Result<(), OutOfMemory> {
        let (rows, stride) = (self.rows_in(table) as usize, self.keys(table).stride);
        let (room, old) = (2 * rows.max(1), self.field(table.0, ROWS) as usize / 8);
        let new = self.allocate((1 + room) * stride)?;
        if self.field(table.0, INDEX) != 0 {
            self.provide_index(table.0, INDEX, room, [true, false])?;
        }
        self.arena.words.copy_within(old..old + (1 + rows) * stride, new);
        self.arena.words[table.0.start() + ROWS] = 8 * new as u64;
        self.arena.words[table.0.start() + CAPACITY] = room as u64;
        Ok(())
    }

    #[inline(never)]
    fn drop_row(&mut self, table: Block, row: u32) {
        let (last, stride) = (self.rows_in(table), self.keys(table).stride);
        self.unlist_row(table, row);
        if row < last {
            self.unlist_row(table, last);
            let [from, to] = [last, row]
                .map(|row| self.field(table.0, ROWS) as usize / 8 + row as usize * stride);
            self.arena.words.copy_within(from..from + stride, to);
            self.list_row(table, row);
        }
        self.keep_rows(table, last as usize - 1);
    }

    /// Storage that is mostly unused is left to the collector.
    fn keep_rows(&mut self, table: Block, rows: usize) {
        self.set_count(table, rows);
        if 4 * (rows + FEW) < self.field(table.0, CAPACITY) as usize || rows == 0 {
            self.arena.words[table.0.start() + CAPACITY] =
                self.field(table.0, CAPACITY).min(2 * (rows + 1) as u64);
            self.free_index(table.0, INDEX);
        }
    }

    /// Empties a table. Any other block stays as it is.
    pub fn clear_table(&mut self, table: Block) {
        if self.shape_of(table).1 == Holder::Table {
            self.keep_rows(table, 0);
        }
    }

    /// The key of a row of a table, counted from 1.
    pub fn key_of(&self, table: Block, row: u32) -> &[u64] {
        self.keys(table).of(&self.arena.words, row)
    }
}
