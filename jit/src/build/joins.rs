//! Where paths meet: merges, and the heads of loops.

use std::collections::BTreeSet;

use lvm_vm::bytecode::{Class, VariableId};
use lvm_vm::trace::NodeId;

use super::Builder;
use super::cells::Cell;
use super::forms::{Form, Holder, LoopFacts};
use super::state::{Cached, State};
use crate::ir::{Address, BlockId, Inst, Pointer, SINK, Terminator, Type, Value};
use crate::native::{SINKS, field};

/// The most ops for which a store is deferred. Cranelift computes a value only where it is first needed, so
/// a long chain with no store keeps all its inputs alive, and register allocation then takes seconds.
const MAX_AGE: u32 = 48;

/// What a block takes as parameters, and the state in which it starts.
#[derive(Clone)]
pub(super) struct BlockEntry {
    block: BlockId,
    /// The first value defined at the merge. All lower-numbered values were defined before it.
    pub first_value: Value,
    pub holders: Vec<(Holder, Form, Class)>,
    statics: Vec<VariableId>,
    pub state: State,
}

impl State {
    pub fn holders(&self) -> impl Iterator<Item = Holder> {
        let (registers, bindings) = (
            (0..self.registers.len()).map(Holder::Register),
            (0..self.scopes.len()).map(Holder::Binding),
        );
        registers.chain(bindings).chain(self.cells.keys().copied().map(Holder::Cell))
    }

    pub fn held_by(&self, holder: Holder) -> Option<Value> {
        match holder {
            Holder::Register(slot) => self.registers[slot],
            Holder::Cell(cell) => self.cells.get(&cell).map(|cell| cell.value),
            Holder::Binding(index) => Some(self.scopes[index].value),
        }
    }
}

impl Builder<'_> {
    /// Ends the current path at `node`.
    pub(super) fn arrive(&mut self, node: NodeId) {
        if let Some(block_entry) = self.heads.get(&node).cloned() {
            self.learn(node, &block_entry);
            return self.jump(&block_entry);
        }
        if self.thread(node) {
            return;
        }
        if let Some(outer) = self.current_loop.filter(|_| self.plan.loops.is_head(node)) {
            self.descents.push((outer, node, self.state.statics.keys().copied().collect()));
        }
        self.arrivals[node.index()].push((self.block, std::mem::take(&mut self.state)))
    }

    pub(super) fn stand_at(&mut self, id: NodeId) {
        let node = &self.plan.nodes[id.index()];
        (self.context, self.pc, self.seen, self.elsewhere) =
            (node.context, node.pc, node.seen, None);
        (self.current_loop, self.frequency) =
            (self.plan.loops.innermost(id), self.plan.frequency(id));
    }

    /// Makes the block and state in which `node` runs the current ones, if any path has led to it.
    pub(super) fn start(&mut self, id: NodeId) -> bool {
        self.stand_at(id);
        let mut arrivals = std::mem::take(&mut self.arrivals[id.index()]);
        if arrivals.is_empty() {
            return false;
        } else if arrivals.len() > 1 {
            self.join(arrivals, None);
        } else {
            (self.block, self.state) = arrivals.remove(0);
        }
        if self.current_loop == Some(id) {
            let preheader_state = self.approach(id);
            let arrival = (self.block, std::mem::take(&mut self.state));
            self.join(vec![arrival], Some(id));
            self.trace.blocks[self.block.index()].preheader_state = preheader_state;
        }
        self.state.age = (self.state.age + 1) % MAX_AGE;
        // A store that a loop deferred also becomes due once that loop has been left.
        let is_due = |(variable, cached): &(&VariableId, &Cached)| {
            cached.is_dirty
                && (self.state.age == 0 || (!self.defers(**variable) && self.state.is_settled()))
        };
        let due: Vec<VariableId> =
            self.state.statics.iter().filter(is_due).map(|(variable, _)| *variable).collect();
        due.into_iter().for_each(|variable| self.flush(variable));
        if self.state.age == 0 {
            self.end_chains();
        }
        self.see_statement();
        true
    }

    /// Stores computed register values to a dummy location, so that Cranelift computes them here and
    /// not in the exits.
    fn end_chains(&mut self) {
        let live = self.live_slots(self.context, self.pc).into_iter();
        let chained: Vec<Value> = live
            .filter(|&(_, class)| class != Class::Value)
            .filter_map(|(slot, _)| self.state.registers[slot])
            .filter(|&value| matches!(self.trace.inst(value), Inst::Binary(..) | Inst::Select(..)))
            .collect();
        let base = self.pointer(Pointer::Session);
        let first = Address { base, offset: field::SINKS as i64, region: SINK };
        for (index, value) in (0..SINKS as i64).zip(chained) {
            self.store(first.plus(8 * index), 8, value);
        }
    }

    fn join(&mut self, arrivals: Vec<(BlockId, State)>, head: Option<NodeId>) {
        let (is_head, loop_facts) = (
            head.is_some(),
            head.and_then(|head| self.loop_facts.get(&head)).cloned().unwrap_or_default(),
        );
        let first = &arrivals[0].1;
        let age =
            arrivals.iter().map(|(_, state)| state.age).max().filter(|_| !is_head).unwrap_or(0);
        let (registers, scopes) = (vec![None; first.registers.len()], first.scopes.clone());
        let &State { epochs, counted, statement, .. } = first;
        let is_shared =
            !is_head && arrivals.iter().all(|(_, state)| state.checkpoint == first.checkpoint);
        let mut checkpoint = first.checkpoint.filter(|_| is_shared);
        let state =
            State { registers, scopes, counted, age, epochs, statement, ..State::default() };
        let first_value = Value::at(self.trace.insts.len());
        let mut block_entry = BlockEntry {
            block: self.new_block(),
            first_value,
            holders: Vec::new(),
            statics: Vec::new(),
            state,
        };

        for (part, &is_changed) in loop_facts.changes_heap.iter().enumerate() {
            if is_changed
                || arrivals.iter().any(|(_, state)| state.epochs[part] != first.epochs[part])
            {
                block_entry.state.epochs[part] = self.fresh_epoch();
            }
        }
        self.join_registers(&mut block_entry, &arrivals, is_head, &loop_facts);
        self.join_cells(&mut block_entry, &arrivals, is_head, &loop_facts);
        self.join_statics(&mut block_entry, &arrivals, is_head);
        for index in 0..first.scopes.len() {
            let holder = Holder::Binding(index);
            let joined = self.joined(
                &mut block_entry,
                &arrivals,
                holder,
                Class::Value,
                loop_facts.changed.get(&holder).copied(),
            );
            block_entry.state.scopes[index].value =
                joined.expect("paths meet only if they have made the same bindings");
        }

        for arrival in arrivals {
            (self.block, self.state) = arrival;
            // The jump may emit a store, which invalidates the checkpoint.
            self.jump(&block_entry);
            checkpoint = checkpoint.and(self.state.checkpoint);
        }
        block_entry.state.checkpoint = checkpoint;
        (self.block, self.state) = (block_entry.block, block_entry.state.clone());
        if let Some(head) = head {
            self.mark_safepoint();
            self.heads.insert(head, block_entry);
        }
    }

    fn join_registers(
        &mut self,
        block_entry: &mut BlockEntry,
        arrivals: &[(BlockId, State)],
        is_head: bool,
        loop_facts: &LoopFacts,
    ) {
        // A trace that uses no guest values has no forms to discover. It then saves rounds to assume
        // that a loop changes every register of its own frame except the parameters.
        let first_own =
            self.plan.frame(self.context).start + self.plan.unit(self.context).parameters.len();
        for (slot, class) in self.live_slots(self.context, self.pc) {
            let holder = Holder::Register(slot);
            let may_change = is_head && !self.plan.has_values && slot >= first_own;
            let changed =
                if may_change { Some(Form::Any) } else { loop_facts.changed.get(&holder).copied() };
            block_entry.state.registers[slot] =
                self.joined(block_entry, arrivals, holder, class, changed);
        }
    }

    fn join_cells(
        &mut self,
        block_entry: &mut BlockEntry,
        arrivals: &[(BlockId, State)],
        is_head: bool,
        loop_facts: &LoopFacts,
    ) {
        for &cell in arrivals[0].1.cells.keys().filter(|cell| !loop_facts.lost.contains(cell)) {
            let changed = loop_facts.changed.get(&Holder::Cell(cell)).copied();
            let Some(value) =
                self.joined(block_entry, arrivals, Holder::Cell(cell), Class::Value, changed)
            else {
                continue;
            };
            let all = || arrivals.iter().map(|(_, state)| state.cells[&cell]);
            let stored = match is_head {
                true => (!loop_facts.dirty.contains(&cell)).then_some(value),
                false if all().all(|known| !self.is_dirty(known)) => Some(value),
                // Keep track of the stored value. Closing a block may restore it, and then no store is needed.
                false => {
                    all().map(|known| known.stored).reduce(|a, b| a.filter(|_| a == b)).flatten()
                }
            };
            block_entry.state.cells.insert(cell, Cell { value, stored });
        }
    }

    /// The value of `holder` after the merge, if it is known on every path. At a loop's head, `changed`
    /// is its form on the back edges.
    fn joined(
        &mut self,
        block_entry: &mut BlockEntry,
        arrivals: &[(BlockId, State)],
        holder: Holder,
        class: Class,
        changed: Option<Form>,
    ) -> Option<Value> {
        let values: Option<Vec<Value>> =
            arrivals.iter().map(|(_, state)| state.held_by(holder)).collect();
        let (values, has_values) = (values?, self.plan.has_values);
        if changed.is_none() && values.iter().all(|&value| value == values[0]) {
            return Some(values[0]);
        }
        let forms = values.iter().map(|&value| self.form_of(value)).chain(changed);
        let form = forms.min().filter(|_| has_values).unwrap_or(Form::Any);
        let origin = self.origin(values[0]);
        if (changed, form, class) == (None, Form::Any, Class::Value)
            && values.iter().all(|&value| self.origin(value) == origin)
        {
            return Some(origin);
        }
        block_entry.holders.push((holder, form, class));
        Some(self.param_in_form(block_entry.block, form, class))
    }

    fn join_statics(
        &mut self,
        block_entry: &mut BlockEntry,
        arrivals: &[(BlockId, State)],
        is_head: bool,
    ) {
        for (variable, is_dirty) in
            if is_head { self.carried_round() } else { self.carried_past(arrivals) }
        {
            let value_in = |state: &State| state.statics.get(&variable).map(|cached| cached.value);
            let agreed = value_in(&arrivals[0].1).filter(|&value| {
                !is_head && arrivals.iter().all(|(_, state)| value_in(state) == Some(value))
            });
            let value = agreed.unwrap_or_else(|| {
                block_entry.statics.push(variable);
                self.param(block_entry.block, self.static_type(variable))
            });
            block_entry.state.statics.insert(variable, Cached { value, is_dirty });
        }
    }

    /// The static variables that stay in SSA values at a loop's head, and whether each is dirty.
    fn carried_round(&self) -> Vec<(VariableId, bool)> {
        self.pinned_here().iter().map(|(variable, used)| (*variable, used.is_written)).collect()
    }

    /// The static variables that stay in SSA values at a merge, and whether each is dirty. They are
    /// those cached on every path, and those whose store is deferred on any path.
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

    pub(super) fn param(&mut self, block: BlockId, ty: Type) -> Value {
        let param = self.trace.define(Inst::Param, ty, self.place());
        self.trace.blocks[block.index()].params.push(param);
        param
    }

    /// Loads and stores whatever makes the current state fit `block_entry`, and jumps to its block.
    fn jump(&mut self, block_entry: &BlockEntry) {
        let is_dirty_there = |variable| {
            block_entry.state.statics.get(variable).is_some_and(|cached: &Cached| cached.is_dirty)
        };
        let to_store = self
            .state
            .statics
            .iter()
            .filter(|(variable, cached)| cached.is_dirty && !is_dirty_there(variable));
        for variable in to_store.map(|(variable, _)| *variable).collect::<Vec<_>>() {
            self.flush(variable);
        }
        let may_be_dirty = block_entry.state.cells.iter().filter(|(_, cell)| self.is_dirty(**cell));
        let may_be_dirty: Vec<_> = may_be_dirty.map(|(id, _)| *id).collect();
        self.flush_cells(|cell| !may_be_dirty.contains(&cell));
        self.count_scopes(block_entry.state.counted);

        let mut arguments = Vec::new();
        for &(holder, form, class) in &block_entry.holders {
            let value = self.state.held_by(holder).unwrap_or_else(|| self.int(0u64));
            arguments.push(self.argument_in_form(value, form, class));
        }
        arguments.extend(block_entry.statics.iter().map(|&variable| self.read_static(variable)));
        self.end_block(Terminator::Jump(block_entry.block, arguments));
    }
}
