//! Block parameters that are not needed.

use super::Replacements;
use crate::ir::{Terminator, Trace, Value};

/// For each block, the argument lists of the reachable jumps to it.
pub(super) fn incoming(trace: &Trace) -> Vec<Vec<Vec<Value>>> {
    let mut incoming = vec![Vec::new(); trace.blocks.len()];
    for block in trace.order() {
        if let Terminator::Jump(target, arguments) = &trace.blocks[block.index()].end {
            incoming[target.index()].push(arguments.clone());
        }
    }
    incoming
}

/// Drops the parameters that `keep` refuses, and their arguments.
pub(super) fn retain(trace: &mut Trace, keep: impl Fn(Value) -> bool) {
    let kept: Vec<Vec<bool>> = trace
        .blocks
        .iter()
        .map(|block| block.params.iter().map(|&param| keep(param)).collect())
        .collect();
    for block in &mut trace.blocks {
        block.params.retain(|&param| keep(param));
        if let Terminator::Jump(target, arguments) = &mut block.end {
            let mut kept = kept[target.index()].iter();
            arguments.retain(|_| kept.next() == Some(&true));
        }
    }
}

/// Replaces each parameter that only ever gets one value, or itself, by that value.
pub(super) fn remove_trivial(trace: &mut Trace) {
    let (incoming, mut replacements) = (incoming(trace), Replacements::new(trace));
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (block, jumps) in trace.blocks.iter().zip(&incoming) {
            for (position, &param) in block.params.iter().enumerate() {
                let mut others = jumps
                    .iter()
                    .map(|arguments| replacements.resolve(arguments[position]))
                    .filter(|&value| value != param);
                if replacements.resolve(param) == param
                    && let Some(only) = others.next()
                    && others.all(|value| value == only)
                {
                    replacements.set(param, only);
                    changed = true;
                }
            }
        }
    }
    retain(trace, |param| replacements.resolve(param) == param);
    replacements.apply(trace);
}
