//! Blocks: rows of typed fields, after a header word that identifies their layout.

use std::ops::Range;
use std::rc::Rc;

use super::budget::OutOfMemory;
use super::heap::Heap;
use super::resolved_layout::{COUNT_SHIFT, LayoutTable, ResolvedLayout};
use super::table;
use super::value::{Kind, Value};
use crate::bytecode::{BlockKind, Content, FieldNumber, LayoutId};
use crate::semantics::Fault;

/// A value that is a block or a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block(pub(super) Value);

impl Block {
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        value.is(Kind::Block).then_some(Self(value))
    }

    #[inline]
    pub fn value(self) -> Value {
        self.0
    }
}

/// The location of one field of one row. It is valid until the next collection, or until the rows move.
#[derive(Clone, Copy, Debug)]
pub struct FieldLocation {
    byte: usize,
    pub content: Content,
}

/// Which field of which row an op means.
#[derive(Clone, Copy)]
pub(crate) struct Selection {
    pub block_kind: BlockKind,
    pub layout: LayoutId,
    pub field: FieldNumber,
    pub row: u64,
    pub repeat: u64,
}

impl Heap {
    pub fn layout_table(&self) -> &Rc<LayoutTable> {
        &self.layout_table
    }

    /// A block's resolved layout, its kind, and its number of rows.
    #[inline]
    pub fn shape_of(&self, block: Block) -> (&ResolvedLayout, BlockKind, usize) {
        self.layout_table.read(self.field(block.0, 0))
    }

    /// The word at which row 1 starts.
    #[inline]
    pub(super) fn first_row(&self, block: Block) -> usize {
        match self.shape_of(block) {
            (resolved_layout, BlockKind::Table, _) => {
                (self.field(block.0, table::ROWS) as usize + resolved_layout.row_bytes) / 8
            }
            _ => block.0.start() + 1,
        }
    }

    #[inline]
    pub(super) fn set_count(&mut self, block: Block, count: usize) {
        let header = &mut self.arena.words[block.0.start()];
        *header = u64::from(*header as u32) | (count as u64) << COUNT_SHIFT;
    }

    /// Initialises these rows: bit fields to zero, and value fields to undefined.
    #[inline]
    pub(super) fn blank_rows(&mut self, start: usize, layout: LayoutId, rows: usize) {
        let resolved_layout = self.layout_table.of(layout);
        let words = &mut self.arena.words[start..start + resolved_layout.words(rows)];
        words.fill(0);
        for row in words
            .chunks_mut(resolved_layout.words(1))
            .take_while(|_| !resolved_layout.values.is_empty())
        {
            resolved_layout
                .values
                .iter()
                .for_each(|run| row[run.clone()].fill(Value::UNDEFINED.word()));
        }
    }

    /// A blank block, or an empty table if that is what the layout is for.
    #[inline]
    pub fn new_block(&mut self, layout: LayoutId) -> Result<Block, OutOfMemory> {
        match self.layout_table.of(layout).layout.is_table {
            true => self.new_table(layout, 0),
            false => self.blank_block(layout, BlockKind::Single, 1),
        }
    }

    /// An array of blank rows. The layout must not be a table's.
    pub fn new_rows(&mut self, layout: LayoutId, rows: u64) -> Result<Block, OutOfMemory> {
        let rows = u32::try_from(rows).map_err(|_| OutOfMemory)? as usize;
        let block = self.blank_block(layout, BlockKind::Array, rows)?;
        self.set_count(block, rows);
        Ok(block)
    }

    #[inline]
    fn blank_block(
        &mut self,
        layout: LayoutId,
        block_kind: BlockKind,
        rows: usize,
    ) -> Result<Block, OutOfMemory> {
        let resolved_layout = self.layout_table.of(layout);
        let (mark, words) = (resolved_layout.mark(block_kind), resolved_layout.words(rows));
        let start = self.allocate(1 + words)?;
        self.arena.words[start] = mark;
        self.blank_rows(start + 1, layout, rows);
        Ok(Block(Value::object(Kind::Block, start)))
    }

    /// A shallow copy of a block or table. The tuples and sets in it are marked as shared.
    pub fn copy_block(&mut self, block: Block) -> Result<Block, OutOfMemory> {
        let layout_table = self.layout_table.clone();
        let (resolved_layout, block_kind, rows) = layout_table.read(self.field(block.0, 0));
        let copy = match block_kind {
            BlockKind::Table => self.new_table(resolved_layout.id, rows)?,
            _ => Block(Value::object(Kind::Block, self.allocate(1 + resolved_layout.words(rows))?)),
        };
        self.arena.words[copy.0.start()] = self.field(block.0, 0);
        let (from, to) = (self.first_row(block), self.first_row(copy));
        self.arena.words.copy_within(from..from + resolved_layout.words(rows), to);
        for word in value_runs(resolved_layout, to, rows).flatten() {
            self.mark_shared(self.at(word));
        }
        if block_kind == BlockKind::Table {
            self.index_rows(copy, self.table_index(copy));
        }
        Ok(copy)
    }

    /// Truncates an array to `rows`. Returns `false` if the block is not an array, or has fewer rows.
    pub fn trim_rows(&mut self, block: Block, rows: u64) -> bool {
        let can = matches!(self.shape_of(block), (_, BlockKind::Array, had) if rows <= had as u64);
        if can {
            self.set_count(block, rows as usize);
        }
        can
    }

    /// Checks that `value` is a block with this holder and layout. A single block may also have the
    /// layout as a prefix.
    #[inline(always)]
    pub fn block_as(
        &self,
        value: Value,
        block_kind: BlockKind,
        layout: LayoutId,
    ) -> Result<Block, Fault> {
        let resolved_layout = self.layout_table.of(layout);
        let suits = |block: &Block| match (block_kind, self.field(block.0, 0)) {
            (BlockKind::Single, header) => resolved_layout.numbers.contains(&header),
            (_, header) => u64::from(header as u32) == resolved_layout.mark(block_kind),
        };
        Block::of(value)
            .filter(suits)
            .ok_or_else(|| self.unsuitable(value, resolved_layout.describe(block_kind)))
    }

    #[cold]
    pub(crate) fn unsuitable(&self, value: Value, wanted: String) -> Fault {
        match value {
            Value::UNDEFINED => Fault::NullPointer { wanted: wanted.into() },
            _ => Fault::Other(format!(
                "{wanted} is needed here, but this is {}",
                self.describe(value)
            )),
        }
    }

    #[inline]
    pub(crate) fn select(
        &self,
        value: Value,
        selection: Selection,
    ) -> Result<FieldLocation, Fault> {
        let Selection { block_kind, layout, field, row, repeat } = selection;
        let (block, resolved_layout) =
            (self.block_as(value, block_kind, layout)?, self.layout_table.of(layout));
        let rows = self.field(value, 0) >> COUNT_SHIFT;
        let start = match block_kind {
            BlockKind::Single => 8 * (value.start() + 1),
            BlockKind::Array if row.wrapping_sub(1) < rows => {
                8 * (value.start() + 1) + (row as usize - 1) * resolved_layout.row_bytes
            }
            BlockKind::Table if row <= rows => {
                self.field(block.0, table::ROWS) as usize + row as usize * resolved_layout.row_bytes
            }
            _ => return Err(outside(row, rows, &resolved_layout.describe(block_kind), "elements")),
        };
        let declared = &resolved_layout.layout.fields[field.index()];
        if repeat.wrapping_sub(1) >= declared.count.into() {
            let name = format!("the component {}", declared.name);
            return Err(outside(repeat, declared.count.into(), &name, "repetitions"));
        }
        let offset = resolved_layout.offsets[field.index()]
            + (repeat - 1) * u64::from(declared.content.bytes());
        Ok(FieldLocation { byte: start + offset as usize, content: declared.content })
    }

    /// Every repetition of every field of these rows, which are counted from 0 and must exist.
    pub fn spots<'g>(
        &self,
        layout_table: &'g LayoutTable,
        block: Block,
        rows: Range<usize>,
    ) -> impl Iterator<Item = FieldLocation> + use<'g> {
        let (resolved_layout, _, count) = layout_table.read(self.field(block.0, 0));
        assert!(rows.end <= count, "the rows exist");
        let first = 8 * self.first_row(block);
        rows.flat_map(move |row| {
            resolved_layout.layout.fields.iter().zip(&resolved_layout.offsets).flat_map(
                move |(field, &offset)| {
                    let (start, content) =
                        (first + row * resolved_layout.row_bytes + offset as usize, field.content);
                    (0..field.count as usize).map(move |repeat| FieldLocation {
                        byte: start + repeat * content.bytes() as usize,
                        content,
                    })
                },
            )
        })
    }

    /// The bytes of a field of bits, lowest first.
    #[inline]
    pub fn bytes_at(&self, spot: FieldLocation) -> &[u8] {
        &bytemuck::cast_slice(&self.arena.words)[spot.byte..][..spot.content.bytes() as usize]
    }

    #[inline]
    pub(crate) fn word_at(&self, spot: FieldLocation) -> u64 {
        self.arena.words[spot.byte / 8] >> (spot.byte % 8 * 8) & byte_mask(spot)
    }

    pub(crate) fn limbs_at(&self, spot: FieldLocation) -> &[u64] {
        &self.arena.words[spot.byte / 8..][..spot.content.bytes() as usize / 8]
    }

    /// Sets a bit field to `bits`, truncated or zero-extended. Does nothing to a value field.
    #[inline]
    pub fn set_bits_at(&mut self, spot: FieldLocation, bits: &[u64]) {
        let Content::Bits(size) = spot.content else { return };
        let shift = spot.byte % 8 * 8;
        for (index, word) in
            self.arena.words[spot.byte / 8..][..size.limbs()].iter_mut().enumerate()
        {
            let limb = bits.get(index).map_or(0, |limb| limb & size.limb_mask(index));
            *word = *word & !(byte_mask(spot) << shift) | limb << shift;
        }
    }

    /// What a field holds, if that is a value.
    #[inline]
    pub fn value_at(&self, spot: FieldLocation) -> Option<Value> {
        (spot.content == Content::Value).then(|| self.at(spot.byte / 8))
    }

    /// Sets a value field. Does nothing to a bit field.
    #[inline]
    pub fn set_value_at(&mut self, spot: FieldLocation, value: Value) {
        if spot.content == Content::Value {
            self.set_at(spot.byte / 8, value);
        }
    }
}

/// The ranges of words that hold values, in `rows` rows starting at the word `first`.
#[inline]
pub(super) fn value_runs(
    resolved_layout: &ResolvedLayout,
    first: usize,
    rows: usize,
) -> impl Iterator<Item = Range<usize>> {
    let rows = if resolved_layout.values.is_empty() { 0 } else { rows };
    (0..rows).flat_map(move |row| {
        let start = first + row * resolved_layout.row_bytes / 8;
        resolved_layout.values.iter().map(move |run| start + run.start..start + run.end)
    })
}

#[inline]
fn byte_mask(spot: FieldLocation) -> u64 {
    u64::MAX >> (64 - spot.content.bytes().min(8) * 8)
}

#[cold]
fn outside(index: u64, count: u64, what: &str, parts: &str) -> Fault {
    Fault::Other(format!("index {} is outside {what}, which has {count} {parts}", index as i64))
}
