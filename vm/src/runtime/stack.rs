//! The guest's memory, with the call stack at its end.

use std::ops::Range;

use super::program::{Slot, UnitId};
use super::quick::ALL_WINDOW_WORDS;
use crate::bytecode::Pc;
use crate::shortage::attempt;
use crate::values::{Budget, OutOfMemory};

/// The spare words for registers that `trim` keeps.
const KEPT_WORDS: usize = 4096;
/// The words reserved for registers in a new stack, so that the first calls do not reallocate and
/// copy all the variables.
const FIRST_WORDS: usize = 1024;

/// One activation of a unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub unit: UnitId,
    /// The instruction that is running, calling or about to run.
    pub pc: Pc,
    /// The word that holds register 0.
    pub base: usize,
}

/// The guest's memory outside the heap: variables, cells and constants, then the registers of each frame.
pub(super) struct Stack {
    pub words: Vec<u64>,
    pub frames: Vec<Frame>,
    /// The first word above the variables, cells and constants.
    pub floor: usize,
    /// Words below the floor that nothing uses.
    pub free_words: Vec<u32>,
    /// The first word of quick code's register window.
    pub window: usize,
    variable_words: usize,
    budget: Budget,
}

impl Stack {
    /// A stack with room for `spare` cells and constants above the variables.
    pub fn new(variable_words: usize, spare: usize, budget: Budget) -> Result<Self, OutOfMemory> {
        let (window, variable_words) = (variable_words, variable_words + ALL_WINDOW_WORDS);
        let floor = variable_words + spare;
        // Zeroed pages cost nothing until they are touched.
        let mut words = attempt(|| bytemuck::try_zeroed_vec(floor + FIRST_WORDS))?;
        words.truncate(floor);
        budget.change(0, Self::cost(floor, 0));
        let free_words = (variable_words as u32..floor as u32).rev().collect();
        Ok(Self { words, frames: Vec::new(), floor, free_words, window, variable_words, budget })
    }

    pub fn bytes(&self) -> u64 {
        Self::cost(self.words.len(), self.frames.capacity())
    }

    /// Runs `change`, and charges the resulting change of size to the budget.
    fn resize<T>(&mut self, change: impl FnOnce(&mut Self) -> T) -> T {
        let (before, result) = (self.bytes(), change(self));
        self.budget.change(before, self.bytes());
        result
    }

    /// The bytes charged to the memory limit. The register windows belong to the interpreter, and
    /// are not charged.
    fn cost(words: usize, frames: usize) -> u64 {
        ((words - ALL_WINDOW_WORDS) * size_of::<u64>() + frames * size_of::<Frame>()) as u64
    }

    /// Makes room for registers below the word `end`, and for `more` frames.
    #[inline]
    pub fn reserve(&mut self, end: usize, more: usize) -> Result<(), OutOfMemory> {
        let frames = self.frames.len() + more;
        if end <= self.words.len() && frames <= self.frames.capacity() {
            Ok(())
        } else {
            self.grow(end, frames)
        }
    }

    #[cold]
    fn grow(&mut self, end: usize, frames: usize) -> Result<(), OutOfMemory> {
        let (end, frames) = (end.max(self.words.len()), frames.max(self.frames.capacity()));
        // Growing by an eighth keeps the total cost linear without using much more memory than is needed.
        let spare = |needed: usize, old: usize, unused: usize| {
            if needed > old { needed + (needed - unused) / 8 } else { old }
        };
        let roomy =
            (spare(end, self.words.len(), self.floor), spare(frames, self.frames.capacity(), 0));
        let limit = self.bytes() + self.budget.remaining();
        let within = |&(words, frames): &(usize, usize)| Self::cost(words, frames) <= limit;
        let (end, frames) = [roomy, (end, frames)].into_iter().find(within).ok_or(OutOfMemory)?;
        self.grow_exactly(end, frames)
    }

    fn grow_exactly(&mut self, end: usize, frames: usize) -> Result<(), OutOfMemory> {
        self.resize(|this| {
            attempt(|| this.words.try_reserve_exact(end - this.words.len()))?;
            this.words.resize(end, 0);
            attempt(|| this.frames.try_reserve_exact(frames - this.frames.len()))
        })
    }

    /// Frees most of the unused memory above the word `end`.
    pub fn trim(&mut self, end: usize) {
        self.resize(|this| {
            this.words.truncate(2 * end - this.floor + KEPT_WORDS);
            this.words.shrink_to_fit();
            this.frames.shrink_to(2 * this.frames.len() + KEPT_WORDS / 8);
        });
    }

    /// Allocates a word below the floor and sets it to `value`. The frames may move up to make room.
    pub fn fixed_word(&mut self, value: u64) -> Result<u32, OutOfMemory> {
        if self.free_words.is_empty() {
            let added = self.raise_floor(64 + (self.floor - self.variable_words) / 4)?;
            self.free_words.extend((added as u32..self.floor as u32).rev());
        }
        let word = self.free_words.pop().ok_or(OutOfMemory)?;
        self.words[word as usize] = value;
        Ok(word)
    }

    /// Moves a variable to `count` new words, zero-filled past its old ones. Returns the index of the first.
    pub fn enlarge(&mut self, words: Range<usize>, count: usize) -> Result<usize, OutOfMemory> {
        let start = self.raise_floor(count)?;
        self.variable_words += count;
        self.words[start..start + count].fill(0);
        self.words.copy_within(words, start);
        Ok(start)
    }

    /// Moves the frames up by `words`, and returns the first word that they vacated.
    fn raise_floor(&mut self, words: usize) -> Result<usize, OutOfMemory> {
        let (floor, end) = (self.floor, self.words.len());
        let bytes = (words * size_of::<u64>()) as u64;
        if (floor + words) as u64 > Slot::LIMIT || bytes > self.budget.remaining() {
            return Err(OutOfMemory);
        }
        // Grow by exactly `words`. The frames keep their spare room, and adding more here would
        // compound with every variable.
        self.grow_exactly(end + words, self.frames.capacity())?;
        self.words.copy_within(floor..end, floor + words);
        self.floor += words;
        self.frames.iter_mut().for_each(|frame| frame.base += words);
        Ok(floor)
    }

    #[inline]
    pub fn top(&self) -> Frame {
        self.frames[self.frames.len() - 1]
    }

    #[inline]
    pub fn go_to(&mut self, pc: Pc) {
        let last = self.frames.len() - 1;
        self.frames[last].pc = pc;
    }
}
