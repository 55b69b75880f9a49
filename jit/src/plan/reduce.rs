//! Makes the graph reducible: gives every cycle a single entry, so that its head dominates it.
//!
//! What is known on entering a loop is assumed throughout it, and a jump into its middle would break
//! that. So such a jump goes to a copy of the nodes between its target and the head. If copies would
//! make the trace too large, the jump becomes an exit instead.

use lvm_vm::bytecode::Op;
use lvm_vm::trace::{Exit, ExitKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{MAX_OPS, Next, Node, NodeId, Paths};
use crate::cfg::Neighbours;

/// Copying can grow a graph exponentially, so the nodes are limited to this multiple of the original,
/// plus `SPARE_OPS`.
const MAX_GROWTH: usize = 2;
const SPARE_OPS: usize = 200;

impl Paths {
    pub(super) fn make_reducible(&mut self, op_of: impl Fn(&Node) -> Op) {
        let most_nodes = (MAX_GROWTH * self.nodes.len() + SPARE_OPS).min(MAX_OPS);
        let mut regions = vec![self.cfg().order().to_vec()];
        while let Some(region) = regions.pop() {
            for mut cycle in self.cycles_in(&region) {
                let members: FxHashSet<NodeId> = cycle.iter().copied().collect();
                let entries = self.entries_of(&members);
                // Any entry would do, but a `Loop` op is where the program's own loop begins.
                let is_loop_op = |id: &&NodeId| op_of(&self.nodes[id.index()]) == Op::Loop {};
                let head = *entries.iter().find(is_loop_op).unwrap_or(&entries[0]);
                if entries.len() > 1 {
                    regions.push(self.close_side_entries(&members, head, entries, most_nodes));
                }
                cycle.retain(|&node| node != head);
                regions.push(cycle);
            }
        }
    }

    /// The nodes at which a cycle is entered, in the order of their numbers.
    fn entries_of(&self, members: &FxHashSet<NodeId>) -> Vec<NodeId> {
        let outside = self.ids().filter(|node| !members.contains(node));
        let targets = outside.flat_map(|node| self.successors(node)).chain([self.start]);
        let mut entries: Vec<NodeId> = targets.filter(|node| members.contains(node)).collect();
        entries.sort();
        entries.dedup();
        entries
    }

    /// Makes `head` the only entry of a cycle, and returns the nodes that were copied to do so.
    fn close_side_entries(
        &mut self,
        members: &FxHashSet<NodeId>,
        head: NodeId,
        entries: Vec<NodeId>,
        most_nodes: usize,
    ) -> Vec<NodeId> {
        let (mut before_head, mut seen) = (Vec::new(), FxHashSet::from_iter([head]));
        let mut pending = entries;
        while let Some(node) = pending.pop() {
            if members.contains(&node) && seen.insert(node) {
                before_head.push(node);
                pending.extend(self.successors(node));
            }
        }
        let outside: Vec<NodeId> = self.ids().filter(|node| !members.contains(node)).collect();
        if self.nodes.len() + before_head.len() <= most_nodes {
            let copies = self.copy(&before_head, head);
            self.redirect(outside, |node| copies.get(&node).copied().map(Next::Node));
            return before_head.iter().map(|node| copies[node]).collect();
        }
        let exit_at = |&id: &NodeId| {
            let node = &self.nodes[id.index()];
            (id, Exit { kind: ExitKind::End, context: node.context, pc: node.pc })
        };
        let exits: FxHashMap<NodeId, Exit> = before_head.iter().map(exit_at).collect();
        self.redirect(outside, |node| exits.get(&node).copied().map(Next::Exit));
        Vec::new()
    }

    /// The strongly connected components of `region` that hold a cycle, by Kosaraju's two walks.
    fn cycles_in(&self, region: &[NodeId]) -> Vec<Vec<NodeId>> {
        let mut predecessors: FxHashMap<NodeId, Neighbours<NodeId>> =
            region.iter().map(|&node| (node, Neighbours::new())).collect();
        let (mut finished, mut seen) = (Vec::new(), FxHashSet::default());
        for &root in region {
            let mut path = Vec::new();
            path.extend(seen.insert(root).then(|| (root, self.successors(root).into_iter())));
            while let Some((node, rest)) = path.last_mut() {
                let Some(next) = rest.next() else {
                    finished.push(*node);
                    path.pop();
                    continue;
                };
                if let Some(before) = predecessors.get_mut(&next) {
                    before.push(*node);
                    path.extend(
                        seen.insert(next).then(|| (next, self.successors(next).into_iter())),
                    );
                }
            }
        }
        let mut cycles = Vec::new();
        for root in finished.into_iter().rev() {
            let (mut component, mut pending) = (Vec::new(), vec![root]);
            while let Some(node) = pending.pop() {
                if let Some(before) = predecessors.remove(&node) {
                    component.push(node);
                    pending.extend(before);
                }
            }
            // A cycle of one node has one entry already.
            if component.len() > 1 {
                cycles.push(component);
            }
        }
        cycles
    }
}
