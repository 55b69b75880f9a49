//! Removes unused values, and sinks the allocation of an item pointer into the exits if only they use it.

use super::params;
use crate::ir::{Inst, SnapshotValue, Terminator, Trace, Value};

pub(super) fn remove(trace: &mut Trace) {
    let mut arguments: Vec<Vec<Value>> = vec![Vec::new(); trace.insts.len()];
    for (block, jumps) in trace.blocks.iter().zip(params::incoming(trace)) {
        for (param, argument) in jumps.iter().flat_map(|jump| block.params.iter().zip(jump)) {
            arguments[param.index()].push(*argument);
        }
    }

    let (mut pending, mut exits) = (Vec::new(), Vec::new());
    for block in trace.order().into_iter().map(|block| &trace.blocks[block.index()]) {
        pending.extend(block.body.iter().filter(|&&value| trace.inst(value).has_effect()));
        pending.extend(block.counter);
        exits.extend(block.safepoint);
        match block.end {
            Terminator::Branch { condition: value, .. }
            | Terminator::Switch(value, ..)
            | Terminator::Return(value) => pending.push(value),
            Terminator::Exit(exit) => exits.push(exit),
            Terminator::Jump(..) => {}
        }
    }
    let fields_of = |trace: &Trace, kept: SnapshotValue| match (kept, trace.inst(kept.values()[0]))
    {
        (SnapshotValue::Word(_), &Inst::ItemPointer { fields, .. }) => {
            SnapshotValue::ItemPointer(fields)
        }
        _ => kept,
    };
    let (mut live, mut is_taken) =
        (vec![false; trace.insts.len()], vec![false; trace.snapshots.len()]);
    while !(pending.is_empty() && exits.is_empty()) {
        for exit in
            exits.drain(..).filter(|exit| !std::mem::replace(&mut is_taken[exit.index()], true))
        {
            let slots = trace.snapshots[exit.index()].slots.iter();
            slots.for_each(|&(_, kept)| pending.extend_from_slice(fields_of(trace, kept).values()));
        }
        while let Some(value) = pending.pop() {
            if !std::mem::replace(&mut live[value.index()], true) {
                pending.extend(trace.inst(value).operands());
                pending.extend(&arguments[value.index()]);
                exits.extend(trace.inst(value).exit());
            }
        }
    }

    let mut snapshots = std::mem::take(&mut trace.snapshots);
    for (snapshot, is_taken) in snapshots.iter_mut().zip(is_taken) {
        if !is_taken {
            snapshot.slots = Vec::new();
        }
        for (_, kept) in
            snapshot.slots.iter_mut().filter(|(_, kept)| !live[kept.values()[0].index()])
        {
            *kept = fields_of(trace, *kept);
        }
    }
    trace.snapshots = snapshots;
    params::retain(trace, |param| live[param.index()]);
    trace.blocks.iter_mut().for_each(|block| block.body.retain(|value| live[value.index()]));
}
