//! Variables that hold values.
//!
//! A variable that is passed by reference lives in a box, and the callee gets the box. Any other argument
//! is passed as its value, which allocates nothing.

use lvm_vm::bytecode::{BlockKind, CellId, Class, Op, Operand, Start};
use lvm_vm::values::Kinds;
use rustc_hash::FxHashSet;

use crate::ir::Builder;
use crate::little::check::{Checker, Storage, Type, Var};
use crate::little::lower::Lowerer;

impl Var {
    /// Whether it is an array or a structure, which is passed as its block and needs no box.
    fn has_own_block(&self) -> bool {
        self.is_array || self.managed.is_some_and(Type::is_structure)
    }

    /// The cell or register that holds its value or its box.
    pub(in crate::little::lower) fn storage_operand(&self) -> Operand {
        match self.storage {
            Storage::Cell(cell) => Operand::Cell(cell),
            Storage::Own(reg)
            | Storage::Given(reg)
            | Storage::Formal(reg)
            | Storage::Stacked(_, reg) => Operand::Reg(reg),
            Storage::Static(variable) => Operand::Static(variable),
        }
    }

    fn may_be_boxed(&self) -> bool {
        !self.has_own_block() && !matches!(self.storage, Storage::Own(_))
    }
}

impl Lowerer<'_> {
    pub(super) fn read_variable(&mut self, var: &Var) -> Operand {
        let a = var.storage_operand();
        if var.may_be_boxed() {
            self.ir.value(Class::Value, |result| Op::Follow { result, a })
        } else {
            a
        }
    }

    pub(super) fn write_variable(&mut self, var: &Var, a: Operand) {
        let target = var.storage_operand();
        if !matches!(var.storage, Storage::Given(_)) {
            let is_cell = var.may_be_boxed();
            return self.ir.emit(if is_cell {
                Op::Put { target, through: target, a }
            } else {
                Op::Copy { result: target, a }
            });
        }
        let (is_boxed, done) = (self.ir.label(), self.ir.label());
        self.branch_on_kind(target, Kinds::BOXES, is_boxed);
        self.ir.emit(Op::Copy { result: target, a });
        self.ir.jump(done);
        self.ir.bind(is_boxed);
        self.ir.emit(Op::Put { target, through: target, a });
        self.ir.bind(done);
    }

    /// The argument that passes a variable by reference. A register's value stays boxed until
    /// [`Self::take_back`].
    pub(in crate::little::lower) fn lend(&mut self, var: &Var) -> Operand {
        let a = var.storage_operand();
        match var.storage {
            _ if var.managed.is_none() => return self.reference_to(var),
            _ if var.has_own_block() => {}
            Storage::Cell(cell) => {
                self.boxed_cells.insert(cell);
                return self.ir.value(Class::Value, |result| Op::Share { result, cell });
            }
            _ => {
                let is_boxed = self.ir.label();
                self.branch_on_kind(a, Kinds::BOXES, is_boxed);
                self.ir.emit(Op::Enclose { result: a, a });
                self.ir.bind(is_boxed);
            }
        }
        a
    }

    /// Reloads a variable that lives in a register, after it may have been written through the reference
    /// `lent`.
    pub(in crate::little::lower) fn take_back(&mut self, var: &Var, lent: Operand) {
        match (var.storage, var.direct()) {
            (Storage::Own(_), _) if !var.has_own_block() => {
                self.ir.emit(Op::Follow { result: lent, a: lent })
            }
            (Storage::Stacked(..), Some(result)) => {
                self.ir.emit(Op::Load { result, from: lent, width: var.size.low_width() })
            }
            _ => {}
        }
    }
}

/// Records each cell's initial content, and replaces accesses to cells that are never boxed with plain
/// copies.
pub(in crate::little::lower) fn settle_cells<'b>(
    check: &mut Checker<'_>,
    mut boxed: FxHashSet<CellId>,
    procedures: impl Iterator<Item = &'b mut Builder>,
) {
    let (types, module) = (&check.midl.types, &mut check.module);
    for symbol in check.scope.symbols() {
        let (Storage::Cell(cell), Some(of_type)) = (symbol.var.storage, symbol.var.managed) else {
            continue;
        };
        // Another file may pass a member of a nameset by reference.
        if !symbol.var.has_own_block()
            && symbol.nameset.is_some_and(|id| !check.scope.nameset(id).is_implicit)
        {
            boxed.insert(cell);
        }
        let table =
            types.target(of_type, module).filter(|&(block_kind, _)| block_kind == BlockKind::Table);
        let structure =
            (of_type.is_structure() && !symbol.var.is_array).then(|| types.layout(of_type, module));
        let start = Start {
            cell,
            object: table.map(|(_, layout)| layout).or(structure),
            array: symbol.length.map(|length| (types.layout(of_type, module), length)),
            is_boxed: boxed.contains(&cell),
        };
        module.module.starts.extend(
            (start != Start { cell, object: None, array: None, is_boxed: false }).then_some(start),
        );
    }
    for op in procedures.flat_map(|procedure| &mut procedure.unit.code) {
        match *op {
            Op::Follow { result, a: a @ Operand::Cell(cell) }
            | Op::Put { target: result @ Operand::Cell(cell), a, .. }
                if !boxed.contains(&cell) =>
            {
                *op = Op::Copy { result, a }
            }
            _ => {}
        }
    }
    types.add_layouts(module);
}
