//! The inline form of the ops that test, make and take apart values.
//!
//! A guest value that is known to be a number has the IR type `Real`, and any other has `Int`. Both
//! hold the value's own bits, so nothing is boxed at an exit.

use lvm_vm::bytecode::{Class, Op, Relation, Width};
use lvm_vm::values::{self, Kind, Kinds};

use super::Builder;
use super::facts::Fact;
use crate::ir::{Address, Epoch, Inst, Part, Pointer, Test, Type, Unary, Value};

impl Builder<'_> {
    pub(super) fn fresh_epoch(&mut self) -> Epoch {
        self.last_epoch.0 += 1;
        self.last_epoch
    }

    /// Forgets what has been read from these parts of the heap.
    pub(super) fn heap_changed(&mut self, parts: &[Part]) {
        parts.iter().for_each(|&part| self.state.epochs[part as usize] = self.fresh_epoch());
    }

    pub(super) fn in_heap(&mut self, part: Part, bytes: Value, offset: i64) -> Address {
        let base = self.pointer(Pointer::Heap);
        self.indexed(Address { base, offset, region: part.region() }, bytes, 1)
    }

    pub(super) fn read_heap(&mut self, part: Part, from: Address) -> Value {
        self.emit(Inst::Read { from, epoch: self.state.epochs[part as usize] }, Type::Int)
    }

    /// Reads the word at `offset` in the object whose heap offset is `object`.
    pub(super) fn word_of(&mut self, part: Part, object: Value, offset: i64) -> Value {
        let from = self.in_heap(part, object, offset);
        self.read_heap(part, from)
    }

    pub(super) fn payload(&mut self, value: Value) -> Value {
        let bits = self.typed(value, Type::Int);
        self.and(bits, values::Value::PAYLOAD)
    }

    pub(super) fn is_of(&mut self, value: Value, kinds: impl Into<Kinds>) -> Value {
        let kinds: Kinds = kinds.into();
        let known = match self.facts.of(value) {
            _ if self.trace.type_of(value) == Type::Real => Some(Kind::Number),
            Some(Fact::Item(_)) => Some(Kind::ItemPointer),
            Some(Fact::Made(_)) => Some(Kind::Block),
            Some(Fact::ShortText) => Some(Kind::Text),
            _ => None,
        };
        match (known, kinds.bounds()) {
            (Some(kind), _) => self.int(u64::from((kinds.first..=kinds.last).contains(&kind))),
            (_, (i64::MIN, high)) => self.test(Test::Signed(Relation::AtMost), value, high as u64),
            (_, (low, high)) => self.within(value, low, high),
        }
    }

    pub(super) fn guard_kinds(&mut self, value: Value, kinds: impl Into<Kinds>) {
        let holds = self.is_of(value, kinds);
        self.guard_seen(holds);
    }

    /// Converts a value to a real. The caller must just have proved that it is a number.
    pub(super) fn unboxed(&mut self, value: Value) -> Value {
        if self.trace.type_of(value) == Type::Real {
            return value;
        }
        let real = self.typed(value, Type::Real);
        let real = self.known_finite(real);
        self.refine(value, real);
        real
    }

    /// Replaces `old` by `new` in this frame's registers, and in the cells and bindings. The two are
    /// the same number, but more is known about `new`.
    pub(super) fn refine(&mut self, old: Value, new: Value) {
        // A constant is shared by unrelated uses, such as registers that have not been set.
        if self.trace.constant(old).is_some() {
            return;
        }
        self.note_number(old);
        // An origin must dominate its value. That does not hold if `new` has folded to an older value.
        if new > old {
            self.origins.insert(new, self.origin(old));
        }
        let (unit, frame) = (self.plan.unit(self.context), self.plan.frame(self.context));
        let is_real = self.trace.type_of(old) == Type::Real;
        let registers = self.state.registers[frame].iter_mut().zip(&unit.registers);
        let registers = registers.filter(|(_, class)| is_real || **class == Class::Value);
        let cells = self.state.cells.values_mut().map(|cell| &mut cell.value);
        let bindings = self.state.scopes.iter_mut().map(|entry| &mut entry.value);
        for held in registers.filter_map(|(held, _)| held.as_mut()).chain(cells).chain(bindings) {
            if *held == old {
                *held = new;
            }
        }
    }

    /// The original value that `value` was refined from, or `value` itself.
    pub(super) fn origin(&self, value: Value) -> Value {
        self.origins
            .get(&value)
            .copied()
            .filter(|_| self.trace.constant(value).is_none())
            .unwrap_or(value)
    }

    /// The condition of a branch on a value's kind, or `None` if `op` is not such a branch.
    pub(super) fn choose(&mut self, op: Op) -> Option<Value> {
        let (a, kinds) = match op {
            Op::Match { a, kinds, .. } => (a, kinds),
            Op::Unbox { a, kind, .. } => (a, kind.into()),
            not_kind_test_op!() => return None,
        };
        let mut value = self.read(a);
        // Only numbers have been seen. Guarding for a number costs no more than the wider test, and
        // removes later tests.
        if matches!(op, Op::Match { .. })
            && kinds.first == Kind::Number
            && self.seen.only_kind() == Some(Kind::Number)
        {
            self.guard_kinds(value, Kind::Number);
            value = self.unboxed(value);
        }
        Some(self.is_of(value, kinds))
    }

    /// Writes the result of a branch on a value's kind, on one of its edges.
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

    /// Builds an op inline. Returns `None` if it cannot, in which case anything emitted is harmless.
    pub(super) fn value_op(&mut self, op: Op) -> Option<()> {
        let (result, value) = match op {
            Op::Copy { result, a } => (result, self.read(a)),
            Op::Calculate { result, a, b, operation } => (result, self.calculate(operation, a, b)),
            Op::Counting { a, b, c } => {
                self.counting([a, b, c]);
                return Some(());
            }
            Op::BoxReal { result, a } => (result, self.checked_finite(a)),
            Op::BoxBits { result, a } => {
                let word = self.word(a);
                let bits = self.and(word, u32::MAX);
                (result, self.or(bits, Kind::Bits.tag()))
            }
            not_value_op!() => {
                return self
                    .pointer_op(op)
                    .or_else(|| self.scope_op(op))
                    .or_else(|| self.block_op(op));
            }
        };
        self.write(result, value);
        Some(())
    }
}
