//! Where the value of each register and static variable is, and the snapshots that record it.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{Class, Mode, Operand, Pc, Reg, Size, VariableId};
use lvm_vm::runtime::{Access, Reference};
use lvm_vm::trace::{ContextId, Exit, ExitId, ExitKind};

use super::Builder;
use crate::ir::{Address, Inst, Pointer, Region, Snapshot, Type, Value};

/// Holds scalars and frames.
pub(super) const SCALARS: Region = Region(0);
/// Holds the host's tables, which no trace writes.
pub(super) const HOST: Region = Region(u32::MAX);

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
            Operand::Const(_) | Operand::Ref(_) => Type::Int,
        }
    }

    /// The value of an operand, in its natural type. A register that is not live reads as zero.
    pub(super) fn read(&mut self, operand: Operand) -> Value {
        if let Some(&(_, value)) =
            self.speculated.iter().flatten().rfind(|(written, _)| *written == operand)
        {
            return value;
        }
        match operand {
            Operand::Reg(reg) => {
                let ty = self.natural_type(operand);
                self.state.registers[self.slot(self.context, reg)]
                    .unwrap_or_else(|| self.trace.shared(Inst::Const(0), ty))
            }
            Operand::Static(variable) => self.read_static(variable),
            Operand::Const(bits) => self.int(bits),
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

    pub(super) fn write(&mut self, operand: Operand, value: Value) {
        let value = self.typed(value, self.natural_type(operand));
        match (&mut self.speculated, operand) {
            (Some(written), _) => written.push((operand, value)),
            (None, Operand::Reg(reg)) => {
                let slot = self.slot(self.context, reg);
                self.state.registers[slot] = Some(value);
            }
            (None, Operand::Static(variable)) => self.write_static(variable, value),
            (None, Operand::Const(_) | Operand::Ref(_)) => {
                unreachable!("the verifier refuses writes to constants")
            }
        }
    }

    fn static_address(&mut self, variable: VariableId) -> Address {
        Address {
            base: self.pointer(Pointer::Memory),
            offset: self.plan.program.place(variable).offset as i64,
            region: SCALARS,
        }
    }

    pub(super) fn read_static(&mut self, variable: VariableId) -> Value {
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
        if !self.defers(variable) {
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

    /// The slots of the registers that the interpreter could still read, were it to go on at `pc`.
    pub(super) fn live_slots(&self, context: ContextId, pc: Pc) -> Vec<usize> {
        let live = |context, pc| self.plan.loaded(context).liveness().before(pc).iter().copied();
        let mut slots: Vec<usize> = live(context, pc).map(|reg| self.slot(context, reg)).collect();
        let callers =
            std::iter::successors(self.plan.graph.context(context).caller, |&(caller, _)| {
                self.plan.graph.context(caller).caller
            });
        for (caller, call) in callers {
            let result = self.plan.unit(caller).code[call.index()].output();
            let kept = live(caller, call.next()).filter(|&reg| result != Some(Operand::Reg(reg)));
            slots.extend(kept.map(|reg| self.slot(caller, reg)));
        }
        slots
    }

    /// Records the present state for an exit.
    pub(super) fn snapshot(&mut self, exit: Exit) -> ExitId {
        let registers = self.live_slots(exit.context, exit.pc).into_iter().filter_map(|slot| {
            let value = self.state.registers[slot]
                .filter(|&value| self.entry_registers.get(slot) != Some(&Some(value)))?;
            Some((Pointer::Frame, 8 * slot as i64, value))
        });
        let dirty = self.state.statics.iter().filter(|(_, cached)| cached.is_dirty);
        let statics = dirty.map(|(&variable, cached)| {
            (Pointer::Memory, self.plan.program.place(variable).offset as i64, cached.value)
        });
        let stores = registers.chain(statics).collect();
        ExitId::push(&mut self.trace.snapshots, Snapshot { exit, stores })
    }

    /// An exit that goes back to the start of the op being built.
    pub(super) fn exit_here(&mut self, kind: ExitKind) -> ExitId {
        self.snapshot(Exit { kind, context: self.context, pc: self.pc, fork: None })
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
