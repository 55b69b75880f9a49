//! Where paths meet: merges, and the heads of loops.

use std::collections::BTreeSet;

use lvm_vm::bytecode::VariableId;

use super::Builder;
use super::state::{Cached, State, type_of_class};
use crate::ir::{BlockId, Inst, Terminator, Type, Value};
use crate::plan::NodeId;

/// No store is put off for more ops than this. Cranelift computes a value only where it is first
/// needed, so a long chain with no store keeps all its inputs alive, and takes seconds to allocate.
const MAX_AGE: u32 = 48;

/// What a block takes as parameters, and which variables it allows to be dirty.
#[derive(Clone)]
pub(super) struct Layout {
    block: BlockId,
    slots: Vec<usize>,
    statics: Vec<VariableId>,
    dirty: Vec<VariableId>,
}

impl Builder<'_> {
    /// Ends the current path at `node`.
    pub(super) fn arrive(&mut self, node: NodeId) {
        match self.heads.get(&node).cloned() {
            Some(layout) => self.jump(&layout),
            None => self.arrivals[node.index()].push((self.block, std::mem::take(&mut self.state))),
        }
    }

    /// Makes the block and state in which `node` runs the current ones.
    pub(super) fn start(&mut self, id: NodeId) {
        let node = &self.plan.nodes[id.index()];
        (self.context, self.pc, self.zone, self.guard_exit) =
            (node.context, node.pc, node.zone, None);
        let mut arrivals = std::mem::take(&mut self.arrivals[id.index()]);
        if node.zone == Some(id) || arrivals.len() > 1 {
            self.join(id, arrivals);
        } else {
            (self.block, self.state) =
                arrivals.pop().expect("every node has a predecessor that comes before it");
        }
        self.state.age = (self.state.age + 1) % MAX_AGE;
        // The stores that a loop put off are also due once it has been left.
        let is_due = |(variable, cached): &(&VariableId, &Cached)| {
            cached.is_dirty && (self.state.age == 0 || !self.defers(**variable))
        };
        let due: Vec<VariableId> =
            self.state.statics.iter().filter(is_due).map(|(variable, _)| *variable).collect();
        due.into_iter().for_each(|variable| self.flush(variable));
    }

    fn join(&mut self, id: NodeId, arrivals: Vec<(BlockId, State)>) {
        let is_head = self.zone == Some(id);
        let block = self.new_block();
        let mut layout =
            Layout { block, slots: Vec::new(), statics: Vec::new(), dirty: Vec::new() };
        let first = &arrivals[0].1;
        let age =
            arrivals.iter().map(|(_, state)| state.age).max().filter(|_| !is_head).unwrap_or(0);
        let mut joined =
            State { registers: vec![None; first.registers.len()], age, ..State::default() };

        // A loop may change any register of its own frame but the parameters, and none of its callers'.
        let unit = self.plan.unit(self.context);
        let frame = self.plan.frame(self.context);
        for slot in self.live_slots(self.context, self.pc) {
            let may_change = is_head && slot >= frame.start + unit.parameters.len();
            joined.registers[slot] = first.registers[slot];
            if may_change
                || arrivals.iter().any(|(_, state)| state.registers[slot] != first.registers[slot])
            {
                layout.slots.push(slot);
                joined.registers[slot] =
                    Some(self.param(block, type_of_class(unit.registers[slot - frame.start])));
            }
        }

        for (variable, is_dirty) in
            if is_head { self.carried_round() } else { self.carried_past(&arrivals) }
        {
            let value_in = |state: &State| state.statics.get(&variable).map(|cached| cached.value);
            let agreed = value_in(first).filter(|&value| {
                !is_head && arrivals.iter().all(|(_, state)| value_in(state) == Some(value))
            });
            let value = agreed.unwrap_or_else(|| {
                layout.statics.push(variable);
                self.param(block, self.static_type(variable))
            });
            layout.dirty.extend(is_dirty.then_some(variable));
            joined.statics.insert(variable, Cached { value, is_dirty });
        }

        for arrival in arrivals {
            (self.block, self.state) = arrival;
            self.jump(&layout);
        }
        (self.block, self.state) = (block, joined);
        if is_head {
            self.heads.insert(id, layout);
        }
    }

    /// The variables that a loop's head keeps in values, and whether each is dirty.
    fn carried_round(&self) -> Vec<(VariableId, bool)> {
        self.pinned_here().iter().map(|(variable, used)| (*variable, used.is_written)).collect()
    }

    /// The same for a merge: those that every path has, and those that any has yet to store.
    fn carried_past(&self, arrivals: &[(BlockId, State)]) -> Vec<(VariableId, bool)> {
        let cached = arrivals.iter().flat_map(|(_, state)| &state.statics);
        let dirty: BTreeSet<VariableId> = cached
            .filter(|(variable, cached)| cached.is_dirty && self.defers(**variable))
            .map(|(variable, _)| *variable)
            .collect();
        let is_everywhere = |variable: &VariableId| {
            arrivals.iter().all(|(_, state)| state.statics.contains_key(variable))
        };
        let clean = arrivals[0]
            .1
            .statics
            .keys()
            .copied()
            .filter(|variable| !dirty.contains(variable) && is_everywhere(variable));
        clean
            .map(|variable| (variable, false))
            .chain(dirty.iter().map(|&variable| (variable, true)))
            .collect()
    }

    fn param(&mut self, block: BlockId, ty: Type) -> Value {
        let param = self.trace.define(Inst::Param, ty);
        self.trace.blocks[block.index()].params.push(param);
        param
    }

    /// Loads and stores whatever makes the current state fit `layout`, and jumps to its block.
    fn jump(&mut self, layout: &Layout) {
        let to_store = self
            .state
            .statics
            .iter()
            .filter(|(variable, cached)| cached.is_dirty && !layout.dirty.contains(variable));
        for variable in to_store.map(|(variable, _)| *variable).collect::<Vec<_>>() {
            self.flush(variable);
        }
        let live = |slot: &usize| {
            self.state.registers[*slot].expect("a live register has a value on every path")
        };
        let mut arguments: Vec<Value> = layout.slots.iter().map(live).collect();
        arguments.extend(layout.statics.iter().map(|&variable| self.read_static(variable)));
        self.end_block(Terminator::Jump(layout.block, arguments));
    }
}
