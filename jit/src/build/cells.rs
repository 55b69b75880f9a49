//! Reading and writing cells. A cell's value stays in an SSA value, and is stored only when other code could read it.

use lvm_vm::bytecode::CellId;
use lvm_vm::trace::{Global, Visibility};

use super::Builder;
use crate::ir::{Address, Pointer, SCALARS, Type, Value};

/// The most cells whose stores may be deferred at once, since every snapshot has to include each of them.
const MAX_DIRTY: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell {
    pub value: Value,
    /// The value that is in memory, if the trace knows it.
    pub stored: Option<Value>,
}

impl Builder<'_> {
    fn cell_address(&mut self, cell: CellId) -> Address {
        let offset = 8 * self.plan.program.cell_word(cell) as i64;
        Address { base: self.pointer(Pointer::Memory), offset, region: SCALARS }
    }

    pub(super) fn is_dirty(&self, cell: Cell) -> bool {
        cell.stored.map(|stored| self.origin(stored)) != Some(self.origin(cell.value))
    }

    fn dirty_cells(&self) -> impl Iterator<Item = CellId> {
        self.state.cells.iter().filter(|(_, cell)| self.is_dirty(**cell)).map(|(id, _)| *id)
    }

    pub(super) fn read_cell(&mut self, cell: CellId) -> Value {
        if let Some(constant) = self.plan.region.assumed.constant(Global::Cell(cell)) {
            return self.constant_value(constant);
        }
        let private = self.private_binding(cell).copied();
        private.or(self.state.cells.get(&cell).map(|known| known.value)).unwrap_or_else(|| {
            self.note(|loop_facts| _ = loop_facts.loaded.insert(cell));
            let from = self.cell_address(cell);
            let value = self.load_word(from, Type::Int);
            self.state.cells.insert(cell, Cell { value, stored: Some(value) });
            value
        })
    }

    pub(super) fn write_cell(&mut self, cell: CellId, value: Value) {
        if let Some(private) = self.private_binding(cell) {
            return *private = value;
        }
        self.note(|loop_facts| _ = loop_facts.written.insert(cell));
        self.state.cells.entry(cell).or_insert(Cell { value, stored: None }).value = value;
        if self.state.cells.len() > MAX_DIRTY && self.dirty_cells().count() > MAX_DIRTY {
            self.flush_cells(|_| true);
        }
    }

    /// Stores each chosen cell whose value is not yet in memory.
    pub(super) fn flush_cells(&mut self, is_chosen: impl Fn(CellId) -> bool) {
        for cell in Vec::from_iter(self.dirty_cells().filter(|&cell| is_chosen(cell))) {
            let (value, to) = (self.state.cells[&cell].value, self.cell_address(cell));
            self.store(to, 8, value);
            self.state.cells.insert(cell, Cell { value, stored: Some(value) });
        }
    }

    /// Before calling a trace, stores the cells that it may read and forgets those that it may write.
    pub(super) fn expose_cells(&mut self) {
        let assumed = &self.plan.region.assumed;
        self.flush_cells(|cell| assumed.visibility(cell) != Visibility::Hidden);
        self.state.cells.retain(|&cell, _| assumed.visibility(cell) <= Visibility::Read);
    }
}
