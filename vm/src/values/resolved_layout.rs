//! A module's layouts as the heap and compiled code use them.
//!
//! The low half of a block's header holds its layout's *number* and its kind of holder. The high half holds
//! the row count of an array or table. Layouts are numbered so that those with a common prefix form a range.

use std::ops::Range;

use crate::bytecode::{BlockKind, Content, Layout, LayoutId};

pub const ARRAY_FLAG: u64 = 1 << 31;
pub const TABLE_FLAG: u64 = 1 << 30;
pub const COUNT_SHIFT: u32 = 32;

#[derive(Debug)]
pub struct ResolvedLayout {
    pub id: LayoutId,
    pub layout: Layout,
    /// Its own number, followed by those of the layouts that have it as a prefix.
    pub numbers: Range<u64>,
    /// The byte at which each field starts.
    pub offsets: Vec<u64>,
    pub row_bytes: usize,
    /// The words of a row that hold values.
    pub values: Vec<Range<usize>>,
}

impl ResolvedLayout {
    /// The low half of the header of a block with this layout and holder.
    #[inline]
    pub fn mark(&self, block_kind: BlockKind) -> u64 {
        self.numbers.start
            | match block_kind {
                BlockKind::Single => 0,
                BlockKind::Array => ARRAY_FLAG,
                BlockKind::Table => TABLE_FLAG,
            }
    }

    #[inline]
    pub fn words(&self, rows: usize) -> usize {
        (rows * self.row_bytes).div_ceil(8)
    }

    /// Describes such a block, for messages.
    pub fn describe(&self, block_kind: BlockKind) -> String {
        match block_kind {
            BlockKind::Single => format!("a block of {}", self.layout.name),
            BlockKind::Array => format!("an array of {}", self.layout.name),
            BlockKind::Table => format!("a {}", self.layout.name),
        }
    }
}

#[derive(Debug, Default)]
pub struct LayoutTable {
    by_number: Vec<ResolvedLayout>,
    numbers: Vec<usize>,
}

impl LayoutTable {
    /// The layouts must have been verified.
    pub(crate) fn new(layouts: &[Layout]) -> Self {
        let mut families = vec![1; layouts.len()];
        for (index, layout) in layouts.iter().enumerate().rev() {
            layout.prefix.inspect(|prefix| families[prefix.index()] += families[index]);
        }
        let (mut numbers, mut next_within, mut next_root) = (Vec::new(), Vec::<usize>::new(), 0);
        for (layout, family) in layouts.iter().zip(&families) {
            let next =
                layout.prefix.map_or(&mut next_root, |prefix| &mut next_within[prefix.index()]);
            let number = std::mem::replace(next, *next + family);
            numbers.push(number);
            next_within.push(number + 1);
        }
        let measure = |(index, layout): (usize, &Layout)| {
            let (offsets, row_bytes) = layout.offsets();
            let mut values: Vec<Range<usize>> = Vec::new();
            let fields = layout.fields.iter().zip(&offsets);
            for (field, &offset) in fields.filter(|(field, _)| field.content == Content::Value) {
                let start = offset as usize / 8;
                let joined = values.pop_if(|run| run.end == start).map_or(start, |run| run.start);
                values.push(joined..start + field.count as usize);
            }
            ResolvedLayout {
                id: LayoutId::at(index),
                layout: layout.clone(),
                numbers: numbers[index] as u64..(numbers[index] + families[index]) as u64,
                offsets,
                row_bytes: row_bytes as usize,
                values,
            }
        };
        let mut by_number: Vec<ResolvedLayout> = layouts.iter().enumerate().map(measure).collect();
        by_number.sort_by_key(|resolved_layout| resolved_layout.numbers.start);
        Self { by_number, numbers }
    }

    #[inline]
    pub fn of(&self, layout: LayoutId) -> &ResolvedLayout {
        &self.by_number[self.numbers[layout.index()]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &ResolvedLayout> {
        self.by_number.iter()
    }

    /// Whether a block could start with this word.
    #[inline]
    pub(super) fn is_header(&self, word: u64) -> bool {
        ((word % TABLE_FLAG) as usize) < self.by_number.len()
    }

    /// Decodes a block's header into its resolved layout, its kind, and its number of rows.
    #[inline]
    pub(super) fn read(&self, header: u64) -> (&ResolvedLayout, BlockKind, usize) {
        let (resolved_layout, count) =
            (&self.by_number[(header % TABLE_FLAG) as usize], (header >> COUNT_SHIFT) as usize);
        match header & (ARRAY_FLAG | TABLE_FLAG) {
            0 => (resolved_layout, BlockKind::Single, 1),
            ARRAY_FLAG => (resolved_layout, BlockKind::Array, count),
            _ => (resolved_layout, BlockKind::Table, count),
        }
    }
}
