//! The guest's memory block and the frames at its end.

use super::program::UnitId;
use crate::bytecode::Pc;

/// One activation of a unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub unit: UnitId,
    /// The instruction that is running, calling or about to run.
    pub pc: Pc,
    /// The word that holds register 0.
    pub base: usize,
}

/// The guest would need more memory than it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct OutOfMemory;

/// All of the guest's memory: variables and constants, then the registers of each frame.
pub(super) struct Stack {
    pub words: Vec<u64>,
    pub frames: Vec<Frame>,
    /// The first word above the variables and constants.
    pub floor: usize,
    limit: u64,
}

impl Stack {
    pub fn new(fixed_words: usize, limit: u64) -> Result<Self, OutOfMemory> {
        // Zeroed pages cost nothing until they are touched.
        let words = bytemuck::try_zeroed_vec(fixed_words).map_err(|()| OutOfMemory)?;
        Ok(Self { words, frames: Vec::new(), floor: fixed_words, limit })
    }

    /// The most bytes that have been in use.
    pub fn bytes(&self) -> u64 {
        Self::cost(self.words.len(), self.frames.capacity())
    }

    fn cost(words: usize, frames: usize) -> u64 {
        (words * size_of::<u64>() + frames * size_of::<Frame>()) as u64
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
        // An eighth to spare keeps growth linear without straying far past what is needed.
        let roomy = (end + (end - self.floor) / 8, frames + frames / 8);
        let within = |&(words, frames): &(usize, usize)| Self::cost(words, frames) <= self.limit;
        let (end, frames) = [roomy, (end, frames)].into_iter().find(within).ok_or(OutOfMemory)?;
        self.words.try_reserve_exact(end - self.words.len()).map_err(|_| OutOfMemory)?;
        self.words.resize(end, 0);
        self.frames.try_reserve_exact(frames - self.frames.len()).map_err(|_| OutOfMemory)
    }

    /// Puts constants at the floor, moving the frames up.
    pub fn add_constants(&mut self, values: &[u64]) {
        self.words.reserve_exact(values.len());
        self.words.splice(self.floor..self.floor, values.iter().copied());
        self.floor += values.len();
        for frame in &mut self.frames {
            frame.base += values.len();
        }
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
