//! Simplifications that Cranelift does not make: it knows nothing of ranges, and removes no guard.

mod dead;
mod facts;
mod guards;
mod params;
mod polls;
mod range;

use crate::ir::{Trace, Value};

/// Each round narrows the ranges of loop parameters. A counted loop needs three to lose its checks.
const ROUNDS: usize = 3;

pub(crate) fn optimise(trace: &mut Trace) {
    params::remove_trivial(trace);
    let (mut increments, mut param_ranges) = (Default::default(), Vec::new());
    for round in 0..ROUNDS {
        if round == 1 {
            guards::strengthen(trace);
        }
        (increments, param_ranges) = facts::simplify(trace, &param_ranges);
    }
    params::remove_trivial(trace);
    dead::remove(trace);
    polls::remove(trace, &increments, &param_ranges);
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
        trace
            .snapshots
            .iter_mut()
            .flat_map(|snapshot| &mut snapshot.stores)
            .for_each(|(to, value)| [&mut to.base, value].into_iter().for_each(&mut replace));
    }
}
