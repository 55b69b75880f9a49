//! Enters a trace, and handles its exit: rebuilding frames, recording, and deciding whether to recompile.

use std::time::Instant;

use super::assumptions::{HoistingLimit, all_hold};
use super::backend::TraceResult;
use super::exits::ExitKind;
use super::recorder::Recording;
use super::region::Head;
use super::roots::cost_of;
use super::tracer::{Status, Tracer, place_of};
use super::traces::{LoopEntry, Trace};
use super::tuning::{HOISTING_FAILURES, RECORDED_EXITS};
use crate::probe::Event;
use crate::runtime::{CallFailure, Host, Pause, State, Stop};
use crate::semantics::Fault;

/// An exit is reported to the profiler each time up to this count, and after that once in this many times.
const EXITS_PER_EVENT: u32 = 256;

impl Tracer {
    pub(super) fn enter(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        let Some(trace) = self.traces.at(head) else { return Ok(Pause::Diverted) };
        let is_osr_entry = !trace.info.osr_entries.is_empty() && !head.is_entry();
        let constants = if trace.info.has_calls {
            &self.assumptions.constants
        } else {
            &trace.info.assumed.constants
        };
        if !all_hold(constants, state) {
            self.assumptions.demote_changed(state);
            self.free_unsupported();
            return Ok(Pause::Diverted);
        } else if is_osr_entry && !state.can_return() {
            self.traces.loop_entries.insert(head, LoopEntry::Own);
            return Ok(Pause::Diverted);
        } else if !(trace.is_worth_entering || is_osr_entry)
            || (head.is_entry() && !state.can_return())
        {
            state.set_countdown(
                head.unit,
                head.pc,
                if trace.is_worth_entering { 1 } else { u16::MAX },
            );
            return Ok(Pause::Diverted);
        }

        let timing = trace.entries.count().filter(|_| self.tuning.is_time_budgeted);
        let timing = timing.map(|entries| (entries, Instant::now()));
        state.probe().into_iter().for_each(|probe| probe.sampler_state.enter_native());
        self.exit_buffer.clear();
        let left = trace.compiled.code.run(state, host, &mut self.exit_buffer);
        state.probe().into_iter().for_each(|probe| self.traces.report_native(probe, state, head));
        if let Some((entries, time)) = timing.map(|(entries, started)| (entries, started.elapsed()))
        {
            self.budget.save(entries, time);
            let has_left_early = matches!(left, TraceResult::Exited(_))
                && self.exit_buffer.kind(&self.traces) != ExitKind::End;
            if let Some(times) = trace.entries.back_off(time, has_left_early) {
                state.set_countdown(head.unit, head.pc, self.tuning.hot.saturating_mul(times));
            }
        }
        self.statistics.trace_entries += u64::from(!matches!(left, TraceResult::Declined));
        match left {
            TraceResult::Returned(result) => state.return_to_caller(result),
            TraceResult::Declined => {
                // The procedure's trace may assume things about its parameters that are false in this
                // frame, so the loop gets its own trace.
                self.traces.loop_entries.extend(is_osr_entry.then_some((head, LoopEntry::Own)));
                state.set_countdown(head.unit, head.pc, 1)
            }
            TraceResult::Exited(failure) => return self.leave(failure, state),
        }
        Ok(Pause::Diverted)
    }

    /// Resumes the interpreter after an exit.
    fn leave(&mut self, failure: Option<CallFailure>, state: &mut State) -> Result<Pause, Stop> {
        let (head, id, depth) = self.exit_buffer.innermost();
        let kind = self.exit_buffer.kind(&self.traces);
        let trace = self.traces.get_mut(head).expect("no trace is freed while it runs");
        let number = trace.info.number;
        let times = trace.exit_counts[id.index()].saturating_add(1);
        trace.exit_counts[id.index()] = times;
        if matches!(kind, ExitKind::Unrecorded | ExitKind::Hoisted | ExitKind::Call)
            && (times <= RECORDED_EXITS || times.is_power_of_two())
        {
            let idle_op_limit = self.tuning.idle_op_limit_after_exit;
            self.recording
                .get_or_insert_with(|| Recording::new(0, self.tuning.idle_ops_per_new_op))
                .prolong(idle_op_limit);
        }
        let entered_at = (state.depth(), state.position().1);
        let rebuilt = self.exit_buffer.rebuild(&self.traces, state, |depth, profile| {
            self.recording
                .iter_mut()
                .for_each(|recording| recording.see_frame(depth, profile, &self.profiles))
        });
        if let Err(stop) = rebuilt {
            self.has_lost_frames = true;
            state.abandon_frames(entered_at);
            return Err(stop);
        }

        self.statistics.trace_exits += u64::from(kind != ExitKind::End);
        if kind != ExitKind::End
            && state.probe().is_some()
            && (times < EXITS_PER_EVENT || times.is_multiple_of(EXITS_PER_EVENT))
        {
            state
                .announce(state.position(), Event::Left { trace: number, exit: id.0, kind, times });
        }
        match (kind, failure.map(CallFailure::into_fault)) {
            // The interpreter repeats the op, and can grow or collect the heap.
            (_, Some(Fault::OutOfMemory | Fault::CollectionDue)) => {}
            (_, Some(fault)) => return state.raise(fault),
            (ExitKind::Unrecorded, _) => self.miss(head, times, depth, state),
            (ExitKind::Hoisted, _) => {
                self.see_hoisting_failure(head, times, state);
                self.miss(head, times, depth, state)
            }
            (ExitKind::Call, _) => self.want_callee(state),
            _ => {}
        }
        Ok(Pause::Diverted)
    }

    /// Handles a hoisted guard that keeps failing. If no new case has been recorded, the loop would
    /// never have reached that guard, so the next version of the trace hoists less.
    fn see_hoisting_failure(&mut self, head: Head, times: u32, state: &State) {
        let Some(Trace { info, .. }) = self.traces.get(head).filter(|_| times >= HOISTING_FAILURES)
        else {
            return;
        };
        let (unit, pc) = state.position();
        if !info.is_outdated(&self.profiles, &self.assumptions.templates) {
            let hoisting_limit = self.assumptions.hoisting_limits.entry(Head { unit, pc });
            hoisting_limit
                .and_modify(|it| *it = HoistingLimit::NoHoisting)
                .or_insert(HoistingLimit::NoPredication);
            self.profiles[info.contexts[0].profile].revision += 1;
        }
    }

    /// Counts an exit caused by a missing path, and recompiles the trace once such exits have cost enough.
    fn miss(&mut self, head: Head, times: u32, depth: usize, state: &mut State) {
        if times == 1 && self.log.is_some() {
            let place = place_of(state.program(), state.position().0, state.position().1);
            self.report(format_args!("exit at {place}: recording a path not seen before"));
        }
        let is_pending = self.traces.is_pending(head);
        let Some(trace) = self.traces.get_mut(head) else { return };
        // The exit costs more if calling traces had to exit too.
        trace.misses += depth as u64;
        if is_pending || trace.misses < self.tuning.misses_allowed(trace.info.ops, trace.version) {
            return;
        }
        let is_due = self.status.get(&head) != Some(&Status::Declined)
            && trace.info.is_outdated(&self.profiles, &self.assumptions.templates)
            && (!self.tuning.is_time_budgeted || self.budget.affords(cost_of(trace.info.ops)));
        trace.misses /= 2;
        if is_due {
            self.compile(head, state);
        }
    }

    /// Handles a call that a trace could not make. If the callee has no callable trace, arranges to compile one soon.
    fn want_callee(&mut self, state: &mut State) {
        let Some(head) = state.waiting_callee().map(Head::entry_of) else { return };
        if self.traces.can_call(head) {
            return;
        }
        self.traces.discard(head);
        if matches!(self.status.get(&head), None | Some(Status::Warming(_))) {
            self.status.insert(head, Status::Wanted);
            state.set_countdown(
                head.unit,
                head.pc,
                (self.tuning.recheck / 8).saturating_mul(self.backoff_factor()),
            );
        }
    }
}
