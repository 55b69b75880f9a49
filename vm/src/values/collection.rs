//! What tuples and sets have in common, and the updates of tuples.
//!
//! They have value semantics, by copy-on-write. Code that makes a second reference marks the
//! collection as shared, and an update works on the result of [`Heap::owned`]. Each keeps the sum
//! of its members' hashes up to date, so hashing never recurses.

use super::budget::OutOfMemory;
use super::equality::{key_hash, mix};
use super::heap::Heap;
use super::index::{Index, SCATTERING};
use super::value::{Kind, Kinds, Value};

pub(super) const LENGTH: usize = 0;
/// The byte at which the members start.
pub(super) const ITEMS: usize = 1;
pub(super) const HASH: usize = 2;
/// The capacity in the low half, and the shared flag in the high half.
pub(super) const CAPACITY: usize = 3;
/// Only a set has these two words: the index of its members, and that of its keys. Either may be 0.
pub(super) const INDEX: usize = 4;
pub(super) const MAP: usize = 5;
/// A collection does not shrink to save only this many members.
const SLACK: usize = 8;
const SHARED: u64 = 1 << 32;

#[inline(always)]
pub(super) fn words_of(kind: Kind) -> usize {
    if kind == Kind::Set { MAP + 1 } else { INDEX }
}

/// The number of words that hold the tags of that many members. They lie just below the members.
#[inline(always)]
pub(super) fn tag_words(kind: Kind, members: usize) -> usize {
    if kind == Kind::Set { members.div_ceil(8) } else { 0 }
}

/// A value that is a tuple or a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Collection(pub(super) Value);

impl Collection {
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        value.is(Kinds::COLLECTIONS).then_some(Self(value))
    }

    #[inline]
    pub fn value(self) -> Value {
        self.0
    }
}

/// A value that is a tuple. Its last member is not undefined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuple(pub(super) Value);

/// A value that is a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Set(pub(super) Value);

macro_rules! collection_kinds {
    ($($name:ident),*) => {$(
        impl $name {
            #[inline]
            pub fn of(value: Value) -> Option<Self> {
                value.is(Kind::$name).then_some(Self(value))
            }

            #[inline]
            pub fn value(self) -> Value {
                self.0
            }
        }

        impl From<$name> for Collection {
            #[inline]
            fn from(collection: $name) -> Self {
                Self(collection.0)
            }
        }
    )*};
}

collection_kinds!(Tuple, Set);

impl Heap {
    #[inline(always)]
    pub(super) fn new_collection(&mut self, kind: Kind, room: usize) -> Result<Value, OutOfMemory> {
        let (room, words) = (u32::try_from(room).map_err(|_| OutOfMemory)?, words_of(kind));
        let before = words + tag_words(kind, room as usize);
        let start = self.allocate(before + room as usize)?;
        let fields = [0, 8 * (start + before) as u64, 0, room.into(), 0, 0];
        self.arena.words[start..start + words].copy_from_slice(&fields[..words]);
        Ok(Value::object(kind, start))
    }

    #[inline]
    pub fn length(&self, of: impl Into<Collection>) -> usize {
        self.field(of.into().0, LENGTH) as usize
    }

    /// The member at a position, counted from 0.
    #[inline]
    pub fn member(&self, of: impl Into<Collection>, position: usize) -> Option<Value> {
        let of = of.into();
        (position < self.length(of)).then(|| self.at(self.first_member(of.0) + position))
    }

    #[inline]
    pub fn members(&self, of: impl Into<Collection>) -> impl ExactSizeIterator<Item = Value> {
        let of = of.into();
        self.arena.words[self.first_member(of.0)..][..self.length(of)]
            .iter()
            .map(|&word| Value::from_word(word))
    }

    /// The word at which the members start.
    #[inline]
    pub(super) fn first_member(&self, of: Value) -> usize {
        self.field(of, ITEMS) as usize / 8
    }

    #[inline]
    pub(super) fn room_in(&self, collection: Value) -> usize {
        self.field(collection, CAPACITY) as u32 as usize
    }

    fn set_room(&mut self, collection: Value, room: u32) {
        let word = &mut self.arena.words[collection.start() + CAPACITY];
        *word = *word & SHARED | u64::from(room);
    }

    /// Marks a tuple or set as shared, before a second reference to it is made. Returns `value`.
    #[inline]
    pub fn mark_shared(&mut self, value: Value) -> Value {
        if value.is(Kinds::COLLECTIONS) {
            self.arena.words[value.start() + CAPACITY] |= SHARED;
        }
        value
    }

    #[inline]
    pub fn is_shared(&self, collection: impl Into<Collection>) -> bool {
        self.field(collection.into().0, CAPACITY) & SHARED != 0
    }

    /// A collection that can be updated in place, with room for `more` members: `of` itself, or a
    /// copy if it is shared.
    #[inline]
    pub(super) fn owned(&mut self, of: Collection, more: usize) -> Result<Value, OutOfMemory> {
        if self.is_shared(of) {
            return self.copy_collection(of, more);
        }
        if self.length(of).saturating_add(more) > self.room_in(of.0) {
            self.grow_collection(of, more)?;
        }
        Ok(of.0)
    }

    pub(super) fn copy_collection(
        &mut self,
        of: Collection,
        more: usize,
    ) -> Result<Value, OutOfMemory> {
        let (length, kind) = (self.length(of), of.0.kind());
        // A copy that is added to once is often added to again.
        let copy =
            self.new_collection(kind, length.saturating_add(more).saturating_add(2 * more.min(1)))?;
        let (from, to) = (self.first_member(of.0), self.first_member(copy));
        let tags = tag_words(kind, length);
        self.arena.words.copy_within(from - tags..from + length, to - tags);
        (to..to + length).for_each(|word| _ = self.mark_shared(self.at(word)));
        for field in [LENGTH, HASH] {
            self.arena.words[copy.start() + field] = self.field(of.0, field);
        }
        if let Some(set) = Set::of(of.0) {
            let members = self.index_of(set).map(|index| (INDEX, index, index.extent()));
            let keys = self.map_of(set).map(|map| (MAP, map.0, map.extent()));
            for (field, index, extent) in members.into_iter().chain(keys) {
                if length.saturating_add(more) <= index.capacity() {
                    let start = self.allocate(extent.len())?;
                    self.arena.words.copy_within(extent, start);
                    self.arena.words[copy.start() + field] = Index::moved_to(index, start).word();
                }
            }
        }
        Ok(copy)
    }

    #[cold]
    fn grow_collection(&mut self, of: Collection, more: usize) -> Result<(), OutOfMemory> {
        let (length, old) = (self.length(of), self.first_member(of.0));
        let room = u32::try_from(length.saturating_add(more.max(length)).max(4))
            .map_err(|_| OutOfMemory)?;
        let [tags, tag_room] = [length, room as usize].map(|count| tag_words(of.0.kind(), count));
        let new = self.allocate(tag_room + room as usize)? + tag_room;
        self.arena.words.copy_within(old - tags..old + length, new - tags);
        self.arena.words[of.0.start() + ITEMS] = 8 * new as u64;
        self.set_room(of.0, room);
        Ok(())
    }

    /// Reduces the length. If most of the capacity is then unused, gives the excess up to the collector.
    pub(super) fn shorten(&mut self, collection: Value, length: usize) {
        self.arena.words[collection.start() + LENGTH] = length as u64;
        if 4 * (length + SLACK) < self.room_in(collection) {
            self.set_room(collection, 2 * (length + 1) as u32);
            if collection.is(Kind::Set) {
                self.arena.words[collection.start()..][INDEX..=MAP].fill(0);
            }
        }
    }

    #[inline]
    pub(super) fn change_hash(&mut self, collection: Value, removed: u64, added: u64) {
        let sum = &mut self.arena.words[collection.start() + HASH];
        *sum = sum.wrapping_sub(removed).wrapping_add(added);
    }

    /// A tuple of `members`. It takes ownership of them, so they are not marked as shared.
    #[inline]
    pub fn new_tuple(&mut self, members: &[Value]) -> Result<Tuple, OutOfMemory> {
        let tuple = self.empty_tuple(members.len())?;
        let length =
            members.iter().rposition(|&it| it != Value::UNDEFINED).map_or(0, |last| last + 1);
        let shares = members.iter().enumerate().map(|(at, &member)| self.share_of_hash(at, member));
        let hash = shares.fold(0, u64::wrapping_add);
        let (fields, items) =
            self.arena.words[tuple.0.start()..].split_at_mut(words_of(Kind::Tuple));
        (fields[LENGTH], fields[HASH]) = (length as u64, hash);
        items.iter_mut().zip(members).for_each(|(item, member)| *item = member.word());
        Ok(tuple)
    }

    #[inline]
    pub fn empty_tuple(&mut self, room: usize) -> Result<Tuple, OutOfMemory> {
        self.new_collection(Kind::Tuple, room).map(Tuple)
    }

    /// A tuple that can be updated in place, with room for `more` members: `tuple` itself, or a
    /// copy if it is shared.
    #[inline]
    pub fn owned_tuple(&mut self, tuple: Tuple, more: usize) -> Result<Tuple, OutOfMemory> {
        self.owned(tuple.into(), more).map(Tuple)
    }

    /// What a member adds to its tuple's hash. An undefined one adds nothing.
    #[inline]
    pub(super) fn share_of_hash(&self, position: usize, member: Value) -> u64 {
        match member {
            Value::UNDEFINED => 0,
            _ => {
                let place = (position as u64).wrapping_mul(SCATTERING[0]);
                mix(key_hash(&self.arena.words, member).wrapping_add(place))
            }
        }
    }

    /// Stores a member, extending the tuple or trimming trailing undefined members. The tuple must have room.
    #[inline]
    pub fn set_member(&mut self, tuple: Tuple, position: usize, member: Value) {
        let (length, items) = (self.length(tuple), self.first_member(tuple.0));
        if position >= length {
            if member == Value::UNDEFINED {
                return;
            }
            assert!(position < self.room_in(tuple.0), "the tuple has room");
            self.arena.words[items + length..=items + position].fill(Value::UNDEFINED.word());
            self.arena.words[tuple.0.start() + LENGTH] = position as u64 + 1;
        }
        self.exchange_member(tuple, position, member);
        if member == Value::UNDEFINED && position + 1 == length {
            let words = &self.arena.words[items..items + length];
            let last = words.iter().rposition(|&word| word != Value::UNDEFINED.word());
            self.shorten(tuple.0, last.map_or(0, |last| last + 1));
        }
    }

    /// Takes a member out, so that it can be updated in place. It must then be stored back.
    pub fn take_member(&mut self, tuple: Tuple, position: usize) -> Value {
        match position < self.length(tuple) {
            true => self.exchange_member(tuple, position, Value::UNDEFINED),
            false => Value::UNDEFINED,
        }
    }

    #[inline]
    fn exchange_member(&mut self, tuple: Tuple, position: usize, new: Value) -> Value {
        let word = self.first_member(tuple.0) + position;
        let old = self.at(word);
        self.change_hash(
            tuple.0,
            self.share_of_hash(position, old),
            self.share_of_hash(position, new),
        );
        self.set_at(word, new);
        old
    }
}
