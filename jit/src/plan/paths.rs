//! The ops of a trace as a graph, and the ways of reshaping it.

use lvm_vm::trace::{Next, Node, NodeId, Step};
use rustc_hash::FxHashMap;

use crate::cfg::{Cfg, Neighbours, Vertex};

impl Vertex for NodeId {
    fn index(self) -> usize {
        self.index()
    }
}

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
            Step::Then(next) | Step::Call(_, next) | Step::Escape(_, next) => {
                node_of(next).into_iter().collect()
            }
            Step::Stop(_) | Step::Return => Neighbours::new(),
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

    /// Redirects each edge out of `nodes` for which `new_target` returns a replacement.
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
                Step::Then(next) | Step::Call(_, next) | Step::Escape(_, next) => change(next),
                Step::Stop(_) | Step::Return => {}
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
            let copy = self.nodes[id.index()].clone();
            copies.insert(id, NodeId::push(&mut self.nodes, copy));
        }
        self.redirect(copies.values().copied(), |node| {
            copies.get(&node).copied().filter(|_| node != head).map(Next::Node)
        });
        copies
    }
}
