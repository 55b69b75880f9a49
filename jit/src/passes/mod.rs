//! Simplifications that Cranelift does not make: it knows nothing of ranges, and removes no guard.

mod dead;
mod facts;
mod guards;
mod hoisting;
mod params;
mod polls;
mod predication;
mod range;
mod selects;

use crate::ir::{Trace, Value};

/// Each round narrows the ranges of loop parameters. A counted loop needs three to lose its checks.
const ROUNDS: usize = 3;

pub(crate) fn optimise(trace: &mut Trace) {
    params::remove_trivial(trace);
    // These two passes must run before any guard is removed because another guard or a branch implies it.
    hoisting::hoist(trace);
    selects::form(trace);
    let mut progress = facts::Progress::default();
    for round in 0..ROUNDS {
        if round == 1 {
            guards::strengthen(trace);
        }
        progress = facts::simplify(trace, &progress.param_ranges);
    }
    params::remove_trivial(trace);
    if predication::predicate(trace) {
        // This only simplifies the new guards. The ranges that the replaced guards proved still hold.
        facts::simplify(trace, &progress.param_ranges);
    }
    guards::drop_subsumed(trace);
    dead::remove(trace);
    // No edge changes after this, so no cycle can lose its poll.
    polls::place(trace, &progress);
    dead::remove(trace);
}

/// Values that have been found equal to others.
struct Replacements(Vec<Option<Value>>);

impl Replacements {
    fn new(trace: &Trace) -> Self {
        Self(vec![None; trace.insts.len()])
    }

    fn set(&mut self, old: Value, new: Value) {
        self.0[old.index()] = Some(new);
    }

    fn resolve(&self, mut value: Value) -> Value {
        while let Some(&Some(new)) = self.0.get(value.index()) {
            value = new;
        }
        value
    }

    fn apply(&self, trace: &mut Trace) {
        let mut replace = |value: &mut Value| *value = self.resolve(*value);
        trace.insts.iter_mut().for_each(|inst| inst.for_each_operand(&mut replace));
        trace.blocks.iter_mut().for_each(|block| block.end.for_each_operand(&mut replace));
        let slots = trace.snapshots.iter_mut().flat_map(|snapshot| &mut snapshot.slots);
        slots.flat_map(|(_, kept)| kept.values_mut()).for_each(replace);
    }
}
