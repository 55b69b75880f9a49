//! Tables: rows that are looked up by a bit-string key, through a hash index.

use smallvec::SmallVec;

use super::block::Block;
use super::budget::OutOfMemory;
use super::equality::hash_of_words;
use super::heap::Heap;
use super::index::Index;
use super::resolved_layout::COUNT_SHIFT;
use super::value::{Kind, Value};
use crate::bytecode::{BlockKind, Content, LayoutId, Seek, Size};
use crate::semantics::{Fault, wide};

/// The byte at which row 0 starts.
pub(super) const ROWS: usize = 1;
/// How many rows after row 0 have storage.
pub(super) const CAPACITY: usize = 2;
pub(super) const INDEX: usize = 3;
/// The end of the change log. See [`super::cursor`].
pub(super) const LOG: usize = 4;
pub(super) const WORDS: usize = 5;

/// A table does not shrink to save only this many rows.
const SLACK: usize = 8;
/// A table that is emptied keeps its storage, if it has no more rows than this.
const KEPT_ROWS: usize = 4096;

/// Where the keys of one table are. Each takes whole words at the end of its row.
#[derive(Clone, Copy)]
pub(super) struct Keys {
    first: usize,
    stride: usize,
    pub size: Size,
}

impl Keys {
    #[inline(always)]
    pub fn word(self, row: u32) -> usize {
        self.first + row as usize * self.stride
    }

    #[inline(always)]
    pub fn of(self, words: &[u64], row: u32) -> &[u64] {
        &words[self.word(row)..][..self.size.limbs()]
    }
}

/// A one-word key is its own hash, which compiled code relies on.
#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    if let [only] = key { *only } else { hash_of_words(key) }
}

impl Heap {
    pub(super) fn new_table(
        &mut self,
        layout: LayoutId,
        room: usize,
    ) -> Result<Block, OutOfMemory> {
        let resolved_layout = self.layout_table.of(layout);
        let (mark, words) =
            (resolved_layout.mark(BlockKind::Table), resolved_layout.words(1 + room));
        let (start, index) = (self.allocate(WORDS + words)?, self.new_index(room, 0)?);
        let rows = 8 * (start + WORDS) as u64;
        let fields = [mark, rows, room as u64, index.word(), Value::UNDEFINED.word()];
        self.arena.words[start..start + WORDS].copy_from_slice(&fields);
        self.blank_rows(start + WORDS, layout, 1);
        Ok(Block(Value::object(Kind::Block, start)))
    }

    #[inline(always)]
    pub(super) fn keys(&self, table: Block) -> Keys {
        let resolved_layout = self.shape_of(table).0;
        let Some(Content::Bits(size)) = resolved_layout.layout.fields.last().map(|key| key.content)
        else {
            unreachable!("the verifier has seen the key")
        };
        let (rows, stride) =
            (self.field(table.0, ROWS) as usize / 8, resolved_layout.row_bytes / 8);
        Keys { first: rows + stride - size.limbs(), stride, size }
    }

    #[inline]
    pub(super) fn rows_in(&self, table: Block) -> u32 {
        (self.field(table.0, 0) >> COUNT_SHIFT) as u32
    }

    #[inline(always)]
    pub(super) fn table_index(&self, table: Block) -> Index {
        Index::from_word(self.field(table.0, INDEX)).expect("every table has an index")
    }

    /// Finds, makes or drops the row for `key`, which is truncated to the key's size. Returns the
    /// row's number, or 0 if there is none. `table` must be a table.
    pub fn seek(&mut self, table: Block, key: &[u64], seek: Seek) -> Result<u32, Fault> {
        self.seek_long(table, key, seek, true)
    }

    /// Like [`Self::seek`]. Unless `is_admitted`, it calls `admit` before it allocates.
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

    /// Like [`Self::seek`], for an op with a one-word key. Fails unless `table` is a table of `layout`.
    #[inline]
    pub fn seek_word(
        &mut self,
        table: Value,
        layout: LayoutId,
        key: u64,
        seek: Seek,
    ) -> Result<u32, Fault> {
        let table = self.block_as(table, BlockKind::Table, layout)?;
        match self.keys(table) {
            keys if keys.size <= Size::REGISTER => {
                self.seek_in(table, keys, &[key & keys.size.low_width().mask()], seek, false)
            }
            _ => self.seek_long(table, &[key], seek, false),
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
        let (index, words) = (self.table_index(table), &self.arena.words);
        let has_key = |row| words[keys.word(row)..][..key.len()].iter().eq(key);
        match (index.find(words, hash(key), has_key), seek) {
            (Err(vacancy), Seek::Make) => {
                let row = self.rows_in(table).checked_add(1).ok_or(OutOfMemory)?;
                if u64::from(row) > self.field(table.0, CAPACITY) {
                    return self.grow_and_add(table, key, is_admitted);
                }
                self.blank_rows(
                    keys.word(row) + key.len() - keys.stride,
                    self.shape_of(table).0.id,
                    1,
                );
                self.arena.words[keys.word(row)..][..key.len()].copy_from_slice(key);
                self.set_count(table, row as usize);
                index.fill(&mut self.arena.words, vacancy, row);
                Ok(row)
            }
            (Ok(row), Seek::Drop) => self.drop_row(table, row, is_admitted).map(|()| 0),
            (found, _) => Ok(found.unwrap_or(0)),
        }
    }

    /// Inserts every row into `index`, which must be empty, and makes it the table's index.
    pub(super) fn index_rows(&mut self, table: Block, index: Index) {
        let (keys, rows, words) = (self.keys(table), self.rows_in(table), &mut self.arena.words);
        for row in 1..=rows {
            let hash = hash(keys.of(words, row));
            index.insert(words, hash, row);
        }
        words[table.0.start() + INDEX] = index.word();
    }

    #[inline(never)]
    fn grow_and_add(&mut self, table: Block, key: &[u64], is_admitted: bool) -> Result<u32, Fault> {
        if !is_admitted {
            self.admit()?;
        }
        let (rows, stride) = (self.rows_in(table) as usize, self.keys(table).stride);
        let (room, old) = (2 * rows.max(2), self.field(table.0, ROWS) as usize / 8);
        let (new, index) = (self.allocate((1 + room) * stride)?, self.new_index(room, 0)?);
        self.arena.words.copy_within(old..old + (1 + rows) * stride, new);
        self.arena.words[table.0.start() + ROWS] = 8 * new as u64;
        self.arena.words[table.0.start() + CAPACITY] = room as u64;
        self.index_rows(table, index);
        self.seek(table, key, Seek::Make)
    }

    #[inline(never)]
    fn drop_row(&mut self, table: Block, row: u32, is_admitted: bool) -> Result<(), Fault> {
        let (last, keys, index) = (self.rows_in(table), self.keys(table), self.table_index(table));
        if self.is_logged(table) && !is_admitted {
            self.admit()?;
        }
        self.log_keys(table, [row, last])?;
        let words = &mut self.arena.words;
        index.remove(words, row, |words, row| hash(keys.of(words, row)));
        if row < last {
            let moved = hash(keys.of(words, last));
            index.renumber(words, moved, last, row);
            let [from, to] =
                [last, row].map(|row| keys.word(row) + keys.size.limbs() - keys.stride);
            words.copy_within(from..from + keys.stride, to);
        }
        let rows = last as usize - 1;
        self.set_count(table, rows);
        if 4 * (rows + SLACK) < self.field(table.0, CAPACITY) as usize {
            self.keep_room(table, 2 * (rows + 1));
        }
        Ok(())
    }

    /// Shrinks the capacity to at most `room` rows. The collector reclaims the rest.
    fn keep_room(&mut self, table: Block, room: usize) {
        let room = room.min(self.field(table.0, CAPACITY) as usize);
        self.arena.words[table.0.start() + CAPACITY] = room as u64;
        let index = self.table_index(table).cleared(&mut self.arena.words, room);
        self.index_rows(table, index);
    }

    /// Empties a table. Any other block stays as it is.
    pub fn clear_table(&mut self, table: Block) -> Result<(), OutOfMemory> {
        if let (_, BlockKind::Table, rows) = self.shape_of(table) {
            self.log_keys(table, 1..=rows as u32)?;
            self.set_at(table.0.start() + LOG, Value::UNDEFINED);
            self.set_count(table, 0);
            self.keep_room(table, if rows <= KEPT_ROWS { 4 * (rows + SLACK) } else { 0 });
        }
        Ok(())
    }

    /// The key of a row of a table, counted from 1.
    pub fn key_of(&self, table: Block, row: u32) -> &[u64] {
        self.keys(table).of(&self.arena.words, row)
    }
}
