//! Array element accesses. If a subscript lies within an array's leading numbers, the bounds check also
//! proves that the element is a number.

use lvm_vm::bytecode::{Operand, Relation};
use lvm_vm::values::{Kind, offsets};

use super::Builder;
use super::facts::Fact;
use crate::ir::{Address, Inst, Part, Type, Value};

/// An element whose subscript has yet to be checked.
#[derive(Clone, Copy)]
struct Element {
    /// The heap offset of the array object, in bytes.
    object: Value,
    subscript: Value,
    /// The element's index, counted from zero.
    position: Value,
    lower: Value,
    origin: Value,
}

impl Builder<'_> {
    /// The assumed value of a heap word, if it belongs to the box or array of a constant.
    pub(super) fn assumed_word(&mut self, object: Value, offset: i64) -> Option<Value> {
        let word = (self.trace.constant(object)? as i64 + offset) as usize / 8;
        self.plan.region.assumed.in_heap(word).map(|known| self.int(known))
    }

    fn layout_word(&mut self, object: Value, offset: i64) -> Value {
        self.assumed_word(object, offset)
            .unwrap_or_else(|| self.word_of(Part::Layout, object, offset))
    }

    /// `operand` is the subscript's position among the reals that were profiled for this op.
    fn array_element(&mut self, array: Operand, index: Operand, operand: u32) -> Element {
        let (subscript, array) = (self.nearest_whole(index, operand), self.word(array));
        let is_array = self.is_of(array, Kind::Array);
        self.guard(is_array);
        let object = self.add(array, Kind::Array.tag().wrapping_neg());
        let [lower, origin] =
            [offsets::ARRAY_LOWER, offsets::ARRAY_ORIGIN].map(|it| self.layout_word(object, it));
        Element { object, subscript, position: self.sub(subscript, lower), lower, origin }
    }

    /// Guards that the element has storage. The interpreter handles one that has none.
    fn guard_storage(&mut self, element: Element) {
        let usable = self.layout_word(element.object, offsets::ARRAY_USABLE);
        let is_inside = match self.trace.constant(element.lower).zip(self.trace.constant(usable)) {
            Some((lower, usable)) => {
                self.within(element.subscript, lower as i64, lower as i64 + usable as i64 - 1)
            }
            None => self.unsigned(element.position, Relation::Less, usable),
        };
        self.guard(is_inside);
    }

    fn address_of(&mut self, element: Element) -> Address {
        let origin = self.in_heap(Part::Items, element.origin, 0);
        self.indexed(origin, element.subscript, 8)
    }

    pub(super) fn item(&mut self, array: Operand, index: Operand) -> Address {
        let element = self.array_element(array, index, 0);
        self.guard_storage(element);
        self.address_of(element)
    }

    pub(super) fn leading_number(&mut self, array: Operand, index: Operand) -> Address {
        let element = self.array_element(array, index, 0);
        let numbers = self.word_of(Part::Numbers, element.object, offsets::ARRAY_NUMBERS);
        let (condition, exit) =
            (self.unsigned(element.position, Relation::Less, numbers), self.unrecorded_exit());
        let check = self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
        self.trace.subscript_checks.insert(check);
        self.address_of(element)
    }

    pub(super) fn read_real(&mut self, from: Address) -> Value {
        self.emit(Inst::Read { from, epoch: self.state.epochs[Part::Items as usize] }, Type::Real)
    }

    /// The inline form of `Heap::set_item`.
    pub(super) fn put_item(&mut self, array: Operand, index: Operand, new: Value) {
        if !self.seen.is_mixed() {
            self.guard_kinds(new, Kind::Number);
            let to = self.leading_number(array, index);
            self.store(to, 8, new);
            return self.heap_changed(&[Part::Items]);
        }
        let element @ Element { position, .. } = self.array_element(array, index, 0);
        self.guard_storage(element);
        let to = self.address_of(element);
        self.replace(&[Part::Items], to, new);

        let count = self.in_heap(Part::Numbers, element.object, offsets::ARRAY_NUMBERS);
        let (old, is_number) =
            (self.read_heap(Part::Numbers, count), self.is_of(new, Kind::Number));
        let [is_next, is_among] =
            [Relation::Equal, Relation::Less].map(|it| self.unsigned(position, it, old));
        let (longer, shorter) = (self.add(old, is_next), self.select(is_among, position, old));
        let numbers = self.select(is_number, longer, shorter);
        self.store(count, 8, numbers);
        self.heap_changed(&[Part::Numbers]);
    }

    pub(super) fn point_to_item(&mut self, array: Operand, index: Operand) -> Value {
        let element = self.array_element(array, index, 1);
        self.guard_storage(element);
        let bytes = self.mul(element.subscript, 8u32);
        let byte = self.add(element.origin, bytes);
        let (fields, exit) = (
            [self.word(array), element.subscript, self.shift_right(byte, 3u32)],
            self.checkpoint(),
        );
        let pointer = self.emit(Inst::ItemPointer { fields, exit }, Type::Int);
        self.with_fact(pointer, Fact::Item(byte))
    }
}
