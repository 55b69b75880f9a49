//! The shape of a trace: which ops it holds, in what order, and which loops they form.

mod paths;
mod reduce;

use std::fmt;
use std::ops::Range;

use lvm_vm::bytecode::{OpListing, Pc, Unit};
use lvm_vm::runtime::{LoadedUnit, Program};
use lvm_vm::trace::{Callee, ContextId, MAX_OPS, Next, Node, NodeId, Region, Request, Step};

use crate::cfg::{Cfg, LoopForest};
use paths::Paths;

pub(crate) struct Plan<'a> {
    pub program: &'a Program,
    pub region: &'a Region,
    pub nodes: Vec<Node>,
    cfg: Cfg<NodeId>,
    pub loops: LoopForest<NodeId>,
    /// Whether any unit in the trace works on values.
    pub has_values: bool,
    pub is_profiled: bool,
    /// For each context, the factor that converts an op's recorded count to its frequency in this trace.
    scales: Vec<f32>,
}

impl<'a> Plan<'a> {
    pub fn new(&Request { program, region, marked_as, .. }: &Request<'a>) -> Self {
        let op_of = |node: &Node| {
            program.unit(region.context(node.context).unit).unit.code[node.pc.index()]
        };
        let mut paths = Paths { nodes: region.nodes.clone(), start: NodeId(0) };
        let analyse = |paths: &Paths| {
            let cfg = paths.cfg();
            LoopForest::of(&cfg).map(|loops| (cfg, loops))
        };
        let (cfg, loops) = analyse(&paths).unwrap_or_else(|| {
            paths.make_reducible(op_of);
            analyse(&paths).expect("every cycle has been left with one entry")
        });
        let has_values =
            region.contexts.iter().any(|context| program.unit(context.unit).works_on_values);
        let (nodes, is_profiled) = (paths.nodes, marked_as.is_some());
        Self {
            program,
            region,
            nodes,
            cfg,
            loops,
            has_values,
            is_profiled,
            scales: scales_of(region),
        }
    }

    /// Every node comes after those that lead to it, back edges aside. The first is the start.
    pub fn order(&self) -> &[NodeId] {
        self.cfg.order()
    }

    pub fn is_join(&self, node: NodeId) -> bool {
        self.cfg.predecessors(node).len() > 1
    }

    /// How often a node runs, compared with the others.
    pub fn frequency(&self, id: NodeId) -> f32 {
        let node = &self.nodes[id.index()];
        node.runs as f32 * self.scales[node.context.index()]
    }

    /// A loop's average trip count: how often its head ran for each entry from outside.
    pub fn trips(&self, head: NodeId) -> f32 {
        let is_way_in = |node: NodeId| match &self.nodes[node.index()].step {
            Step::Switch { default, .. } => node == self.order()[0] && *default != Next::Node(head),
            _ => false,
        };
        let outside = self
            .cfg
            .predecessors(head)
            .iter()
            .filter(|&&it| !self.loops.contains(head, it) && !is_way_in(it));
        self.frequency(head) / outside.map(|&node| self.frequency(node)).sum::<f32>()
    }

    /// Whether the trace starts at a procedure's entry and not at a loop.
    pub fn is_entry(&self) -> bool {
        self.region.head.is_entry()
    }

    pub fn loaded(&self, context: ContextId) -> &'a LoadedUnit {
        self.program.unit(self.region.context(context).unit)
    }

    pub fn unit(&self, context: ContextId) -> &'a Unit {
        &self.loaded(context).unit
    }

    /// The words of a context's registers, counted from the root frame's base.
    pub fn frame(&self, context: ContextId) -> Range<usize> {
        let base = self.region.context(context).base;
        base..base + self.unit(context).registers.len()
    }
}

/// Computes `scales`. A callee's profile sums the calls from all its callers, so it is scaled to this call's share.
fn scales_of(region: &Region) -> Vec<f32> {
    let mut runs = vec![(0, 1); region.contexts.len()];
    for node in &region.nodes {
        if let Step::Call(Callee::Inlined(callee), _) = node.step {
            runs[callee.index()].0 = node.runs;
        } else if node.pc == Pc(0) {
            runs[node.context.index()].1 = node.runs.max(1);
        }
    }
    let mut scales: Vec<f32> = Vec::new();
    for (context, (calls, entries)) in region.contexts.iter().zip(runs) {
        scales.push(
            context
                .caller
                .map_or(1.0, |(caller, _)| scales[caller.index()] * calls as f32 / entries as f32),
        );
    }
    scales
}

impl fmt::Display for Plan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in self.order().iter().map(|node| &self.nodes[node.index()]) {
            let (unit, depth) =
                (self.unit(node.context), self.region.context(node.context).depth as usize);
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
