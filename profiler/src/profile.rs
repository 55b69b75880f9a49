//! A profile: a tree of call stacks, with the ticks that each has had.

use std::collections::BTreeMap;
use std::time::Duration;

use lvm_vm::index_type;
use lvm_vm::probe::Activity;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Rate;

/// The name of a placeholder for frames that are left out.
pub(crate) const MORE_CALLS: &str = "(more calls)";
/// Once the tree has this many nodes, recursive frames are left out. At twice as many, only the
/// innermost step is kept.
const MAX_NODES: usize = 100_000;
/// Once there are this many steps, all new ones are counted as a single step.
const MAX_STEPS: usize = 100_000;

index_type!(StepId, "step");

/// A statement, tuple or step, or the part of it that lies on one line.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub procedure: String,
    /// The step's name, as its language would write it.
    pub label: String,
    pub text: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// The index of the listing that contains this step's text, if any does.
    pub listing: Option<usize>,
}

impl Step {
    /// A placeholder step, such as "(no source)".
    pub fn note(text: &str) -> Self {
        Self { procedure: text.into(), ..Self::default() }
    }

    pub fn place(&self) -> String {
        format!("{}:{}:{}", self.file, self.line, self.column)
    }
}

#[derive(Clone, Debug)]
struct Node {
    caller: Option<usize>,
    step: StepId,
    ticks: [u64; Activity::ALL.len()],
}

/// The ticks of one stack in one activity.
pub(crate) struct Sample<'a> {
    /// Outermost first, and never empty.
    pub steps: Vec<(StepId, &'a Step)>,
    pub activity: Activity,
    pub ticks: u64,
}

impl<'a> Sample<'a> {
    pub fn innermost(&self) -> (StepId, &'a Step) {
        self.steps[self.steps.len() - 1]
    }
}

/// A compiled trace, or an aborted attempt to compile one.
#[derive(Clone, Debug)]
pub(crate) struct TraceNote {
    pub number: Option<u64>,
    pub step: StepId,
    pub reason: String,
    /// By the exit's number: where it is, why it is taken, and how often.
    pub exits: BTreeMap<u32, (StepId, &'static str, u32)>,
}

/// Where a run spent its time.
#[derive(Clone, Debug)]
pub struct Profile {
    pub(crate) period: Duration,
    pub(crate) steps: Vec<Step>,
    /// Source texts, each with its name.
    pub(crate) listings: Vec<(String, String)>,
    pub(crate) traces: Vec<TraceNote>,
    /// A note for the reader about the profile's limitations.
    pub(crate) caveat: Option<&'static str>,
    pub(crate) is_of_host: bool,
    numbers: FxHashMap<Step, StepId>,
    nodes: Vec<Node>,
    callees: FxHashMap<(Option<usize>, StepId), usize>,
}

impl Profile {
    pub(crate) fn new(rate: Rate) -> Self {
        let (steps, listings, traces, caveat, numbers, nodes, callees) = Default::default();
        Self {
            period: rate.period(),
            steps,
            listings,
            traces,
            caveat,
            is_of_host: false,
            numbers,
            nodes,
            callees,
        }
    }

    /// How many samples were taken.
    pub fn samples(&self) -> u64 {
        self.nodes.iter().flat_map(|node| node.ticks).sum()
    }

    pub(crate) fn number(&mut self, step: Step) -> StepId {
        let step = if self.steps.len() < MAX_STEPS || self.numbers.contains_key(&step) {
            step
        } else {
            Step::note("(more steps)")
        };
        *self
            .numbers
            .entry(step)
            .or_insert_with_key(|step| StepId::push(&mut self.steps, step.clone()))
    }

    /// Adds ticks to a stack. `stack` is outermost first, and must not be empty.
    pub(crate) fn add(&mut self, stack: &[StepId], activity: Activity, ticks: u64) {
        let (callers, mut seen) = (&stack[..stack.len() - 1], FxHashSet::default());
        let is_kept = |step: &&StepId| match self.nodes.len() / MAX_NODES {
            0 => true,
            1 => seen.insert(&self.steps[step.index()].procedure),
            _ => false,
        };
        let mut kept: Vec<StepId> = callers.iter().take_while(is_kept).copied().collect();
        if kept.len() < callers.len() {
            kept.push(self.number(Step::note(MORE_CALLS)));
        }
        kept.extend(stack.last());
        let innermost = kept.into_iter().fold(None, |caller, step| {
            Some(*self.callees.entry((caller, step)).or_insert_with(|| {
                self.nodes.push(Node { caller, step, ticks: Default::default() });
                self.nodes.len() - 1
            }))
        });
        innermost.into_iter().for_each(|node| self.nodes[node].ticks[activity as usize] += ticks);
    }

    pub(crate) fn each_sample(&self) -> impl Iterator<Item = Sample<'_>> {
        let counts = self.nodes.iter().flat_map(|node| {
            Activity::ALL
                .into_iter()
                .zip(node.ticks)
                .map(move |(activity, ticks)| (node, activity, ticks))
        });
        counts.filter(|&(.., ticks)| ticks > 0).map(|(node, activity, ticks)| {
            let callers = std::iter::successors(Some(node), |node| {
                node.caller.map(|caller| &self.nodes[caller])
            });
            let mut steps: Vec<_> =
                callers.map(|node| (node.step, &self.steps[node.step.index()])).collect();
            steps.reverse();
            Sample { steps, activity, ticks }
        })
    }

    /// Groups steps by `key`, and returns each group's self ticks and total ticks, with the most self ticks first.
    pub(crate) fn shares<'a, K: Ord + Clone>(
        &'a self,
        key: impl Fn(StepId, &'a Step) -> K,
    ) -> Vec<(K, u64, u64)> {
        let mut shares: BTreeMap<K, (u64, u64)> = BTreeMap::new();
        for sample in self.each_sample() {
            let ((id, step), mut keys) = (
                sample.innermost(),
                Vec::from_iter(sample.steps.iter().map(|&(id, step)| key(id, step))),
            );
            shares.entry(key(id, step)).or_default().0 += sample.ticks;
            keys.sort();
            keys.dedup();
            keys.into_iter().for_each(|key| shares.entry(key).or_default().1 += sample.ticks);
        }
        let mut shares: Vec<_> =
            shares.into_iter().map(|(key, (own, total))| (key, own, total)).collect();
        shares.sort_by_key(|&(_, own, total)| std::cmp::Reverse((own, total)));
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_new_stacks_take_bounded_memory_and_lose_no_ticks() {
        let mut profile = Profile::new(Rate::default());
        let steps = [1, 2].map(|line| profile.number(Step { line, ..Step::note("F") }));
        for path in 0..30_000u64 {
            let stack: Vec<StepId> = (0..60)
                .map(|bit| steps[(path.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> bit & 1) as usize])
                .collect();
            profile.add(&stack, Activity::Compiled, 1);
        }
        assert!(profile.nodes.len() < MAX_NODES + 100);
        assert_eq!(profile.samples(), 30_000);
    }
}
