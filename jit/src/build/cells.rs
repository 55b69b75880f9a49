//! Cells, and the blocks that bind them.
//!
//! A cell's value stays in the trace until something else could read it. So do the blocks that the
//! trace opens and the incarnations that they hide: an inlined call with its formals touches no
//! memory, and an exit writes whatever is pending.

use std::mem::offset_of;

use lvm_vm::bytecode::{CellId, Op, Pc, Relation};
use lvm_vm::trace::{BINDING_ROOM, Exit, ExitKind};
use lvm_vm::values::Saved;

use super::Builder;
use crate::ir::{Address, HOST, Inst, Pointer, Region, SCALARS, Type, Value};
use crate::native::{SCOPES_END_OFFSET, SCOPES_TOP_OFFSET};

const SCOPES: Region = Region(HOST.0 - 1);
const ENTRY_BYTES: usize = size_of::<Saved>();
/// Every exit has to store each cell whose store is put off.
const MAX_DIRTY: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell {
    pub value: Value,
    /// What memory has, if the trace knows.
    pub stored: Option<Value>,
}

/// The top of the stack of scopes, as far as the trace has made it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Scopes {
    /// The address of the first entry.
    base: Value,
    /// Each is the start of a block, or a cell and the value that has been hidden.
    entries: Vec<Option<(CellId, Value)>>,
    /// The address after each entry.
    tips: Vec<Value>,
    /// How many of the entries memory has.
    stored: usize,
    /// How many of them the VM takes there to be.
    published: usize,
}

impl Scopes {
    fn tip(&self) -> Value {
        self.tips.last().copied().unwrap_or(self.base)
    }

    /// Whether the two would be the same once both were written.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.base, &self.entries, &self.tips) == (other.base, &other.entries, &other.tips)
    }
}

impl Builder<'_> {
    fn cell_address(&mut self, cell: CellId) -> Address {
        let offset = 8 * self.plan.program.cell_word(cell) as i64;
        Address { base: self.pointer(Pointer::Memory), offset, region: SCALARS }
    }

    pub(super) fn is_dirty(&self, cell: Cell) -> bool {
        cell.stored.map(|stored| self.origin(stored)) != Some(self.origin(cell.value))
    }

    fn dirty_cells(&self) -> Vec<CellId> {
        self.state
            .cells
            .iter()
            .filter(|(_, cell)| self.is_dirty(**cell))
            .map(|(id, _)| *id)
            .collect()
    }

    pub(super) fn read_cell(&mut self, cell: CellId) -> Value {
        if let Some(known) = self.state.cells.get(&cell) {
            return known.value;
        }
        let from = self.cell_address(cell);
        let value = self.load_word(from, Type::Int);
        self.state.cells.insert(cell, Cell { value, stored: Some(value) });
        value
    }

    pub(super) fn write_cell(&mut self, cell: CellId, value: Value) {
        self.state.cells.entry(cell).or_insert(Cell { value, stored: None }).value = value;
        if self.dirty_cells().len() > MAX_DIRTY {
            self.flush_cells(|_| true);
        }
    }

    /// Stores those of the chosen cells that memory does not have.
    pub(super) fn flush_cells(&mut self, is_chosen: impl Fn(CellId) -> bool) {
        for cell in self.dirty_cells().into_iter().filter(|&cell| is_chosen(cell)) {
            let (value, to) = (self.state.cells[&cell].value, self.cell_address(cell));
            self.store(to, 8, value);
            self.state.cells.insert(cell, Cell { value, stored: Some(value) });
        }
    }

    /// Gets ready for code that may read the scopes, and read or change the chosen cells.
    pub(super) fn expose_cells(&mut self, is_chosen: impl Fn(CellId) -> bool) {
        self.flush_cells(&is_chosen);
        self.state.cells.retain(|&cell, _| !is_chosen(cell));
        self.publish_scopes();
    }

    /// Gets ready for a call that reads cells, and uses the scopes only above these. If it exits, the
    /// entries are stored on the way out.
    pub(super) fn lend_cells(&mut self) {
        self.flush_cells(|_| true);
        let Some(scopes) =
            self.state.scopes.as_mut().filter(|scopes| scopes.published != scopes.entries.len())
        else {
            return;
        };
        scopes.published = scopes.entries.len();
        let (tip, top) = (scopes.tip(), self.scopes_top());
        self.store(top, 8, tip);
    }

    pub(super) fn has_open_blocks(&self) -> bool {
        self.state.scopes.as_ref().is_some_and(|scopes| !scopes.entries.is_empty())
    }

    /// Notes an assignment, which outlasts the trace unless one of its own blocks has bound the cell.
    pub(super) fn assign_cell(&mut self, cell: CellId, value: Value) {
        let entries = self.state.scopes.iter().flat_map(|scopes| &scopes.entries);
        self.disturbs_scopes |= entries.flatten().all(|&(bound, _)| bound != cell);
        self.write_cell(cell, value);
    }

    fn scopes_top(&mut self) -> Address {
        let base = self.pointer(Pointer::Session);
        Address { base, offset: SCOPES_TOP_OFFSET as i64, region: SCOPES }
    }

    /// The stores that would give the VM the scopes as they are now.
    fn pending_scopes(&mut self) -> Vec<(Address, Value)> {
        let Some(scopes) = self.state.scopes.clone() else { return Vec::new() };
        let mut stores = Vec::new();
        for (index, entry) in scopes.entries.iter().enumerate().skip(scopes.stored) {
            let at =
                Address { base: scopes.base, offset: (index * ENTRY_BYTES) as i64, region: SCOPES };
            let word = entry.map_or(0, |(cell, _)| self.plan.program.cell_word(cell));
            stores.push((at.plus(offset_of!(Saved, cell) as i64), self.int(word as u64)));
            stores.extend(
                entry.map(|(_, hidden)| (at.plus(offset_of!(Saved, value) as i64), hidden)),
            );
        }
        if scopes.published != scopes.entries.len() {
            stores.push((self.scopes_top(), scopes.tip()));
        }
        stores
    }

    /// The stores that an exit must make for cells and scopes.
    pub(super) fn pending_bindings(&mut self) -> Vec<(Address, Value)> {
        let mut stores = self.pending_scopes();
        for cell in self.dirty_cells() {
            stores.push((self.cell_address(cell), self.state.cells[&cell].value));
        }
        stores
    }

    pub(super) fn publish_scopes(&mut self) {
        self.pending_scopes().into_iter().for_each(|(to, value)| self.store(to, 8, value));
        if let Some(scopes) = &mut self.state.scopes {
            (scopes.stored, scopes.published) = (scopes.entries.len(), scopes.entries.len());
        }
    }

    /// Leaves the scopes to the VM from here on.
    pub(super) fn release_scopes(&mut self) {
        self.disturbs_scopes |= self.has_open_blocks();
        self.publish_scopes();
        self.state.scopes = None;
    }

    /// Another trace has just returned. Were it to have bound a cell in one of this trace's blocks,
    /// the interpreter would go on at `next`.
    pub(super) fn check_scopes(&mut self, next: Pc) {
        let Some(tip) = self.state.scopes.as_ref().and_then(|scopes| scopes.tips.last().copied())
        else {
            return self.state.scopes = None;
        };
        let top = self.scopes_top();
        let top = self.load_word(top, Type::Int);
        let condition = self.unsigned(top, Relation::Equal, tip);
        let exit = self.snapshot(Exit {
            kind: ExitKind::Guard,
            context: self.context,
            pc: next,
            fork: None,
        });
        self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
    }

    fn take_scopes(&mut self) -> Scopes {
        self.state.scopes.take().unwrap_or_else(|| {
            let top = self.scopes_top();
            let (base, end) = (self.load_word(top, Type::Int), self.session(SCOPES_END_OFFSET));
            let needed = self.add(base, (BINDING_ROOM * ENTRY_BYTES) as u64);
            let fits = self.unsigned(needed, Relation::AtMost, end);
            self.guard(fits);
            Scopes { base, entries: Vec::new(), tips: Vec::new(), stored: 0, published: 0 }
        })
    }

    fn push_entry(&mut self, entry: Option<(CellId, Value)>) {
        let mut scopes = self.take_scopes();
        scopes.entries.push(entry);
        scopes.tips.push(self.add(scopes.base, (scopes.entries.len() * ENTRY_BYTES) as u64));
        self.state.scopes = Some(scopes);
    }

    /// Builds an op on the scopes, inline if it concerns a block that this trace has opened.
    pub(super) fn scope_op(&mut self, op: Op) -> Option<()> {
        let entries = self.state.scopes.as_ref().map_or(&[][..], |scopes| &scopes.entries);
        let (has_room, block) =
            (entries.len() < BINDING_ROOM, entries.iter().rposition(Option::is_none));
        match (op, block) {
            (Op::Open {}, _) => {
                if !has_room {
                    self.release_scopes();
                }
                self.push_entry(None);
            }
            (Op::Bind { a, cell }, Some(block)) if has_room => {
                if entries[block..].iter().flatten().all(|&(bound, _)| bound != cell) {
                    let hidden = self.read_cell(cell);
                    self.push_entry(Some((cell, hidden)));
                }
                let value = self.read(a);
                self.write_cell(cell, value);
            }
            (Op::Close {}, Some(block)) => {
                let mut scopes = self.take_scopes();
                let hidden = scopes.entries.split_off(block);
                scopes.tips.truncate(block);
                scopes.stored = scopes.stored.min(block);
                self.state.scopes = Some(scopes);
                hidden.into_iter().flatten().for_each(|(cell, value)| self.write_cell(cell, value));
            }
            _ => return None,
        }
        Some(())
    }

    /// Gets ready for the VM to carry out `op`.
    pub(super) fn expose_to(&mut self, op: Op) {
        self.disturbs_scopes |=
            matches!(op, Op::Share { .. } | Op::Bind { .. } | Op::Close {} | Op::Height { .. });
        match op {
            Op::Share { cell, .. } | Op::Bind { cell, .. } => {
                self.expose_cells(|other| other == cell)
            }
            Op::Close {} => self.expose_cells(|_| true),
            Op::Height { .. } => self.publish_scopes(),
            _ => {}
        }
        if matches!(op, Op::Bind { .. } | Op::Close {}) {
            self.state.scopes = None;
        }
    }
}
