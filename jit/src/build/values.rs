//! The inline form of the ops on values.
//!
//! A value that is known to be a number is a real of the trace, and any other an integer. Both have
//! the value's own bits, so nothing is boxed at an exit.

use lvm_vm::bytecode::{Class, Op, Operand, Relation, Width};
use lvm_vm::trace::ExitKind;
use lvm_vm::trace::Seen;
use lvm_vm::values::{self, Kind, Kinds, offsets};

use super::Builder;
use super::numbers::COUNTER;
use crate::ir::{Address, Epoch, HOST, Inst, Region, Test, Type, Unary, Value};
use crate::native::HEAP_OFFSET;

/// The parts of the heap that change apart from one another.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// Where the heap is, the sizes and storage of its objects, and the members of tuples and sets.
    /// Only the VM changes them.
    Layout,
    Boxes,
    Items,
    Fields,
}

pub(super) const PARTS: [Part; 4] = [Part::Layout, Part::Boxes, Part::Items, Part::Fields];

impl Part {
    fn region(self) -> Region {
        Region(HOST.0 - 2 - self as u32)
    }
}

impl Builder<'_> {
    pub(super) fn fresh_epoch(&mut self) -> Epoch {
        self.last_epoch.0 += 1;
        self.last_epoch
    }

    /// Forgets what has been read from these parts of the heap.
    pub(super) fn heap_changed(&mut self, parts: &[Part]) {
        parts.iter().for_each(|&part| self.state.epochs[part as usize] = self.fresh_epoch());
    }

    pub(super) fn read_heap(&mut self, part: Part, from: Address) -> Value {
        self.emit(Inst::Read { from, epoch: self.state.epochs[part as usize] }, Type::Int)
    }

    pub(super) fn in_heap(&mut self, part: Part, bytes: Value, offset: i64) -> Address {
        let heap = self.in_session(HEAP_OFFSET);
        let heap = self.read_heap(Part::Layout, heap);
        Address { base: self.add(heap, bytes), offset, region: part.region() }
    }

    pub(super) fn payload(&mut self, value: Value) -> Value {
        let bits = self.typed(value, Type::Int);
        self.and(bits, values::Value::PAYLOAD)
    }

    pub(super) fn is_of(&mut self, value: Value, kinds: impl Into<Kinds>) -> Value {
        let kinds: Kinds = kinds.into();
        match kinds.bounds() {
            _ if self.trace.type_of(value) == Type::Real => {
                self.int(u64::from(kinds.first == Kind::Number))
            }
            (i64::MIN, high) => self.test(Test::Signed(Relation::AtMost), value, high as u64),
            (low, high) => self.within(value, low, high),
        }
    }

    /// The real of a value that has just been shown to be a number.
    fn unboxed(&mut self, value: Value) -> Value {
        if self.trace.type_of(value) == Type::Real {
            return value;
        }
        let real = self.typed(value, Type::Real);
        let real = self.known_finite(real);
        self.refine(value, real);
        real
    }

    /// Whatever holds `old`, in this frame or a cell, holds `new` from here on: the same number, of
    /// which more is known.
    pub(super) fn refine(&mut self, old: Value, new: Value) {
        // An origin must dominate its value, which one that has folded to something older breaks.
        if new > old {
            self.origins.insert(new, self.origin(old));
        }
        let (unit, frame) = (self.plan.unit(self.context), self.plan.frame(self.context));
        let is_real = self.trace.type_of(old) == Type::Real;
        let registers = self.state.registers[frame].iter_mut().zip(&unit.registers);
        let registers = registers.filter(|(_, class)| is_real || **class == Class::Value);
        let cells = self.state.cells.values_mut().map(|cell| &mut cell.value);
        for held in registers.filter_map(|(held, _)| held.as_mut()).chain(cells) {
            if *held == old {
                *held = new;
            }
        }
    }

    /// The value as it was before anything was found out about it.
    pub(super) fn origin(&self, value: Value) -> Value {
        self.origins
            .get(&value)
            .copied()
            .filter(|_| self.trace.constant(value).is_none())
            .unwrap_or(value)
    }

    /// Whether a fork on values is taken.
    pub(super) fn choose(&mut self, op: Op) -> Option<Value> {
        let (a, kinds) = match op {
            Op::Match { a, kinds, .. } => (a, kinds),
            Op::Unbox { a, kind, .. } => (a, kind.into()),
            _ => return None,
        };
        let value = self.read(a);
        Some(self.is_of(value, kinds))
    }

    /// Gives a fork on values its result, on one of its edges.
    pub(super) fn chosen(&mut self, op: Op, is_taken: bool) {
        let (result, value) = match op {
            Op::Match { result, a, .. } => (result, self.read(a)),
            Op::Unbox { result, .. } if !is_taken => (result, self.int(0u64)),
            Op::Unbox { result, a, kind, .. } => {
                let value = self.read(a);
                match kind {
                    Kind::Number => (result, self.unboxed(value)),
                    Kind::Integer => {
                        let bits = self.typed(value, Type::Int);
                        (result, self.unary(Unary::SignExtend(Width::of(48)), bits))
                    }
                    _ => (result, self.payload(value)),
                }
            }
            _ => return,
        };
        self.write(result, value);
    }

    /// Leaves, to have a new case recorded, unless `condition` holds.
    pub(super) fn guard_seen(&mut self, condition: Value) {
        if self.trace.constant(condition) != Some(1) {
            let exit = self.exit_here(ExitKind::Unrecorded);
            self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
        }
    }

    fn guard_kinds(&mut self, value: Value, kinds: impl Into<Kinds>) {
        let holds = self.is_of(value, kinds);
        self.guard_seen(holds);
    }

    /// Builds an op inline; or, having built nothing that matters, gives `None` if it cannot be.
    pub(super) fn value_op(&mut self, op: Op) -> Option<()> {
        let seen = self.plan.graph.seen(self.context, self.pc);
        let (result, value) = match op {
            Op::Copy { result, a } => (result, self.read(a)),
            Op::Calculate { result, a, b, operation } => (result, self.calculate(operation, a, b)),
            Op::Counting { a, b, c } => {
                for (position, operand) in
                    (0..).zip([a, b, c]).filter(|&(position, _)| seen.only_wholes(position))
                {
                    self.keep_whole(
                        operand,
                        if seen.only_small(position) { Seen::SMALL_BITS } else { COUNTER - 1 },
                        position == 0,
                    );
                }
                return Some(());
            }
            Op::BoxReal { result, a } => (result, self.checked_finite(a)),
            Op::BoxBits { result, a } => {
                let word = self.word(a);
                let bits = self.and(word, u32::MAX);
                (result, self.or(bits, Kind::Bits.tag()))
            }
            Op::Item { result, array, index } => {
                let item = self.item(array, index);
                (result, self.read_heap(Part::Items, item))
            }
            Op::Follow { result, a } | Op::Fetch { result, a } => {
                let (boxes, a) = (seen.boxes()?, self.read(a));
                let (_, content) = self.chain(a, boxes);
                (result, self.ending(content, matches!(op, Op::Fetch { .. })))
            }
            Op::FetchItem { result, array, index } => {
                let (boxes, item) = (seen.boxes()?, self.item(array, index));
                let item = self.read_heap(Part::Items, item);
                let (_, content) = self.chain(item, boxes);
                (result, self.ending(content, true))
            }
            Op::Locate { result, a } => {
                let (boxes, a) = (seen.boxes().filter(|boxes| *boxes.start() > 0)?, self.read(a));
                let (last, content) = self.chain(a, boxes);
                self.guard_kinds(content, Kinds::DIRECT);
                (result, self.pointer_to(last))
            }
            Op::Share { result, cell } => {
                seen.boxes()?;
                let alias = self.read_cell(cell);
                self.guard_kinds(alias, Kind::Alias);
                (result, self.pointer_to(alias))
            }
            Op::Put { through, a, .. } | Op::PutItem { through, a, .. }
                if seen.boxes()? == (1..=1) =>
            {
                let (through, a) = (self.read(through), self.read(a));
                self.guard_kinds(through, Kinds::BOXES);
                let bytes = self.payload(through);
                let to = self.in_heap(Part::Boxes, bytes, offsets::BOX_CONTENT);
                return self.store_in_heap(Part::Boxes, to, a);
            }
            Op::Put { target, through, a } if seen.boxes()? == (0..=0) => {
                let (old, through) = (self.read(target), self.read(through));
                self.guard_kinds(through, Kinds::DIRECT);
                self.guard_kinds(old, Kinds { first: Kind::Number, last: Kind::Pointer });
                (target, self.read(a))
            }
            Op::PutItem { array, index, through, a } if seen.boxes()? == (0..=0) => {
                let (through, a) = (self.read(through), self.read(a));
                self.guard_kinds(through, Kinds::DIRECT);
                let to = self.item(array, index);
                return self.store_in_heap(Part::Items, to, a);
            }
            _ => return self.scope_op(op).or_else(|| self.block_op(op)),
        };
        self.write(result, value);
        Some(())
    }

    fn store_in_heap(&mut self, part: Part, to: Address, value: Value) -> Option<()> {
        self.store(to, 8, value);
        self.heap_changed(&[part]);
        Some(())
    }

    fn pointer_to(&mut self, alias: Value) -> Value {
        let bytes = self.payload(alias);
        self.or(bytes, Kind::Pointer.tag())
    }

    /// Checks a subscript, and gives the element's address. One without storage is left to the VM.
    fn item(&mut self, array: Operand, index: Operand) -> Address {
        let (array, index) = (self.read(array), self.nearest_whole(index));
        let is_array = self.is_of(array, Kind::Array);
        self.guard(is_array);
        let bytes = self.payload(array);
        let [lower, usable, items] =
            [offsets::ARRAY_LOWER, offsets::ARRAY_USABLE, offsets::ARRAY_ITEMS].map(|offset| {
                let field = self.in_heap(Part::Layout, bytes, offset);
                self.read_heap(Part::Layout, field)
            });
        let position = self.sub(index, lower);
        let is_inside = self.unsigned(position, Relation::Less, usable);
        self.guard(is_inside);
        let (first, bytes) = (self.in_heap(Part::Items, items, 0), self.mul(position, 8u32));
        Address { base: self.add(first.base, bytes), ..first }
    }

    /// Follows as many boxes as have been seen, and gives the last pointer and its content.
    fn chain(&mut self, first: Value, boxes: std::ops::RangeInclusive<u32>) -> (Value, Value) {
        let (mut last, mut content) = (first, first);
        for passed in 0..*boxes.end() {
            let (is_box, bits) =
                (self.is_of(content, Kinds::BOXES), self.typed(content, Type::Int));
            let is_certain = passed < *boxes.start();
            if is_certain {
                self.guard_seen(is_box);
            }
            // The heap always has a first word to read in vain.
            let (is_box, bytes) =
                (if is_certain { self.int(1u64) } else { is_box }, self.payload(bits));
            let bytes = self.select(is_box, bytes, 0u64);
            let from = self.in_heap(Part::Boxes, bytes, offsets::BOX_CONTENT);
            let (inside, before) = (self.read_heap(Part::Boxes, from), self.typed(last, Type::Int));
            (last, content) =
                (self.select(is_box, bits, before), self.select(is_box, inside, bits));
        }
        (last, content)
    }

    /// Checks that a chain has ended, and in a number if only those have been seen.
    fn ending(&mut self, content: Value, must_be_defined: bool) -> Value {
        if self.plan.graph.seen(self.context, self.pc).only_numbers() {
            self.guard_kinds(content, Kind::Number);
            return self.unboxed(content);
        }
        self.guard_kinds(content, Kinds::DIRECT);
        if must_be_defined {
            let is_undefined = self.is_of(content, Kind::Undefined);
            let is_defined = self.unsigned(is_undefined, Relation::Equal, 0u64);
            self.guard(is_defined);
        }
        content
    }
}
