//! Decides at each hot head whether to record, compile or run a trace.

use std::fmt;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::backend::{Backend, ExitKind, JitUnavailable};
use super::cache::{Cache, Entered, Exited, Hot, Status};
use super::compilation::{Thrift, Wait};
use super::graph::{Binding, ContextId, Head, TraceGraph};
use super::recorder::Recorder;
use super::tuning::{
    FORKS_FOR_KINDS, INVALIDATIONS_PER_DOUBLING, MAX_INVALIDATIONS, REST_ARRIVALS, TIME_PER_FORK,
    Tuning,
};
use crate::bytecode::{Class, Op, Pc, Reg};
use crate::probe::{Activity, Event};
use crate::runtime::{Host, Observer, Pause, Program, Reference, State, Stop, UnitId};
use crate::semantics::part::Template;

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
    /// Traces that were not run because the JIT's verifier refused them. Each is a fault of lvm's.
    pub failed_verifications: u64,
    /// Set once there was something to compile, if the host allows nothing to be.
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

/// The JIT's policy.
pub struct Tracer {
    pub(super) backend: Box<dyn Backend>,
    pub(super) tuning: Tuning,
    pub(super) log: Option<Log>,
    pub(super) cache: Cache,
    pub(super) thrift: Thrift,
    /// How often each head has lost its trace.
    invalidated: FxHashMap<Head, u32>,
    pub(super) statistics: Statistics,
    /// Of the newest trace.
    pub(super) last_number: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Urgency {
    AtOnce,
    /// The callee is one of several, which may be being replaced faster than their traces would pay.
    Thrifty,
}

/// Where a recording starts, and how many times it may pass its head.
struct Start {
    context: ContextId,
    /// The edge that an exit has just taken.
    edge: Option<(Pc, Pc)>,
    trips: u32,
}

impl Tracer {
    pub fn new(backend: Box<dyn Backend>, tuning: Tuning, log: Option<Log>) -> Self {
        let (cache, invalidated, statistics) = Default::default();
        Self {
            backend,
            tuning,
            log,
            cache,
            thrift: Thrift::new(),
            invalidated,
            statistics,
            last_number: 0,
        }
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Ends the assumption that `old` has not been replaced.
    pub(crate) fn unit_replaced(&mut self, old: UnitId) {
        self.forget(|graph| graph.units().any(|unit| unit == old));
    }

    /// Forgets all about units whose numbers may now be given to others.
    pub(crate) fn units_freed(&mut self, freed: &[UnitId]) {
        let freed: FxHashSet<UnitId> = freed.iter().copied().collect();
        self.forget(|graph| graph.units().any(|unit| freed.contains(&unit)));
        self.cache.0.retain(|head, _| !freed.contains(&head.unit));
        self.invalidated.retain(|head, _| !freed.contains(&head.unit));
    }

    /// Ends the assumption that only its name reaches a variable.
    pub(crate) fn new_variable_referenced(&mut self) {
        self.forget(|_| true);
    }

    fn forget(&mut self, is_stale: impl Fn(&TraceGraph) -> bool) {
        let stale = self
            .cache
            .0
            .extract_if(|_, status| matches!(status, Status::Hot(hot) if is_stale(&hot.graph)));
        for (head, _) in stale {
            *self.invalidated.entry(head).or_default() += 1;
            self.statistics.invalidations += 1;
        }
    }

    /// Takes over when the top frame has reached a head whose countdown is over.
    pub(crate) fn arrive(&mut self, state: &mut State, host: &mut dyn Host) -> Result<Pause, Stop> {
        let (unit, pc) = state.position();
        let head = Head { unit, pc };
        match self.cache.0.get_mut(&head) {
            _ if self.statistics.unavailable.is_some() => state.set_countdown(unit, pc, u16::MAX),
            Some(Status::Hot(_)) => return self.run_hot(head, state, host),
            Some(Status::Warming(wait)) => {
                if !(self.tuning.is_thrifty && self.thrift.is_in_debt() && wait.goes_on()) {
                    return self.record_first(head, state, host);
                }
                state.set_countdown(unit, pc, self.tuning.hot_loop);
            }
            Some(Status::NotWorthwhile | Status::Interpreted) => {
                state.set_countdown(unit, pc, u16::MAX)
            }
            None => {
                let is_entry = head.is_entry();
                let code = &state.program().unit(unit).unit.code;
                let is_short = code.len() < self.tuning.shortest_unit
                    && !code.iter().any(|op| matches!(op, Op::Call { .. } | Op::Apply { .. }));
                let is_worthless = is_entry && (is_short || state.depth() == 1);
                self.cache.0.insert(
                    head,
                    if is_worthless {
                        Status::NotWorthwhile
                    } else {
                        Status::Warming(Wait::NotYet)
                    },
                );
                let arrivals = if is_entry { self.tuning.hot_entry } else { self.tuning.hot_loop };
                state.set_countdown(unit, pc, arrivals.saturating_mul(self.wariness()));
            }
        }
        Ok(Pause::Diverted)
    }

    /// How many times as long a head must run to be hot. It grows while edits keep freeing traces.
    fn wariness(&self) -> u16 {
        let doublings = (self.statistics.invalidations / INVALIDATIONS_PER_DOUBLING).min(6);
        if self.tuning.is_thrifty { 1 << doublings } else { 1 }
    }

    fn record_first(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        let unit = &state.program().unit(head.unit).unit;
        let bind = |(index, class): (usize, &Class)| match class {
            Class::Reference => {
                Binding::Exact(Reference::from_bits(state.register(Reg::at(index))))
            }
            Class::Word | Class::Real | Class::Value => Binding::Any,
        };
        let bindings = unit.signature().parameters.iter().enumerate().map(bind).collect();
        let forks =
            if state.program().unit(head.unit).works_on_values { FORKS_FOR_KINDS } else { 1 };
        let mut graph = TraceGraph::new(head, unit, bindings, self.tuning.inlining * forks);
        graph.distrusts_procedures = self.invalidated.get(&head) >= Some(&MAX_INVALIDATIONS);
        self.cache.0.insert(head, Status::Hot(Box::new(Hot::new(graph))));

        state.go_to(head.pc.next());
        let start = Start { context: ContextId::ROOT, edge: None, trips: self.tuning.trips };
        // A run that stops meanwhile may go on later, and then the head needs a trace to grow from.
        let pause = self.record(head, start, state, host);
        self.compile(head, state, false);
        pause
    }

    fn run_hot(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        let Exited { head, exit, times, .. } = match self.enter(head, state, host)? {
            Entered::Exited(exited) => exited,
            Entered::Refused => return Ok(Pause::Diverted),
            Entered::Raised(pause) => return Ok(pause),
        };
        let Some(hot) = self.cache.hot(head) else { return Ok(Pause::Diverted) };
        let is_new = exit.kind == ExitKind::Unrecorded && times >= self.tuning.hot_exit;
        if !is_new || (hot.to_skip > 0 && times > self.tuning.hot_exit && self.tuning.is_thrifty) {
            hot.to_skip -= u32::from(is_new);
            if is_new && (hot.pending.is_some() || !hot.has_news()) {
                state.set_countdown(head.unit, head.pc, REST_ARRIVALS * hot.futility());
            }
            if is_new || hot.pending.is_some() {
                self.tend(head, state);
            }
            return Ok(Pause::Diverted);
        }
        if times == self.tuning.hot_exit {
            let place = place_of(state.program(), state.position().0, exit.fork.unwrap_or(exit.pc));
            self.report(format_args!("hot exit at {place}: recording a path not seen before"));
        }
        let start =
            Start { context: exit.context, edge: exit.fork.map(|fork| (fork, exit.pc)), trips: 1 };
        let pause = self.record(head, start, state, host);
        self.tend(head, state);
        pause
    }

    fn enter(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Entered, Stop> {
        let entered = self.cache.enter(head, state, host);
        match &entered {
            Ok(Entered::Refused) => self.tend(head, state),
            other => {
                let has_finished = matches!(other, Ok(Entered::Exited(Exited { exit, .. })) if matches!(exit.kind, ExitKind::End | ExitKind::Return));
                self.statistics.trace_entries += 1;
                self.statistics.trace_exits += u64::from(!has_finished);
            }
        }
        entered
    }

    /// Interprets under a recorder until the path is back at `head` or has left its loop.
    fn record(
        &mut self,
        head: Head,
        start: Start,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        let Some(hot) = self.cache.hot(head) else { return Ok(Pause::Diverted) };
        // The trace may have left because of a template that this path does not use.
        for (variable, _) in hot.graph.templates.assumed().collect::<Vec<_>>() {
            hot.graph
                .templates
                .see(variable, Template(state.memory().load(Reference::to(variable))));
        }
        if hot.graph.is_full() {
            hot.note_recording(false);
            if !std::mem::replace(&mut hot.is_reported_full, true) {
                self.abort(
                    head,
                    state,
                    "the trace has reached its size limit, so new paths stay exits",
                );
            }
            return Ok(Pause::Diverted);
        }
        let mut graph = hot.lend_graph();
        let size = graph.size();
        let mut recorder = Recorder::new(&mut graph, start.context);
        if let Some((from, to)) = start.edge {
            recorder.forked(from, to);
        }
        let (pause, forks) = (self.follow(&mut recorder, start.trips, state, host), recorder.forks);
        recorder
            .applied
            .into_iter()
            .for_each(|unit| self.want_entry(unit, state, Urgency::Thrifty));
        if let Some(hot) = self.cache.hot(head) {
            hot.note_recording(graph.size() > size);
            hot.take_back(graph, forks);
        }
        self.thrift.spend(TIME_PER_FORK * forks);
        state.charge(Activity::Compiling);
        pause
    }

    fn follow(
        &mut self,
        recorder: &mut Recorder<'_>,
        mut trips: u32,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        loop {
            match state.interpret(host, recorder)? {
                Pause::Head => {}
                other => return Ok(other),
            }
            let (unit, pc) = state.position();
            let here = Head { unit, pc };
            let is_own_head = here == recorder.graph.head && !recorder.is_passing_over();
            trips -= u32::from(is_own_head && recorder.context == ContextId::ROOT);
            recorder.forks += 1;
            if !recorder.reached(pc) || trips == 0 || recorder.forks > self.tuning.forks {
                return Ok(Pause::Diverted);
            }
            let Some(inner) = self.cache.hot(here).filter(|_| !is_own_head) else {
                state.go_to(pc.next());
                continue;
            };

            // An inner loop that has a trace lends its paths, and runs at full speed meanwhile.
            if !recorder.is_passing_over() {
                recorder.graph.graft(recorder.context, &inner.graph, state.program());
            }
            match self.enter(here, state, host)? {
                Entered::Refused => {}
                Entered::Exited(Exited { exit, calls, .. })
                    if calls
                        .iter()
                        .all(|&(call, unit)| recorder.called(call, unit, state.program())) =>
                {
                    exit.fork.into_iter().for_each(|fork| recorder.forked(fork, exit.pc));
                }
                Entered::Exited(_) => return Ok(Pause::Diverted),
                Entered::Raised(pause) => return Ok(pause),
            }
        }
    }

    /// A trace calls `unit`, so that needs a trace of its own, however short it is.
    pub(super) fn want_entry(&mut self, unit: UnitId, state: &mut State, urgency: Urgency) {
        let wariness = self.wariness();
        let can_wait = urgency == Urgency::Thrifty
            && self.tuning.is_thrifty
            && (wariness > 1 || self.thrift.is_in_debt());
        let status = self.cache.0.entry(Head { unit, pc: Pc(0) }).or_insert(Status::NotWorthwhile);
        match status {
            Status::NotWorthwhile if can_wait => {
                *status = Status::Warming(Wait::NotYet);
                state.hasten(unit, Pc(0), self.tuning.hot_loop.saturating_mul(wariness));
            }
            Status::NotWorthwhile | Status::Warming(_) if !can_wait => {
                *status = Status::Warming(Wait::Over);
                state.hasten(unit, Pc(0), self.tuning.hot_exit as u16);
            }
            _ => {}
        }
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
