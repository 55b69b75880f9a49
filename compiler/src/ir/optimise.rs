//! Tidies a unit, so that front ends can emit the obvious code.

use lvm_vm::bytecode::{Effect, Flow, Op, Operand, Pc, Target, Unit, Width};

/// A chain of jumps is followed this far; only a cycle is longer.
const MAX_JUMP_CHAIN: usize = 16;

pub(super) fn optimise(unit: &mut Unit) {
    thread_jumps(unit);
    remove_unreachable(unit);
    simplify_jumps(unit);
    coalesce(unit);
    remove_unused(unit);
    mark_loops(unit);
}

/// Replaces every jump target.
pub(super) fn retarget(unit: &mut Unit, moved: impl Fn(Pc) -> Pc) {
    for op in &mut unit.code {
        op.for_each_target(|target| {
            if let Target::Code(pc) = target {
                *pc = moved(*pc);
            }
        });
    }
    for pc in
        unit.tables.iter_mut().flatten().chain(unit.entries.iter_mut().map(|entry| &mut entry.pc))
    {
        *pc = moved(*pc);
    }
}

/// Drops the ops not marked in `keep`. A jump to one goes to the next that is kept.
pub(super) fn retain(unit: &mut Unit, keep: &[bool]) {
    let mut kept = 0;
    let mut moved = Vec::with_capacity(keep.len());
    for (index, &keep) in keep.iter().enumerate() {
        moved.push(kept);
        if keep {
            unit.code[kept] = unit.code[index];
            unit.sites[kept] = unit.sites[index];
            kept += 1;
        }
    }
    unit.code.truncate(kept);
    unit.sites.truncate(kept);
    // The clamp is needed only for the table of a deleted switch, which can point past the end.
    retarget(unit, |pc| Pc::at(moved[pc.index()].min(kept - 1)));
}

fn jump_targets(unit: &Unit) -> Vec<bool> {
    let mut targeted = vec![false; unit.code.len()];
    let entries = unit.entries.iter().map(|entry| entry.pc);
    for target in unit.pcs().flat_map(|pc| unit.jump_targets(pc)).chain(entries) {
        targeted[target.index()] = true;
    }
    targeted
}

fn thread_jumps(unit: &mut Unit) {
    let onward = |pc: &Pc| match unit.code[pc.index()] {
        Op::Jump { target } => Some(target),
        _ => None,
    };
    let end_of_chain =
        |pc| std::iter::successors(Some(pc), onward).take(MAX_JUMP_CHAIN).last().unwrap_or(pc);
    let ends: Vec<Pc> = unit.pcs().map(end_of_chain).collect();
    retarget(unit, |pc| ends[pc.index()]);
}

/// Deletes unreachable code. Calls and their arguments are always kept, so that the linker checks them all.
fn remove_unreachable(unit: &mut Unit) {
    let mut reached = vec![false; unit.code.len()];
    let is_root = |pc: &Pc| {
        matches!(unit.code[pc.index()], Op::Enter {} | Op::Call { .. } | Op::Incarnation { .. })
    };
    let entries = unit.entries.iter().map(|entry| entry.pc);
    let mut pending: Vec<Pc> = unit.pcs().filter(is_root).chain(entries).collect();
    while let Some(pc) = pending.pop() {
        if !std::mem::replace(&mut reached[pc.index()], true) {
            pending.extend(unit.successors(pc));
        }
    }
    retain(unit, &reached);
}

/// Drops jumps to the next op, and turns a branch around a jump into the opposite branch.
fn simplify_jumps(unit: &mut Unit) {
    let targeted = jump_targets(unit);
    let mut keep = vec![true; unit.code.len()];
    for index in 1..unit.code.len() {
        let Op::Jump { target: far } = unit.code[index] else { continue };
        let next = Pc::at(index + 1);
        match &mut unit.code[index - 1] {
            _ if far == next => {}
            _ if targeted[index] => continue,
            Op::Branch { test, target, .. } if *target == next => {
                (*test, *target) = (test.negated(), far)
            }
            Op::BranchReal { test, target, .. } if *target == next => {
                (*test, *target) = (test.negated(), far)
            }
            _ => continue,
        }
        keep[index] = false;
    }
    retain(unit, &keep);
}

fn count_reads(unit: &Unit) -> Vec<u32> {
    let mut reads = vec![0; unit.registers.len()];
    unit.named_registers().for_each(|reg| reads[reg.index()] += 2);
    for pc in unit.pcs() {
        unit.for_each_operand(pc, |role, operand| {
            if let (true, Operand::Reg(reg)) = (role.reads(), operand) {
                reads[reg.index()] += 1;
            }
        });
    }
    reads
}

/// Merges a move or a mask into the preceding op, if it is the only use of that op's result.
fn coalesce(unit: &mut Unit) {
    let (targeted, reads) = (jump_targets(unit), count_reads(unit));
    let mut keep = vec![true; unit.code.len()];
    let mut previous = 0;
    for index in 1..unit.code.len() {
        let read_once = |operand| matches!(operand, Operand::Reg(reg) if reads[reg.index()] == 1);
        let producer = unit.code[previous];
        let is_adjacent = !targeted[index] && producer.info().flow == Flow::Next;
        let feeds = |a| is_adjacent && producer.output() == Some(a) && read_once(a);
        let merged = match unit.code[index] {
            Op::Move { result, a } | Op::Copy { result: result @ Operand::Reg(_), a }
                if feeds(a) =>
            {
                Some((producer, result))
            }
            Op::And { result, a, b: Operand::Const(mask) } if feeds(a) => {
                narrowed(producer, mask).map(|op| (op, result))
            }
            _ => None,
        };
        match merged {
            Some((op, result)) if !matches!(op, Op::Insert { .. } | Op::Put { .. }) => {
                unit.code[previous] =
                    op.map(|role, operand| if role.writes() { result } else { operand });
                keep[index] = false;
            }
            _ => previous = index,
        }
    }
    retain(unit, &keep);
}

/// `op` with a narrower width that has the effect of masking its result with `mask`, if there is one.
fn narrowed(mut op: Op, mask: u64) -> Option<Op> {
    let cut = Width::new(mask.count_ones()).filter(|cut| cut.mask() == mask)?;
    match &mut op {
        Op::Add { width, .. }
        | Op::Sub { width, .. }
        | Op::Mul { width, .. }
        | Op::Load { width, .. } => {
            *width = cut.min(*width);
            Some(op)
        }
        _ => None,
    }
}

fn remove_unused(unit: &mut Unit) {
    let mut reads = count_reads(unit);
    let mut keep = vec![true; unit.code.len()];
    for (index, op) in unit.code.iter().enumerate().rev() {
        let unread = matches!(op.output(), Some(Operand::Reg(reg)) if reads[reg.index()] == 0);
        if unread && op.info().effect == Effect::Pure {
            keep[index] = false;
            op.for_each_operand(|role, operand| {
                if let (true, Operand::Reg(reg)) = (role.reads(), operand) {
                    reads[reg.index()] -= 1;
                }
            });
        }
    }
    retain(unit, &keep);
}

/// Inserts a `Loop` op at each target of a backward jump that lacks one.
fn mark_loops(unit: &mut Unit) {
    let mut needs_head = vec![false; unit.code.len()];
    for pc in unit.pcs() {
        for target in unit.jump_targets(pc) {
            needs_head[target.index()] |= target <= pc && unit.code[target.index()] != Op::Loop {};
        }
    }
    if !needs_head.contains(&true) {
        return;
    }
    let mut moved = Vec::with_capacity(needs_head.len());
    let ops = std::mem::take(&mut unit.code).into_iter().zip(std::mem::take(&mut unit.sites));
    for ((op, site), needs_head) in ops.zip(needs_head) {
        moved.push(Pc::at(unit.code.len()));
        for op in needs_head.then_some(Op::Loop {}).into_iter().chain([op]) {
            unit.code.push(op);
            unit.sites.push(site);
        }
    }
    retarget(unit, |pc| moved[pc.index()]);
}
