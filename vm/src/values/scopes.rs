//! Dynamic scope by shallow binding: a cell holds its name's newest incarnation, and this stack the
//! ones that are hidden.

use super::budget::{Budget, OutOfMemory};
use super::value::Value;
use crate::semantics::Fault;
use crate::shortage::attempt;

/// One entry of the stack. Compiled code writes them too.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Saved {
    /// The word of memory that is the cell, or 0 for the start of a block.
    pub cell: usize,
    pub value: u64,
}

/// Tells the open blocks apart. An inner one is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub(super) usize);

impl Level {
    /// Outside every block.
    pub const GLOBAL: Self = Self(0);

    /// Whether the block is still there when the stack has `height` entries.
    pub fn is_within(self, height: u64) -> bool {
        self.0 as u64 <= height
    }
}

/// The open blocks, and what each has hidden.
pub struct Scopes {
    /// Its length is the room; only [`Self::reserve`] adds to it.
    entries: Vec<Saved>,
    height: usize,
    budget: Budget,
}

impl Scopes {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { entries: Vec::new(), height: 0, budget }
    }

    pub fn height(&self) -> usize {
        self.height
    }

    /// For compiled code, which pushes and pops entries itself: all the room there is.
    pub fn room_mut(&mut self) -> &mut [Saved] {
        &mut self.entries
    }

    /// Takes over the entries that compiled code has left.
    pub fn set_height(&mut self, height: usize) {
        self.height = height.min(self.entries.len());
    }

    #[inline]
    pub(crate) fn reserve(&mut self, more: usize) -> Result<(), OutOfMemory> {
        if self.height + more <= self.entries.len() {
            Ok(())
        } else {
            self.grow(self.height + more)
        }
    }

    #[cold]
    fn grow(&mut self, needed: usize) -> Result<(), OutOfMemory> {
        let affordable = self.entries.len() + self.budget.remaining() as usize / size_of::<Saved>();
        let spare = affordable.checked_sub(needed).ok_or(OutOfMemory)?;
        let length = needed + (16 + needed / 4).min(spare / 2);
        attempt(|| self.entries.try_reserve_exact(length - self.entries.len()))?;
        self.resize(length);
        Ok(())
    }

    fn resize(&mut self, length: usize) {
        let bytes = |entries: usize| (entries * size_of::<Saved>()) as u64;
        self.budget.change(bytes(self.entries.len()), bytes(length));
        self.entries.resize(length, Saved::default());
    }

    /// Gives back the room that a deep recursion has left.
    pub(crate) fn trim(&mut self) {
        self.resize(self.entries.len().min(2 * self.height + 1024));
        self.entries.shrink_to_fit();
    }

    #[inline]
    fn push(&mut self, saved: Saved) -> Result<(), OutOfMemory> {
        *self.entries.get_mut(self.height).ok_or(OutOfMemory)? = saved;
        self.height += 1;
        Ok(())
    }

    #[inline]
    pub(crate) fn open(&mut self) -> Result<(), OutOfMemory> {
        self.push(Saved::default())
    }

    /// Gives a cell a new incarnation, which replaces any that this block has made.
    #[inline]
    pub(crate) fn bind(
        &mut self,
        memory: &mut [u64],
        cell: usize,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        let mut newest_first = self.entries[..self.height].iter().rev().map(|saved| saved.cell);
        if newest_first.find(|&found| found == cell || found == 0) == Some(0) {
            self.push(Saved { cell, value: memory[cell] })?;
        }
        memory[cell] = value.word();
        Ok(())
    }

    #[inline]
    pub(crate) fn close(&mut self, memory: &mut [u64]) -> Result<(), Fault> {
        while let Some(below) = self.height.checked_sub(1) {
            self.height = below;
            match self.entries[below] {
                Saved { cell: 0, .. } => return Ok(()),
                Saved { cell, value } => memory[cell] = value,
            }
        }
        Err(Fault::Control("no block is open"))
    }

    /// The open blocks, innermost first, each with what it has hidden.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (Level, &[Saved])> {
        let mut rest = &self.entries[..self.height];
        std::iter::from_fn(move || {
            let start = rest.iter().rposition(|saved| saved.cell == 0)?;
            let hidden = &rest[start + 1..];
            rest = &rest[..start];
            Some((Level(start + 1), hidden))
        })
    }

    /// The block that made a cell's newest incarnation.
    pub(crate) fn level_of(&self, cell: usize) -> Level {
        let mut blocks = self.blocks();
        let found = blocks.find(|(_, hidden)| hidden.iter().any(|saved| saved.cell == cell));
        found.map_or(Level::GLOBAL, |(level, _)| level)
    }

    pub(crate) fn hidden_values(&self) -> impl Iterator<Item = Value> {
        let bindings = self.entries[..self.height].iter().filter(|saved| saved.cell != 0);
        bindings.map(|saved| Value::from_word(saved.value))
    }
}
