//! Where the value of each register and static variable is, and the snapshots that record it.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{CellId, Class, Mode, Operand, Pc, Reg, Size, VariableId};
use lvm_vm::runtime::{Access, Reference};
use lvm_vm::trace::{ContextId, Exit, ExitId, ExitKind};

use super::Builder;
use super::cells::{Cell, Scopes};
use super::numbers::Unchecked;
use super::values::PARTS;
use crate::ir::{Address, Epoch, Inst, Pointer, SCALARS, Snapshot, Type, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cached {
    pub value: Value,
    /// Memory does not have this value yet.
    pub is_dirty: bool,
}

/// The values at one point of the trace.
#[derive(Clone, Debug, Default)]
pub(super) struct State {
    /// The registers of the root frame and then of each inlined one.
    pub registers: Vec<Option<Value>>,
    pub statics: BTreeMap<VariableId, Cached>,
    pub cells: BTreeMap<CellId, Cell>,
    pub scopes: Option<Scopes>,
    /// One for each part of the heap.
    pub epochs: [Epoch; PARTS.len()],
    pub unchecked: Option<Unchecked>,
    /// How many ops have run since the loop's head, or since every variable was last stored.
    pub age: u32,
}

pub(super) fn type_of_class(class: Class) -> Type {
    if class == Class::Real { Type::Real } else { Type::Int }
}

impl Builder<'_> {
    pub(super) fn slot(&self, context: ContextId, reg: Reg) -> usize {
        self.plan.frame(context).start + reg.index()
    }

    pub(super) fn static_type(&self, variable: VariableId) -> Type {
        if self.plan.program.module().variables[variable.index()].mode == Mode::Real {
            Type::Real
        } else {
            Type::Int
        }
    }

    /// The type in which an operand is kept.
    pub(super) fn natural_type(&self, operand: Operand) -> Type {
        match operand {
            Operand::Reg(reg) => type_of_class(self.plan.unit(self.context).registers[reg.index()]),
            Operand::Static(variable) => self.static_type(variable),
            Operand::Const(_) | Operand::Ref(_) | Operand::Cell(_) | Operand::Literal(_) => {
                Type::Int
            }
        }
    }

    /// The value of an operand, in its natural type. A register that is not live reads as zero.
    pub(super) fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => {
                let ty = self.natural_type(operand);
                self.state.registers[self.slot(self.context, reg)]
                    .unwrap_or_else(|| self.trace.shared(Inst::Const(0), ty))
            }
            Operand::Static(variable) => self.read_static(variable),
            Operand::Const(bits) => self.int(bits),
            Operand::Cell(cell) => self.read_cell(cell),
            Operand::Literal(literal) => {
                let literal = self.plan.loaded(self.context).literals[literal.index()];
                match literal.as_number() {
                    Some(number) => self.real(number),
                    None => self.int(literal.word()),
                }
            }
            Operand::Ref(variable) => self.int(Reference::to(variable).bits()),
        }
    }

    pub(super) fn word(&mut self, operand: Operand) -> Value {
        let value = self.read(operand);
        self.typed(value, Type::Int)
    }

    pub(super) fn number(&mut self, operand: Operand) -> Value {
        let value = self.read(operand);
        self.typed(value, Type::Real)
    }

    /// `value` as a register of that class holds it. A value keeps its type, which says what it is.
    pub(super) fn held_as(&mut self, value: Value, class: Class) -> Value {
        if class == Class::Value { value } else { self.typed(value, type_of_class(class)) }
    }

    pub(super) fn write(&mut self, operand: Operand, value: Value) {
        let value = match self.plan.unit(self.context).class_of(operand) {
            Class::Value => value,
            _ => self.typed(value, self.natural_type(operand)),
        };
        match operand {
            Operand::Reg(reg) => {
                let slot = self.slot(self.context, reg);
                self.state.registers[slot] = Some(value);
            }
            Operand::Static(variable) => self.write_static(variable, value),
            Operand::Cell(cell) => self.assign_cell(cell, value),
            Operand::Const(_) | Operand::Ref(_) | Operand::Literal(_) => {
                unreachable!("the verifier refuses writes to constants")
            }
        }
    }

    pub(super) fn static_address(&mut self, variable: VariableId) -> Address {
        Address {
            base: self.pointer(Pointer::Memory),
            offset: self.plan.program.place(variable).offset as i64,
            region: SCALARS,
        }
    }

    pub(super) fn read_static(&mut self, variable: VariableId) -> Value {
        if let Some(template) = self.plan.templates.get(&variable) {
            return self.trace.shared(Inst::Const(template.0), self.static_type(variable));
        }
        if let Some(cached) = self.state.statics.get(&variable) {
            return cached.value;
        }
        self.note_use(variable, |used| used.is_loaded = true);
        let from = self.static_address(variable);
        let value = self.load_word(from, self.static_type(variable));
        self.state.statics.insert(variable, Cached { value, is_dirty: false });
        value
    }

    fn write_static(&mut self, variable: VariableId, value: Value) {
        self.note_use(variable, |used| used.is_written = true);
        self.state.statics.insert(variable, Cached { value, is_dirty: true });
        // A store would make the checks that have been put off.
        if !self.defers(variable) && self.state.unchecked.is_none() {
            self.flush(variable);
        }
    }

    /// Stores a static variable, if memory does not have its value.
    pub(super) fn flush(&mut self, variable: VariableId) {
        if let Some(cached) = self.state.statics.get_mut(&variable)
            && std::mem::take(&mut cached.is_dirty)
        {
            let (value, to) = (cached.value, self.static_address(variable));
            self.store(to, 8, value);
        }
    }

    /// Gets ready for an access through a reference to any scalar, or to any of `size`.
    pub(super) fn expose_statics(&mut self, access: Access, size: Option<Size>) {
        let program = self.plan.program;
        self.expose(access, |variable| {
            program.is_referenced(variable)
                && size.is_none_or(|size| size == program.place(variable).size)
        });
    }

    /// Stores the static variables that other code `reaches`, and forgets them if it may write them.
    pub(super) fn expose(&mut self, access: Access, reaches: impl Fn(VariableId) -> bool) {
        let is_reachable = |&variable: &VariableId| access != Access::None && reaches(variable);
        for variable in self.state.statics.keys().copied().filter(is_reachable).collect::<Vec<_>>()
        {
            self.flush(variable);
            if access == Access::Writes {
                self.note_use(variable, |used| used.is_exposed = true);
                self.state.statics.remove(&variable);
            }
        }
    }

    /// The slots of the registers that the interpreter or the collector could still read, were the
    /// trace to leave at `pc`.
    pub(super) fn live_slots(&self, context: ContextId, pc: Pc) -> Vec<(usize, Class)> {
        let live = |context, pc| {
            let (loaded, live) =
                (self.plan.loaded(context), self.plan.loaded(context).liveness().before(pc));
            live.iter().map(move |&reg| {
                (reg, (self.slot(context, reg), loaded.unit.registers[reg.index()]))
            })
        };
        let mut slots: Vec<_> = live(context, pc).map(|(_, slot)| slot).collect();
        let callers =
            std::iter::successors(self.plan.graph.context(context).caller, |&(caller, _)| {
                self.plan.graph.context(caller).caller
            });
        for (caller, call) in callers {
            let (loaded, result) =
                (self.plan.loaded(caller), self.plan.unit(caller).code[call.index()].output());
            let is_read_later = |reg| {
                result != Some(Operand::Reg(reg))
                    && loaded.liveness().before(call.next()).contains(&reg)
            };
            let kept = live(caller, call)
                .filter(|&(reg, (_, class))| class == Class::Value || is_read_later(reg));
            slots.extend(kept.map(|(_, slot)| slot));
        }
        slots
    }

    /// Records the present state for an exit.
    pub(super) fn snapshot(&mut self, exit: Exit) -> ExitId {
        let mut stores = self.pending_bindings();
        let frame = Address { base: self.pointer(Pointer::Frame), offset: 0, region: SCALARS };
        stores.extend(self.live_slots(exit.context, exit.pc).into_iter().filter_map(
            |(slot, _)| {
                let value = self.state.registers[slot].filter(|&value| {
                    self.entry_registers.get(slot) != Some(&Some(self.origin(value)))
                })?;
                Some((frame.plus(8 * slot as i64), value))
            },
        ));
        let dirty = self.state.statics.iter().filter(|(_, cached)| cached.is_dirty);
        let dirty: Vec<_> = dirty.map(|(&variable, cached)| (variable, cached.value)).collect();
        stores.extend(
            dirty.into_iter().map(|(variable, value)| (self.static_address(variable), value)),
        );
        ExitId::push(&mut self.trace.snapshots, Snapshot { exit, stores })
    }

    /// An exit that goes back to the start of the op being built.
    pub(super) fn exit_here(&mut self, kind: ExitKind) -> ExitId {
        self.snapshot(Exit { kind, context: self.context, pc: self.pc, fork: None })
    }

    /// Lets a poll be placed at the start of this block, which has had no effect yet.
    pub(super) fn mark_safepoint(&mut self) {
        self.trace.blocks[self.block.index()].safepoint = Some(self.exit_here(ExitKind::Poll));
    }

    /// Leaves the op to the interpreter unless `condition` holds. The op must have changed nothing yet.
    pub(super) fn guard(&mut self, condition: Value) {
        if self.trace.constant(condition).is_none_or(|truth| truth == 0) {
            let exit = self.guard_exit.unwrap_or_else(|| self.exit_here(ExitKind::Guard));
            self.guard_exit = Some(exit);
            self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
        }
    }
}
