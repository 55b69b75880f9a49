//! Walks the bytecode along the recorded edges. Whatever was not recorded becomes an exit.

use std::ops::Range;

use lvm_vm::bytecode::{Op, Pc};
use lvm_vm::runtime::{Program, UnitId};
use lvm_vm::trace::{Callee, ContextId, Exit, ExitKind, TraceGraph};
use rustc_hash::FxHashMap;

use super::{MAX_OPS, Next, Node, NodeId, Paths, Step};

pub(super) struct Walk<'a> {
    program: &'a Program,
    graph: &'a TraceGraph,
    numbers: FxHashMap<(ContextId, Pc), NodeId>,
    pub paths: Paths,
    pub frames: Vec<Range<usize>>,
    pub frame_words: usize,
    pub cut_at: Option<(UnitId, Pc)>,
}

impl<'a> Walk<'a> {
    pub fn through(program: &'a Program, graph: &'a TraceGraph) -> Self {
        let mut frames: Vec<Range<usize>> = Vec::new();
        for context in graph.contexts() {
            let base = context.caller.map_or(0, |(caller, _)| frames[caller.index()].end);
            frames.push(base..base + program.unit(context.unit).unit.registers.len());
        }
        let frame_words = frames.iter().map(|frame| frame.end).max().unwrap_or(0);
        let (numbers, paths) = Default::default();
        let mut walk = Self { program, graph, numbers, paths, frames, frame_words, cut_at: None };
        walk.reach(ContextId::ROOT, graph.head.pc, None);
        let mut planned = 0;
        while let Some(&Node { context, pc, .. }) = walk.paths.nodes.get(planned) {
            walk.paths.nodes[planned].step = walk.step(context, pc);
            planned += 1;
        }
        walk
    }

    /// The node at a position, made if it is new and belongs to the trace.
    fn reach(&mut self, context: ContextId, pc: Pc, fork: Option<Pc>) -> Next {
        if let Some(&node) = self.numbers.get(&(context, pc)) {
            return Next::Node(node);
        }
        let exit = Exit { kind: ExitKind::End, context, pc, fork };
        if !self.graph.contains(context, pc) {
            return Next::Exit(exit);
        }
        if self.paths.nodes.len() == MAX_OPS {
            self.cut_at.get_or_insert((self.graph.context(context).unit, pc));
            return Next::Exit(exit);
        }
        let node =
            NodeId::push(&mut self.paths.nodes, Node { context, pc, step: Step::Stop(exit) });
        self.numbers.insert((context, pc), node);
        Next::Node(node)
    }

    /// Follows an edge out of a fork, if it has been recorded.
    fn follow(&mut self, context: ContextId, from: Pc, to: Pc) -> Next {
        if self.graph.contains(context, to) && self.graph.taken(context, from, to) == 0 {
            return Next::Exit(Exit {
                kind: ExitKind::Unrecorded,
                context,
                pc: to,
                fork: Some(from),
            });
        }
        self.reach(context, to, Some(from))
    }

    /// The same, but where the edge has not been recorded the interpreter runs the fork again.
    fn follow_or_repeat(&mut self, context: ContextId, pc: Pc, to: Pc) -> Next {
        match self.follow(context, pc, to) {
            Next::Exit(exit) if exit.kind == ExitKind::Unrecorded => {
                Next::Exit(Exit { pc, fork: None, ..exit })
            }
            next => next,
        }
    }

    fn step(&mut self, context: ContextId, pc: Pc) -> Step {
        let loaded = self.program.unit(self.graph.context(context).unit);
        let unit = &loaded.unit;
        let stop = |kind| Step::Stop(Exit { kind, context, pc, fork: None });
        match unit.code[pc.index()] {
            Op::Jump { target } => Step::Then(self.reach(context, target, None)),
            Op::Branch { target, .. } | Op::BranchReal { target, .. } => Step::Fork {
                not_taken: self.follow(context, pc, pc.next()),
                taken: self.follow(context, pc, target),
            },
            Op::Match { target, .. } | Op::Unbox { target, .. } => {
                let [not_taken, taken] =
                    [pc.next(), target].map(|to| self.follow_or_repeat(context, pc, to));
                Step::Fork { taken, not_taken }
            }
            Op::BranchReplaced { target } => {
                let to = if loaded.is_replaced { target } else { pc.next() };
                Step::Then(self.reach(context, to, None))
            }
            Op::Switch { table, .. } => {
                // All the cases that the trace lacks share one exit.
                let mut case = |to| self.follow_or_repeat(context, pc, to);
                Step::Switch {
                    cases: unit.tables[table.index()].iter().map(|&to| case(to)).collect(),
                    default: case(pc.next()),
                }
            }
            Op::Call { arguments, .. } | Op::Apply { arguments, .. } => match self
                .graph
                .callee(context, pc)
            {
                Some(Callee::Inlined(callee)) => Step::Then(self.reach(callee, Pc(0), None)),
                Some(callee) => {
                    let words = match callee {
                        Callee::Traced(callee) => self.program.unit(callee).unit.registers.len(),
                        _ => unit.lists[arguments.index()].len(),
                    };
                    self.frame_words =
                        self.frame_words.max(self.frames[context.index()].end + words);
                    Step::Then(self.reach(context, pc.next(), None))
                }
                None => stop(ExitKind::Unrecorded),
            },
            Op::Return { .. } => match self.graph.context(context).caller {
                Some((caller, call)) => Step::Then(self.reach(caller, call.next(), None)),
                None if self.graph.head.is_entry() => stop(ExitKind::Return),
                None => stop(ExitKind::End),
            },
            Op::Fail { .. }
            | Op::Ask { .. }
            | Op::Suspend {}
            | Op::Retry {}
            | Op::Supply { .. }
            | Op::Unwind { .. } => stop(ExitKind::Guard),
            _ => Step::Then(self.reach(context, pc.next(), None)),
        }
    }
}
