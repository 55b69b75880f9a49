//! The inline form of storing in a tuple, and the helpers that sets use too.

use lvm_vm::bytecode::Relation;
use lvm_vm::values::{Intrinsic, Kind, offsets};

use super::Builder;
use super::attempts::Otherwise;
use crate::ir::{Binary, Part, Type, Value};

impl Builder<'_> {
    pub(super) fn is_simple(&mut self, value: Value) -> Value {
        let (has_kind, is_short) =
            (self.is_of(value, Intrinsic::SIMPLE_KINDS), self.is_short(value));
        self.or(has_kind, is_short)
    }

    /// Requires that `value` is of `kind`, a tuple or a set, and returns the heap offset of its object.
    pub(super) fn require_kind(&mut self, value: Value, kind: Kind, otherwise: Otherwise) -> Value {
        let is_such = self.is_of(value, kind);
        self.require(&[is_such], otherwise);
        self.sub(value, kind.tag())
    }

    /// Loads a word without reusing an earlier read. Even a routine that only allocates may mark a
    /// collection as shared or give it an index.
    pub(super) fn fresh_word(&mut self, part: Part, object: Value, offset: i64) -> Value {
        let from = self.in_heap(part, object, offset);
        self.load_word(from, Type::Int)
    }

    /// Whether a collection may be updated in place, and its capacity if so.
    pub(super) fn is_owned(&mut self, object: Value) -> (Value, Value) {
        let capacity = self.fresh_word(Part::Fields, object, offsets::COLLECTION_CAPACITY);
        (self.unsigned(capacity, Relation::AtMost, u32::MAX), capacity)
    }

    pub(super) fn mix(&mut self, word: Value) -> Value {
        let [seed, factors @ ..] = offsets::MIXING;
        factors.into_iter().fold(self.xor(word, seed), |hash, factor| {
            let (low, high) = (self.mul(hash, factor), self.binary(Binary::MulHigh, hash, factor));
            self.xor(low, high)
        })
    }

    /// Adds to a collection's hash, and gives the old sum and the new.
    pub(super) fn add_to_hash(&mut self, object: Value, change: Value) -> [Value; 2] {
        let sum = self.in_heap(Part::Members, object, offsets::COLLECTION_HASH);
        let old = self.load_word(sum, Type::Int);
        let new = self.add(old, change);
        self.store(sum, 8, new);
        [old, new]
    }

    /// The amount that a simple member adds to its tuple's hash. `position` counts from 0.
    pub(super) fn share_of_hash(&mut self, position: Value, member: Value) -> Value {
        let place = self.mul(position, offsets::SCATTERING[0]);
        let word = self.add(member, place);
        self.mix(word)
    }

    /// Replaces a simple member by another, or appends one. With no `index` it always appends.
    pub(super) fn store_in_tuple(
        &mut self,
        tuple: Value,
        index: Option<Value>,
        new: Value,
        otherwise: Otherwise,
    ) -> Value {
        let object = self.require_kind(tuple, Kind::Tuple, otherwise);
        let [length, items] = [offsets::COLLECTION_LENGTH, offsets::COLLECTION_ITEMS]
            .map(|offset| self.word_of(Part::Members, object, offset));
        // Anything but a positive integer gives a position beyond every length.
        let position = index.map_or(length, |index| self.sub(index, Kind::Integer.tag() + 1));
        let (is_owned, capacity) = self.is_owned(object);
        let conditions = [
            is_owned,
            self.is_simple(new),
            self.unsigned(position, Relation::AtMost, length),
            self.unsigned(position, Relation::Less, capacity),
        ];
        self.require(&conditions, otherwise);
        let first = self.in_heap(Part::Members, items, 0);
        let (item, mut change, mut grown) = (
            self.indexed(first, position, 8),
            self.share_of_hash(position, new),
            self.add(position, 1u32),
        );
        if index.is_some() {
            let (old, is_new) =
                (self.load_word(item, Type::Int), self.unsigned(position, Relation::Equal, length));
            let is_simple = self.is_simple(old);
            let is_replaceable = self.or(is_new, is_simple);
            self.require(&[is_replaceable], otherwise);
            let share = self.share_of_hash(position, old);
            let removed = self.select(is_new, 0u64, share);
            (change, grown) = (self.sub(change, removed), self.select(is_new, grown, length));
        }
        let to = self.in_heap(Part::Members, object, offsets::COLLECTION_LENGTH);
        self.store(to, 8, grown);
        self.store(item, 8, new);
        self.add_to_hash(object, change);
        self.heap_changed(&[Part::Members]);
        tuple
    }
}
