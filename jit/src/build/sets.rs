//! The inline form of searching and updating a set or map, by a simple key.
//!
//! A large set is probed through its hash index, and a small one is scanned by its tags, which hold a byte of each
//! member's hash. The conditions here match those by which `vm/src/values/intrinsic.rs` tells the cases apart.

use lvm_vm::bytecode::Relation;
use lvm_vm::values::{self, Case, Kind, offsets};

use super::Builder;
use super::attempts::Otherwise;
use crate::ir::{Address, Inst, Part, Sought, Type, Value};

const ROW_BYTES: u32 = 8 * offsets::MAP_ROW_WORDS as u32;

/// A set that has passed the checks for one case.
#[derive(Clone, Copy)]
struct Set {
    /// The heap offset of the set object. `items` is that of its members.
    object: Value,
    items: Value,
    length: Value,
    /// The hash index of the set's members or keys. A small set is searched without one.
    index: Option<Value>,
}

impl Builder<'_> {
    /// Requires that `set` can be searched inline for `key`. `offset` is the field that holds the index to use.
    fn searchable(
        &mut self,
        case: Case,
        [set, key]: [Value; 2],
        offset: i64,
        otherwise: Otherwise,
    ) -> Set {
        let object = self.require_kind(set, Kind::Set, otherwise);
        let [length, items, index] =
            [offsets::COLLECTION_LENGTH, offsets::COLLECTION_ITEMS, offset]
                .map(|offset| self.word_of(Part::Members, object, offset));
        let (mut conditions, few) = (vec![self.is_simple(key)], offsets::FEW_MEMBERS as u64);
        match case {
            Case::SmallSet => conditions.extend([
                self.unsigned(length, Relation::AtMost, few),
                self.unsigned(items, Relation::AtLeast, few),
            ]),
            _ => conditions.push(self.unsigned(index, Relation::Unequal, 0u64)),
        }
        self.require(&conditions, otherwise);
        Set { object, items, length, index: (case != Case::SmallSet).then_some(index) }
    }

    /// See [`Inst::Probe`].
    pub(super) fn probe(&mut self, index: Value, key: Value, keys: Address, stride: u32) -> Value {
        let (keys, epoch) =
            (self.add(keys.base, keys.offset as u64), self.state.epochs[Part::Members as usize]);
        self.emit(Inst::Probe { index, key, keys, stride, epoch }, Type::Int)
    }

    /// Puts an entry in the empty slot at which a probe has ended.
    pub(super) fn fill_slot(&mut self, index: Value, found: Value, entry: Value) {
        let (start, slot) = (self.slots_of(index), self.shift_right(found, 32u32));
        let slots = self.in_heap(Part::Members, start, 0);
        let to = self.indexed(slots, slot, 4);
        self.store(to, 4, entry);
    }

    /// The heap offset of an index's slots.
    fn slots_of(&mut self, index: Value) -> Value {
        let word = self.shift_right(index, offsets::SIZE_BITS);
        self.mul(word, 8u32)
    }

    fn scan(&mut self, Set { items, length, .. }: Set, key: Value, sought: Sought) -> Value {
        let epoch = self.state.epochs[Part::Members as usize];
        self.emit(Inst::Scan { items, length, key, sought, epoch }, Type::Int)
    }

    /// Returns whether the set contains `key`, and the raw result of the scan or probe.
    fn seek_member(&mut self, set: Set, key: Value) -> (Value, Value) {
        let Some(index) = set.index else {
            let found = self.scan(set, key, Sought::Member);
            return (self.unsigned(found, Relation::Unequal, 0u64), found);
        };
        let keys = self.in_heap(Part::Members, set.items, -8);
        let found = self.probe(index, key, keys, 8);
        let entry = self.and(found, u32::MAX);
        (self.unsigned(entry, Relation::Unequal, 0u64), found)
    }

    pub(super) fn has_member(
        &mut self,
        case: Case,
        set: Value,
        key: Value,
        otherwise: Otherwise,
    ) -> Value {
        let set = self.searchable(case, [set, key], offsets::SET_INDEX, otherwise);
        self.seek_member(set, key).0
    }

    /// Whether the set has no index in the field at `offset`. If it had one, an update would have to maintain it.
    fn lacks_index(&mut self, set: Set, offset: i64) -> Value {
        let index = self.fresh_word(Part::Members, set.object, offset);
        self.unsigned(index, Relation::Equal, 0u32)
    }

    /// The conditions under which an index with `entries` entries has room for another.
    fn has_slots(&mut self, index: Value, entries: Value) -> [Value; 2] {
        let (bits, slots) =
            (self.and(index, (1u32 << offsets::SIZE_BITS) - 1), self.shift_left(1u64, index));
        let is_sparse = self.unsigned(bits, Relation::AtMost, offsets::SPARSE_BITS);
        let halvings = self.add(is_sparse, 1u32);
        let most = self.shift_right(slots, halvings);
        [
            self.unsigned(entries, Relation::Less, most),
            self.unsigned(bits, Relation::AtMost, u32::BITS),
        ]
    }

    /// Adds a member. If the trace has just tested for that member, the two searches are identical and get merged.
    pub(super) fn with_member(
        &mut self,
        case: Case,
        value: Value,
        key: Value,
        otherwise: Otherwise,
    ) -> Value {
        let set = self.searchable(case, [value, key], offsets::SET_INDEX, otherwise);
        let (is_owned, capacity) = self.is_owned(set.object);
        let mut conditions = vec![
            is_owned,
            self.unsigned(set.length, Relation::Less, capacity),
            self.lacks_index(set, offsets::SET_MAP),
        ];
        match set.index {
            Some(index) => conditions.extend(self.has_slots(index, set.length)),
            None => conditions.push(self.lacks_index(set, offsets::SET_INDEX)),
        }
        self.require(&conditions, otherwise);
        let (is_there, found) = self.seek_member(set, key);
        let append = |this: &mut Self| {
            let (entry, first) =
                (this.add(set.length, 1u32), this.in_heap(Part::Members, set.items, 0));
            set.index.into_iter().for_each(|index| this.fill_slot(index, found, entry));
            let (item, length) = (
                this.indexed(first, set.length, 8),
                this.in_heap(Part::Members, set.object, offsets::COLLECTION_LENGTH),
            );
            this.store(item, 8, key);
            this.store(length, 8, entry);
            this.tag_member(set.items, set.length, key);
            let hash = this.mix(key);
            this.add_to_hash(set.object, hash);
            this.heap_changed(&[Part::Members]);
            found
        };
        self.either(is_there, |_| found, append);
        value
    }

    /// Stores a member's tag. The tags lie just below the members, with the first eight in the highest word.
    fn tag_member(&mut self, items: Value, position: Value, key: Value) {
        let (product, below) = (self.mul(key, offsets::SCATTERING[0]), self.xor(position, 7u32));
        let (tag, byte) = (self.shift_right(product, 56u32), self.sub(items, below));
        let to = self.in_heap(Part::Members, byte, -1);
        self.store(to, 1, tag);
    }

    /// Searches a large map. Returns the key's entry or 0, and the address of the image in that entry's
    /// row. If the key has several pairs, that image is undefined or a box.
    fn seek_row(&mut self, index: Value, key: Value) -> (Value, Address) {
        // The rows follow the slots, which have four bytes each.
        let (start, slots) = (self.slots_of(index), self.shift_left(4u64, index));
        let rows = self.add(start, slots);
        let keys = self.in_heap(Part::Members, rows, -i64::from(ROW_BYTES));
        let found = self.probe(index, key, keys, ROW_BYTES);
        let entry = self.and(found, u32::MAX);
        (entry, self.indexed(keys.plus(8), entry, ROW_BYTES))
    }

    /// The heap offset of a pair, and the address of its second component.
    fn image_in(&mut self, pair: Value) -> (Value, Address) {
        let object = self.payload(pair);
        let items = self.word_of(Part::Members, object, offsets::COLLECTION_ITEMS);
        (object, self.in_heap(Part::Members, items, 8))
    }

    pub(super) fn image(
        &mut self,
        case: Case,
        map: Value,
        key: Value,
        otherwise: Otherwise,
    ) -> Value {
        let set = self.searchable(case, [map, key], offsets::SET_MAP, otherwise);
        let undefined = self.int(values::Value::UNDEFINED.word());
        let Some(index) = set.index else {
            let pair = self.scan(set, key, Sought::Pair);
            let read = |this: &mut Self| {
                let (_, from) = this.image_in(pair);
                this.read_heap(Part::Members, from)
            };
            return self.either(pair, read, |_| undefined);
        };
        let (entry, from) = self.seek_row(index, key);
        let image = self.read_heap(Part::Members, from);
        let is_box = self.is_of(image, Kind::Alias);
        let image = self.select(is_box, undefined, image);
        self.select(entry, image, undefined)
    }

    /// Replaces a key's image. If the trace has just looked the key up, the two searches are identical
    /// and get merged.
    pub(super) fn replace_image(
        &mut self,
        case: Case,
        [map, key, new]: [Value; 3],
        otherwise: Otherwise,
    ) -> Value {
        let set = self.searchable(case, [map, key], offsets::SET_MAP, otherwise);
        let mut conditions = vec![
            self.is_owned(set.object).0,
            self.is_simple(new),
            self.lacks_index(set, offsets::SET_INDEX),
        ];
        let (pair, row) = match set.index {
            Some(index) => {
                let (entry, row) = self.seek_row(index, key);
                let listed = self.read_heap(Part::Members, row);
                conditions.extend([
                    self.unsigned(entry, Relation::Unequal, 0u32),
                    self.is_simple(listed),
                ]);
                self.require(&conditions, otherwise);
                let members = self.in_heap(Part::Members, set.items, -8);
                let from = self.indexed(members, entry, 8);
                // Check the pair again. Bytecode that fails to mark a pair as shared can change it
                // without updating the row.
                let pair = self.read_heap(Part::Members, from);
                let object = self.require_kind(pair, Kind::Tuple, otherwise);
                let length = self.word_of(Part::Members, object, offsets::COLLECTION_LENGTH);
                let is_pair = self.unsigned(length, Relation::Equal, 2u32);
                self.require(&[is_pair], otherwise);
                (pair, Some(row))
            }
            None => {
                let pair = self.scan(set, key, Sought::Pair);
                conditions.extend([
                    self.unsigned(pair, Relation::Unequal, 0u32),
                    self.lacks_index(set, offsets::SET_MAP),
                ]);
                self.require(&conditions, otherwise);
                (pair, None)
            }
        };
        let (object, image) = self.image_in(pair);
        let old = self.read_heap(Part::Members, image);
        let conditions = [self.is_owned(object).0, self.is_simple(old)];
        self.require(&conditions, otherwise);

        [image].into_iter().chain(row).for_each(|to| self.store(to, 8, new));
        let second = self.int(1u32);
        let [removed, added] = [old, new].map(|image| self.share_of_hash(second, image));
        let change = self.sub(added, removed);
        let [removed, added] = self.add_to_hash(object, change).map(|sum| {
            let word = self.xor(sum, Kind::Tuple.tag());
            self.mix(word)
        });
        let change = self.sub(added, removed);
        self.add_to_hash(set.object, change);
        self.heap_changed(&[Part::Members]);
        map
    }
}
