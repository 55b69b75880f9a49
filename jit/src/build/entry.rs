//! A trace's prologue, and its OSR entries: the extra entry points at its loops.

use std::mem::offset_of;

use lvm_vm::bytecode::{Pc, Reg, Relation};
use lvm_vm::probe::{MAX_NATIVE_CALLS, SamplerState};
use lvm_vm::runtime::Placement;
use lvm_vm::trace::{Binding, ContextId, Exit, Next};

use super::Builder;
use super::state::type_of_class;
use crate::ir::{Address, HOST, Inst, Pointer, SCALARS, Terminator, Type, Value};
use crate::native::{REGISTER_ARGUMENTS, field};

impl Builder<'_> {
    /// Loads the live registers of the root frame, and guards the trace's assumptions about its parameters.
    pub(super) fn enter(&mut self) {
        let (root, head) = (self.plan.loaded(ContextId::ROOT), self.pc);
        self.state.registers = vec![None; root.unit.registers.len()];
        self.entry_registers.clone_from(&self.state.registers);
        for reg in root.liveness().before(head).iter() {
            let (index, ty) = (reg.index(), type_of_class(root.unit.registers[reg.index()]));
            self.state.registers[index] = Some(if !self.plan.is_entry() {
                let from = Address {
                    base: self.pointer(Pointer::Argument(0)),
                    offset: 8 * index as i64,
                    region: SCALARS,
                };
                let value = self.load_word(from, ty);
                *self.entry_registers[index].insert(value)
            } else if index >= root.unit.parameters.len() {
                self.trace.shared(Inst::Const(0), ty)
            } else if index < REGISTER_ARGUMENTS {
                let given = self.pointer(Pointer::Argument(index as u8));
                self.typed(given, ty)
            } else {
                let from = self.argument_address(index);
                self.load_word(from, ty)
            });
        }
        // The poll comes before the guards below, so its snapshot may not rely on them.
        self.mark_safepoint();
        // Guards here exit to the op after the head. At the head itself, the interpreter would re-enter
        // the trace at once.
        self.pc = head.next();
        if self.plan.is_entry() && self.plan.region.has_calls {
            self.check_depth();
        }
        for (index, &binding) in self.plan.region.bindings.iter().enumerate() {
            self.bind(Reg::at(index), binding);
        }
        (self.pc, self.state.checkpoint) = (head, None);
    }

    /// Jumps to one of `loops` if the interpreter has asked to enter there, and otherwise to `called`. The
    /// prologue before this has no side effects, and was given the frame's current parameter values.
    pub(super) fn choose_way_in(&mut self, loops: &[Next], called: Next) {
        let asked = self.passed(field::WAY_IN);
        let way = self.load_word(asked, Type::Int);
        for ((number, &next), &pc) in (1u64..).zip(loops).zip(&self.plan.region.osr_entries) {
            let condition = self.unsigned(way, Relation::Equal, number);
            let taken = self.branch_block(|this| {
                let none = this.int(0u64);
                this.store(asked, 8, none);
                this.take_over_frame(pc);
                // Exit after the head. At the head itself, the interpreter would re-enter the trace at once.
                this.go(match next {
                    Next::Exit(exit) => Next::Exit(Exit { pc: pc.next(), ..exit }),
                    node => node,
                })
            });
            self.trace.blocks[taken.index()].is_cold = true;
            let not_taken = self.new_block();
            self.end_block(Terminator::Branch { condition, taken, not_taken, retry: None });
            self.block = not_taken;
        }
        self.go(called);
    }

    /// Loads the registers that are live at a loop from the interpreter's frame. The parameters are already loaded.
    fn take_over_frame(&mut self, head: Pc) {
        let (root, base) = (self.plan.loaded(ContextId::ROOT), self.session(field::FRAME));
        for index in root.liveness().before(head).iter().map(Reg::index) {
            if index >= root.unit.parameters.len() {
                let from = Address { base, offset: 8 * index as i64, region: SCALARS };
                self.state.registers[index] =
                    Some(self.load_word(from, type_of_class(root.unit.registers[index])));
            }
        }
        self.state.checkpoint = None;
    }

    /// Guards that the native stack has room for one more call. If not, every caller exits too, so the
    /// interpreter resumes with no traces on the stack.
    fn check_depth(&mut self) {
        let (pointer, limit) = (self.pointer(Pointer::Stack), self.session(field::STACK_LIMIT));
        let has_room = self.unsigned(pointer, Relation::AtLeast, limit);
        self.guard(has_room);
        if self.plan.is_profiled {
            let from = Address {
                base: self.session(field::SAMPLER_STATE),
                offset: SamplerState::DEPTH_OFFSET as i64,
                region: HOST,
            };
            let depth = self.load_word(from, Type::Int);
            let has_room = self.unsigned(depth, Relation::Less, MAX_NATIVE_CALLS as u64);
            self.guard(has_room);
        }
    }

    fn assume_equal(&mut self, value: Value, expected: u64) {
        let holds = self.unsigned(value, Relation::Equal, expected);
        self.guard_seen(holds);
    }

    fn bind(&mut self, parameter: Reg, binding: Binding) {
        let Some(given) = self.state.registers[parameter.index()] else { return };
        let known = match binding {
            Binding::Exact(reference) => {
                self.assume_equal(given, reference);
                self.int(reference)
            }
            Binding::Shaped { size, is_array } => {
                let place = self.place_of(given);
                for (offset, bytes, expected) in [
                    (offset_of!(Placement, size), 4, size.bits()),
                    (offset_of!(Placement, is_array), 1, is_array.into()),
                ] {
                    let found = self.place_field(place, offset, bytes);
                    self.assume_equal(found, expected.into());
                }
                let mut length = self.int(1u64);
                if is_array {
                    length = self.place_field(place, offset_of!(Placement, length), 4);
                    let first = self.shift_right(given, 32u32);
                    let is_whole = self.has_whole_at(place, first, length);
                    self.assume_equal(is_whole, 1);
                }
                self.bind_shaped(given, length, size, is_array)
            }
            Binding::Any => given,
        };
        self.state.registers[parameter.index()] = Some(known);
        self.entry_registers[parameter.index()] = Some(known).filter(|_| !self.plan.is_entry());
    }
}
