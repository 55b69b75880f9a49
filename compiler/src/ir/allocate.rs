//! Linear-scan register allocation, which keeps frames small.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lvm_vm::bytecode::{Class, Liveness, Operand, Pc, Reg, Registers, Unit};
use rustc_hash::FxHashMap;

/// Renumbers the registers, so that those of one class share a number if their live ranges do not overlap.
pub(super) fn allocate_registers(unit: &mut Unit) {
    drop_unused_lists(unit);
    let parameters = unit.parameters.len();
    let mut assigned: Vec<Reg> = (0..unit.registers.len()).map(Reg::at).collect();
    let mut classes = unit.registers[..parameters].to_vec();
    let mut free: FxHashMap<Class, Vec<Reg>> = FxHashMap::default();
    let mut active = BinaryHeap::new();
    for (start, end, reg) in lifetimes(unit) {
        while let Some(&Reverse((last, held))) = active.peek()
            && last < start
        {
            active.pop();
            free.entry(classes[Reg::index(held)]).or_default().push(held);
        }
        let class = unit.registers[reg.index()];
        let held = free
            .get_mut(&class)
            .and_then(Vec::pop)
            .unwrap_or_else(|| Reg::push(&mut classes, class));
        assigned[reg.index()] = held;
        active.push(Reverse((end, held)));
    }
    unit.rewrite_operands(|operand| match operand {
        Operand::Reg(reg) => Operand::Reg(assigned[reg.index()]),
        other => other,
    });
    unit.registers = classes;
}

/// Empties the argument lists of deleted ops, which would otherwise name registers that no longer exist.
fn drop_unused_lists(unit: &mut Unit) {
    let mut lists = vec![Vec::new(); unit.lists.len()];
    for list in unit.code.iter().filter_map(|op| op.arguments()) {
        lists[list.index()] = std::mem::take(&mut unit.lists[list.index()]);
    }
    unit.lists = lists;
}

/// The live range (first and last instruction) of each register except the parameters, sorted by start.
fn lifetimes(unit: &Unit) -> Vec<(Pc, Pc, Reg)> {
    let (liveness, none) = (Liveness::of(unit), Registers::default());
    let mut spans: Vec<Option<(Pc, Pc)>> = vec![None; unit.registers.len()];
    for pc in unit.pcs() {
        let written = match unit.code[pc.index()].output() {
            Some(Operand::Reg(reg)) => Some(reg),
            _ => None,
        };
        // A live range starts or ends only where the set of live registers changes.
        let [before, after] = [pc.index().wrapping_sub(1), pc.index() + 1].map(|index| {
            if index < unit.code.len() { liveness.before(Pc::at(index)) } else { &none }
        });
        let live = liveness.before(pc);
        for reg in live.without(before).chain(live.without(after)).chain(written) {
            spans[reg.index()].get_or_insert((pc, pc)).1 = pc;
        }
    }
    let registers = spans.into_iter().enumerate().skip(unit.parameters.len());
    let mut lifetimes: Vec<_> = registers
        .filter_map(|(reg, span)| span.map(|(start, end)| (start, end, Reg::at(reg))))
        .collect();
    lifetimes.sort_unstable();
    lifetimes
}
