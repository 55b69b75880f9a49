//! What is known of each head, and going into and out of compiled code.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::backend::{CallFailure, Compiled, Exit, ExitKind, Job};
use super::compilation::Wait;
use super::graph::{Binding, Context, ContextId, Head, TraceGraph};
use super::tuning::{BINDING_ROOM, CALL_ROOM, FORKS_PER_MISS, MAX_SKIPPED, Tuning};
use crate::bytecode::{Pc, Reg};
use crate::probe::Event;
use crate::runtime::{Host, Pause, State, Stop, UnitId};

/// A profiler hears of so many takings of an exit, and then of one in so many.
const EXITS_PER_EVENT: u32 = 256;

/// What a graph was like when a trace was made of it.
pub(super) struct Basis {
    pub number: u64,
    bindings: Vec<Binding>,
    pub contexts: Vec<Context>,
    graph_size: usize,
    calls_traces: bool,
}

impl Basis {
    pub fn of(graph: &TraceGraph, number: u64) -> Self {
        Self {
            number,
            bindings: graph.bindings.clone(),
            contexts: graph.contexts().into(),
            graph_size: graph.size(),
            calls_traces: graph.calls_traces(),
        }
    }
}

/// A compiled version of a graph.
pub(super) struct Trace {
    pub compiled: Compiled,
    pub basis: Basis,
    exit_counts: Vec<u32>,
}

/// A head that has been recorded.
pub(super) struct Hot {
    pub graph: TraceGraph,
    trace: Option<Trace>,
    /// The next version, which another thread is compiling.
    pub pending: Option<(Box<dyn Job>, Basis)>,
    /// Whether a recorder has the graph. The trace can still run meanwhile, by recursion.
    is_lent: bool,
    versions: u32,
    /// Times since the last compile that the trace lacked a path or met other arguments.
    misses: u64,
    pub is_reported_full: bool,
    /// How many recordings in a row have found nothing new, and how many chances are to be passed over for that.
    futile: u32,
    pub to_skip: u32,
}

pub(super) enum Status {
    Warming(Wait),
    Hot(Box<Hot>),
    /// Left to the interpreter unless another trace wants to call it.
    NotWorthwhile,
    Interpreted,
}

/// How a run of compiled code ended. The frames are as the interpreter would have left them.
pub(super) struct Exited {
    /// The trace that was running: the one entered, or one that it called.
    pub head: Head,
    pub exit: Exit,
    /// How often that exit has been taken.
    pub times: u32,
    /// The calls that lead from the frame in which the run began to the top one.
    pub calls: SmallVec<[(Pc, UnitId); 4]>,
}

pub(super) enum Entered {
    /// The trace does not suit the frame's arguments, or there is no room for it.
    Refused,
    Exited(Exited),
    /// A library call failed, and a handler or the collector is to take over.
    Raised(Pause),
}

impl Hot {
    pub fn new(graph: TraceGraph) -> Self {
        Self {
            graph,
            trace: None,
            pending: None,
            is_lent: false,
            versions: 0,
            misses: 0,
            is_reported_full: false,
            futile: 0,
            to_skip: 0,
        }
    }

    pub fn has_trace(&self) -> bool {
        self.trace.is_some()
    }

    pub fn number(&self) -> Option<u64> {
        self.trace.as_ref().map(|trace| trace.basis.number)
    }

    /// From 1, the greater the longer its recordings have found nothing.
    pub fn futility(&self) -> u16 {
        1 + self.futile.min(MAX_SKIPPED) as u16 / 2
    }

    pub fn note_recording(&mut self, has_grown: bool) {
        self.futile = if has_grown { 0 } else { self.futile.saturating_add(1) };
        self.to_skip = self.futile.min(MAX_SKIPPED);
    }

    pub fn lend_graph(&mut self) -> TraceGraph {
        self.is_lent = true;
        let empty = self.graph.without_paths();
        std::mem::replace(&mut self.graph, empty)
    }

    /// Keeps whatever has been learned of the bindings in the meantime. A long recording counts as
    /// many misses, since it cost as much.
    pub fn take_back(&mut self, mut graph: TraceGraph, forks: u32) {
        self.misses += u64::from(forks / FORKS_PER_MISS);
        self.is_lent = false;
        graph.bindings = std::mem::take(&mut self.graph.bindings);
        self.graph = graph;
    }

    /// Makes `compiled` the current trace, freeing the one before.
    pub fn install(&mut self, compiled: Compiled, basis: Basis) {
        self.trace = Some(Trace { basis, exit_counts: vec![0; compiled.exits.len()], compiled });
        self.versions += 1;
        self.misses = 0;
    }

    /// Whether more is known than the trace holds.
    pub fn has_news(&self) -> bool {
        self.trace.as_ref().is_some_and(|Trace { basis, .. }| {
            self.graph.size() > basis.graph_size || self.graph.bindings != basis.bindings
        })
    }

    /// Whether the lack of that has cost enough.
    pub fn is_due(&self, tuning: &Tuning) -> bool {
        let trace = self
            .trace
            .as_ref()
            .filter(|_| !self.is_lent && self.pending.is_none() && self.has_news());
        trace.is_some_and(|trace| self.misses >= tuning.patience(trace.compiled.ops, self.versions))
    }

    /// Whether the trace's assumptions about its parameters hold. If not, the graph's are weakened.
    fn admits(&mut self, state: &State) -> bool {
        let widened = |index, binding: Binding| {
            binding.widened(state.program(), state.register(Reg::at(index)))
        };
        let holds = |trace: &Trace| {
            (0..)
                .zip(&trace.basis.bindings)
                .all(|(index, &binding)| widened(index, binding) == binding)
        };
        if self.trace.as_ref().is_some_and(holds) {
            return true;
        }
        (0..)
            .zip(&mut self.graph.bindings)
            .for_each(|(index, binding)| *binding = widened(index, *binding));
        self.misses += 1;
        false
    }
}

#[derive(Default)]
pub(super) struct Cache(pub FxHashMap<Head, Status>);

impl Cache {
    pub fn hot(&mut self, head: Head) -> Option<&mut Hot> {
        if let Status::Hot(hot) = self.0.get_mut(&head)? { Some(hot) } else { None }
    }

    pub fn traces(&self) -> impl Iterator<Item = &Trace> {
        self.0.values().filter_map(|status| {
            if let Status::Hot(hot) = status { hot.trace.as_ref() } else { None }
        })
    }

    /// Runs the trace of `head`, at which the top frame stands, and rebuilds the frames at its exit.
    pub fn enter(
        &mut self,
        mut head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Entered, Stop> {
        let trace = self
            .hot(head)
            .and_then(|hot| if hot.admits(state) { hot.trace.as_ref() } else { None });
        let trace = trace.filter(|trace| {
            let calls = if trace.basis.calls_traces { CALL_ROOM } else { 0 };
            let bindings = if trace.compiled.binds { BINDING_ROOM + calls / 2 } else { 0 };
            state.make_room(trace.compiled.frame_words + calls, bindings)
        });
        let left = trace.map(|trace| {
            state.probe().into_iter().for_each(|probe| probe.beacon.enter_native());
            trace.compiled.code.run(state, host)
        });
        if let (Some(_), Some(probe)) = (&left, state.probe()) {
            self.report_native(probe, state, head);
        }
        let Some(left) = left.flatten() else {
            state.go_to(head.pc.next());
            return Ok(Entered::Refused);
        };

        let mut calls = SmallVec::new();
        for id in left.exits {
            let Some(Hot { trace: Some(trace), misses, .. }) = self.hot(head) else { break };
            let (exit, known) = (trace.compiled.exits[id.index()], calls.len());
            push_calls_to(exit.context, &trace.basis.contexts, &mut calls);
            calls[known..].iter().try_for_each(|&(call, unit)| state.push_called(call, unit))?;
            if let ExitKind::Callee(unit) = exit.kind {
                let unit =
                    unit.or_else(|| state.applied_at(exit.pc)).expect("a procedure was called");
                calls.push((exit.pc, unit));
                state.push_called(exit.pc, unit)?;
                head = Head { unit, pc: Pc(0) };
                continue;
            }
            state.go_to(exit.pc);
            *misses += u64::from(exit.kind == ExitKind::Unrecorded);
            let times = &mut trace.exit_counts[id.index()];
            *times = times.saturating_add(1);
            if state.probe().is_some()
                && !matches!(exit.kind, ExitKind::End | ExitKind::Return)
                && (*times < EXITS_PER_EVENT || *times % EXITS_PER_EVENT == 0)
            {
                state.announce(
                    state.position(),
                    Event::Left {
                        trace: trace.basis.number,
                        exit: id.0,
                        kind: exit.kind,
                        times: *times,
                    },
                );
            }
            return match left.failure {
                Some(CallFailure::Fault(fault)) => state.raise(fault).map(Entered::Raised),
                Some(CallFailure::Panic(payload)) => std::panic::resume_unwind(payload),
                None => Ok(Entered::Exited(Exited { head, exit, times: *times, calls })),
            };
        }
        unreachable!("the last exit is that of the trace that was running")
    }
}

/// Appends the inlined calls that lead to `context`, outermost first.
fn push_calls_to(
    mut context: ContextId,
    contexts: &[Context],
    calls: &mut SmallVec<[(Pc, UnitId); 4]>,
) {
    let known = calls.len();
    while let Some((caller, pc)) = contexts[context.index()].caller {
        calls.push((pc, contexts[context.index()].unit));
        context = caller;
    }
    calls[known..].reverse();
}
