//! Dynamic scope by shallow binding. A cell holds its name's newest incarnation, and this stack
//! holds the shadowed ones.

use super::budget::{Budget, OutOfMemory};
use super::value::Value;
use crate::bytecode::CellId;
use crate::semantics::Fault;
use crate::shortage::attempt;

/// One entry of the stack: a shadowed binding, or the start of a block if `cell` is `None`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Saved {
    pub cell: Option<CellId>,
    pub value: u64,
    /// The level of the shadowed binding, or of the enclosing block.
    level: Level,
}

/// Identifies an open block, by the height of the stack just after it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Level(pub(super) usize);

impl Level {
    /// Outside every block.
    pub const GLOBAL: Self = Self(0);

    pub fn height(self) -> usize {
        self.0
    }

    /// Whether the block is still there when the stack has `height` entries.
    pub fn is_within(self, height: u64) -> bool {
        self.0 as u64 <= height
    }
}

/// The open blocks, and the bindings that each has shadowed.
pub struct Scopes {
    /// The vector's length is the stack's capacity. Only [`Self::reserve`] grows it.
    entries: Vec<Saved>,
    height: usize,
    innermost: Level,
    /// For each cell, the index of its word in memory, and the block that made its newest incarnation.
    words: Vec<u32>,
    levels: Vec<Level>,
    budget: Budget,
}

impl Scopes {
    pub(crate) fn new(budget: Budget) -> Self {
        let (entries, height, innermost, words, levels) = Default::default();
        Self { entries, height, innermost, words, levels, budget }
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn innermost(&self) -> Level {
        self.innermost
    }

    /// The level of each cell. Compiled code reads these, and changes one only for the duration of a call.
    pub fn levels_mut(&mut self) -> &mut [Level] {
        &mut self.levels
    }

    pub(crate) fn restore_level(&mut self, cell: CellId, level: u64) {
        self.levels[cell.index()] = Level(level as usize);
    }

    /// Registers the next cell, which is stored in that word of memory.
    pub(crate) fn add_cell(&mut self, word: u32) {
        self.words.push(word);
        self.levels.push(Level::GLOBAL);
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

    /// Frees the capacity that a deep recursion has left unused.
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
        self.push(Saved { cell: None, value: 0, level: self.innermost })?;
        self.innermost = Level(self.height);
        Ok(())
    }

    /// Opens a block, and binds each cell to the value in the given word of memory. The cells must
    /// be distinct. If there is no room, returns `None` with nothing changed.
    #[inline(always)]
    pub(crate) fn open_with(
        &mut self,
        memory: &mut [u64],
        bindings: impl ExactSizeIterator<Item = (CellId, usize)>,
    ) -> Option<()> {
        let (level, height) = (Level(self.height + 1), self.height + 1 + bindings.len());
        let (start, entries) = self.entries.get_mut(self.height..height)?.split_first_mut()?;
        *start = Saved { cell: None, value: 0, level: self.innermost };
        for (entry, (cell, source)) in entries.iter_mut().zip(bindings) {
            let (word, hidden) =
                (self.words[cell.index()] as usize, &mut self.levels[cell.index()]);
            *entry = Saved {
                cell: Some(cell),
                value: memory[word],
                level: std::mem::replace(hidden, level),
            };
            memory[word] = memory[source];
        }
        (self.height, self.innermost) = (height, level);
        Some(())
    }

    /// Binds a cell in the innermost block, replacing any binding of it that this block has already made.
    #[inline]
    pub(crate) fn bind(
        &mut self,
        memory: &mut [u64],
        cell: CellId,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        let (word, level) = (self.words[cell.index()] as usize, self.levels[cell.index()]);
        if level != self.innermost {
            self.push(Saved { cell: Some(cell), value: memory[word], level })?;
            self.levels[cell.index()] = self.innermost;
        }
        memory[word] = value.word();
        Ok(())
    }

    #[inline]
    pub(crate) fn close(&mut self, memory: &mut [u64]) -> Result<(), Fault> {
        while let Some(below) = self.height.checked_sub(1) {
            self.height = below;
            let Saved { cell, value, level } = self.entries[below];
            let Some(cell) = cell else {
                self.innermost = level;
                return Ok(());
            };
            (memory[self.words[cell.index()] as usize], self.levels[cell.index()]) = (value, level);
        }
        Err(Fault::Control("no block is open"))
    }

    /// The open blocks, innermost first, each with the bindings that it has shadowed.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (Level, &[Saved])> {
        let mut rest = &self.entries[..self.height];
        std::iter::from_fn(move || {
            let start = rest.iter().rposition(|saved| saved.cell.is_none())?;
            let hidden = &rest[start + 1..];
            rest = &rest[..start];
            Some((Level(start + 1), hidden))
        })
    }

    /// The block that made a cell's newest incarnation.
    pub(crate) fn level_of(&self, cell: CellId) -> Level {
        self.levels[cell.index()]
    }

    pub(crate) fn hidden_values(&self) -> impl Iterator<Item = Value> {
        let bindings = self.entries[..self.height].iter().filter(|saved| saved.cell.is_some());
        bindings.map(|saved| Value::from_word(saved.value))
    }
}
