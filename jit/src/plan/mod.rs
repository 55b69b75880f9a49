//! The shape of a trace: which ops it holds, in what order, and which loops they form.

mod paths;
mod peel;
mod recorded;
mod reduce;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use lvm_vm::bytecode::{OpListing, Operand, Pc, Unit, VariableId};
use lvm_vm::runtime::{LoadedUnit, Program, UnitId};
use lvm_vm::semantics::part::Template;
use lvm_vm::trace::{ContextId, TraceGraph};

use crate::cfg::LoopForest;
use paths::Paths;
pub(crate) use paths::{Next, Node, NodeId, Step};
use recorded::Walk;

/// The most ops in one trace, which keeps a compile to tenths of a second.
const MAX_OPS: usize = 24_000;

pub(crate) struct Plan<'a> {
    pub program: &'a Program,
    pub graph: &'a TraceGraph,
    pub nodes: Vec<Node>,
    /// Every node comes after those that lead to it, back edges aside. The first is the start.
    pub order: Vec<NodeId>,
    pub loops: LoopForest<NodeId>,
    /// Whether any of its units works on values.
    pub has_values: bool,
    /// The assumed templates that only code outside the trace can change.
    pub templates: BTreeMap<VariableId, Template>,
    /// For each context, its registers, counted from the root frame's first.
    frames: Vec<Range<usize>>,
    pub frame_words: usize,
    /// The first op that there was no room for.
    pub cut_at: Option<(UnitId, Pc)>,
}

impl<'a> Plan<'a> {
    pub fn new(program: &'a Program, graph: &'a TraceGraph) -> Self {
        let loaded = |node: &Node| program.unit(graph.context(node.context).unit);
        let op_of = |node: &Node| loaded(node).unit.code[node.pc.index()];
        let Walk { mut paths, frames, frame_words, cut_at, .. } = Walk::through(program, graph);

        let unreferenced =
            |&(variable, _): &(VariableId, Template)| !program.is_referenced(variable);
        let mut templates: BTreeMap<_, _> =
            graph.templates.assumed().filter(unreferenced).collect();
        for node in &paths.nodes {
            if let Some(Operand::Static(written)) = op_of(node).output() {
                templates.remove(&written);
            }
        }

        let analyse = |paths: &Paths| {
            let cfg = paths.cfg();
            LoopForest::of(&cfg).map(|loops| (cfg, loops))
        };
        let (mut cfg, mut loops) = analyse(&paths).unwrap_or_else(|| {
            paths.make_reducible(op_of);
            analyse(&paths).expect("every cycle has been left with one entry")
        });
        let has_values =
            graph.contexts().iter().any(|context| program.unit(context.unit).works_on_values);
        if has_values {
            paths.peel_loops(&loops, |node| loaded(node).works_on_values);
            (cfg, loops) = analyse(&paths).expect("peeling adds no entry to a loop");
        }
        let (nodes, order) = (paths.nodes, cfg.order().into());
        Self {
            program,
            graph,
            nodes,
            order,
            loops,
            has_values,
            templates,
            frames,
            frame_words,
            cut_at,
        }
    }

    /// Whether other traces may call this one.
    pub fn is_callable(&self) -> bool {
        self.graph.head.is_entry()
    }

    pub fn loaded(&self, context: ContextId) -> &'a LoadedUnit {
        self.program.unit(self.graph.context(context).unit)
    }

    pub fn unit(&self, context: ContextId) -> &'a Unit {
        &self.loaded(context).unit
    }

    /// The words of a context's registers, counted from the root frame's base.
    pub fn frame(&self, context: ContextId) -> Range<usize> {
        self.frames[context.index()].clone()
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
