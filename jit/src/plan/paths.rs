//! The ops of a trace as a graph, and the ways of reshaping it.

use lvm_vm::bytecode::Pc;
use lvm_vm::index_type;
use lvm_vm::trace::{ContextId, Exit};
use rustc_hash::FxHashMap;

use crate::cfg::{Cfg, Neighbours, Vertex};

index_type!(
    /// One op in one inlined frame. Copying can give an op several.
    NodeId, "n"
);

impl Vertex for NodeId {
    fn index(self) -> usize {
        self.index()
    }
}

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
    Switch {
        cases: Vec<Next>,
        default: Next,
    },
}

pub(crate) struct Node {
    pub context: ContextId,
    pub pc: Pc,
    pub step: Step,
}

#[derive(Default)]
pub(crate) struct Paths {
    pub nodes: Vec<Node>,
    pub start: NodeId,
}

impl Paths {
    pub(super) fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::at)
    }

    pub(super) fn successors(&self, node: NodeId) -> Neighbours<NodeId> {
        let node_of = |next: &Next| if let Next::Node(node) = *next { Some(node) } else { None };
        match &self.nodes[node.index()].step {
            Step::Then(next) => node_of(next).into_iter().collect(),
            Step::Stop(_) => Neighbours::new(),
            Step::Fork { taken, not_taken } => {
                [taken, not_taken].into_iter().filter_map(node_of).collect()
            }
            Step::Switch { cases, default } => {
                cases.iter().chain([default]).filter_map(node_of).collect()
            }
        }
    }

    pub(super) fn cfg(&self) -> Cfg<NodeId> {
        Cfg::new(self.nodes.len(), self.start, |node| self.successors(node))
    }

    /// Changes each edge out of `nodes` for whose target `new_target` has another.
    pub(super) fn redirect(
        &mut self,
        nodes: impl IntoIterator<Item = NodeId>,
        new_target: impl Fn(NodeId) -> Option<Next>,
    ) {
        let change = |next: &mut Next| {
            if let Next::Node(node) = *next {
                *next = new_target(node).unwrap_or(*next);
            }
        };
        for node in nodes {
            match &mut self.nodes[node.index()].step {
                Step::Then(next) => change(next),
                Step::Stop(_) => {}
                Step::Fork { taken, not_taken } => [taken, not_taken].into_iter().for_each(change),
                Step::Switch { cases, default } => {
                    cases.iter_mut().chain([default]).for_each(change)
                }
            }
        }
    }

    /// Copies part of the loop at `head`, and gives each node's copy. The copies lead to one
    /// another, but an edge to the head goes to the original.
    pub(super) fn copy(&mut self, nodes: &[NodeId], head: NodeId) -> FxHashMap<NodeId, NodeId> {
        let mut copies = FxHashMap::default();
        for &id in nodes {
            let Node { context, pc, ref step } = self.nodes[id.index()];
            let copy = Node { context, pc, step: step.clone() };
            copies.insert(id, NodeId::push(&mut self.nodes, copy));
        }
        self.redirect(copies.values().copied(), |node| {
            copies.get(&node).copied().filter(|_| node != head).map(Next::Node)
        });
        copies
    }
}
