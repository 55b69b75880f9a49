//! Chooses where a trace starts.
//!
//! A program's innermost loops and leaf procedures get hot first. Compiling them at once would mean
//! compiling them again for each enclosing loop and caller. So the root is instead the outermost
//! enclosing head that will soon be hot too.

use std::time::Duration;

use rustc_hash::FxHashSet;

use super::profile::{Profile, ProfileId, Target, is_helper};
use super::region::Head;
use super::tracer::{Status, Tracer};
use super::traces::LoopEntry;
use super::tuning::{HORIZON, MAX_CLIMB, OPS_PER_ENTRY, TIME_PER_COMPILED_OP, TIME_PER_TRACE};
use crate::bytecode::{self, Flow, Pc};
use crate::runtime::{Program, State};

pub(super) fn cost_of(ops: usize) -> Duration {
    TIME_PER_TRACE + TIME_PER_COMPILED_OP * ops as u32
}

/// An upper bound on how often the head's own code was seen to jump back to it.
fn most_repeats(head: Head, profile: &Profile, program: &Program) -> u64 {
    let code = &program.unit(head.unit).unit.code;
    let repeats = |pc: usize| {
        let (mut op, site, mut count) = (code[pc], profile.sites[pc], 0);
        let jumps = if op.info().flow == Flow::Fork { site.taken } else { site.runs };
        op.for_each_target(|target| match target {
            bytecode::Target::Code(to) if *to == head.pc => count = jumps,
            bytecode::Target::Table(_) => count = site.runs,
            _ => {}
        });
        u64::from(count)
    };
    (head.pc.index()..=head.extent(program).end().index()).map(repeats).sum()
}

impl Tracer {
    pub(super) fn recorded_runs(&self, head: Head) -> u32 {
        self.profiles.of(head.unit).map_or(0, |profile| profile.runs(head.pc))
    }

    /// Chooses the head to compile, if any, when the top frame has reached the head `hot`.
    pub(super) fn choose_root(&self, hot: Head, state: &State) -> Option<Head> {
        if !self.tuning.is_selective {
            return Some(hot);
        }
        let program = state.program();
        let outward =
            (0..state.depth()).rev().take(MAX_CLIMB).flat_map(|depth| heads_around(state, depth));
        let untraced = outward.take_while(|&head| !self.traces.covers(head));
        let mut roots = Vec::new();
        for head in untraced.filter(|&head| self.status.get(&head) != Some(&Status::Declined)) {
            if self.recorded_runs(head) >= self.tuning.outer_runs
                && (head == hot || self.will_be_hot(head, state))
                && !roots.contains(&head)
                && !is_helper(program, head.unit)
            {
                roots.push(head);
            }
        }
        for root in roots.into_iter().rev().filter(|&root| self.is_worth_entering(root, program)) {
            let cost = cost_of(self.untraced_ops(root, program));
            if !self.tuning.is_time_budgeted || self.budget.affords(cost) {
                return Some(root);
            } else if self.budget.will_afford(cost) {
                return None;
            }
        }
        None
    }

    /// Returns the head to compile in place of `root`. If a procedure and its outermost loop are both
    /// hot, they share the procedure's trace, which gets an OSR entry at the loop.
    pub(super) fn share_trace(&mut self, root: Head, hot: Head, state: &State) -> Head {
        let entry = Head::entry_of(hot.unit);
        let outermost =
            heads_around(state, state.depth() - 1).filter(|head| !head.is_entry()).last();
        let shares = outermost.filter(|&it| {
            (root == entry && it == hot || root == it && self.traces.covers(entry))
                && state.can_return()
                && state.program().unit(it.unit).open_blocks(it.pc) == 0
                && self.status.get(&entry) != Some(&Status::Declined)
        });
        match shares.map(|head| *self.traces.loop_entries.entry(head).or_insert(LoopEntry::Shared))
        {
            Some(LoopEntry::Shared) => entry,
            _ => root,
        }
    }

    /// Whether the head is reached often enough to be hot within the time that the run is expected to go on.
    fn will_be_hot(&self, head: Head, state: &State) -> bool {
        let Some(&Status::Warming(since)) =
            self.status.get(&head).filter(|_| self.tuning.is_time_budgeted)
        else {
            return true;
        };
        let (hot, now) = (u32::from(self.tuning.hot), self.budget.now());
        let arrivals = hot.saturating_sub(state.countdown(head.unit, head.pc).into());
        now.saturating_sub(since) * hot <= (HORIZON + now) * arrivals
    }

    /// Whether enough ops run on each entry to the head's code to repay the cost of entering a trace.
    pub(super) fn is_worth_entering(&self, head: Head, program: &Program) -> bool {
        let Some(profile) = self.profiles.of(head.unit).filter(|_| self.tuning.is_selective) else {
            return true;
        };
        let extent = head.extent(program);
        let runs = |pc: usize| u64::from(profile.runs(Pc::at(pc)));
        let own: u64 = (head.pc.index()..=extent.end().index()).map(runs).sum();
        let calls = profile.calls.iter().filter(|(pc, _)| extent.contains(pc));
        let in_calls: u64 = calls.map(|(pc, _)| OPS_PER_ENTRY * runs(pc.index())).sum();
        let (at_head, before_head) =
            (runs(head.pc.index()), runs(head.pc.index().saturating_sub(1)));
        // The op before the head misses entries by a jump, so a loop that seldom repeats is counted directly.
        let repeats = most_repeats(head, profile, program) + in_calls / OPS_PER_ENTRY;
        let unrepeated = if repeats < at_head / 2 { at_head - repeats } else { 0 };
        let entries = before_head.min(at_head).max(unrepeated);
        own + in_calls >= OPS_PER_ENTRY * entries
    }

    /// About how many ops have to be compiled for a head: its own, and those of callees that have no trace.
    fn untraced_ops(&self, head: Head, program: &Program) -> usize {
        let Some(&root) = self.profiles.own.get(&head.unit) else { return 0 };
        let extent = head.extent(program);
        let sites = &self.profiles[root].sites[head.pc.index()..=extent.end().index()];
        let (mut ops, mut reached) =
            (sites.iter().filter(|site| site.runs > 0).count(), FxHashSet::from_iter([root]));
        let mut pending =
            Vec::from_iter(self.profiles[root].calls.iter().filter(|(pc, _)| extent.contains(pc)));
        while let Some((_, target)) = pending.pop() {
            let untraced = |unit| {
                self.profiles
                    .own
                    .get(unit)
                    .copied()
                    .filter(|_| !self.traces.covers(Head::entry_of(*unit)))
            };
            let callees: Vec<ProfileId> = match target {
                Target::One(unit, _) => untraced(unit).into_iter().collect(),
                Target::Expanded(id) => vec![*id],
                Target::Several(units) => units.iter().filter_map(untraced).collect(),
            };
            for profile in
                callees.into_iter().filter(|&id| reached.insert(id)).map(|id| &self.profiles[id])
            {
                // A unit's size already includes its expanded helpers.
                ops += if profile.depth == 0 || profile.owner == root { profile.size } else { 0 };
                pending.extend(&profile.calls);
            }
        }
        ops
    }
}

/// The heads of the loops that a frame is in, innermost first, and then its unit's entry if the frame has a caller.
fn heads_around(state: &State, depth: usize) -> impl Iterator<Item = Head> {
    let (unit, pc) = state.frame(depth);
    let edges = state.program().unit(unit).back_edges().iter();
    let mut heads =
        Vec::from_iter(edges.filter(|&&(from, to)| (to..=from).contains(&pc)).map(|&(_, to)| to));
    heads.extend((depth > 0).then_some(Pc(0)));
    heads.sort_unstable();
    heads.dedup();
    heads.into_iter().rev().map(move |pc| Head { unit, pc })
}
