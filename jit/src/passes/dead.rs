//! Removes the values that nothing uses.

use lvm_vm::trace::ExitId;

use super::params;
use crate::ir::{Terminator, Trace, Value};

pub(super) fn remove(trace: &mut Trace) {
    let mut arguments: Vec<Vec<Value>> = vec![Vec::new(); trace.insts.len()];
    for (block, jumps) in trace.blocks.iter().zip(params::incoming(trace)) {
        for (param, argument) in jumps.iter().flat_map(|jump| block.params.iter().zip(jump)) {
            arguments[param.index()].push(*argument);
        }
    }

    let stored_by =
        |trace: &Trace, exit: ExitId| trace.snapshots[exit.index()].values().collect::<Vec<_>>();
    let mut pending = Vec::new();
    for block in trace.order().into_iter().map(|block| &trace.blocks[block.index()]) {
        pending.extend(block.body.iter().filter(|&&value| trace.inst(value).has_effect()));
        pending.extend(block.safepoint.into_iter().flat_map(|exit| stored_by(trace, exit)));
        pending.extend(block.counter);
        match block.end {
            Terminator::Branch { condition: value, .. } | Terminator::Switch(value, ..) => {
                pending.push(value)
            }
            Terminator::Exit(exit) => pending.extend(stored_by(trace, exit)),
            Terminator::Jump(..) => {}
        }
    }
    let mut live = vec![false; trace.insts.len()];
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut live[value.index()], true) {
            pending.extend(trace.inst(value).operands());
            pending.extend(
                trace.inst(value).exit().into_iter().flat_map(|exit| stored_by(trace, exit)),
            );
            pending.extend(&arguments[value.index()]);
        }
    }

    params::retain(trace, |param| live[param.index()]);
    trace.blocks.iter_mut().for_each(|block| block.body.retain(|value| live[value.index()]));
}
