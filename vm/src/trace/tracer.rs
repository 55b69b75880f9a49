//! Decides at each hot head whether to record, compile or run a trace.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::assumptions::Assumptions;
use super::backend::{Backend, JitUnavailable};
use super::budget::TimeBudget;
use super::exits::ExitBuffer;
use super::profile::{ProfileId, Profiles};
use super::recorder::{Recorder, Recording};
use super::region::Head;
use super::roots::cost_of;
use super::stored::Stored;
use super::summary::Summary;
use super::traces::{TraceInfo, Traces};
use super::tuning::{INVALIDATIONS_PER_DOUBLING, SAMPLED_TRIPS, TIME_PER_RECORDED_OP, Tuning};
use crate::bytecode::Pc;
use crate::probe::Event;
use crate::runtime::{Host, Pause, Program, State, Stop, Ticking, UnitId};

/// What the JIT has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    /// Every version of a trace counts.
    pub traces_compiled: u64,
    pub trace_entries: u64,
    /// Exits other than the end of a loop.
    pub trace_exits: u64,
    pub aborts: u64,
    pub invalidations: u64,
    pub compile_time: Duration,
    /// Traces that were not run because the JIT's verifier rejected them. Each indicates a bug in lvm.
    pub failed_verifications: u64,
    /// Why the host cannot run compiled code. It is set only after an attempt to compile.
    pub unavailable: Option<JitUnavailable>,
}

impl std::ops::AddAssign for Statistics {
    fn add_assign(&mut self, other: Self) {
        self.traces_compiled += other.traces_compiled;
        self.trace_entries += other.trace_entries;
        self.trace_exits += other.trace_exits;
        self.aborts += other.aborts;
        self.invalidations += other.invalidations;
        self.compile_time += other.compile_time;
        self.failed_verifications += other.failed_verifications;
        self.unavailable = self.unavailable.or(other.unavailable);
    }
}

/// Where the JIT reports what it does.
pub struct Log {
    /// Takes whole lines, without the last line end.
    pub write: Box<dyn FnMut(fmt::Arguments<'_>)>,
    /// Whether to add each stage's IR.
    pub dump: bool,
}

/// The state of a head that has no trace. A head with no status is cold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// The head is counting arrivals. The first came at this time into the run.
    Warming(Duration),
    /// A trace has tried to call this head's unit.
    Wanted,
    Declined,
}

/// The JIT's policy.
pub struct Tracer {
    pub(super) backend: Box<dyn Backend>,
    pub(super) tuning: Tuning,
    pub(super) log: Option<Log>,
    pub(super) status: FxHashMap<Head, Status>,
    pub(super) profiles: Profiles,
    pub(super) assumptions: Assumptions,
    pub(super) summaries: FxHashMap<UnitId, Rc<Summary>>,
    pub(super) traces: Traces,
    pub(super) stored: Stored,
    pub(super) budget: TimeBudget,
    pub(super) recording: Option<Recording>,
    pub(super) exit_buffer: ExitBuffer,
    /// Set if there was no memory to rebuild the frames at an exit, so the run cannot be resumed.
    pub(crate) has_lost_frames: bool,
    pub(super) statistics: Statistics,
    /// The number of the newest trace.
    pub(super) last_number: u64,
}

impl Tracer {
    pub fn new(backend: Box<dyn Backend>, tuning: Tuning, log: Option<Log>) -> Self {
        let (
            status,
            profiles,
            assumptions,
            summaries,
            traces,
            stored,
            recording,
            exit_buffer,
            statistics,
            last_number,
        ) = Default::default();
        let budget = TimeBudget::new();
        Self {
            backend,
            tuning,
            log,
            status,
            profiles,
            assumptions,
            summaries,
            traces,
            stored,
            budget,
            recording,
            exit_buffer,
            has_lost_frames: false,
            statistics,
            last_number,
        }
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Frees the traces that inline or call `old`, which has been replaced.
    pub(crate) fn unit_replaced(&mut self, old: UnitId) {
        self.free("its code has been replaced", |info| info.units().any(|unit| unit == old));
    }

    /// Frees every trace, because call targets or the set of referenced variables may have changed.
    pub(crate) fn code_changed(&mut self) {
        self.free("the program has changed", |_| true);
        self.summaries.clear();
        self.assumptions.forget_constants();
        self.stored = Stored::default();
    }

    /// Drops everything known about freed units, whose numbers may be reused.
    pub(crate) fn units_freed(&mut self, freed: &[UnitId]) {
        let freed: FxHashSet<UnitId> = freed.iter().copied().collect();
        self.free("its code has been collected", |info| {
            info.units().any(|unit| freed.contains(&unit))
        });
        self.status.retain(|head, _| !freed.contains(&head.unit));
        self.traces.loop_entries.retain(|head, _| !freed.contains(&head.unit));
        self.summaries.retain(|unit, _| !freed.contains(unit));
        self.profiles.forget(|unit| freed.contains(&unit));
        self.stored.forget(|unit| freed.contains(&unit));
        freed.into_iter().for_each(|unit| self.assumptions.forget_unit(unit));
    }

    /// Frees every trace when memory runs out, so that the program can use the space.
    pub(crate) fn release_memory(&mut self) {
        self.free("memory has run out", |_| true);
        self.backend.release_memory();
    }

    fn free(&mut self, cause: &str, is_stale: impl Fn(&TraceInfo) -> bool) {
        for (head, number) in self.traces.remove(is_stale) {
            self.report(format_args!("freed trace {number}: {cause}"));
            self.status.remove(&head);
            self.statistics.invalidations += 1;
        }
    }

    pub(super) fn free_unsupported(&mut self) {
        if std::mem::take(&mut self.assumptions.is_weakened) {
            let assumptions = std::mem::take(&mut self.assumptions);
            self.free("a constant has changed", |info| !assumptions.has_constants(&info.assumed));
            self.free("a new callee uses one of its variables", |info| {
                !assumptions.allows_visibility(&info.assumed)
            });
            self.assumptions = assumptions;
        }
    }

    /// Interprets under the recorder, if a recording is going on.
    pub(crate) fn record(
        &mut self,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Option<Result<Pause, Stop>> {
        let recording = self.recording.as_mut()?;
        let sampler_state = state.probe().map(|probe| probe.sampler_state.clone());
        let (profiles, assumptions, ticking) =
            (&mut self.profiles, &mut self.assumptions, sampler_state.as_deref().map(Ticking::new));
        let mut recorder =
            Recorder { recording, profiles, assumptions, ticking, profile: ProfileId(0), depth: 0 };
        Some(state.interpret(host, &mut recorder))
    }

    pub(super) fn stop_recording(&mut self) {
        self.budget.spend(
            TIME_PER_RECORDED_OP * self.recording.take().map_or(0, |ended| ended.ops as u32),
        );
    }

    /// Takes over when the interpreter has paused at a head.
    pub(crate) fn arrive(&mut self, state: &mut State, host: &mut dyn Host) -> Result<Pause, Stop> {
        let (unit, pc) = state.position();
        if self.recording.as_ref().is_some_and(Recording::is_over) {
            self.stop_recording();
        }
        if !self.traces.pending.is_empty() {
            self.install_finished(state);
        }
        let head = Head { unit, pc };
        if state.countdown(unit, pc) > 0 {
            return Ok(Pause::Diverted);
        } else if self.traces.at(head).is_some() {
            // While recording, interpret a few trips. Otherwise the profile would have the loop's
            // entries but none of its trips.
            if self.tuning.is_selective
                && !head.is_entry()
                && self.recording.as_mut().is_some_and(|it| it.samples(head))
            {
                state.set_countdown(unit, pc, SAMPLED_TRIPS);
                return Ok(Pause::Diverted);
            }
            return self.enter(head, state, host);
        }
        if let Some(arrivals) = self.warm_up(head, state) {
            // The interpreter pauses at a head whose countdown is zero, so add one to let it past this time.
            state.set_countdown(unit, pc, arrivals.saturating_add(1));
        }
        Ok(Pause::Diverted)
    }

    /// Moves a head that has no trace on to its next stage: counting, recording or compiling. Returns
    /// the number of arrivals until it should be looked at again, or `None` if it has a trace.
    fn warm_up(&mut self, head: Head, state: &mut State) -> Option<u16> {
        let Tuning { hot, recheck, .. } = self.tuning;
        if self.stored.awaits(head) && self.traces.pending.is_empty() {
            self.start_stored(head, state);
            return self.traces.get(head).is_none().then_some(recheck);
        }
        let status = match self.status.get(&head) {
            _ if self.statistics.unavailable.is_some() => return Some(u16::MAX),
            Some(Status::Declined) => return Some(u16::MAX),
            Some(&status) => status,
            None => {
                let status = Status::Warming(self.budget.now());
                self.status.insert(head, status);
                if self.tuning.is_selective {
                    return Some(hot.saturating_mul(self.backoff_factor()));
                }
                status
            }
        };
        let is_recorded = self.recorded_runs(head) >= self.tuning.recorded_runs;
        if !self.traces.pending.is_empty()
            || (self.recording.is_some() && (self.tuning.is_selective || !is_recorded))
        {
            return Some(recheck);
        } else if !is_recorded {
            let can_record = !self.tuning.is_time_budgeted || self.budget.affords(cost_of(0));
            self.recording = can_record.then(|| {
                Recording::new(self.tuning.idle_op_limit, self.tuning.idle_ops_per_new_op)
            });
            return Some(if can_record { recheck } else { hot });
        }
        let size = self.profiles.of(head.unit).map_or(0, |profile| profile.size);
        let root = match status {
            Status::Wanted => Some(head)
                .filter(|_| !self.tuning.is_time_budgeted || self.budget.affords(cost_of(size))),
            _ => self.choose_root(head, state),
        };
        let Some(root) = root else { return Some(hot.saturating_mul(4)) };
        state.set_countdown(head.unit, head.pc, 0);
        let root = self.share_trace(root, head, state);
        self.compile(root, state);
        self.traces.at(head).is_none().then(|| state.countdown(head.unit, head.pc).max(recheck))
    }

    /// A back-off factor for the threshold at which a head is hot. It grows as more traces are invalidated.
    pub(super) fn backoff_factor(&self) -> u16 {
        1 << (self.statistics.invalidations / INVALIDATIONS_PER_DOUBLING).min(5)
    }

    pub(super) fn abort(&mut self, head: Head, state: &State, reason: &str) {
        state.announce((head.unit, head.pc), Event::Aborted { reason });
        self.statistics.aborts += 1;
        self.report(format_args!(
            "abort at {}: {reason}",
            place_of(state.program(), head.unit, head.pc)
        ));
    }

    pub(super) fn report(&mut self, line: fmt::Arguments<'_>) {
        if let Some(log) = &mut self.log {
            (log.write)(line);
        }
    }
}

pub(super) fn place_of(program: &Program, unit: UnitId, pc: Pc) -> String {
    let unit = &program.unit(unit).unit;
    let site = unit.sites[pc.index()];
    match program.module().sources.get(site.file.index()) {
        Some(source) => format!("{}:{}:{} in {}", source.name, site.line, site.column, unit.name),
        None => format!("{pc} in {}", unit.name),
    }
}
