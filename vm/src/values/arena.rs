//! The heap's memory, and its allocator.
//!
//! A collection sets one mark bit for each live word. The allocator then bumps a pointer through the runs of
//! clear bits in order, so dead objects are never visited and no object ever moves within the arena.
//!
//! Only allocated words count against the memory limit. Free words below a live object cannot be
//! returned to the host, and must not keep the stack from growing.

use std::ops::Range;

use super::budget::{Budget, OutOfMemory};
use crate::shortage::attempt;

/// The least that the arena grows by, in words. It also limits the length of a run for small objects.
const MIN_GROWTH: usize = 8 << 10;
/// An object of at least this many words is placed by a separate search, so that the small runs
/// that it skips stay available.
const LARGE: usize = 256;

/// Compiled code reads a text's last characters as a whole word, and may speculatively read the
/// first words of an empty heap. So the vector always has this many words of extra capacity.
const SPARE: usize = 2;

pub(super) struct Arena {
    pub words: Vec<u64>,
    /// Set while compiled code runs, when `words` must not be reallocated.
    pub is_anchored: bool,
    /// Whether each run holds just one object, so that tests can collect at every allocation.
    pub gc_stress: bool,
    /// The words allocated since the last collection, including all of the current run.
    pub allocated: usize,
    taken: Vec<u64>,
    /// The current free run. Nothing before it is allocated from until the next collection.
    pub run: Range<usize>,
    /// Where the search for the next large object starts.
    large_from: usize,
    /// The words that count against the limit.
    charged: usize,
    pub budget: Budget,
}

impl Arena {
    pub fn new(budget: Budget) -> Self {
        Self {
            words: Vec::with_capacity(SPARE),
            is_anchored: false,
            gc_stress: false,
            allocated: 0,
            taken: Vec::new(),
            run: 0..0,
            large_from: 0,
            charged: 0,
            budget,
        }
    }

    /// Allocates `count` uninitialised words, and returns the index of the first.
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
        self.give_back_run();
        let spare = (self.budget.remaining() as usize / 8).checked_sub(count).ok_or(OutOfMemory)?;
        if count < LARGE {
            let Range { start, end } = self.find_run(self.run.end, count)?;
            let more = if self.gc_stress { 0 } else { MIN_GROWTH.min(spare / 2) };
            self.run = start..end.min(start + count + more);
            self.allocated += self.run.len();
            self.charge(self.charged + self.run.len());
            return self.allocate(count);
        }
        let start = self.find_run(self.large_from.max(self.run.end), count)?.start;
        self.take(start..start + count);
        self.charge(self.charged + count);
        self.large_from = start + count;
        self.allocated += count;
        Ok(start)
    }

    /// Returns the rest of the current run to the free space, since it may be the start of a run
    /// that is long enough.
    fn give_back_run(&mut self) {
        self.charge(self.charged - self.run.len());
        self.allocated -= self.run.len();
        self.run.end = self.run.start;
    }

    fn charge(&mut self, words: usize) {
        self.budget
            .change(8 * std::mem::replace(&mut self.charged, words) as u64, 8 * words as u64);
    }

    /// Adds at least `needed` words. The whole arena, including its free words, must
    /// also fit the memory limit.
    fn grow(&mut self, needed: usize) -> Result<(), OutOfMemory> {
        let allowed = (self.budget.limit() as usize / 8).saturating_sub(self.words.len());
        let more = needed.max(MIN_GROWTH.max(self.words.len() / 4).min(allowed));
        if self.is_anchored
            || more > allowed
            || attempt(|| self.words.try_reserve_exact(more + SPARE)).is_err()
        {
            return Err(OutOfMemory);
        }
        self.words.resize(self.words.len() + more, 0);
        self.taken.resize(self.words.len().div_ceil(64), 0);
        Ok(())
    }

    /// The first free run of at least `count` words at or after `from`. Grows the arena if there is none.
    fn find_run(&mut self, from: usize, count: usize) -> Result<Range<usize>, OutOfMemory> {
        let run = self.search(from, count);
        if run.len() >= count {
            return Ok(run);
        }
        self.grow(count - run.len())?;
        Ok(run.start..self.words.len())
    }

    /// Like `find_run`, but does not grow: if no run is long enough, returns the free words at the
    /// end. It scans only as much of a run as can be handed out at once.
    fn search(&self, mut from: usize, count: usize) -> Range<usize> {
        loop {
            let start = self.next(from..self.words.len(), false);
            from = self
                .next(start..self.words.len().min(start.saturating_add(count + MIN_GROWTH)), true);
            if from - start >= count || from == self.words.len() {
                return start..from;
            }
        }
    }

    /// The first word in the range whose mark bit equals `is_taken`, or else the end of the range.
    fn next(&self, Range { start, end }: Range<usize>, is_taken: bool) -> usize {
        let flip = if is_taken { 0 } else { u64::MAX };
        let mut wanted = u64::MAX << (start % 64);
        for index in start / 64..end.div_ceil(64) {
            let found = (self.taken[index] ^ flip) & std::mem::replace(&mut wanted, u64::MAX);
            if found != 0 {
                return end.min(index * 64 + found.trailing_zeros() as usize);
            }
        }
        end
    }

    #[inline]
    pub fn is_taken(&self, word: usize) -> bool {
        self.taken[word / 64] >> (word % 64) & 1 == 1
    }

    #[inline]
    pub fn take(&mut self, Range { mut start, end }: Range<usize>) {
        while start < end {
            let count = (end - start).min(64 - start % 64);
            self.taken[start / 64] |= u64::MAX >> (64 - count) << (start % 64);
            start += count;
        }
    }

    /// Clears every mark bit, at the start of a collection.
    pub fn free_all(&mut self) {
        self.taken.fill(0);
        (self.run, self.large_from, self.allocated) = (0..0, 0, 0);
    }

    /// Ends a collection. Shrinks the arena if it ends in many more free words than `wanted`.
    pub fn settle(&mut self, wanted: usize) {
        self.charge(self.taken.iter().map(|bits| bits.count_ones() as usize).sum());
        let used = self.taken.iter().rposition(|&bits| bits != 0).map_or(0, |last| 64 * (last + 1));
        let kept = used + wanted.max(MIN_GROWTH);
        if self.words.len() > 2 * kept {
            self.words.truncate(kept);
            self.words.shrink_to(kept + SPARE);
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
                arena.settle(0);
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

    #[test]
    fn free_words_below_a_live_object_do_not_count() {
        let budget = Budget::new(8000);
        let mut arena = Arena::new(budget.clone());
        assert_eq!((arena.allocate(990), arena.allocate(10)), (Ok(0), Ok(990)));
        arena.free_all();
        arena.take(990..1000);
        arena.settle(0);
        assert_eq!(budget.remaining(), 7920);
    }
}
