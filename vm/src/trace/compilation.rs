//! When a graph is compiled, and whether the run waits for that.

use std::time::{Duration, Instant};

use super::backend::{CompileError, Job, Prepared, Request};
use super::cache::{Basis, Status};
use super::graph::Head;
use super::tracer::{Tracer, Urgency, place_of};
use super::tuning::{ALLOWANCE, LONGEST_WAIT, POLL_ARRIVALS, SHARE_OF_TIME, SMALL_TRACE};
use crate::probe::{Activity, Event};
use crate::runtime::State;

/// Keeps the time that the JIT takes from the running thread to a small share of the run.
pub(super) struct Thrift {
    started: Instant,
    spent: Duration,
}

impl Thrift {
    pub fn new() -> Self {
        Self { started: Instant::now(), spent: Duration::ZERO }
    }

    pub fn is_in_debt(&self) -> bool {
        self.spent > ALLOWANCE + self.started.elapsed() / SHARE_OF_TIME
    }

    pub fn spend(&mut self, time: Duration) {
        self.spent += time;
    }
}

/// How long a hot head has waited for the JIT to be out of debt.
#[derive(Clone, Copy)]
pub(super) enum Wait {
    NotYet,
    Since(Instant, u32),
    Over,
}

impl Wait {
    /// Counts one more countdown, and says whether the head has yet to earn its trace.
    pub fn goes_on(&mut self) -> bool {
        *self = match *self {
            Self::NotYet => Self::Since(Instant::now(), 1),
            Self::Since(start, times)
                if times < LONGEST_WAIT.1 || start.elapsed() < LONGEST_WAIT.0 =>
            {
                Self::Since(start, times + 1)
            }
            _ => Self::Over,
        };
        !matches!(self, Self::Over)
    }
}

impl Tracer {
    /// Installs a trace that has been made meanwhile, or else starts on one if that is due.
    pub(super) fn tend(&mut self, head: Head, state: &mut State) {
        let Some(hot) = self.cache.hot(head) else { return };
        if let Some((job, basis)) = hot.pending.take_if(|(job, _)| job.is_done()) {
            self.finish(head, job, basis, state);
        } else if hot.is_due(&self.tuning) {
            self.compile(head, state, false);
        } else if hot.pending.is_some() && !hot.has_trace() {
            state.set_countdown(head.unit, head.pc, POLL_ARRIVALS);
        }
    }

    /// A trace that `is_stored` is wanted later, so the run never waits for it.
    pub(super) fn compile(&mut self, head: Head, state: &mut State, is_stored: bool) {
        let Some(hot) = self.cache.hot(head) else { return };
        let (started, number) = (Instant::now(), self.last_number + 1);
        let (dump, marked_as) =
            (self.log.as_ref().is_some_and(|log| log.dump), state.probe().map(|_| number));
        let (basis, replaced) = (Basis::of(&hot.graph, number), hot.number());
        let is_large_wait = is_stored || (replaced.is_none() && self.thrift.is_in_debt());
        let prepared = self.backend.prepare(&Request {
            program: state.program(),
            graph: &hot.graph,
            dump,
            marked_as,
            forces_exits: self.tuning.forces_exits,
        });
        let callees: Vec<_> = hot.graph.traced_callees().collect();
        self.account(started, state);
        let Prepared { mut job, ops, exits, cut_at, dump } = match prepared {
            Ok(prepared) => prepared,
            Err(error) => return self.give_up(head, state, &error),
        };
        self.last_number = number;
        self.statistics.traces_compiled += 1;
        callees.into_iter().for_each(|unit| self.want_entry(unit, state, Urgency::AtOnce));

        let kind = if head.is_entry() { "entry" } else { "loop" };
        let first = format!("{} {kind}", if is_stored { "stored" } else { "hot" });
        let reason = replaced.map_or(first, |old| format!("{kind} grown from trace {old}"));
        state.announce(
            (head.unit, head.pc),
            Event::Compiled { trace: number, reason: &reason, ops },
        );
        let place = place_of(state.program(), head.unit, head.pc);
        self.report(format_args!("trace {number} at {place}: {reason}, {ops} ops, {exits} exits"));
        if !dump.is_empty() {
            self.report(format_args!("{}", dump.trim_end()));
        }
        if let Some((unit, pc)) = cut_at {
            self.abort(
                Head { unit, pc },
                state,
                "the trace has reached its size limit, so what follows is interpreted",
            );
        }

        if self.tuning.is_thrifty && (ops > SMALL_TRACE || is_large_wait) && job.send_off() {
            if let Some(hot) = self.cache.hot(head) {
                hot.pending = Some((job, basis));
            }
        } else {
            self.finish(head, job, basis, state);
        }
    }

    fn finish(&mut self, head: Head, job: Box<dyn Job>, basis: Basis, state: &mut State) {
        let started = Instant::now();
        let (finished, time_elsewhere) = job.finish();
        self.statistics.compile_time += time_elsewhere;
        self.account(started, state);
        match (finished, self.cache.hot(head)) {
            (Ok(compiled), Some(hot)) => hot.install(compiled, basis),
            (Ok(_), None) => {}
            (Err(error), _) => {
                self.statistics.traces_compiled -= 1;
                self.give_up(head, state, &error)
            }
        }
    }

    fn account(&mut self, started: Instant, state: &State) {
        state.charge(Activity::Compiling);
        self.statistics.compile_time += started.elapsed();
        self.thrift.spend(started.elapsed());
    }

    fn give_up(&mut self, head: Head, state: &State, error: &CompileError) {
        self.cache.0.insert(head, Status::Interpreted);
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
