//! The start of a trace.

use std::mem::offset_of;

use lvm_vm::bytecode::{Reg, Relation};
use lvm_vm::runtime::Place;
use lvm_vm::trace::{Binding, ContextId};

use super::Builder;
use super::state::type_of_class;
use crate::ir::{Address, Inst, Pointer, SCALARS, Value};
use crate::native::MEMORY_END_OFFSET;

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
            self.check_frames();
        }
        for (index, &binding) in self.plan.graph.bindings.iter().enumerate() {
            self.bind(Reg::at(index), binding);
        }
    }

    /// Leaves unless the guest's memory has room for this trace's frames.
    fn check_frames(&mut self) {
        let (start, end) = (self.pointer(Pointer::Frame), self.session(MEMORY_END_OFFSET));
        let needed = self.add(start, 8 * self.plan.frame_words as u64);
        let fits = self.unsigned(needed, Relation::AtMost, end);
        self.guard(fits);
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
        let known = match binding {
            Binding::Exact(reference) => {
                self.assume_equal(given, reference.bits());
                self.int(reference.bits())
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
                self.bind_shaped(given, length, size, is_array)
            }
            Binding::Any => given,
        };
        self.state.registers[parameter.index()] = Some(known);
        self.entry_registers[parameter.index()] = Some(known);
    }
}
