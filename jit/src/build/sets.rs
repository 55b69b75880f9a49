//! The inline form of searching a large set or map, and of adding to a large set.
//!
//! Where a test has yet to show that a word can be read, the heap's first is read in its stead.

use lvm_vm::bytecode::Relation;
use lvm_vm::values::{self, Kind, Shortcut, offsets};

use super::Builder;
use super::shortcuts::Inline;
use crate::ir::{Address, Binary, Inst, Part, Type, Value};

/// A value that has yet to be shown to be a set.
#[derive(Clone, Copy)]
struct MaybeSet {
    is_set: Value,
    /// The byte at which it starts, if it is one.
    object: Value,
}

impl<'a> Builder<'a> {
    fn in_set(&mut self, part: Part, set: MaybeSet, offset: i64) -> Address {
        let word = self.add(set.object, offset as u64);
        let word = self.select(set.is_set, word, 0u64);
        self.in_heap(part, word, 0)
    }

    /// What must hold for `key` to be sought in a set's index at `offset`; then the set and that index.
    fn indexed_set(
        &mut self,
        set: Value,
        key: Value,
        offset: i64,
    ) -> (Vec<Value>, MaybeSet, Value) {
        let set =
            MaybeSet { is_set: self.is_of(set, Kind::Set), object: self.sub(set, Kind::Set.tag()) };
        let from = self.in_set(Part::Members, set, offset);
        let index = self.read_heap(Part::Members, from);
        let (has_index, is_simple) =
            (self.unsigned(index, Relation::Unequal, 0u64), self.is_of(key, Shortcut::SIMPLE_KEYS));
        (vec![set.is_set, has_index, is_simple], set, index)
    }

    /// The entry for `key`, or 0.
    pub(super) fn probe(&mut self, index: Value, key: Value, keys: Address, stride: u32) -> Value {
        let found = self.search(index, key, keys, stride);
        self.and(found, u32::MAX)
    }

    /// See [`Inst::Probe`].
    fn search(&mut self, index: Value, key: Value, keys: Address, stride: u32) -> Value {
        let (keys, epoch) =
            (self.add(keys.base, keys.offset as u64), self.state.epochs[Part::Members as usize]);
        self.emit(Inst::Probe { index, key, keys, stride, epoch }, Type::Int)
    }

    pub(super) fn member(&mut self, set: Value, key: Value) -> (Vec<Value>, Inline<'a>) {
        let (conditions, MaybeSet { object, .. }, index) =
            self.indexed_set(set, key, offsets::SET_INDEX);
        (
            conditions,
            Box::new(move |this| {
                let items = this.word_of(Part::Members, object, offsets::COLLECTION_ITEMS);
                let keys = this.in_heap(Part::Members, items, -8);
                let entry = this.probe(index, key, keys, 8);
                this.unsigned(entry, Relation::Unequal, 0u64)
            }),
        )
    }

    /// The probe is the one that a test for the member has just made, if there was one.
    pub(super) fn with_member(&mut self, set: Value, key: Value) -> (Vec<Value>, Inline<'a>) {
        let (mut conditions, maybe @ MaybeSet { object, .. }, index) =
            self.indexed_set(set, key, offsets::SET_INDEX);
        // A routine that only allocates may share a set or make it a map, so these are never kept.
        let [length, capacity, map] = [
            (Part::Members, offsets::COLLECTION_LENGTH),
            (Part::Fields, offsets::COLLECTION_CAPACITY),
            (Part::Members, offsets::SET_MAP),
        ]
        .map(|(part, offset)| {
            let from = self.in_set(part, maybe, offset);
            self.load_word(from, Type::Int)
        });
        let (bits, slots) =
            (self.and(index, (1u32 << offsets::SIZE_BITS) - 1), self.shift_left(1u64, index));
        let is_sparse = self.unsigned(bits, Relation::AtMost, offsets::SPARSE_BITS);
        let halvings = self.add(is_sparse, 1u32);
        let entries = self.shift_right(slots, halvings);
        conditions.extend([
            self.unsigned(map, Relation::Equal, 0u32),
            self.unsigned(capacity, Relation::AtMost, u32::MAX),
            self.unsigned(length, Relation::Less, capacity),
            self.unsigned(length, Relation::Less, entries),
            self.unsigned(bits, Relation::AtMost, u32::BITS),
        ]);
        (
            conditions,
            Box::new(move |this| {
                let items = this.word_of(Part::Members, object, offsets::COLLECTION_ITEMS);
                let keys = this.in_heap(Part::Members, items, -8);
                let found = this.search(index, key, keys, 8);
                let entry = this.and(found, u32::MAX);
                let is_new = this.unsigned(entry, Relation::Equal, 0u32);
                let append = |this: &mut Self| {
                    let (slot, entry) = (this.shift_right(found, 32u32), this.add(length, 1u32));
                    let slots = this.slots_of(index);
                    let (slots, fields) = (
                        this.in_heap(Part::Members, slots, 0),
                        this.in_heap(Part::Members, object, 0),
                    );
                    let (slot, item) = (this.indexed(slots, slot, 4), this.indexed(keys, entry, 8));
                    this.store(slot, 4, entry);
                    this.store(item, 8, key);
                    this.store(fields.plus(offsets::COLLECTION_LENGTH), 8, entry);
                    this.tag_member(items, length, key);
                    this.add_hash(fields.plus(offsets::COLLECTION_HASH), key);
                    this.heap_changed(&[Part::Members]);
                    entry
                };
                this.either(is_new, append, |_| entry);
                set
            }),
        )
    }

    /// The byte at which an index starts.
    fn slots_of(&mut self, index: Value) -> Value {
        let word = self.shift_right(index, offsets::SIZE_BITS);
        self.mul(word, 8u32)
    }

    /// The tags lie below the members, the first eight in the highest word.
    fn tag_member(&mut self, items: Value, position: Value, key: Value) {
        let (product, below) = (self.mul(key, offsets::SCATTERING[0]), self.xor(position, 7u32));
        let (tag, byte) = (self.shift_right(product, 56u32), self.sub(items, below));
        let to = self.in_heap(Part::Members, byte, -1);
        self.store(to, 1, tag);
    }

    fn add_hash(&mut self, sum: Address, key: Value) {
        let [seed, factors @ ..] = offsets::MIXING;
        let mut hash = self.xor(key, seed);
        for factor in factors {
            let (low, high) = (self.mul(hash, factor), self.binary(Binary::MulHigh, hash, factor));
            hash = self.xor(low, high);
        }
        let old = self.load_word(sum, Type::Int);
        let new = self.add(old, hash);
        self.store(sum, 8, new);
    }

    pub(super) fn image(&mut self, set: Value, key: Value) -> (Vec<Value>, Inline<'a>) {
        let (conditions, _, index) = self.indexed_set(set, key, offsets::SET_MAP);
        (
            conditions,
            Box::new(move |this| {
                // The rows follow the slots, which have four bytes each.
                let stride = 8 * offsets::MAP_ROW_WORDS as u32;
                let (start, slots) = (this.slots_of(index), this.shift_left(4u64, index));
                let rows = this.add(start, slots);
                let keys = this.in_heap(Part::Members, rows, -i64::from(stride));
                let entry = this.probe(index, key, keys, stride);
                let from = this.indexed(keys.plus(8), entry, stride);
                let image = this.read_heap(Part::Members, from);
                this.select(entry, image, values::Value::UNDEFINED.word())
            }),
        )
    }
}
