//! The traces that have been compiled, and those that are being compiled.

use std::collections::{BTreeMap, VecDeque};

use bincode::{Decode, Encode};
use rustc_hash::FxHashMap;

use super::assumptions::Assumed;
use super::backend::{Compiled, Job};
use super::budget::Entries;
use super::inlining::Context;
use super::profile::Profiles;
use super::region::{Head, Region};
use super::templates::Templates;
use crate::bytecode::Pc;
use crate::runtime::UnitId;
use crate::values::Budget;

/// What a trace was made from.
#[derive(Clone, Encode, Decode)]
pub(super) struct TraceInfo {
    pub number: u64,
    pub contexts: Vec<Context>,
    pub is_callable: bool,
    pub osr_entries: Vec<Pc>,
    pub has_calls: bool,
    pub callees: Vec<UnitId>,
    pub assumed: Assumed,
    pub ops: usize,
    revision: u64,
}

fn revision_of(contexts: &[Context], profiles: &Profiles, templates: &Templates) -> u64 {
    contexts.iter().map(|context| u64::from(profiles[context.profile].revision)).sum::<u64>()
        + templates.revision()
}

impl TraceInfo {
    pub fn of(region: &Region, number: u64, profiles: &Profiles) -> Self {
        Self {
            number,
            contexts: region.contexts.clone(),
            is_callable: region.is_callable,
            osr_entries: region.osr_entries.clone(),
            has_calls: region.has_calls,
            callees: region.callees.iter().copied().collect(),
            assumed: region.assumed.clone(),
            ops: region.nodes.len(),
            revision: revision_of(&region.contexts, profiles, &region.templates),
        }
    }

    /// Whether new paths or cases have been recorded since the trace was compiled.
    pub fn is_outdated(&self, profiles: &Profiles, templates: &Templates) -> bool {
        revision_of(&self.contexts, profiles, templates) != self.revision
    }

    /// The units that the trace runs or calls.
    pub fn units(&self) -> impl Iterator<Item = UnitId> {
        self.contexts.iter().map(|context| context.unit).chain(self.callees.iter().copied())
    }
}

pub(super) struct Trace {
    pub compiled: Compiled,
    pub info: TraceInfo,
    /// How many times this head has been recompiled.
    pub version: u32,
    pub entries: Entries,
    pub exit_counts: Vec<u32>,
    /// The cost so far of exits caused by missing paths. An exit counts once for each trace that it unwinds.
    pub misses: u64,
    /// Whether the trace runs long enough to be worth entering from the interpreter.
    pub is_worth_entering: bool,
    budget: Budget,
}

impl Drop for Trace {
    fn drop(&mut self) {
        self.budget.change(self.compiled.bytes as u64, 0);
    }
}

/// A trace that is being compiled, or is waiting to be installed.
pub(super) struct Pending {
    pub head: Head,
    pub job: Box<dyn Job>,
    pub info: TraceInfo,
}

#[derive(Default)]
pub(super) struct Traces {
    ready: FxHashMap<Head, Trace>,
    /// In the order in which they were submitted, which is the order of installation.
    pub pending: VecDeque<Pending>,
    /// How the interpreter enters compiled code at each hot loop of a hot procedure.
    pub loop_entries: BTreeMap<Head, LoopEntry>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LoopEntry {
    /// The loop uses an OSR entry to its procedure's trace.
    Shared,
    /// An OSR entry could not be used, so the loop needs a trace of its own.
    Own,
}

impl Traces {
    #[inline]
    pub fn get(&self, head: Head) -> Option<&Trace> {
        self.ready.get(&head)
    }

    #[inline]
    pub fn get_mut(&mut self, head: Head) -> Option<&mut Trace> {
        self.ready.get_mut(&head)
    }

    /// The trace that the interpreter can enter at a head.
    #[inline]
    pub fn at(&self, head: Head) -> Option<&Trace> {
        self.get(head)
            .or_else(|| self.get(Head::entry_of(head.unit)).filter(|it| self.opens(&it.info, head)))
    }

    fn opens(&self, info: &TraceInfo, head: Head) -> bool {
        info.osr_entries.contains(&head.pc)
            && self.loop_entries.get(&head) == Some(&LoopEntry::Shared)
    }

    /// The loops at which a trace from `head` should have OSR entries.
    pub fn hot_loops(&self, head: Head) -> Vec<Pc> {
        let own = self
            .loop_entries
            .range(head..)
            .take_while(|(other, _)| head.is_entry() && other.unit == head.unit);
        own.filter(|(_, entrance)| **entrance == LoopEntry::Shared)
            .map(|(head, _)| head.pc)
            .collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Head, &Trace)> {
        self.ready.iter().map(|(&head, trace)| (head, trace))
    }

    pub fn is_pending(&self, head: Head) -> bool {
        self.pending.iter().any(|pending| pending.head == head)
    }

    /// Whether the head has a trace, or soon will.
    pub fn covers(&self, head: Head) -> bool {
        let will_open = |it: &Pending| it.head.unit == head.unit && self.opens(&it.info, head);
        self.at(head).is_some() || self.is_pending(head) || self.pending.iter().any(will_open)
    }

    /// Whether the head has a trace that others may call, or soon will.
    pub fn can_call(&self, head: Head) -> bool {
        let pending =
            self.pending.iter().filter(|pending| pending.head == head).map(|pending| &pending.info);
        pending.chain(self.get(head).map(|trace| &trace.info)).any(|info| info.is_callable)
    }

    pub fn discard(&mut self, head: Head) {
        self.ready.remove(&head);
    }

    /// Installs a trace, and frees the head's previous one.
    pub fn install(
        &mut self,
        head: Head,
        compiled: Compiled,
        info: TraceInfo,
        is_worth_entering: bool,
        budget: &Budget,
    ) {
        budget.change(0, compiled.bytes as u64);
        let (version, exit_counts) =
            (self.get(head).map_or(0, |old| old.version + 1), vec![0; compiled.snapshots.len()]);
        let budget = budget.clone();
        let trace = Trace {
            compiled,
            info,
            version,
            entries: Entries::default(),
            exit_counts,
            misses: 0,
            is_worth_entering,
            budget,
        };
        self.ready.insert(head, trace);
    }

    /// Frees the stale traces, ready or pending, and returns their heads and numbers.
    pub fn remove(&mut self, is_stale: impl Fn(&TraceInfo) -> bool) -> Vec<(Head, u64)> {
        let ready = self.ready.extract_if(|_, trace| is_stale(&trace.info));
        let mut heads = Vec::from_iter(ready.map(|(head, trace)| (head, trace.info.number)));
        heads.extend(
            self.pending.iter().filter(|it| is_stale(&it.info)).map(|it| (it.head, it.info.number)),
        );
        self.pending.retain(|pending| !is_stale(&pending.info));
        heads
    }
}
