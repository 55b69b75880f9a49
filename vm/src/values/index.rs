//! The hash index that finds the members of a large set, and the rows of a table.
//!
//! It is an open-addressing table with linear probing. It lies in the heap, and compiled code probes it
//! too. Its slots hold only *entries*: the numbers, from 1, of members or rows. Those stay in insertion
//! order, so a program's behaviour never depends on a hash, and so never on an address.

use std::ops::Range;

use super::budget::OutOfMemory;
use super::heap::Heap;

/// An index is described by one word. This many low bits hold the base-2 logarithm of its number of
/// slots, and the rest hold the heap word at which it starts.
pub const SIZE_BITS: u32 = 6;
/// The multipliers that scramble a hash. It is multiplied by the first, XORed with its high half,
/// and multiplied by the second.
pub const SCATTERING: [u64; 2] = [0x9E37_79B9_7F4A_7C15, 0xD6E8_FEB8_6659_FD93];
/// The scrambled hash is shifted right by this much to choose the slot.
pub const SLOT_SHIFT: u32 = 31;
/// An index of up to `2^SPARSE_BITS` slots is at most a quarter full, since it fits in cache and a
/// collision costs a branch misprediction. A larger one is at most half full.
pub const SPARSE_BITS: u32 = 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Index(u64);

/// An empty slot, at which a search has ended.
#[derive(Clone, Copy)]
pub(super) struct Vacancy(usize);

fn capacity_of(bits: u32) -> usize {
    (1 << bits) >> if bits <= SPARSE_BITS { 2 } else { 1 }
}

fn bits_for(entries: usize) -> u32 {
    let sparse = (4 * entries).max(2).next_power_of_two().ilog2();
    if sparse <= SPARSE_BITS { sparse } else { (sparse - 1).max(SPARSE_BITS + 1) }
}

impl Index {
    /// Returns `None` for 0, which a set stores while it has no index.
    #[inline]
    pub fn from_word(word: u64) -> Option<Self> {
        (word != 0).then_some(Self(word))
    }

    #[inline]
    pub fn word(self) -> u64 {
        self.0
    }

    #[inline]
    fn bits(self) -> u32 {
        (self.0 % (1 << SIZE_BITS)) as u32
    }

    /// The words of the heap that hold its slots, two slots per word.
    #[inline]
    pub fn extent(self) -> Range<usize> {
        let start = (self.0 >> SIZE_BITS) as usize;
        start..start + (1 << self.bits()) / 2
    }

    /// How many entries it may hold.
    #[inline]
    pub fn capacity(self) -> usize {
        capacity_of(self.bits())
    }

    pub fn moved_to(self, start: usize) -> Self {
        Self((start as u64) << SIZE_BITS | u64::from(self.bits()))
    }

    /// Empties the index, and shrinks it to the size that `entries` entries need.
    pub fn cleared(self, words: &mut [u64], entries: usize) -> Self {
        let smaller = Self(self.0 - u64::from(self.bits().saturating_sub(bits_for(entries))));
        words[smaller.extent()].fill(0);
        smaller
    }

    #[inline(always)]
    fn slots(self, words: &[u64]) -> &[u32] {
        bytemuck::cast_slice(&words[self.extent()])
    }

    #[inline(always)]
    fn slots_mut(self, words: &mut [u64]) -> &mut [u32] {
        bytemuck::cast_slice_mut(&mut words[self.extent()])
    }

    #[inline(always)]
    fn wrapped(self, slot: usize) -> usize {
        slot & ((1 << self.bits()) - 1)
    }

    #[inline(always)]
    fn home(self, hash: u64) -> usize {
        let product = hash.wrapping_mul(SCATTERING[0]);
        self.wrapped(((product ^ product >> 32).wrapping_mul(SCATTERING[1]) >> SLOT_SHIFT) as usize)
    }

    #[inline(always)]
    fn search(self, words: &[u64], hash: u64, is_it: impl Fn(u32) -> bool) -> (usize, u32) {
        let (slots, mut slot) = (self.slots(words), self.home(hash));
        while slots[slot] != 0 && !is_it(slots[slot]) {
            slot = self.wrapped(slot + 1);
        }
        (slot, slots[slot])
    }

    #[inline(always)]
    pub fn find(
        self,
        words: &[u64],
        hash: u64,
        is_it: impl Fn(u32) -> bool,
    ) -> Result<u32, Vacancy> {
        match self.search(words, hash, is_it) {
            (slot, 0) => Err(Vacancy(slot)),
            (_, entry) => Ok(entry),
        }
    }

    /// Stores `entry` in a vacant slot. The vacancy must come from this index, or from the one that
    /// it was copied from.
    #[inline(always)]
    pub fn fill(self, words: &mut [u64], vacancy: Vacancy, entry: u32) {
        self.slots_mut(words)[vacancy.0] = entry;
    }

    #[inline(always)]
    pub fn insert(self, words: &mut [u64], hash: u64, entry: u32) {
        let (slot, _) = self.search(words, hash, |_| false);
        self.fill(words, Vacancy(slot), entry);
    }

    /// Finds the slot of `entry`, by a full scan if need be. Bytecode that fails to mark a shared
    /// collection can change a member's hash. Its entry must still be found, or the index could
    /// fill up and a search never end.
    #[inline]
    fn slot_of(self, words: &[u64], hash: u64, entry: u32) -> Option<usize> {
        match self.search(words, hash, |found| found == entry) {
            (_, 0) => self.slots(words).iter().position(|&found| found == entry),
            (slot, _) => Some(slot),
        }
    }

    pub fn renumber(self, words: &mut [u64], hash: u64, old: u32, new: u32) {
        if let Some(slot) = self.slot_of(words, hash, old) {
            self.slots_mut(words)[slot] = new;
        }
    }

    /// Removes an entry by backward-shift deletion, so that no later search stops early at the gap.
    pub fn remove(self, words: &mut [u64], entry: u32, hash_of: impl Fn(&[u64], u32) -> u64) {
        let Some(mut gap) = self.slot_of(words, hash_of(words, entry), entry) else { return };
        let mut slot = self.wrapped(gap + 1);
        while let later @ 1.. = self.slots(words)[slot] {
            let home = self.home(hash_of(words, later));
            if self.wrapped(slot.wrapping_sub(home)) >= self.wrapped(slot.wrapping_sub(gap)) {
                self.slots_mut(words)[gap] = later;
                gap = slot;
            }
            slot = self.wrapped(slot + 1);
        }
        self.slots_mut(words)[gap] = 0;
    }
}

impl Heap {
    /// Allocates an empty index for `entries` entries, followed by `words_each` extra words for
    /// each entry of its capacity.
    pub(super) fn new_index(
        &mut self,
        entries: usize,
        words_each: usize,
    ) -> Result<Index, OutOfMemory> {
        let unplaced = Index(bits_for(entries).into());
        let start = self.allocate(unplaced.extent().len() + words_each * unplaced.capacity())?;
        Ok(unplaced.moved_to(start).cleared(&mut self.arena.words, entries))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_size_holds_its_entries_and_keeps_a_slot_empty() {
        for entries in (0..70_000).chain([u32::MAX as usize]) {
            let bits = bits_for(entries);
            assert!(entries <= capacity_of(bits) && capacity_of(bits) < 1 << bits, "{entries}");
        }
    }

    proptest! {
        #[test]
        fn it_finds_what_is_left_after_any_removals(
            changes in prop::collection::vec(1..=16u32, 0..200),
            hashes in prop::collection::vec(0..4u64, 17),
        ) {
            let (index, mut held) = (Index(bits_for(16).into()), BTreeSet::new());
            let mut words = vec![0; index.extent().end];
            let hash = |entry: u32| hashes[entry as usize];
            for entry in changes {
                if held.insert(entry) {
                    index.insert(&mut words, hash(entry), entry);
                } else {
                    held.remove(&entry);
                    index.remove(&mut words, entry, |_, entry| hash(entry));
                }
                let is_found = |&entry: &u32| index.find(&words, hash(entry), |it| it == entry).is_ok();
                prop_assert_eq!(&BTreeSet::from_iter((1..=16).filter(is_found)), &held);
            }
        }
    }
}
