//! Which registers hold a value that may still be read.

use smallvec::SmallVec;

use super::{Operand, Pc, Reg, Unit};

/// The live registers before each instruction of a unit, in ascending order.
#[derive(Debug)]
pub struct Liveness(Vec<SmallVec<[Reg; 4]>>);

impl Liveness {
    /// Walks back from each use, so the cost is the total length of the live ranges.
    pub fn of(unit: &Unit) -> Self {
        let mut predecessors = vec![SmallVec::<[Pc; 2]>::new(); unit.code.len()];
        let mut uses = vec![SmallVec::<[Pc; 2]>::new(); unit.registers.len()];
        let mut outputs = Vec::with_capacity(unit.code.len());
        for pc in unit.pcs() {
            for successor in unit.successors(pc) {
                predecessors[successor.index()].push(pc);
            }
            unit.for_each_operand(pc, |role, operand| {
                if let (true, Operand::Reg(reg)) = (role.reads(), operand) {
                    uses[reg.index()].push(pc);
                }
            });
            outputs.push(unit.code[pc.index()].output());
        }

        // Parameters and named registers stay live throughout, because an error report shows them.
        for reg in unit.named_registers() {
            uses[reg.index()] = unit.pcs().collect();
        }
        let parameters = unit.parameters.len();
        let always: SmallVec<_> = (0..parameters).map(Reg::at).collect();
        let mut live = vec![always; unit.code.len()];
        for (index, mut pending) in uses.into_iter().enumerate().skip(parameters) {
            let reg = Reg::at(index);
            while let Some(pc) = pending.pop() {
                if live[pc.index()].last() == Some(&reg) {
                    continue;
                }
                live[pc.index()].push(reg);
                let passes = |before: &&Pc| outputs[before.index()] != Some(Operand::Reg(reg));
                pending.extend(predecessors[pc.index()].iter().filter(passes).copied());
            }
        }
        Self(live)
    }

    /// The registers that are live just before the instruction at `pc` runs.
    pub fn before(&self, pc: Pc) -> &[Reg] {
        &self.0[pc.index()]
    }
}
