//! Compiles a head along with the procedures that it calls, and installs the traces.

use std::rc::Rc;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::backend::{CompileError, Compiled, Detail, Prepared, Request};
use super::region::{Head, Region};
use super::roots::cost_of;
use super::summary::Summary;
use super::tracer::{Status, Tracer, place_of};
use super::traces::{LoopEntry, Pending, TraceInfo};
use super::tuning::{BYTES_PER_OP, FEW_OPS};
use crate::bytecode::{Op, Pc};
use crate::probe::{Activity, Event};
use crate::runtime::{Program, State};

impl Tracer {
    /// The regions of `root` and of its direct and indirect callees that have no trace, callees first.
    fn regions_from(&self, root: Head, program: &Program) -> Vec<Region> {
        let form = |head| {
            Region::form(head, &self.traces.hot_loops(head), program, &self.profiles, &self.tuning)
        };
        let unvisited = |region: Region| (Vec::from_iter(region.callees.iter().copied()), region);
        let (mut path, mut regions) = (Vec::from_iter(form(root).map(unvisited)), Vec::new());
        let mut reached = FxHashSet::from_iter([root]);
        while let Some((callees, _)) = path.last_mut() {
            let Some(callee) = callees.pop().map(Head::entry_of) else {
                regions.extend(path.pop().map(|(_, region)| region));
                continue;
            };
            // A callee that has run only once may never run again.
            if reached.insert(callee)
                && !self.traces.can_call(callee)
                && self.status.get(&callee) != Some(&Status::Declined)
                && self.recorded_runs(callee) > u32::from(self.tuning.is_selective)
            {
                path.extend(form(callee).map(unvisited));
            }
        }
        regions
    }

    /// Fills in what each region may assume, now that all of them are known.
    pub(super) fn complete(
        &mut self,
        regions: &mut [Region],
        program: &Program,
        state: Option<&State>,
    ) {
        regions.iter().for_each(|region| self.assumptions.declare(region, state));
        for region in regions {
            region.assumed = self.assumptions.grant(region, state);
            region.templates = self.assumptions.templates.clone();
            region.hoisting_limits = self.assumptions.hoisting_limits.clone();
            for &unit in &region.callees {
                if !self.summaries.contains_key(&unit) {
                    self.summaries
                        .insert(unit, Rc::new(Summary::of(unit, program, &self.summaries)));
                }
                region.summaries.insert(unit, self.summaries[&unit].clone());
            }
        }
    }

    pub(super) fn compile(&mut self, root: Head, state: &mut State) {
        let (started, is_first) = (Instant::now(), self.traces.get(root).is_none());
        self.assumptions.demote_changed(state);
        self.free_unsupported();
        let mut regions = self.regions_from(root, state.program());
        // If only the interpreter calls the root, it is not made callable where that would expose a
        // cell. Exposing one would cost every other trace its private bindings of that cell.
        let is_called = self.traces.can_call(root)
            || self.status.get(&root) == Some(&Status::Wanted)
            || regions.iter().any(|region| region.callees.contains(&root.unit));
        if let Some(region) = regions.last_mut().filter(|_| !is_called) {
            region.is_callable &= !self.assumptions.would_expose(region);
        }
        let ops: usize = regions.iter().map(|region| region.nodes.len()).sum();
        if BYTES_PER_OP * ops as u64 > state.budget().remaining() {
            regions.clear();
            self.status.insert(root, Status::Warming(self.budget.now()));
            state.set_countdown(root.unit, root.pc, if is_first { u16::MAX } else { 0 });
        }
        self.complete(&mut regions, state.program(), Some(state));
        self.free_unsupported();
        let is_sent = self.tuning.is_time_budgeted && ops > FEW_OPS;
        regions.iter().for_each(|region| self.prepare(region, is_sent, state));
        // Interpreting meanwhile would get little done, so this thread compiles some of the traces too.
        for pending in
            self.traces.pending.iter_mut().rev().take(if is_first { regions.len() } else { 0 })
        {
            if !pending.job.take_back() {
                break;
            }
        }
        self.account(started, state);
        self.install_finished(state);
    }

    fn prepare(&mut self, region: &Region, is_sent: bool, state: &mut State) {
        let (head, number) = (region.head, self.last_number + 1);
        for pc in
            self.traces.hot_loops(head).into_iter().filter(|pc| !region.osr_entries.contains(pc))
        {
            self.traces.loop_entries.insert(Head { pc, ..head }, LoopEntry::Own);
        }
        let prepared = self.backend.prepare(&Request {
            program: state.program(),
            region,
            detail: self
                .log
                .as_ref()
                .map_or(Detail::None, |log| if log.dump { Detail::Stages } else { Detail::Exits }),
            marked_as: state.probe().map(|_| number),
            forces_exits: self.tuning.forces_exits,
        });
        let Prepared { mut job, ops, exits, dump } = match prepared {
            Ok(prepared) => prepared,
            Err(error) => return self.give_up(head, state, &error),
        };
        self.last_number = number;
        self.statistics.traces_compiled += 1;

        let kind = if head.is_entry() { "entry" } else { "loop" };
        let reason = match self.traces.get(head) {
            Some(old) => format!("{kind} grown from trace {}", old.info.number),
            None if self.stored.has(head) => format!("stored {kind}"),
            None => format!("hot {kind}"),
        };
        state.announce(
            (head.unit, head.pc),
            Event::Compiled { trace: number, reason: &reason, ops },
        );
        if let Some(exits) = exits {
            let place = place_of(state.program(), head.unit, head.pc);
            self.report(format_args!(
                "trace {number} at {place}: {reason}, {ops} ops, {exits} exits"
            ));
            for &pc in &region.osr_entries {
                let place = place_of(state.program(), head.unit, pc);
                self.report(format_args!("OSR entry at {place}: a hot loop of trace {number}"));
            }
        }
        if !dump.is_empty() {
            self.report(format_args!("{}", dump.trim_end()));
        }
        if let Some(cut_at) = region.cut_at {
            self.abort(
                cut_at,
                state,
                "the trace has reached its size limit, so what follows is interpreted",
            );
        }

        let info = TraceInfo::of(region, number, &self.profiles);
        if !(is_sent && job.compile_in_background()) {
            job.take_back();
        }
        self.budget.spend_elsewhere(cost_of(info.ops), Duration::ZERO);
        self.traces.pending.push_back(Pending { head, job, info });
    }

    /// Installs finished traces in order, so that none is installed before a callee that was compiled with it.
    pub(super) fn install_finished(&mut self, state: &mut State) {
        while let Some(Pending { head, job, info }) =
            self.traces.pending.pop_front_if(|first| first.job.is_done())
        {
            let started = Instant::now();
            let (finished, time_elsewhere) = job.finish();
            self.statistics.compile_time += time_elsewhere;
            self.budget.spend_elsewhere(time_elsewhere, cost_of(info.ops));
            match finished {
                Ok(compiled) => self.install(head, compiled, info, state),
                Err(error) => {
                    self.statistics.traces_compiled -= 1;
                    self.give_up(head, state, &error)
                }
            }
            self.account(started, state);
        }
    }

    pub(super) fn install(
        &mut self,
        head: Head,
        compiled: Compiled,
        info: TraceInfo,
        state: &mut State,
    ) {
        // The heads inside this trace need traces of their own only if they stay hot in the interpreter.
        for (index, context) in
            info.contexts.iter().enumerate().filter(|_| self.tuning.is_selective)
        {
            let extent = if index == 0 { head } else { Head::entry_of(context.unit) }
                .extent(state.program());
            for pc in (extent.start().0..=extent.end().0).map(Pc) {
                let inner = Head { unit: context.unit, pc };
                if matches!(
                    state.program().unit(inner.unit).unit.code[pc.index()],
                    Op::Enter {} | Op::Loop {}
                ) && matches!(self.status.get(&inner), Some(Status::Warming(_)))
                    && !self.traces.covers(inner)
                {
                    state.set_countdown(inner.unit, pc, self.tuning.hot.saturating_mul(8));
                }
            }
        }
        let is_worth_entering = self.is_worth_entering(head, state.program());
        info.osr_entries.iter().for_each(|&pc| state.set_countdown(head.unit, pc, 0));
        self.traces.install(head, compiled, info, is_worth_entering, state.budget());
        state.set_countdown(head.unit, head.pc, 0);
    }

    fn account(&mut self, started: Instant, state: &State) {
        state.charge(Activity::Compiling);
        self.statistics.compile_time += started.elapsed();
        self.budget.spend(started.elapsed());
    }

    fn give_up(&mut self, head: Head, state: &State, error: &CompileError) {
        self.status.insert(head, Status::Declined);
        match *error {
            CompileError::Declined(_) => {}
            CompileError::Unverified(_) => self.statistics.failed_verifications += 1,
            CompileError::Unavailable(cause) => {
                if self.statistics.unavailable.replace(cause).is_some() {
                    return;
                }
            }
        }
        self.abort(head, state, &error.to_string());
    }
}
