//! The inline form of the ops on boxes and items, and the pointers to them.

use std::ops::RangeInclusive;

use lvm_vm::bytecode::{CellId, Op, Relation};
use lvm_vm::values::{self, Kind, Kinds, offsets};

use super::Builder;
use super::facts::Fact;
use crate::ir::{Address, Part, Type, Value};

impl Builder<'_> {
    /// Builds an op inline. Returns `None` if it cannot, in which case anything emitted is harmless.
    pub(super) fn pointer_op(&mut self, op: Op) -> Option<()> {
        let links = self.seen.links();
        let (result, value) = match op {
            Op::Item { result, array, index } | Op::FetchItem { result, array, index }
                if !self.seen.is_mixed() =>
            {
                let from = self.leading_number(array, index);
                let number = self.read_real(from);
                (result, self.known_finite(number))
            }
            Op::Item { result, array, index } => {
                let item = self.item(array, index);
                (result, self.read_heap(Part::Items, item))
            }
            Op::Follow { result, a } | Op::Fetch { result, a } => {
                let (links, a) = (links?, self.read(a));
                let (_, content) = self.chain(a, links);
                (result, self.ending(content, matches!(op, Op::Fetch { .. })))
            }
            Op::FetchItem { result, array, index } => {
                let (links, item) = (links?, self.item(array, index));
                let item = self.read_heap(self.part_after(0, &links, Part::Items), item);
                let (_, content) = self.chain(item, links);
                (result, self.ending(content, true))
            }
            Op::Locate { result, a } => {
                let (links, a) = (links?, self.read(a));
                let (last, content) = self.chain(a, links);
                self.ending(content, false);
                (result, self.unaliased(last))
            }
            Op::Share { result, cell } => (result, self.share(cell, links.unwrap_or(0..=1))),
            Op::Put { target, through, a } => {
                let (links, [old, through, a]) =
                    (links?, [target, through, a].map(|operand| self.read(operand)));
                let directly = |this: &mut Self| {
                    this.guard_kinds(old, Kinds { first: Kind::Number, last: Kind::Pointer });
                    a
                };
                (target, self.put(through, a, links, old, directly))
            }
            Op::PutItem { array, index, through, a } => {
                let (links, [through, a]) =
                    (links?, [through, a].map(|operand| self.read(operand)));
                let nothing = self.int(0u64);
                self.put(through, a, links, nothing, |this| {
                    this.put_item(array, index, a);
                    nothing
                });
                return Some(());
            }
            not_pointer_op!() => return None,
        };
        self.write(result, value);
        Some(())
    }

    /// If `through` is a pointer, stores `new` through it and returns `otherwise`. If not, builds `directly`.
    fn put(
        &mut self,
        through: Value,
        new: Value,
        links: RangeInclusive<u32>,
        otherwise: Value,
        directly: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let mut is_direct = self.is_of(through, Kinds::DIRECT);
        if *links.end() == 0 {
            self.guard_seen(is_direct);
        }
        if links.start() == links.end() {
            is_direct = self.int(u64::from(*links.end() == 0));
        }
        self.either(is_direct, directly, |this| {
            this.guard_kinds(through, this.seen_pointers());
            let always = this.int(1u64);
            let to = this.place_behind(through, always);
            if this.seen.has_items() {
                this.keep_numbers(through, to, new);
            }
            let parts =
                [(Part::Boxes, this.seen.has_boxes()), (Part::Items, this.seen.has_items())];
            this.replace(
                &Vec::from_iter(
                    parts.into_iter().filter_map(|(part, is_seen)| is_seen.then_some(part)),
                ),
                to,
                new,
            );
            otherwise
        })
    }

    /// Exits if storing `new` through a pointer would replace an array's number with something else.
    fn keep_numbers(&mut self, through: Value, to: Address, new: Value) {
        let stays = self.is_of(new, Kind::Number);
        if self.trace.constant(stays) != Some(1) {
            let old = self.load_word(to, Type::Int);
            let (was_number, is_item) =
                (self.is_of(old, Kind::Number), self.is_of(through, Kind::ItemPointer));
            let counted = self.and(was_number, is_item);
            let is_kept = self.unsigned(counted, Relation::AtMost, stays);
            self.guard_seen(is_kept);
        }
    }

    /// Stores to a box or item in one of `parts`. Exits if the old value is a pointer or an array.
    pub(super) fn replace(&mut self, parts: &[Part], to: Address, new: Value) {
        let old = self.read_place(parts, to);
        if self.seen.is_plain() {
            self.guard_kinds(old, Kinds::PLAIN_OR_UNDEFINED);
        } else {
            self.guard_kinds(old, Kinds::DIRECT);
            let is_array = self.is_of(old, Kind::Array);
            let is_other = self.unsigned(is_array, Relation::Equal, 0u64);
            self.guard_seen(is_other);
        }
        self.store(to, 8, new);
        self.heap_changed(parts);
    }

    fn read_place(&mut self, parts: &[Part], from: Address) -> Value {
        if let [only] = *parts {
            self.read_heap(only, from)
        } else {
            self.load_word(from, Type::Int)
        }
    }

    fn share(&mut self, cell: CellId, links: RangeInclusive<u32>) -> Value {
        let held = self.read_cell(cell);
        let mut is_boxed = self.is_of(held, Kind::Alias);
        if links == (1..=1) {
            self.guard_seen(is_boxed);
            return self.retagged(held);
        } else if links == (0..=0) {
            self.guard_kinds(held, Kinds { first: Kind::Number, last: Kind::Pointer });
            is_boxed = self.int(0u64);
        }
        let alias = self.either(
            is_boxed,
            |_| held,
            |this| {
                let words = [held, this.int(cell.0), this.level_of(cell)];
                this.new_object(Kind::Alias, &words, [Part::Boxes; 2])
            },
        );
        self.write_cell(cell, alias);
        self.retagged(alias)
    }

    /// Converts an alias to a pointer to the same box.
    fn retagged(&mut self, alias: Value) -> Value {
        let bits = self.typed(alias, Type::Int);
        self.add(bits, Kind::Pointer.tag().wrapping_sub(Kind::Alias.tag()))
    }

    fn unaliased(&mut self, value: Value) -> Value {
        let is_alias =
            if self.seen.has_boxes() { self.is_of(value, Kind::Alias) } else { return value };
        let (pointer, bits) = (self.retagged(value), self.typed(value, Type::Int));
        self.select(is_alias, pointer, bits)
    }

    fn seen_pointers(&self) -> Kinds {
        match (self.seen.has_boxes(), self.seen.has_items()) {
            (true, true) => Kinds::INDIRECT,
            (true, false) => Kinds::BOXES,
            (false, _) => Kind::ItemPointer.into(),
        }
    }

    /// The address that `pointer` points to, if `is_pointer` is true. Otherwise, a dummy address that
    /// is safe to read.
    fn place_behind(&mut self, pointer: Value, is_pointer: Value) -> Address {
        if let Some(Fact::Item(byte)) = self.facts.of(pointer) {
            return self.in_heap(Part::Items, byte, 0);
        }
        let object = self.payload(pointer);
        let mut byte = self.select(is_pointer, object, 0u64);
        if self.seen_pointers() != Kinds::BOXES {
            let is_item = if self.seen.has_boxes() {
                self.is_of(pointer, Kind::ItemPointer)
            } else {
                is_pointer
            };
            let field = self.add(object, offsets::ITEM_WORD as u64);
            let field = self.select(is_item, field, 0u64);
            let word = self.word_of(Part::Layout, field, 0);
            let item = self.mul(word, 8u32);
            byte = self.select(is_item, item, byte);
        }
        self.in_heap(Part::Boxes, byte, offsets::BOX_CONTENT)
    }

    /// The part of the heap for the word that is read after following `passed` pointers. It is `Links`
    /// if a guard is about to prove that the word is a pointer or an array.
    fn part_after(&self, passed: u32, links: &RangeInclusive<u32>, otherwise: Part) -> Part {
        let ends_in_array =
            links.start() == links.end() && self.seen.only_kind() == Some(Kind::Array);
        if passed < *links.start() || ends_in_array { Part::Links } else { otherwise }
    }

    /// Follows a chain of pointers, up to the longest length recorded. Returns the last pointer and its content.
    fn chain(&mut self, first: Value, links: RangeInclusive<u32>) -> (Value, Value) {
        let (mut last, mut content, kinds) = (first, first, self.seen_pointers());
        for passed in 0..*links.end() {
            let mut is_link = self.is_of(content, kinds);
            if passed < *links.start() {
                self.guard_seen(is_link);
                is_link = self.int(1u64);
            } else if self.trace.constant(is_link) == Some(0) {
                break;
            }
            let (from, is_made) = (
                self.place_behind(content, is_link),
                matches!(self.facts.of(content), Some(Fact::Item(_))),
            );
            let mut inside = match self.part_after(passed + 1, &links, Part::Items) {
                Part::Links => self.read_heap(Part::Links, from),
                _ if kinds == Kinds::BOXES => self.read_heap(Part::Boxes, from),
                _ if is_made || !self.seen.has_boxes() => self.read_heap(Part::Items, from),
                _ => self.load_word(from, Type::Int),
            };
            let object = self.payload(content);
            if let Some(array) = self
                .assumed_word(object, offsets::BOX_CONTENT)
                .filter(|_| self.trace.constant(is_link) == Some(1))
            {
                let is_same = self.unsigned(inside, Relation::Equal, array);
                self.guard(is_same);
                inside = array;
            }
            let (bits, before) = (self.typed(content, Type::Int), self.typed(last, Type::Int));
            (last, content) =
                (self.select(is_link, bits, before), self.select(is_link, inside, bits));
        }
        (last, content)
    }

    /// Guards that a chain has ended. If it has only ever ended in numbers, or only in arrays, guards that kind too.
    fn ending(&mut self, content: Value, must_be_defined: bool) -> Value {
        let kind = self.seen.only_kind();
        self.guard_kinds(content, kind.map_or(Kinds::DIRECT, Kinds::from));
        if must_be_defined && kind.is_none() && self.trace.type_of(content) == Type::Int {
            let is_defined =
                self.unsigned(content, Relation::Unequal, values::Value::UNDEFINED.word());
            self.guard(is_defined);
        }
        if kind == Some(Kind::Number) { self.unboxed(content) } else { content }
    }
}
