//! Fast access to a field of at most one word, with its offset and mask precomputed from the layout.

use super::heap::Heap;
use super::index::Index;
use super::resolved_layout::{COUNT_SHIFT, ResolvedLayout};
use super::table;
use super::value::{Kind, Value};
use crate::bytecode::{BlockKind, Content};

/// Accesses one repetition of one field, in any block of a matching layout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accessor {
    block_kind: BlockKind,
    /// The range of header tags that match: the first, and how many there are.
    mark: u32,
    marks: u32,
    row_bytes: usize,
    offset: usize,
    /// The field's mask, after shifting it to the low end. The unused bits of its bytes stay zero.
    mask: u64,
}

impl Accessor {
    /// `repeat` counts from 1.
    pub fn of_field(
        resolved_layout: &ResolvedLayout,
        block_kind: BlockKind,
        field: usize,
        repeat: u64,
    ) -> Option<Self> {
        let declared = &resolved_layout.layout.fields[field];
        let before = repeat.checked_sub(1).filter(|&before| before < declared.count.into())?;
        let family = resolved_layout.numbers.end - resolved_layout.numbers.start;
        Some(Self {
            block_kind,
            mark: resolved_layout.mark(block_kind) as u32,
            marks: if block_kind == BlockKind::Single { family as u32 } else { 1 },
            row_bytes: resolved_layout.row_bytes,
            offset: (resolved_layout.offsets[field] + before * u64::from(declared.content.bytes()))
                as usize,
            mask: match declared.content {
                Content::Bits(size) => size.width()?.mask(),
                Content::Value => u64::MAX,
            },
        })
    }

    /// A table's key is the last word of its row.
    pub fn of_key(resolved_layout: &ResolvedLayout) -> Option<Self> {
        let key = Self::of_field(
            resolved_layout,
            BlockKind::Table,
            resolved_layout.layout.fields.len().checked_sub(1)?,
            1,
        )?;
        Some(Self { offset: resolved_layout.row_bytes - 8, ..key })
    }
}

impl Heap {
    /// The row count from a block's header, if the block matches the accessor.
    #[inline(always)]
    fn rows_for(&self, block: Value, accessor: &Accessor) -> Option<u64> {
        let header = block.is(Kind::Block).then(|| self.field(block, 0))?;
        ((header as u32).wrapping_sub(accessor.mark) < accessor.marks)
            .then_some(header >> COUNT_SHIFT)
    }

    /// The field's byte offset in the heap, if the block matches and has that row.
    #[inline(always)]
    fn byte_of(&self, block: Value, row: u64, accessor: &Accessor) -> Option<usize> {
        let (rows, first) = (self.rows_for(block, accessor)?, 8 * (block.start() + 1));
        let start = match accessor.block_kind {
            BlockKind::Single => first,
            BlockKind::Array if row.wrapping_sub(1) < rows => {
                first + (row as usize - 1) * accessor.row_bytes
            }
            BlockKind::Table if row <= rows => {
                self.field(block, table::ROWS) as usize + row as usize * accessor.row_bytes
            }
            _ => return None,
        };
        Some(start + accessor.offset)
    }

    #[inline(always)]
    pub(crate) fn get_field(&self, block: Value, row: u64, accessor: &Accessor) -> Option<u64> {
        let byte = self.byte_of(block, row, accessor)?;
        Some(self.arena.words[byte / 8] >> (byte % 8 * 8) & accessor.mask)
    }

    #[inline(always)]
    pub(crate) fn set_field(
        &mut self,
        block: Value,
        row: u64,
        accessor: &Accessor,
        bits: u64,
    ) -> Option<()> {
        let byte = self.byte_of(block, row, accessor)?;
        let (word, shift) = (&mut self.arena.words[byte / 8], byte % 8 * 8);
        *word = *word & !(accessor.mask << shift) | (bits & accessor.mask) << shift;
        Some(())
    }

    /// The number of the row that has `key`, or 0 if there is none. Returns `None` if
    /// the table does not match.
    #[inline]
    pub(crate) fn find_row(&self, table: Value, key: u64, keys: &Accessor) -> Option<u32> {
        self.rows_for(table, keys)?;
        let (words, key) = (&self.arena.words, key & keys.mask);
        let first = self.field(table, table::ROWS) as usize + keys.offset;
        let has_key = |row: u32| words[(first + row as usize * keys.row_bytes) / 8] == key;
        Some(
            Index::from_word(self.field(table, table::INDEX))?
                .find(words, key, has_key)
                .unwrap_or(0),
        )
    }
}
