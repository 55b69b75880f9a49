//! Dynamic scope: blocks and bindings. Those that a trace makes reach the VM's scope stack only if the trace exits.
//!
//! A binding is *private* if no trace that could be called uses the cell without binding it. Its value
//! then never touches memory. A *public* one is an assignment that is undone when its block closes.

use lvm_vm::bytecode::{CellId, Op, Operand, Relation};
use lvm_vm::trace::{Slot, Visibility};
use lvm_vm::values::{self, Level};

use super::Builder;
use crate::ir::{Address, PASSED, SnapshotValue, Type, Value};
use crate::native::field;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub slot: Slot,
    /// For a private binding, its current value. For a public one, the outer value that it hides.
    pub value: Value,
}

impl Entry {
    fn binds(&self, cell: CellId) -> bool {
        self.slot == Slot::Private(cell) || self.slot == Slot::Public(cell)
    }
}

/// A cell's saved level, to restore after a call during which the level of the trace's own binding was in memory.
pub(super) struct SavedLevel(CellId, Value);

impl SavedLevel {
    pub fn slot(&self) -> (Slot, SnapshotValue) {
        (Slot::Level(self.0), SnapshotValue::Word(self.1))
    }
}

impl Builder<'_> {
    pub(super) fn private_binding(&mut self, cell: CellId) -> Option<&mut Value> {
        self.state
            .scopes
            .iter_mut()
            .rfind(|entry| entry.slot == Slot::Private(cell))
            .map(|entry| &mut entry.value)
    }

    /// The index of the innermost block among the first `entries` entries of the trace's scopes.
    fn block_within(&self, entries: usize) -> Option<usize> {
        self.state.scopes[..entries].iter().rposition(|entry| entry.slot == Slot::Block)
    }

    /// The height of the scope stack when it includes `entries` of this trace's entries.
    fn height_with(&mut self, entries: usize) -> Value {
        let from = self.passed(field::HEIGHT);
        let counted = self.load_word(from, Type::Int);
        self.add(counted, entries.wrapping_sub(self.state.counted) as u64)
    }

    /// Updates the session's scope height to include `entries` of this trace's entries.
    pub(super) fn count_scopes(&mut self, entries: usize) {
        if self.state.counted != entries {
            let (height, to) = (self.height_with(entries), self.passed(field::HEIGHT));
            self.store(to, 8, height);
            self.state.counted = entries;
        }
    }

    fn level_address(&mut self, cell: CellId) -> Address {
        Address {
            base: self.session(field::LEVELS),
            offset: (cell.index() * size_of::<Level>()) as i64,
            region: PASSED,
        }
    }

    fn stored_level(&mut self, cell: CellId) -> Value {
        let from = self.level_address(cell);
        self.load_word(from, Type::Int)
    }

    /// The level of the block that made a cell's newest incarnation.
    pub(super) fn level_of(&mut self, cell: CellId) -> Value {
        let binding = self.state.scopes.iter().rposition(|entry| entry.binds(cell));
        match binding.and_then(|binding| self.block_within(binding)) {
            Some(block) => self.height_with(block + 1),
            None => self.stored_level(cell),
        }
    }

    /// Before a call, stores what the callee needs of this trace's scopes: their height, and the levels
    /// of the cells that it may point to. Returns the old levels.
    pub(super) fn lend_scopes(&mut self) -> Vec<SavedLevel> {
        self.count_scopes(self.state.scopes.len());
        let public =
            |entry: &Entry| if let Slot::Public(cell) = entry.slot { Some(cell) } else { None };
        let mut cells = Vec::from_iter(self.state.scopes.iter().filter_map(public));
        cells.retain(|&cell| self.plan.region.assumed.visibility(cell) == Visibility::PointedTo);
        cells.sort_unstable();
        cells.dedup();
        let lend = |cell| {
            let (old, own, to) =
                (self.stored_level(cell), self.level_of(cell), self.level_address(cell));
            self.store(to, 8, own);
            SavedLevel(cell, old)
        };
        cells.into_iter().map(lend).collect()
    }

    pub(super) fn take_back(&mut self, lent: Vec<SavedLevel>) {
        for SavedLevel(cell, level) in lent {
            let to = self.level_address(cell);
            self.store(to, 8, level);
        }
    }

    fn bind_cell(&mut self, cell: CellId, a: Operand) {
        let (value, region) = (self.read(a), self.plan.region);
        match self.block_within(self.state.scopes.len()) {
            // The block was opened outside the trace. The VM must make a cell's first binding there; a
            // later one is a plain write.
            None => self.check_bound_in_outer_block(cell),
            Some(block) if self.state.scopes[block..].iter().any(|entry| entry.binds(cell)) => {}
            Some(_)
                if region.has_calls && region.assumed.visibility(cell) != Visibility::Hidden =>
            {
                let hidden = self.read_cell(cell);
                self.state.scopes.push(Entry { slot: Slot::Public(cell), value: hidden });
            }
            Some(_) => self.state.scopes.push(Entry { slot: Slot::Private(cell), value }),
        }
        self.write_cell(cell, value);
    }

    pub(super) fn close_block(&mut self) {
        let block =
            self.block_within(self.state.scopes.len()).expect("a trace closes only its own blocks");
        for Entry { slot, value } in self.state.scopes.split_off(block) {
            if let Slot::Public(cell) = slot {
                self.write_cell(cell, value);
            }
        }
    }

    /// Guards that `cell` holds the mark `key`, and was bound in the block that the region expects.
    pub(super) fn check_label(&mut self, cell: CellId, key: u64) {
        let held = self.read_cell(cell);
        let held = self.typed(held, Type::Int);
        let is_label = self.unsigned(held, Relation::Equal, values::Value::mark(key).word());
        self.guard(is_label);
        if !self.state.scopes.iter().any(|entry| entry.binds(cell)) {
            self.check_bound_in_outer_block(cell);
        }
    }

    /// Guards that `cell` was bound by the block that was innermost when the trace began.
    fn check_bound_in_outer_block(&mut self, cell: CellId) {
        let (level, innermost) = (self.stored_level(cell), self.session(field::INNERMOST));
        let is_bound = self.unsigned(level, Relation::Equal, innermost);
        self.guard(is_bound);
    }

    pub(super) fn scope_op(&mut self, op: Op) -> Option<()> {
        match op {
            Op::Open {} => {
                let value = self.int(0u64);
                self.state.scopes.push(Entry { slot: Slot::Block, value });
            }
            Op::Bind { a, cell } => self.bind_cell(cell, a),
            Op::Close {} => self.close_block(),
            Op::Height { result } => {
                let height = self.height_with(self.state.scopes.len());
                self.write(result, height);
            }
            not_scope_op!() => return None,
        }
        Some(())
    }
}
