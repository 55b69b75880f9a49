//! Finds the variables that only carry a value from one op to another.

use rustc_hash::FxHashSet;

use crate::bytecode::{Module, Op, Operand, Unit, VariableId};

/// For each variable, whether it has no name, and each op that reads it is the first to do so
/// since a write that always runs before it. So a value that has been read is dead.
pub(super) fn read_once<'a>(module: &Module, units: impl Iterator<Item = &'a Unit>) -> Vec<bool> {
    let mut answers = Vec::from_iter(module.variables.iter().map(|it| it.name.is_empty()));
    for unit in units {
        let entries = unit.entries.iter().map(|entry| entry.pc);
        let joins: FxHashSet<_> =
            unit.pcs().flat_map(|pc| unit.jump_targets(pc)).chain(entries).collect();
        let mut unread = FxHashSet::default();
        for pc in unit.pcs() {
            if joins.contains(&pc) && !unread.is_empty() {
                unread = FxHashSet::default();
            }
            let written = wholly_written(&unit.code[pc.index()]);
            let mut write = written;
            unit.for_each_operand(pc, |_, operand| {
                if let Operand::Ref(variable) | Operand::Static(variable) = operand
                    && write.take_if(|written| *written == variable).is_none()
                {
                    answers[variable.index()] &= unread.remove(&variable);
                }
            });
            unread.extend(written);
        }
    }
    answers
}

fn wholly_written(op: &Op) -> Option<VariableId> {
    match *op {
        Op::Substring { to: Operand::Ref(variable), .. }
        | Op::Concat { to: Operand::Ref(variable), .. }
        | Op::Store { to: Operand::Ref(variable), .. }
        | Op::WideCopy { to: Operand::Ref(variable), .. }
        | Op::WideNot { to: Operand::Ref(variable), .. }
        | Op::Wide { to: Operand::Ref(variable), .. }
        | Op::WideExtract { to: Operand::Ref(variable), .. }
        | Op::GetLong { to: Operand::Ref(variable), .. } => Some(variable),
        _ => None,
    }
}
