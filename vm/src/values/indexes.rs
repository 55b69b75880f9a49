//! The hash tables that find the members of large sets and the rows of large tables.
//!
//! An index holds only positions. Members and rows lie in the arena in the order of their coming,
//! so no hash, and so no address, can show in what a program does. An index is made when it is
//! first needed, and freed with its owner.

use hashbrown::HashTable;

use super::arena::Arena;
use super::budget::{Budget, OutOfMemory};

/// Up to this many are searched one by one.
pub(super) const FEW: usize = 8;
/// Ends a chain of pairs.
pub(super) const NONE: u32 = u32::MAX;

/// The pairs of a set by their first components.
#[derive(Clone, Default)]
pub(super) struct Firsts {
    /// One pair for each first component.
    pub heads: HashTable<u32>,
    /// For each position, the pairs before and after it that have the same first component.
    pub links: Vec<[u32; 2]>,
}

#[derive(Clone, Default)]
pub(super) struct Index {
    /// The word at which its owner starts.
    owner: usize,
    /// How many positions it has been charged for.
    room: usize,
    pub positions: Option<HashTable<u32>>,
    pub firsts: Option<Firsts>,
}

impl Index {
    /// A table has five bytes a slot and may be less than half full.
    fn cost(room: usize, has_positions: bool, has_firsts: bool) -> u64 {
        let each = 12 * usize::from(has_positions) + 28 * usize::from(has_firsts);
        if room == 0 { 0 } else { (size_of::<Self>() + room * each) as u64 }
    }

    fn charge(&self) -> u64 {
        Self::cost(self.room, self.positions.is_some(), self.firsts.is_some())
    }
}

/// Number 0 stands for no index, and stays empty.
pub(super) struct Indexes {
    all: Vec<Index>,
    vacant: Vec<u32>,
    budget: Budget,
}

impl Indexes {
    pub fn new(budget: Budget) -> Self {
        Self { all: vec![Index::default()], vacant: Vec::new(), budget }
    }

    #[inline]
    pub fn get(&self, number: u32) -> &Index {
        &self.all[number as usize]
    }

    #[inline]
    pub fn get_mut(&mut self, number: u32) -> &mut Index {
        &mut self.all[number as usize]
    }

    /// Pays for an index of `room` positions with these parts, which the caller then fills, and
    /// gives its number and the bytes added.
    pub fn provide(
        &mut self,
        number: u32,
        owner: usize,
        room: usize,
        [positions, firsts]: [bool; 2],
    ) -> Result<(u32, u64), OutOfMemory> {
        let index = self.get(number);
        let (positions, firsts) =
            (positions || index.positions.is_some(), firsts || index.firsts.is_some());
        let (old, new) = (index.charge(), Index::cost(room, positions, firsts));
        if new.saturating_sub(old) > self.budget.remaining() {
            return Err(OutOfMemory);
        }
        let number = Some(number).filter(|&number| number > 0).or_else(|| self.vacant.pop());
        let number = number.unwrap_or_else(|| {
            self.all.push(Index::default());
            self.all.len() as u32 - 1
        });
        let index = self.get_mut(number);
        (index.owner, index.room) = (owner, room);
        // Starting with all its room saves rehashing.
        if positions {
            index.positions.get_or_insert_with(|| HashTable::with_capacity(room));
        }
        if firsts {
            index.firsts.get_or_insert_default();
        }
        self.budget.change(old, new);
        Ok((number, new.saturating_sub(old)))
    }

    pub fn free(&mut self, number: u32) {
        if number > 0 {
            let index = std::mem::take(self.get_mut(number));
            self.budget.change(index.charge(), 0);
            self.vacant.push(number);
        }
    }

    /// Frees those whose owners a collection has not marked, and gives the words that the rest take.
    pub fn sweep(&mut self, arena: &Arena) -> usize {
        for number in 1..self.all.len() as u32 {
            if self.get(number).room > 0 && !arena.is_taken(self.get(number).owner) {
                self.free(number);
            }
        }
        self.all.iter().map(|index| 1 + index.charge() as usize / 8).sum()
    }
}
