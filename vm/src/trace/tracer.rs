//! Decides at each hot head whether to record, compile or run a trace.

use std::fmt;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::backend::{Backend, Compiled, Exit, ExitKind, Request};
use super::graph::{Binding, ContextId, Head, TraceGraph};
use super::recorder::Recorder;
use super::tuning::Tuning;
use crate::bytecode::{Class, Pc, Reg};
use crate::runtime::{Host, Observer, Pause, Program, Reference, State, Stop, UnitId};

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
}

/// Where the JIT reports what it does.
pub struct Log {
    /// Takes whole lines, without the last line end.
    pub write: Box<dyn FnMut(fmt::Arguments<'_>)>,
    /// Whether to add each stage's IR.
    pub dump: bool,
}

/// A compiled version of a graph.
struct Trace {
    compiled: Compiled,
    number: u64,
    bindings: Vec<Binding>,
    graph_size: usize,
    /// The deepest inlining.
    frames: usize,
    exit_counts: Vec<u32>,
}

/// What is known of a head that has been hot.
struct Hot {
    graph: TraceGraph,
    trace: Option<Trace>,
    versions: u32,
    /// Times since the last compile that the trace lacked a path or met other arguments.
    misses: u64,
    reported_refusal: bool,
}

enum Status {
    Warming,
    Hot(Box<Hot>),
    Interpreted,
}

/// The JIT's policy and its cache of traces.
pub struct Tracer {
    backend: Box<dyn Backend>,
    tuning: Tuning,
    log: Option<Log>,
    heads: FxHashMap<Head, Status>,
    statistics: Statistics,
}

/// Where a recording starts, and how many times it may pass its head.
struct Start {
    context: ContextId,
    /// The edge that an exit has just taken.
    edge: Option<(Pc, Pc)>,
    trips: u32,
}

/// The calls that lead from a trace's root frame to an exit's, outermost first.
type Calls = SmallVec<[(Pc, UnitId); 4]>;

impl Tracer {
    pub fn new(backend: Box<dyn Backend>, tuning: Tuning, log: Option<Log>) -> Self {
        Self {
            backend,
            tuning,
            log,
            heads: FxHashMap::default(),
            statistics: Statistics::default(),
        }
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// Ends the assumption that a link cell holds `old`: its calls may have been inlined.
    pub(crate) fn unit_replaced(&mut self, old: UnitId) {
        self.forget(|graph| graph.contexts().iter().any(|context| context.unit == old));
    }

    /// Ends the assumption that only its name reaches a variable.
    pub(crate) fn new_variable_referenced(&mut self) {
        self.forget(|_| true);
    }

    fn forget(&mut self, is_stale: impl Fn(&TraceGraph) -> bool) {
        let before = self.heads.len();
        self.heads.retain(|_, status| !matches!(status, Status::Hot(hot) if is_stale(&hot.graph)));
        self.statistics.invalidations += (before - self.heads.len()) as u64;
    }

    /// Takes over when the top frame has reached a head whose countdown is over.
    pub(crate) fn arrive(&mut self, state: &mut State, host: &mut dyn Host) -> Result<Pause, Stop> {
        let (unit, pc) = state.position();
        let head = Head { unit, pc };
        match self.heads.get(&head) {
            Some(Status::Hot(_)) => return self.run_hot(head, state, host),
            Some(Status::Warming) => return self.record_first(head, state, host),
            Some(Status::Interpreted) => state.set_countdown(unit, pc, u16::MAX),
            None => {
                let is_entry = pc == Pc(0);
                let is_short =
                    state.program().unit(unit).unit.code.len() < self.tuning.shortest_unit;
                let is_worthless = is_entry && (is_short || state.depth() == 1);
                self.heads
                    .insert(head, if is_worthless { Status::Interpreted } else { Status::Warming });
                state.set_countdown(
                    unit,
                    pc,
                    if is_entry { self.tuning.hot_entry } else { self.tuning.hot_loop },
                );
            }
        }
        Ok(Pause::Diverted)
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
            Class::Word | Class::Real => Binding::Any,
        };
        let bindings = unit.signature().parameters.iter().enumerate().map(bind).collect();
        let graph = TraceGraph::new(head, unit, bindings);
        let hot = Hot { graph, trace: None, versions: 0, misses: 0, reported_refusal: false };
        self.heads.insert(head, Status::Hot(Box::new(hot)));

        state.go_to(head.pc.next());
        let start = Start { context: ContextId::ROOT, edge: None, trips: self.tuning.trips };
        let pause = self.record(head, start, state, host)?;
        self.compile(head, state.program());
        Ok(pause)
    }

    fn run_hot(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        let Some((exit, times, _)) = self.enter(head, state, host)? else {
            return Ok(Pause::Diverted);
        };
        let mut pause = Pause::Diverted;
        if exit.kind == ExitKind::Unrecorded && times >= self.tuning.hot_exit {
            if times == self.tuning.hot_exit {
                let (unit, pc) = state.position();
                let place = place_of(state.program(), unit, exit.fork.unwrap_or(pc));
                self.report(format_args!("hot exit at {place}: recording a path not seen before"));
            }
            let start = Start {
                context: exit.context,
                edge: exit.fork.map(|fork| (fork, exit.pc)),
                trips: 1,
            };
            pause = self.record(head, start, state, host)?;
            self.recompile_if_due(head, state.program());
        }
        Ok(pause)
    }

    /// Runs the trace of `head` and rebuilds the frames at its exit. Gives the exit, how often it has
    /// been taken, and those frames; or `None` if the trace did not run, or left for a handler.
    fn enter(
        &mut self,
        head: Head,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Option<(Exit, u32, Calls)>, Stop> {
        let Some(Status::Hot(hot)) = self.heads.get_mut(&head) else { return Ok(None) };
        let Hot { graph, trace: Some(trace), misses, .. } = &mut **hot else { return Ok(None) };
        let widened = |index, binding: Binding| {
            binding.widened(state.program(), state.register(Reg::at(index)))
        };
        if (0..).zip(&trace.bindings).any(|(index, &binding)| widened(index, binding) != binding) {
            for (index, binding) in graph.bindings.iter_mut().enumerate() {
                *binding = widened(index, *binding);
            }
            *misses += 1;
            state.go_to(head.pc.next());
            self.recompile_if_due(head, state.program());
            return Ok(None);
        }
        if !state.make_room(trace.compiled.frame_words, trace.frames) {
            state.go_to(head.pc.next());
            return Ok(None);
        }

        let left = trace.compiled.code.run(state, host);
        let exit = trace.compiled.exits[left.exit.index()];
        let calls = calls_to(graph, exit.context);
        for &(call, unit) in &calls {
            state.push_inlined(call, unit);
        }
        state.go_to(exit.pc);

        let times = &mut trace.exit_counts[left.exit.index()];
        *times = times.saturating_add(1);
        *misses += u64::from(exit.kind == ExitKind::Unrecorded);
        self.statistics.trace_entries += 1;
        self.statistics.trace_exits += u64::from(exit.kind != ExitKind::End);
        match left.fault {
            Some(fault) => state.raise(fault).map(|()| None),
            None => Ok(Some((exit, *times, calls))),
        }
    }

    /// Interprets under a recorder until the path is back at `head` or has left its loop.
    fn record(
        &mut self,
        head: Head,
        start: Start,
        state: &mut State,
        host: &mut dyn Host,
    ) -> Result<Pause, Stop> {
        // The graph is out of the cache meanwhile, so that its own trace is not entered.
        let Some(Status::Hot(mut hot)) = self.heads.insert(head, Status::Interpreted) else {
            unreachable!("only hot heads are recorded");
        };
        let mut recorder = Recorder::new(&mut hot.graph, start.context);
        if let Some((from, to)) = start.edge {
            recorder.forked(from, to);
        }
        let pause = if recorder.graph.is_full() {
            recorder.refusal = Some("the trace has reached its size limit");
            Ok(Pause::Diverted)
        } else {
            self.follow(&mut recorder, start.trips, state, host)
        };
        if let Some(reason) = recorder.refusal
            && !std::mem::replace(&mut hot.reported_refusal, true)
        {
            self.statistics.aborts += 1;
            let (unit, pc) = state.position();
            self.report(format_args!("abort at {}: {reason}", place_of(state.program(), unit, pc)));
        }
        self.heads.insert(head, Status::Hot(hot));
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
            trips -= u32::from(recorder.context == ContextId::ROOT && here == recorder.graph.head);
            if !recorder.reached(pc) || trips == 0 || recorder.forks > self.tuning.forks {
                return Ok(Pause::Diverted);
            }
            let Some(Status::Hot(inner)) = self.heads.get(&here) else {
                state.go_to(pc.next());
                continue;
            };

            // An inner loop that has a trace lends its paths, and runs at full speed meanwhile.
            recorder.graph.graft(recorder.context, &inner.graph);
            let depth = state.depth();
            match self.enter(here, state, host)? {
                None if state.depth() == depth => recorder.forks += 1,
                Some((exit, _, calls))
                    if calls.iter().all(|&(call, unit)| recorder.called(call, unit)) =>
                {
                    match exit.fork {
                        Some(fork) => recorder.forked(fork, exit.pc),
                        None => recorder.forks += 1,
                    }
                }
                _ => return Ok(Pause::Diverted),
            }
        }
    }

    fn recompile_if_due(&mut self, head: Head, program: &Program) {
        if let Some(Status::Hot(hot)) = self.heads.get(&head)
            && let Some(trace) = &hot.trace
            && (hot.graph.size() > trace.graph_size || hot.graph.bindings != trace.bindings)
            && hot.misses >= self.tuning.patience(trace.compiled.ops, hot.versions)
        {
            self.compile(head, program);
        }
    }

    fn compile(&mut self, head: Head, program: &Program) {
        let Some(Status::Hot(hot)) = self.heads.get_mut(&head) else { return };
        let dump = self.log.as_ref().is_some_and(|log| log.dump);
        let started = Instant::now();
        let result = self.backend.compile(&Request { program, graph: &hot.graph, dump });
        self.statistics.compile_time += started.elapsed();
        let place = place_of(program, head.unit, head.pc);
        match result {
            Ok(mut compiled) => {
                self.statistics.traces_compiled += 1;
                let number = self.statistics.traces_compiled;
                let dump = std::mem::take(&mut compiled.dump);
                let (ops, exits) = (compiled.ops, compiled.exits.len());
                let replaced = hot.install(compiled, number);
                let kind = if head.pc == Pc(0) { "entry" } else { "loop" };
                let reason = replaced
                    .map_or(format!("hot {kind}"), |old| format!("{kind} grown from trace {old}"));
                self.report(format_args!(
                    "trace {number} at {place}: {reason}, {ops} ops, {exits} exits"
                ));
                if !dump.is_empty() {
                    self.report(format_args!("{}", dump.trim_end()));
                }
            }
            Err(reason) => {
                self.statistics.aborts += 1;
                self.heads.insert(head, Status::Interpreted);
                self.report(format_args!("abort at {place}: {reason}"));
            }
        }
    }

    fn report(&mut self, line: fmt::Arguments<'_>) {
        if let Some(log) = &mut self.log {
            (log.write)(line);
        }
    }
}

impl Hot {
    /// Makes `compiled` the current trace, freeing the one before, whose number it gives.
    fn install(&mut self, compiled: Compiled, number: u64) -> Option<u64> {
        let depths = self.graph.contexts().iter().map(|context| context.depth as usize);
        let trace = Trace {
            number,
            bindings: self.graph.bindings.clone(),
            graph_size: self.graph.size(),
            frames: depths.max().unwrap_or(0),
            exit_counts: vec![0; compiled.exits.len()],
            compiled,
        };
        self.versions += 1;
        self.misses = 0;
        self.trace.replace(trace).map(|old| old.number)
    }
}

fn calls_to(graph: &TraceGraph, mut context: ContextId) -> Calls {
    let mut calls = Calls::new();
    while let Some((caller, pc)) = graph.context(context).caller {
        calls.push((pc, graph.context(context).unit));
        context = caller;
    }
    calls.reverse();
    calls
}

fn place_of(program: &Program, unit: UnitId, pc: Pc) -> String {
    let unit = &program.unit(unit).unit;
    let site = unit.sites[pc.index()];
    match program.module().sources.get(site.file.index()) {
        Some(source) => format!("{}:{}:{} in {}", source.name, site.line, site.column, unit.name),
        None => format!("{pc} in {}", unit.name),
    }
}
