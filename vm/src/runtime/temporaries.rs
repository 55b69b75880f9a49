//! Finds the static variables that are only temporaries, carrying a value from one op to another.

use rustc_hash::FxHashSet;

use crate::bytecode::{Module, Op, Operand, Unit, VariableId};

/// For each variable, whether it is unnamed and each value written to it is read at most once, with no jump
/// target between the write and the read. The value of such a variable is dead once it has been read.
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
