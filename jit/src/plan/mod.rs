//! The shape of a trace: which ops it holds, in what order, and which loops they form.

mod peel;
mod select;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use lvm_vm::bytecode::{Op, OpListing, Operand, Pc, Unit, VariableId};
use lvm_vm::index_type;
use lvm_vm::runtime::UnitId;
use lvm_vm::runtime::{LoadedUnit, Program};
use lvm_vm::semantics::part::Template;
use lvm_vm::trace::{Callee, ContextId, Exit, ExitKind, TraceGraph};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ir::reverse_postorder;
pub(crate) use select::Arm;

/// The most ops in one trace, which keeps a compile to tenths of a second.
const MAX_OPS: usize = 24_000;

index_type!(
    /// One op in one inlined frame.
    NodeId, "n"
);

/// Where control goes: on within the trace, or out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Node(NodeId),
    Exit(Exit),
}

/// What follows an op.
#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// The op runs, and then this. A call goes into the callee, and a return back to the caller.
    Then(Next),
    /// The op does not run in the trace.
    Stop(Exit),
    Fork {
        taken: Next,
        not_taken: Next,
    },
    /// Both arms are short and pure, so both run and the test picks the results.
    Select {
        taken: Arm,
        not_taken: Arm,
        join: Next,
    },
    Switch {
        cases: Vec<Next>,
        default: Next,
    },
}

impl Step {
    fn for_each_next(&mut self, mut visit: impl FnMut(&mut Next)) {
        match self {
            Self::Then(next) | Self::Select { join: next, .. } => visit(next),
            Self::Stop(_) => {}
            Self::Fork { taken, not_taken } => [taken, not_taken].into_iter().for_each(visit),
            Self::Switch { cases, default } => cases.iter_mut().chain([default]).for_each(visit),
        }
    }

    fn successors(&self) -> SmallVec<[NodeId; 2]> {
        let nexts: SmallVec<[Next; 2]> = match self {
            Self::Then(next) | Self::Select { join: next, .. } => [*next].into_iter().collect(),
            Self::Stop(_) => SmallVec::new(),
            Self::Fork { taken, not_taken } => [*taken, *not_taken].into(),
            Self::Switch { cases, default } => cases.iter().chain([default]).copied().collect(),
        };
        nexts
            .into_iter()
            .filter_map(|next| if let Next::Node(node) = next { Some(node) } else { None })
            .collect()
    }
}

pub(crate) struct Node {
    pub context: ContextId,
    pub pc: Pc,
    pub step: Step,
    /// The head of the innermost loop that holds it. A head is its own.
    pub zone: Option<NodeId>,
}

pub(crate) struct Plan<'a> {
    pub program: &'a Program,
    pub graph: &'a TraceGraph,
    pub nodes: Vec<Node>,
    pub start: NodeId,
    /// Whether any of its units works on values.
    pub has_values: bool,
    /// The assumed templates that only code outside the trace can change.
    pub templates: BTreeMap<VariableId, Template>,
    /// Every node comes after those that lead to it, back edges aside.
    pub order: Vec<NodeId>,
    /// The place of each node in that order.
    ranks: Vec<usize>,
    /// For each context, where its registers start, counted from the root frame's.
    bases: Vec<usize>,
    pub frame_words: usize,
    /// The first op that there was no room for.
    pub cut_at: Option<(UnitId, Pc)>,
    numbers: FxHashMap<(ContextId, Pc), NodeId>,
}

impl<'a> Plan<'a> {
    pub fn new(program: &'a Program, graph: &'a TraceGraph) -> Self {
        let mut plan = Self {
            program,
            graph,
            nodes: Vec::new(),
            start: NodeId(0),
            has_values: false,
            templates: graph
                .templates
                .assumed()
                .filter(|&(variable, _)| !program.is_referenced(variable))
                .collect(),
            ranks: Vec::new(),
            order: Vec::new(),
            bases: Vec::new(),
            frame_words: 0,
            cut_at: None,
            numbers: FxHashMap::default(),
        };
        for context in graph.contexts() {
            let base = context.caller.map_or(0, |(caller, _)| plan.frame(caller).end);
            plan.bases.push(base);
            plan.frame_words =
                plan.frame_words.max(base + program.unit(context.unit).unit.registers.len());
        }
        plan.reach(ContextId::ROOT, graph.head.pc, None);
        let mut planned = 0;
        while let Some(&Node { context, pc, .. }) = plan.nodes.get(planned) {
            plan.nodes[planned].step = plan.step(context, pc);
            planned += 1;
        }
        plan.forget_written_templates();
        plan.find_loops();
        plan.has_values =
            (0..graph.contexts().len()).any(|id| plan.works_on_values(ContextId::at(id)));
        if plan.has_values {
            plan.peel_loops();
            plan.find_loops();
        }
        plan
    }

    fn forget_written_templates(&mut self) {
        for node in &self.nodes {
            let arms = match &node.step {
                Step::Select { taken, not_taken, .. } => [&taken[..], not_taken],
                _ => [&[][..]; 2],
            };
            let code = &self.unit(node.context).code;
            for pc in arms.into_iter().flatten().chain([&node.pc]) {
                if let Some(Operand::Static(written)) = code[pc.index()].output() {
                    self.templates.remove(&written);
                }
            }
        }
    }

    fn works_on_values(&self, context: ContextId) -> bool {
        self.loaded(context).works_on_values
    }

    /// Whether the trace starts at an `Enter`, so that other traces may call it.
    pub fn is_callable(&self) -> bool {
        self.graph.head.pc == Pc(0)
    }

    /// Whether `next` lies in the loop at `head`, or else in one that starts later, as an inner one does.
    pub fn stays_in(&self, head: Option<NodeId>, next: Next) -> bool {
        let rank = |head: Option<NodeId>| head.map(|head| self.ranks[head.index()]);
        matches!(next, Next::Node(node) if rank(self.nodes[node.index()].zone) >= rank(head))
    }

    pub fn loaded(&self, context: ContextId) -> &'a LoadedUnit {
        self.program.unit(self.graph.context(context).unit)
    }

    pub fn unit(&self, context: ContextId) -> &'a Unit {
        &self.loaded(context).unit
    }

    /// The words of a context's registers, counted from the root frame's base.
    pub fn frame(&self, context: ContextId) -> Range<usize> {
        let base = self.bases[context.index()];
        base..base + self.unit(context).registers.len()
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
        if self.nodes.len() == MAX_OPS {
            self.cut_at.get_or_insert((self.graph.context(context).unit, pc));
            return Next::Exit(exit);
        }
        let node =
            NodeId::push(&mut self.nodes, Node { context, pc, step: Step::Stop(exit), zone: None });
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
        let unit = self.unit(context);
        let stop = |kind| Step::Stop(Exit { kind, context, pc, fork: None });
        match unit.code[pc.index()] {
            Op::Jump { target } => Step::Then(self.reach(context, target, None)),
            Op::Branch { target, .. } | Op::BranchReal { target, .. } => {
                match self.short_arms(context, pc, target) {
                    Some((taken, not_taken, join)) => {
                        Step::Select { taken, not_taken, join: self.reach(context, join, None) }
                    }
                    None => Step::Fork {
                        not_taken: self.follow(context, pc, pc.next()),
                        taken: self.follow(context, pc, target),
                    },
                }
            }
            Op::Match { target, .. } | Op::Unbox { target, .. } => {
                let [not_taken, taken] =
                    [pc.next(), target].map(|to| self.follow_or_repeat(context, pc, to));
                Step::Fork { taken, not_taken }
            }
            Op::BranchReplaced { target } => {
                let to = if self.loaded(context).is_replaced { target } else { pc.next() };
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
                    self.frame_words = self.frame_words.max(self.frame(context).end + words);
                    Step::Then(self.reach(context, pc.next(), None))
                }
                None => stop(ExitKind::Unrecorded),
            },
            Op::Return { .. } => match self.graph.context(context).caller {
                Some((caller, call)) => Step::Then(self.reach(caller, call.next(), None)),
                None if self.is_callable() => stop(ExitKind::Return),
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

    /// Orders the nodes and gives each its zone. Outer heads come first, so inner ones overwrite them.
    fn find_loops(&mut self) {
        let order = reverse_postorder(self.nodes.len(), self.start.index(), |node| {
            self.nodes[node].step.successors().into_iter().map(NodeId::index)
        });
        self.order = order.into_iter().map(NodeId::at).collect();
        self.nodes.iter_mut().for_each(|node| node.zone = None);
        let mut rank = vec![0; self.nodes.len()];
        let mut predecessors = vec![SmallVec::<[NodeId; 2]>::new(); self.nodes.len()];
        for (position, &node) in self.order.iter().enumerate() {
            rank[node.index()] = position;
            self.nodes[node.index()]
                .step
                .successors()
                .iter()
                .for_each(|next| predecessors[next.index()].push(node));
        }
        for &head in &self.order {
            let is_inside = |node: &NodeId| rank[node.index()] >= rank[head.index()];
            let mut pending: Vec<NodeId> =
                predecessors[head.index()].iter().copied().filter(is_inside).collect();
            if !pending.is_empty() {
                self.nodes[head.index()].zone = Some(head);
            }
            while let Some(node) = pending.pop() {
                if self.nodes[node.index()].zone.replace(head) != Some(head) {
                    pending.extend(predecessors[node.index()].iter().copied().filter(is_inside));
                }
            }
        }
        self.ranks = rank;
    }
}

impl fmt::Display for Plan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in self.order.iter().map(|node| &self.nodes[node.index()]) {
            let (unit, depth) =
                (self.unit(node.context), self.graph.context(node.context).depth as usize);
            let listing = OpListing { module: self.program.module(), unit, pc: node.pc };
            let place = format!(
                "{} {}{} line {}",
                node.context,
                unit.name,
                node.pc,
                unit.sites[node.pc.index()].line
            );
            writeln!(f, "  {place:<32}{:indent$}{listing}", "", indent = 2 * depth)?;
        }
        Ok(())
    }
}
