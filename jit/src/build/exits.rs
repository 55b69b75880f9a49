//! Guards and their snapshots.
//!
//! A guard need not exit to its own op. As long as memory has not changed, the interpreter can resume
//! at an earlier op, the *checkpoint*. So the guards of a statement mostly share one snapshot, which
//! keeps none of the statement's intermediate values alive.

use lvm_vm::bytecode::{Class, Operand, Pc, Reg};
use lvm_vm::trace::{ContextId, Exit, ExitId, ExitKind, Global, Slot};

use super::Builder;
use crate::ir::{Inst, Snapshot, SnapshotValue, Type, Value};

impl Builder<'_> {
    /// The slots of the registers that the interpreter or the collector could still read after an exit at `pc`.
    pub(super) fn live_slots(&self, context: ContextId, pc: Pc) -> Vec<(usize, Class)> {
        let live = |context, pc| {
            let loaded = self.plan.loaded(context);
            let slot = move |reg: Reg| {
                (reg, (self.slot(context, reg), loaded.unit.registers[reg.index()]))
            };
            loaded.liveness().before(pc).iter().map(slot)
        };
        let mut slots: Vec<_> = live(context, pc).map(|(_, slot)| slot).collect();
        let caller_of = |context| self.plan.region.context(context).caller;
        for (caller, call) in
            std::iter::successors(caller_of(context), |&(caller, _)| caller_of(caller))
        {
            let (loaded, result) =
                (self.plan.loaded(caller), self.plan.unit(caller).code[call.index()].output());
            let is_read_later = |reg| {
                result != Some(Operand::Reg(reg))
                    && loaded.liveness().before(call.next()).contains(reg)
            };
            let kept = live(caller, call)
                .filter(|&(reg, (_, class))| class == Class::Value || is_read_later(reg));
            slots.extend(kept.map(|(_, slot)| slot));
        }
        slots
    }

    /// Records the present state for an exit.
    pub(super) fn snapshot(&mut self, exit: Exit) -> ExitId {
        let in_memory = |global: Global| Slot::Memory(global.word(self.plan.program) as u32);
        let statics = self.state.statics.iter().filter(|(_, cached)| cached.is_dirty);
        let mut held = Vec::from_iter(
            statics.map(|(&variable, cached)| (in_memory(Global::Static(variable)), cached.value)),
        );
        let cells = self.state.cells.iter().filter(|(_, cell)| self.is_dirty(**cell));
        held.extend(cells.map(|(&id, cell)| (in_memory(Global::Cell(id)), cell.value)));
        for (slot, _) in self.live_slots(exit.context, exit.pc) {
            let is_new =
                |value: &Value| self.entry_registers.get(slot) != Some(&Some(self.origin(*value)));
            held.extend(
                self.state.registers[slot]
                    .filter(is_new)
                    .map(|value| (Slot::Register(slot as u32), value)),
            );
        }
        held.extend(self.state.scopes.iter().map(|entry| (entry.slot, entry.value)));
        let kept = |(slot, value)| match self.known(value).and_then(|known| known.whole) {
            Some(whole) => (slot, SnapshotValue::Whole(whole)),
            None => (slot, SnapshotValue::Word(value)),
        };
        let slots = held.into_iter().map(kept).collect();
        ExitId::push(&mut self.trace.snapshots, Snapshot { exit, slots })
    }

    /// An exit that goes back to the start of the op being built.
    pub(super) fn exit_here(&mut self, kind: ExitKind) -> ExitId {
        self.snapshot(Exit { kind, context: self.context, pc: self.pc })
    }

    /// An exit that resumes at this op or an earlier one. The current op must not have changed anything yet.
    pub(super) fn checkpoint(&mut self) -> ExitId {
        let exit = self.state.checkpoint.unwrap_or_else(|| self.exit_here(ExitKind::Guard));
        *self.state.checkpoint.insert(exit)
    }

    /// Like [`Self::checkpoint`], but taking the exit also records the new path or case.
    pub(super) fn unrecorded_exit(&mut self) -> ExitId {
        let (checkpoint, snapshots) = (self.checkpoint(), &mut self.trace.snapshots);
        *self.unrecorded.entry(checkpoint).or_insert_with(|| {
            let mut twin = snapshots[checkpoint.index()].clone();
            twin.exit.kind = ExitKind::Unrecorded;
            ExitId::push(snapshots, twin)
        })
    }

    pub(super) fn is_checkpoint(&self, exit: ExitId) -> bool {
        self.state
            .checkpoint
            .is_some_and(|it| it == exit || self.unrecorded.get(&it) == Some(&exit))
    }

    /// Emits the deferred work: overflow checks, and strings that have not been built.
    pub(super) fn settle(&mut self) {
        self.make_checks();
        self.make_strings();
    }

    /// Drops the checkpoint when a new statement starts, because an old checkpoint keeps old values alive.
    pub(super) fn see_statement(&mut self) {
        let line = self.plan.unit(self.context).sites[self.pc.index()].line;
        let statement = Some((self.plan.region.context(self.context).unit, line));
        let is_new =
            line != 0 && std::mem::replace(&mut self.state.statement, statement) != statement;
        if (is_new || self.state.age == 0) && self.state.is_settled() {
            self.state.checkpoint = None;
        }
    }

    /// Allows a poll at the start of the current block, which must have had no side effect yet.
    pub(super) fn mark_safepoint(&mut self) {
        self.trace.blocks[self.block.index()].safepoint = Some(self.exit_here(ExitKind::Poll));
    }

    /// Guards `condition`. If it fails, the trace exits and the interpreter runs the op.
    pub(super) fn guard(&mut self, condition: Value) {
        self.guard_by(condition, Self::checkpoint);
    }

    /// Guards `condition`. If it fails, the trace exits and the new case is recorded.
    pub(super) fn guard_seen(&mut self, condition: Value) {
        self.guard_by(condition, Self::unrecorded_exit);
    }

    fn guard_by(&mut self, condition: Value, exit: fn(&mut Self) -> ExitId) {
        if self.trace.constant(condition).is_none_or(|truth| truth == 0) {
            let exit = exit(self);
            self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
        }
    }
}
