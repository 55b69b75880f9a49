//! The start of a trace.

use std::mem::offset_of;

use lvm_vm::bytecode::{Reg, Relation};
use lvm_vm::probe::MAX_NATIVE_CALLS;
use lvm_vm::runtime::Place;
use lvm_vm::trace::{Binding, ContextId};

use super::Builder;
use super::state::{SCALARS, type_of_class};
use crate::ir::{Address, Inst, Pointer, Value};
use crate::native::{MEMORY_END_OFFSET, TRAIL_END_OFFSET};

/// A trace's native frame grows with its ops, so a large one may not be called as deep as a small one.
const STACK_OPS: usize = 1 << 18;

impl Builder<'_> {
    /// Gives the live registers of the root frame their values.
    pub(super) fn enter(&mut self) {
        let root = self.plan.loaded(ContextId::ROOT);
        self.state.registers = vec![None; root.unit.registers.len()];
        self.entry_registers.clone_from(&self.state.registers);
        for &reg in root.liveness().before(self.pc) {
            let ty = type_of_class(root.unit.registers[reg.index()]);
            // A trace that calls this one stores only the arguments.
            self.state.registers[reg.index()] =
                Some(if self.plan.is_callable() && reg.index() >= root.unit.parameters.len() {
                    self.trace.shared(Inst::Const(0), ty)
                } else {
                    let from = Address {
                        base: self.pointer(Pointer::Frame),
                        offset: 8 * i64::from(reg.0),
                        region: SCALARS,
                    };
                    let value = self.load_word(from, ty);
                    *self.entry_registers[reg.index()].insert(value)
                });
        }
        if self.plan.is_callable() {
            self.check_room();
        }
        for (index, &binding) in self.plan.graph.bindings.iter().enumerate() {
            self.bind(Reg::at(index), binding);
        }
    }

    /// Leaves unless there is room for this trace's frames, and for one more level of calls.
    fn check_room(&mut self) {
        let levels = (STACK_OPS / self.plan.nodes.len().max(1)).clamp(2, MAX_NATIVE_CALLS);
        for (start, bytes, end) in [
            (Pointer::Frame, 8 * self.plan.frame_words as u64, MEMORY_END_OFFSET),
            (Pointer::Trail, 8 * (2 + MAX_NATIVE_CALLS - levels) as u64, TRAIL_END_OFFSET),
        ] {
            let (start, end) = (self.pointer(start), self.session(end));
            let needed = self.add(start, bytes);
            let fits = self.unsigned(needed, Relation::AtMost, end);
            self.guard(fits);
        }
    }

    /// The tracer checks the bindings before it enters a trace, but another trace does not.
    fn assume_equal(&mut self, value: Value, expected: u64) {
        if self.plan.is_callable() {
            let holds = self.unsigned(value, Relation::Equal, expected);
            self.guard(holds);
        }
    }

    fn bind(&mut self, parameter: Reg, binding: Binding) {
        let Some(given) = self.state.registers[parameter.index()] else { return };
        match binding {
            Binding::Exact(reference) => {
                self.assume_equal(given, reference.bits());
                let known = Some(self.int(reference.bits()));
                (
                    self.state.registers[parameter.index()],
                    self.entry_registers[parameter.index()],
                ) = (known, known);
            }
            Binding::Shaped { size, is_array } => {
                let place = self.place_of(given);
                for (offset, bytes, expected) in [
                    (offset_of!(Place, size), 4, size.bits()),
                    (offset_of!(Place, is_array), 1, is_array.into()),
                ] {
                    let found = self.place_field(place, offset, bytes);
                    self.assume_equal(found, expected.into());
                }
                let mut length = self.int(1u64);
                if is_array {
                    length = self.place_field(place, offset_of!(Place, length), 4);
                    let first = self.shift_right(given, 32u32);
                    let is_whole = self.has_whole_at(place, first, length);
                    self.assume_equal(is_whole, 1);
                }
                self.bind_shaped(given, length, size, is_array);
            }
            Binding::Any => {}
        }
    }
}
