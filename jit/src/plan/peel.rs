//! Gives the first trip of each innermost loop on values its own copy of the loop.
//!
//! That trip tests the kinds of the values and loads what does not change. The loop proper starts
//! with all of that known, and no guess is made that could fail on entry.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{MAX_OPS, Next, Node, NodeId, Plan};

/// A longer loop gains little from it, beside the time that a second copy takes to compile.
const MAX_PEELED: usize = 1200;

impl Plan<'_> {
    pub(super) fn peel_loops(&mut self) {
        let mut loops: FxHashMap<NodeId, Vec<NodeId>> = FxHashMap::default();
        let mut outer = FxHashSet::default();
        for &id in &self.order {
            let zone = self.nodes[id.index()].zone;
            loops.entry(zone.unwrap_or(NodeId(u32::MAX))).or_default().push(id);
            for next in self.nodes[id.index()].step.successors() {
                let is_inner_head =
                    self.nodes[next.index()].zone == Some(next) && zone != Some(next);
                outer.extend(zone.filter(|_| is_inner_head && !self.has_passed(next, id)));
            }
        }
        for head in self.order.clone() {
            if let Some(body) = loops.get(&head).filter(|_| !outer.contains(&head))
                && body.len() <= MAX_PEELED
                && self.nodes.len() + body.len() <= MAX_OPS
                && body.iter().any(|id| self.works_on_values(self.nodes[id.index()].context))
            {
                self.peel(head, body);
            }
        }
    }

    /// Whether an edge from `from` to `to` goes back.
    fn has_passed(&self, to: NodeId, from: NodeId) -> bool {
        self.ranks[to.index()] <= self.ranks[from.index()]
    }

    fn peel(&mut self, head: NodeId, body: &[NodeId]) {
        let first_copy = self.nodes.len();
        let copies: FxHashMap<NodeId, NodeId> =
            body.iter().copied().zip((first_copy..).map(NodeId::at)).collect();
        for (index, node) in self.nodes.iter_mut().enumerate() {
            if !copies.contains_key(&NodeId::at(index)) {
                node.step.for_each_next(|next| {
                    if *next == Next::Node(head) {
                        *next = Next::Node(copies[&head]);
                    }
                });
            }
        }
        if self.start == head {
            self.start = copies[&head];
        }
        for id in body {
            let Node { context, pc, ref step, .. } = self.nodes[id.index()];
            let mut step = step.clone();
            step.for_each_next(|next| match next {
                Next::Node(node) if *node != head => {
                    *node = copies.get(node).copied().unwrap_or(*node)
                }
                _ => {}
            });
            self.nodes.push(Node { context, pc, step, zone: None });
        }
    }
}
