//! What a call of a unit may read and change, so that a trace keeps all else in registers across it.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::bytecode::{Op, Operand, VariableId};
use crate::runtime::{Access, Program, UnitId};

/// If a unit and its callees have more ops than this, a call of it is assumed to read and write everything.
const MAX_OPS: usize = 20_000;

/// The effects of a unit and its callees. It covers every path, recorded or not, so later recording cannot change it.
#[derive(Debug, Default)]
pub struct Summary {
    is_unknown: bool,
    statics: FxHashMap<VariableId, Access>,
    /// Whether the call may run a routine that can access any variable whose reference has been taken.
    pub uses_references: bool,
    /// Whether the call may touch cells or the heap.
    pub works_on_values: bool,
}

impl Summary {
    pub fn unknown() -> Self {
        Self { is_unknown: true, uses_references: true, works_on_values: true, ..Self::default() }
    }

    /// How the call may access a static variable, other than through a reference passed as an argument.
    pub fn access(&self, variable: VariableId) -> Access {
        if self.is_unknown {
            Access::Writes
        } else {
            self.statics.get(&variable).copied().unwrap_or(Access::None)
        }
    }

    fn note(&mut self, variable: VariableId, access: Access) {
        let known = self.statics.entry(variable).or_insert(access);
        *known = access.max(*known);
    }

    /// Summarises `unit`, reusing the summaries in `known`.
    pub(super) fn of(unit: UnitId, program: &Program, known: &FxHashMap<UnitId, Rc<Self>>) -> Self {
        let (mut summary, mut pending, mut ops) = (Self::default(), vec![unit], 0);
        let mut reached = FxHashSet::from_iter([unit]);
        while let Some(unit) = pending.pop() {
            let loaded = program.unit(unit);
            ops += known.get(&unit).map_or(loaded.unit.code.len(), |known| known.statics.len());
            if ops > MAX_OPS || known.get(&unit).is_some_and(|known| known.is_unknown) {
                return Self::unknown();
            }
            if let Some(known) = known.get(&unit) {
                known
                    .statics
                    .iter()
                    .for_each(|(&variable, &access)| summary.note(variable, access));
                summary.uses_references |= known.uses_references;
                summary.works_on_values |= known.works_on_values;
                continue;
            }
            summary.works_on_values |= loaded.works_on_values;
            for pc in loaded.unit.pcs() {
                match loaded.unit.code[pc.index()] {
                    Op::Apply { .. } => return Self::unknown(),
                    Op::Call { callee, .. } => pending
                        .extend(Some(program.linked(callee)).filter(|&it| reached.insert(it))),
                    Op::CallHost { routine, .. } => {
                        summary.uses_references |=
                            program.routine(routine).effects.variables != Access::None
                    }
                    _ => {}
                }
                loaded.unit.for_each_operand(pc, |role, operand| match operand {
                    Operand::Static(variable) if !role.writes() => {
                        summary.note(variable, Access::Reads)
                    }
                    Operand::Static(variable) | Operand::Ref(variable) => {
                        summary.note(variable, Access::Writes)
                    }
                    _ => {}
                });
            }
        }
        summary
    }
}
