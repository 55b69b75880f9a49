//! A set's own operations: on its members, and on its pairs as a map.

use smallvec::SmallVec;

use super::budget::OutOfMemory;
use super::collection::{HASH, INDEX, ITEMS, LENGTH, Set, Tuple};
use super::equality::hash_in;
use super::heap::Heap;
use super::indexes::{FEW, Firsts, Index, NONE};
use super::value::{Kind, Kinds, Value};

#[inline]
fn member_in(words: &[u64], set: Set, position: u32) -> Option<Value> {
    let [length, items] = [LENGTH, ITEMS].map(|field| words[set.0.start() + field]);
    (u64::from(position) < length)
        .then(|| Value::from_word(words[items as usize / 8 + position as usize]))
}

/// The first component of the member at `position`, if that is a pair.
#[inline(always)]
fn first_in(words: &[u64], set: Set, position: u32) -> Option<Value> {
    let member = member_in(words, set, position)?;
    let is_pair = member.is(Kind::Tuple) && words[member.start() + LENGTH] == 2;
    is_pair.then(|| Value::from_word(words[words[member.start() + ITEMS] as usize / 8]))
}

impl Heap {
    pub fn empty_set(&mut self, room: usize) -> Result<Set, OutOfMemory> {
        self.new_collection(Kind::Set, room).map(Set)
    }

    /// The set itself unless it is shared, and else a copy; with room for `more` members.
    #[inline]
    pub fn owned_set(&mut self, set: Set, more: usize) -> Result<Set, OutOfMemory> {
        self.owned(set.into(), more).map(Set)
    }

    pub fn copy_set(&mut self, set: Set, more: usize) -> Result<Set, OutOfMemory> {
        self.copy_collection(set.into(), more).map(Set)
    }

    #[inline]
    fn index_of(&self, set: Set) -> &Index {
        self.indexes.get(self.field(set.0, INDEX) as u32)
    }

    pub(super) fn copy_index(&mut self, from: Set, to: Set) -> Result<(), OutOfMemory> {
        let Index { positions, firsts, .. } = self.index_of(from);
        let parts = [positions.is_some(), firsts.is_some()];
        if parts != [false; 2] {
            self.provide_index(to.0, INDEX, self.room_in(to.0).max(1), parts)?;
            let Index { positions, firsts, .. } = self.index_of(from).clone();
            let index = self.indexes.get_mut(self.field(to.0, INDEX) as u32);
            (index.positions, index.firsts) = (positions, firsts);
        }
        Ok(())
    }

    /// Where `member` is, counted from 0.
    #[inline]
    pub fn position_in(&mut self, set: Set, member: Value) -> Result<Option<usize>, OutOfMemory> {
        if self.length(set) > FEW && self.index_of(set).positions.is_none() {
            self.provide_index(set.0, INDEX, self.room_in(set.0), [true, false])?;
            (0..self.length(set)).for_each(|position| self.list_member(set, position as u32));
        }
        let members = &self.arena.words[self.first_member(set.0)..][..self.length(set)];
        let is_it = |&word: &u64| {
            word == member.word()
                || (member.is(Kinds::COMPOSITE) || member.is(Kind::Text))
                    && self.equal(Value::from_word(word), member)
        };
        Ok(match &self.index_of(set).positions {
            Some(positions) => positions
                .find(self.hash(member), |&position| {
                    members.get(position as usize).is_some_and(is_it)
                })
                .map(|&position| position as usize),
            None => members.iter().position(is_it),
        })
    }

    /// Adds a member that it lacks, to a set that has room.
    #[inline]
    pub fn add_new_member(&mut self, set: Set, member: Value) {
        let position = self.length(set);
        assert!(position < self.room_in(set.0), "the set has room");
        self.set_at(self.first_member(set.0) + position, member);
        self.arena.words[set.0.start() + LENGTH] += 1;
        self.change_hash(set.0, 0, self.hash(member));
        self.list_member(set, position as u32);
        self.link_pair(set, position as u32);
    }

    /// Adds a member unless it is there, to a set that is not shared.
    #[inline]
    pub fn add_member(&mut self, set: Set, member: Value) -> Result<Set, OutOfMemory> {
        if self.position_in(set, member)?.is_some() {
            return Ok(set);
        }
        let set = self.owned_set(set, 1)?;
        self.add_new_member(set, member);
        Ok(set)
    }

    /// Removes the member at a position, which the last one then takes.
    pub fn remove_member(&mut self, set: Set, position: usize) {
        let (items, last) = (self.first_member(set.0), self.length(set) - 1);
        self.change_hash(set.0, self.hash(self.at(items + position)), 0);
        self.unlist_member(set, position as u32);
        self.unlink_pair(set, position as u32);
        if position < last {
            self.unlist_member(set, last as u32);
            self.unlink_pair(set, last as u32);
            self.set_at(items + position, self.at(items + last));
            self.list_member(set, position as u32);
            self.link_pair(set, position as u32);
        }
        self.shorten(set.0, last);
    }

    #[inline]
    fn list_member(&mut self, set: Set, position: u32) {
        let (number, words) = (self.field(set.0, INDEX), &self.arena.words);
        if let Some(positions) = &mut self.indexes.get_mut(number as u32).positions {
            let hash =
                |&at: &u32| member_in(words, set, at).map_or(0, |member| hash_in(words, member));
            positions.insert_unique(hash(&position), position, hash);
        }
    }

    fn unlist_member(&mut self, set: Set, position: u32) {
        let (hash, number) = (
            self.hash(self.at(self.first_member(set.0) + position as usize)),
            self.field(set.0, INDEX),
        );
        if let Some(positions) = &mut self.indexes.get_mut(number as u32).positions
            && let Ok(entry) = positions.find_entry(hash, |&at| at == position)
        {
            entry.remove();
        }
    }

    #[inline]
    fn first_at(&self, set: Set, position: u32) -> Option<Value> {
        first_in(&self.arena.words, set, position)
    }

    #[inline]
    fn starts_with(&self, set: Set, position: u32, first: Value) -> bool {
        self.first_at(set, position).is_some_and(|found| self.equal(found, first))
    }

    #[inline]
    fn head_for(&self, set: Set, firsts: &Firsts, first: Value) -> Option<u32> {
        firsts.heads.find(self.hash(first), |&head| self.starts_with(set, head, first)).copied()
    }

    #[inline]
    fn link_pair(&mut self, set: Set, position: u32) {
        let Some(firsts) = &self.index_of(set).firsts else { return };
        let Some(first) = self.first_at(set, position) else { return };
        let head = self.head_for(set, firsts, first);
        let (number, words) = (self.field(set.0, INDEX), &self.arena.words);
        let Some(Firsts { heads, links }) = &mut self.indexes.get_mut(number as u32).firsts else {
            return;
        };
        links.resize(links.len().max(position as usize + 1), [NONE; 2]);
        let next =
            head.map_or(NONE, |head| std::mem::replace(&mut links[head as usize][1], position));
        links[position as usize] = [head.unwrap_or(NONE), next];
        if next != NONE {
            links[next as usize][0] = position;
        } else if head.is_none() {
            let hash =
                |&at: &u32| first_in(words, set, at).map_or(0, |first| hash_in(words, first));
            heads.insert_unique(hash(&position), position, hash);
        }
    }

    fn unlink_pair(&mut self, set: Set, position: u32) {
        let Some(hash) = self.first_at(set, position).map(|first| self.hash(first)) else { return };
        let number = self.field(set.0, INDEX) as u32;
        let Some(Firsts { heads, links }) = &mut self.indexes.get_mut(number).firsts else {
            return;
        };
        let Some(&[before, after]) = links.get(position as usize) else { return };
        if after != NONE {
            links[after as usize][0] = before;
        }
        if before != NONE {
            links[before as usize][1] = after;
        } else if let Ok(mut entry) = heads.find_entry(hash, |&head| head == position) {
            match after {
                NONE => drop(entry.remove()),
                _ => *entry.get_mut() = after,
            }
        }
    }

    /// The positions of the pairs that start with `first`, in order. Beyond `most`, which of them
    /// are given is left open.
    #[inline]
    pub fn pairs_for(
        &mut self,
        set: Set,
        first: Value,
        most: usize,
    ) -> Result<SmallVec<[u32; 4]>, OutOfMemory> {
        let length = self.length(set) as u32;
        if length as usize > FEW && self.index_of(set).firsts.is_none() {
            self.provide_index(set.0, INDEX, self.room_in(set.0), [false, true])?;
            (0..length).for_each(|position| self.link_pair(set, position));
        }
        let Some(firsts) = &self.index_of(set).firsts else {
            return Ok((0..length).filter(|&at| self.starts_with(set, at, first)).collect());
        };
        let next = |&at: &u32| {
            firsts.links.get(at as usize).map(|links| links[1]).filter(|&next| next != NONE)
        };
        let chain = std::iter::successors(self.head_for(set, firsts, first), next);
        let mut positions: SmallVec<_> =
            chain.take(most.min(length as usize)).filter(|&at| at < length).collect();
        positions.sort_unstable();
        Ok(positions)
    }

    /// Gives the only pair for its first component another second one. The old one may have been
    /// updated in place meanwhile.
    pub fn replace_image(
        &mut self,
        set: Set,
        position: u32,
        image: Value,
    ) -> Result<(), OutOfMemory> {
        let word = self.first_member(set.0) + position as usize;
        let (Some(old), Some(first)) = (Tuple::of(self.at(word)), self.first_at(set, position))
        else {
            return Ok(());
        };
        let (old_hash, pair) = (self.hash(old.0), self.owned_tuple(old, 0)?);
        self.unlist_member(set, position);
        self.set_at(self.first_member(pair.0) + 1, image);
        self.arena.words[pair.0.start() + HASH] =
            self.share_of_hash(0, first).wrapping_add(self.share_of_hash(1, image));
        self.set_at(word, pair.0);
        self.change_hash(set.0, old_hash, self.hash(pair.0));
        self.list_member(set, position);
        Ok(())
    }
}
