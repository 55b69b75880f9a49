//! A set's operations on its members.
//!
//! Each member has a *tag*: one byte of the hash of its key. A pair's key is its first component,
//! so that the same tags serve for a map. A small set is searched by its tags, eight at a time. A
//! large one gets a hash index when it is first searched, and drops the index when it outgrows it.

use std::ops::Range;

use super::budget::OutOfMemory;
use super::collection::{INDEX, ITEMS, LENGTH, MAP, Set};
use super::equality::key_hash;
use super::heap::Heap;
use super::index::{Index, SCATTERING, Vacancy};
use super::value::{Kind, Value};

/// Up to this many members are searched by their tags.
pub const FEW: usize = 32;
const EVERY_BYTE: u64 = u64::MAX / 0xFF;

/// The components of a member, if it is a pair that a map could hold.
#[inline(always)]
pub(super) fn pair_in(words: &[u64], member: Value) -> Option<[Value; 2]> {
    if !member.is(Kind::Tuple) || words[member.start() + LENGTH] != 2 {
        return None;
    }
    let pair = words[words[member.start() + ITEMS] as usize / 8..].first_chunk()?;
    Some(pair.map(Value::from_word)).filter(|[first, _]| *first != Value::UNDEFINED)
}

#[inline(always)]
pub(super) fn tag_of_key(words: &[u64], key: Value) -> u8 {
    (key_hash(words, key).wrapping_mul(SCATTERING[0]) >> 56) as u8
}

#[inline(always)]
fn tag_of(words: &[u64], member: Value) -> u8 {
    tag_of_key(words, pair_in(words, member).map_or(member, |[first, _]| first))
}

/// What a failed search found out, so that inserting the member needs no second search.
#[derive(Clone, Copy)]
pub(super) enum InsertHint {
    Tagged(u8),
    /// A vacant slot in the index of members.
    At(Vacancy),
    /// A vacant slot in the index of a map's keys.
    Keyed(Vacancy),
}

/// A subset of up to 64 members of a set: one bit for each position from `start` on.
#[derive(Clone, Copy)]
struct Batch {
    set: Set,
    start: usize,
    chosen: u64,
}

impl Batch {
    const SIZE: usize = u64::BITS as usize;

    fn count(self) -> usize {
        self.chosen.count_ones() as usize
    }
}

impl Heap {
    #[inline]
    pub fn empty_set(&mut self, room: usize) -> Result<Set, OutOfMemory> {
        self.new_collection(Kind::Set, room).map(Set)
    }

    /// A set that can be updated in place, with room for `more` members: `set` itself,
    /// or a copy if it is shared.
    #[inline]
    pub fn owned_set(&mut self, set: Set, more: usize) -> Result<Set, OutOfMemory> {
        self.owned(set.into(), more).map(Set)
    }

    pub fn copy_set(&mut self, set: Set, more: usize) -> Result<Set, OutOfMemory> {
        self.copy_collection(set.into(), more).map(Set)
    }

    #[inline(always)]
    pub(super) fn index_of(&self, set: Set) -> Option<Index> {
        Index::from_word(self.field(set.0, INDEX))
    }

    /// The tags lie below the members, the first eight in the highest word.
    #[inline(always)]
    fn tag_at(&self, items: usize, position: usize) -> u8 {
        (self.arena.words[items - 1 - position / 8] >> (position % 8 * 8)) as u8
    }

    #[inline(always)]
    fn set_tag(&mut self, items: usize, position: usize, tag: u8) {
        let (word, shift) = (&mut self.arena.words[items - 1 - position / 8], position % 8 * 8);
        *word = *word & !(0xFF << shift) | u64::from(tag) << shift;
    }

    /// A bit mask of the positions in a small set whose members have that tag.
    #[inline(always)]
    pub(super) fn tagged(&self, set: Set, tag: u8) -> u64 {
        let (items, length) = (self.first_member(set.0), self.length(set));
        let matches = |word: u64| {
            let difference = word ^ (EVERY_BYTE * u64::from(tag));
            let zeros = !(((difference & (0x7F * EVERY_BYTE)) + 0x7F * EVERY_BYTE) | difference);
            // The product gathers the eight high bits in one byte.
            (zeros >> 7 & EVERY_BYTE).wrapping_mul(0x0102_0408_1020_4080) >> 56
        };
        // Always reading two words lets most small sets take the same branch. Matches beyond the
        // length are masked off below.
        let found = match self.arena.words[..items].last_chunk::<{ FEW / 8 }>() {
            Some(&[.., second, first]) if length <= FEW / 2 => {
                matches(second) << 8 | matches(first)
            }
            _ => {
                let tags = &self.arena.words[items - length.div_ceil(8)..items];
                tags.iter().fold(0, |later, &word| later << 8 | matches(word))
            }
        };
        found & ((1 << length) - 1)
    }

    #[inline(always)]
    fn position_by_tag(&self, set: Set, member: Value, tag: u8) -> Result<usize, InsertHint> {
        let (items, mut candidates) = (self.first_member(set.0), self.tagged(set, tag));
        while candidates != 0 {
            let position = candidates.trailing_zeros() as usize;
            if self.equal(self.at(items + position), member) {
                return Ok(position);
            }
            candidates &= candidates - 1;
        }
        Err(InsertHint::Tagged(tag))
    }

    #[inline(always)]
    fn search(
        &mut self,
        set: Set,
        member: Value,
    ) -> Result<Result<usize, InsertHint>, OutOfMemory> {
        let index = match self.index_of(set) {
            Some(index) => index,
            None if self.length(set) > FEW => self.index_members(set)?,
            None => {
                return Ok(self.position_by_tag(set, member, tag_of(&self.arena.words, member)));
            }
        };
        let (words, items) = (&self.arena.words, self.first_member(set.0));
        let is_it = |entry| self.equal(self.at(items + entry as usize - 1), member);
        let found = index.find(words, key_hash(words, member), is_it);
        Ok(found.map(|entry| entry as usize - 1).map_err(InsertHint::At))
    }

    /// Where `member` is, counted from 0.
    #[inline]
    pub fn position_in(&mut self, set: Set, member: Value) -> Result<Option<usize>, OutOfMemory> {
        self.search(set, member).map(Result::ok)
    }

    #[inline(never)]
    fn index_members(&mut self, set: Set) -> Result<Index, OutOfMemory> {
        let (items, length) = (self.first_member(set.0), self.length(set));
        let (index, words) = (self.new_index(self.room_in(set.0), 0)?, &mut self.arena.words);
        for position in 0..length {
            let hash = key_hash(words, Value::from_word(words[items + position]));
            index.insert(words, hash, position as u32 + 1);
        }
        words[set.0.start() + INDEX] = index.word();
        Ok(index)
    }

    /// Adds a member. The set must not contain it already, and must have room.
    #[inline]
    pub fn add_new_member(&mut self, set: Set, member: Value) {
        self.push_member(set, member, InsertHint::Tagged(tag_of(&self.arena.words, member)));
    }

    #[inline(always)]
    pub(super) fn push_member(&mut self, set: Set, member: Value, absence: InsertHint) {
        let (items, position) = (self.first_member(set.0), self.length(set));
        assert!(position < self.room_in(set.0), "the set has room");
        let tag = match absence {
            InsertHint::Tagged(tag) => tag,
            InsertHint::At(_) | InsertHint::Keyed(_) => tag_of(&self.arena.words, member),
        };
        self.set_at(items + position, member);
        self.set_tag(items, position, tag);
        self.arena.words[set.0.start() + LENGTH] += 1;
        self.change_hash(set.0, 0, self.hash(member));
        if let Some(index) = self.index_of(set) {
            let (words, entry) = (&mut self.arena.words, position as u32 + 1);
            match absence {
                _ if position >= index.capacity() => words[set.0.start() + INDEX] = 0,
                InsertHint::At(vacancy) => index.fill(words, vacancy, entry),
                InsertHint::Tagged(_) | InsertHint::Keyed(_) => {
                    let hash = key_hash(words, member);
                    index.insert(words, hash, entry);
                }
            }
        }
        if self.field(set.0, MAP) != 0 {
            let vacancy =
                if let InsertHint::Keyed(vacancy) = absence { Some(vacancy) } else { None };
            self.list_pair(set, position, vacancy);
        }
    }

    /// Adds a member unless it is there, in place unless the set is shared.
    #[inline]
    pub fn add_member(&mut self, set: Set, member: Value) -> Result<Set, OutOfMemory> {
        let Err(absence) = self.search(set, member)? else { return Ok(set) };
        let set = self.owned_set(set, 1)?;
        self.push_member(set, member, absence);
        Ok(set)
    }

    #[inline(always)]
    fn has_tagged(&mut self, set: Set, member: Value, tag: u8) -> Result<bool, OutOfMemory> {
        Ok(match self.length(set) {
            ..=FEW => self.position_by_tag(set, member, tag).is_ok(),
            _ => self.position_in(set, member)?.is_some(),
        })
    }

    pub fn is_subset(&mut self, part: Set, whole: Set) -> Result<bool, OutOfMemory> {
        let items = self.first_member(part.0);
        for position in 0..self.length(part) {
            if !self.has_tagged(whole, self.at(items + position), self.tag_at(items, position))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Selects from the batch of `set` at `start` the members that are in `other`, or, if `are_in`
    /// is false, those that are not.
    #[inline(always)]
    fn choose(
        &mut self,
        set: Set,
        start: usize,
        other: Set,
        are_in: bool,
    ) -> Result<Batch, OutOfMemory> {
        let (items, count) =
            (self.first_member(set.0), (self.length(set) - start).min(Batch::SIZE));
        let all = u64::MAX.unbounded_shr((Batch::SIZE - count) as u32);
        let (mut found, mut doubtful) = match self.length(other) {
            ..=FEW if count > 1 => self.match_by_tags(set, start..start + count, other),
            _ => (0, all),
        };
        while doubtful != 0 {
            let bit = doubtful.trailing_zeros() as usize;
            let (member, tag) = (self.at(items + start + bit), self.tag_at(items, start + bit));
            found |= u64::from(self.has_tagged(other, member, tag)?) << bit;
            doubtful &= doubtful - 1;
        }
        Ok(Batch { set, start, chosen: if are_in { found } else { all ^ found } })
    }

    /// Looks up some members of `set` in the small set `other`, without branching on any member. Returns
    /// two bit masks: the members that `other` certainly has, and those that need a full comparison.
    #[inline(always)]
    fn match_by_tags(&self, set: Set, positions: Range<usize>, other: Set) -> (u64, u64) {
        let [items, others] = [set, other].map(|set| self.first_member(set.0));
        let (words, mut entries) = (&self.arena.words[..], [0u8; 256]);
        for position in 0..self.length(other) {
            entries[usize::from(self.tag_at(others, position))] = position as u8 + 1;
        }
        let (mut same, mut tagged) = (0, 0);
        for position in positions.rev() {
            let entry = usize::from(entries[usize::from(self.tag_at(items, position))]);
            same = 2 * same + u64::from(words[others + entry - 1] == words[items + position]);
            tagged = 2 * tagged + u64::from(entry != 0);
        }
        (tagged & same, tagged & !same)
    }

    /// Adds a batch of members that `to` does not contain, in place unless it is shared.
    #[inline(always)]
    fn add_batch(&mut self, to: Set, batch: Batch) -> Result<Set, OutOfMemory> {
        let Batch { set, start, mut chosen } = batch;
        if chosen == 0 {
            return Ok(to);
        }
        let (to, items) = (self.owned_set(to, batch.count())?, self.first_member(set.0));
        while chosen != 0 {
            let position = start + chosen.trailing_zeros() as usize;
            let member = self.mark_shared(self.at(items + position));
            self.push_member(to, member, InsertHint::Tagged(self.tag_at(items, position)));
            chosen &= chosen - 1;
        }
        Ok(to)
    }

    /// A new set of the members of `set` that are in `other`, or, if `are_in` is false,
    /// of those that are not.
    pub fn filtered(&mut self, set: Set, other: Set, are_in: bool) -> Result<Set, OutOfMemory> {
        let mut batch = self.choose(set, 0, other, are_in)?;
        let result = self.empty_set(batch.count())?;
        loop {
            self.add_batch(result, batch)?;
            if batch.start + Batch::SIZE >= self.length(set) {
                return Ok(result);
            }
            batch = self.choose(set, batch.start + Batch::SIZE, other, are_in)?;
        }
    }

    /// How many members of `set` are in `other`.
    pub fn count_in(&mut self, set: Set, other: Set) -> Result<usize, OutOfMemory> {
        let starts = (0..self.length(set)).step_by(Batch::SIZE);
        starts.map(|start| Ok(self.choose(set, start, other, true)?.count())).sum()
    }

    /// Adds the members of `more`, in place unless `set` is shared.
    pub fn include(&mut self, set: Set, more: Set) -> Result<Set, OutOfMemory> {
        if self.length(set).max(self.length(more)) <= FEW {
            let missing = self.choose(more, 0, set, false)?;
            return self.add_batch(set, missing);
        }
        let items = self.first_member(more.0);
        (0..self.length(more)).try_fold(set, |set, position| {
            let member = self.mark_shared(self.at(items + position));
            self.add_member(set, member)
        })
    }

    /// Takes the member at a position out of the index, if there is one.
    pub(super) fn unlist_member(&mut self, set: Set, position: usize) {
        let items = self.first_member(set.0);
        let hash_of = |words: &[u64], entry: u32| {
            key_hash(words, Value::from_word(words[items + entry as usize - 1]))
        };
        if let Some(index) = self.index_of(set) {
            index.remove(&mut self.arena.words, position as u32 + 1, hash_of);
        }
    }

    pub(super) fn list_member(&mut self, set: Set, position: usize) {
        if let Some(index) = self.index_of(set) {
            let hash = key_hash(&self.arena.words, self.at(self.first_member(set.0) + position));
            index.insert(&mut self.arena.words, hash, position as u32 + 1);
        }
    }

    /// Removes the member at `position`, and moves the last member into its place.
    pub fn remove_member(&mut self, set: Set, position: usize) {
        let (items, last) = (self.first_member(set.0), self.length(set) - 1);
        let is_indexed = self.field(set.0, INDEX) | self.field(set.0, MAP) != 0;
        let moves = position < last;
        self.change_hash(set.0, self.hash(self.at(items + position)), 0);
        if is_indexed {
            for unlisted in [position].into_iter().chain(moves.then_some(last)) {
                self.unlist_member(set, unlisted);
                self.unlist_pair(set, unlisted);
            }
        }
        self.set_at(items + position, self.at(items + last));
        self.set_tag(items, position, self.tag_at(items, last));
        if is_indexed && moves {
            self.list_member(set, position);
            self.list_pair(set, position, None);
        }
        self.shorten(set.0, last);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::values::Budget;

    proptest! {
        /// Covers small and large sets. Their long texts are equal but are different objects.
        #[test]
        fn the_algebra_of_sets_keeps_the_order_of_members(
            [a, b] in prop::array::uniform2(prop_oneof![0..12usize, 0..40usize, 0..150usize].prop_flat_map(
                |length| prop::sample::subsequence(Vec::from_iter(0..2 * length as i64 + 2), length).prop_shuffle(),
            )),
        ) {
            let mut heap = Heap::new(Budget::new(1 << 30), Default::default());
            let mut set_of = |keys: &[i64]| {
                let set = heap.empty_set(0).unwrap();
                for &key in keys {
                    let text = heap.new_latin1(format!("member {key}").as_bytes(), 1).unwrap();
                    heap.add_member(set, if key % 3 == 0 { text } else { Value::integer(key).unwrap() }).unwrap();
                }
                set
            };
            let (common, only_a): (Vec<i64>, Vec<i64>) = a.iter().partition(|key| b.contains(key));
            let expected = [&common, &only_a, &[&b[..], &only_a].concat()].map(|keys| set_of(keys));
            let [a, b] = [&a, &b].map(|keys| set_of(keys));
            let results = [heap.filtered(a, b, true), heap.filtered(a, b, false), heap.include(b, a)];
            for (result, expected) in results.map(Result::unwrap).into_iter().zip(expected) {
                prop_assert!(heap.equal(result.value(), expected.value()));
                prop_assert!(heap.members(result).zip(heap.members(expected)).all(|(x, y)| heap.equal(x, y)));
            }
        }

        /// The model is a vector with `swap_remove`.
        #[test]
        fn members_and_images_stay_as_in_a_list(
            keys in 1..90i64,
            changes in prop::collection::vec((0..90i64, 0..3i64, 0..8u8), 0..400),
        ) {
            let mut heap = Heap::new(Budget::new(1 << 30), Default::default());
            let (mut set, mut model) = (heap.empty_set(0).unwrap(), Vec::new());
            for (key, image, action) in changes {
                let pair = [key % keys, image].map(|it| Value::integer(it).unwrap());
                let member = heap.new_tuple(&pair).unwrap().value();
                let position = heap.position_in(set, member).unwrap();
                prop_assert_eq!(position, model.iter().position(|held: &[Value; 2]| *held == pair));
                let with_key = Vec::from_iter((0..model.len() as u32).filter(|&at| model[at as usize][0] == pair[0]));
                prop_assert_eq!(&heap.pairs_for(set, pair[0]).unwrap()[..], &with_key[..]);
                prop_assert_eq!(heap.count_images(set, pair[0]).unwrap(), with_key.len());
                let images = heap.images_for(set, pair[0]).unwrap();
                prop_assert!(heap.members(images).eq(with_key.iter().map(|&at| model[at as usize][1])));
                let only = if let [only] = with_key[..] { Some(only) } else { None };
                let expected = only.map_or(Value::UNDEFINED, |only| model[only as usize][1]);
                prop_assert_eq!(heap.image_for(set, pair[0]).unwrap(), expected);
                match (action, position, only) {
                    (0, ..) => set = heap.copy_set(set, 0).unwrap(),
                    (1, _, Some(only)) => {
                        set = heap.set_image(set, pair[0], pair[1]).unwrap();
                        model[only as usize] = pair;
                    }
                    (1, ..) => {
                        set = heap.set_image(set, pair[0], pair[1]).unwrap();
                        with_key.iter().rev().for_each(|&at| _ = model.swap_remove(at as usize));
                        model.push(pair);
                    }
                    (2..5, Some(position), _) => {
                        heap.remove_member(set, position);
                        model.swap_remove(position);
                    }
                    _ => {
                        set = heap.add_member(set, member).unwrap();
                        model.extend(position.is_none().then_some(pair));
                    }
                }
            }
        }
    }
}
