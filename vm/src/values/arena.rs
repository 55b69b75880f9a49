//! The words of the heap, and which of them are free.
//!
//! A collection sets one bit for each live word. Allocation then bumps through the runs of clear
//! bits in order, so dead objects are never visited and no object ever moves within the arena.

use std::ops::Range;

use super::budget::{Budget, OutOfMemory};

/// The least that the arena grows by.
const MIN_GROWTH: usize = 8 << 10;
/// An object of this many words has a search of its own, so that it does not pass over small runs.
const LARGE: usize = 256;

pub(super) struct Arena {
    pub words: Vec<u64>,
    taken: Vec<u64>,
    /// The free run in use. Nothing before it is free until the next collection.
    run: Range<usize>,
    /// Where the search for the next large object starts.
    large_from: usize,
    budget: Budget,
}

impl Arena {
    pub fn new(budget: Budget) -> Self {
        Self { words: Vec::new(), taken: Vec::new(), run: 0..0, large_from: 0, budget }
    }

    /// The first of `count` words, which hold anything.
    #[inline]
    pub fn allocate(&mut self, count: usize) -> Result<usize, OutOfMemory> {
        if count > self.run.len() {
            return self.allocate_elsewhere(count);
        }
        self.run.start += count;
        Ok(self.run.start - count)
    }

    #[cold]
    fn allocate_elsewhere(&mut self, count: usize) -> Result<usize, OutOfMemory> {
        if count < LARGE {
            self.run = self.find_run(self.run.end, count)?;
            return self.allocate(count);
        }
        // The run in use may be the start of one that is long enough.
        self.run.end = self.run.start;
        let start = self.find_run(self.large_from.max(self.run.end), count)?.start;
        self.take(start..start + count);
        self.large_from = start + count;
        Ok(start)
    }

    /// The first free run of at least `count` words from `from` on, in new words if need be.
    fn find_run(&mut self, mut from: usize, count: usize) -> Result<Range<usize>, OutOfMemory> {
        loop {
            let start = self.next(from, false);
            from = self.next(start, true);
            if from - start >= count {
                return Ok(start..from);
            }
            if from == self.words.len() {
                let wanted = MIN_GROWTH.max(from / 4);
                self.budget.grow(&mut self.words, count - (from - start), wanted)?;
                self.taken.resize(self.words.len().div_ceil(64), 0);
                return Ok(start..self.words.len());
            }
        }
    }

    /// The first word from `from` on that is taken, or free; or else the end.
    fn next(&self, from: usize, is_taken: bool) -> usize {
        let flip = if is_taken { 0 } else { u64::MAX };
        let mut wanted = u64::MAX << (from % 64);
        for (index, bits) in self.taken.iter().enumerate().skip(from / 64) {
            let found = (bits ^ flip) & std::mem::replace(&mut wanted, u64::MAX);
            if found != 0 {
                return self.words.len().min(index * 64 + found.trailing_zeros() as usize);
            }
        }
        self.words.len()
    }

    pub fn is_taken(&self, word: usize) -> bool {
        self.taken[word / 64] >> (word % 64) & 1 == 1
    }

    pub fn take(&mut self, Range { mut start, end }: Range<usize>) {
        while start < end {
            let count = (end - start).min(64 - start % 64);
            self.taken[start / 64] |= u64::MAX >> (64 - count) << (start % 64);
            start += count;
        }
    }

    /// Takes every word to be free, until a collection has shown otherwise.
    pub fn free_all(&mut self) {
        self.taken.fill(0);
        (self.run, self.large_from) = (0..0, 0);
    }

    /// Gives back the free words at the end, if there are many more than `wanted`.
    pub fn trim(&mut self, wanted: usize) {
        let used = self.taken.iter().rposition(|&bits| bits != 0).map_or(0, |last| 64 * (last + 1));
        let kept = used + wanted.max(MIN_GROWTH);
        if self.words.len() > 2 * kept {
            self.budget.shrink(&mut self.words, kept);
            self.taken.truncate(kept.div_ceil(64));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn live_objects_never_overlap(
            rounds in prop::collection::vec(prop::collection::vec((1..600usize, any::<bool>()), 0..80), 1..6),
        ) {
            let (mut arena, mut live) = (Arena::new(Budget::new(1 << 30)), Vec::<Range<usize>>::new());
            for round in rounds {
                let mut survivors: Vec<_> = live.iter().step_by(2).cloned().collect();
                for (count, survives) in round {
                    let start = arena.allocate(count).unwrap();
                    prop_assert!(start + count <= arena.words.len());
                    prop_assert!(live.iter().all(|old| old.end <= start || start + count <= old.start));
                    live.push(start..start + count);
                    survivors.extend(survives.then_some(start..start + count));
                }
                arena.free_all();
                survivors.iter().for_each(|object| arena.take(object.clone()));
                arena.trim(0);
                live = survivors;
            }
        }
    }

    #[test]
    fn the_limit_can_be_used_to_its_last_word() {
        let mut arena = Arena::new(Budget::new(8000));
        assert_eq!((arena.allocate(400), arena.allocate(600)), (Ok(0), Ok(400)));
        assert_eq!(arena.allocate(1), Err(OutOfMemory));
    }
}
