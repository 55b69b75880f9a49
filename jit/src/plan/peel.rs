//! Gives the first trip of each innermost loop on values its own copy of the loop.
//!
//! That trip tests the kinds of the values and loads what does not change. The loop proper starts
//! with all of that known, and no guess is made that could fail on entry.

use super::{MAX_OPS, Next, Node, NodeId, Paths};
use crate::cfg::LoopForest;

/// A longer loop gains little from it, beside the time that a second copy takes to compile.
const MAX_PEELED: usize = 1200;

impl Paths {
    pub(super) fn peel_loops(
        &mut self,
        loops: &LoopForest<NodeId>,
        works_on_values: impl Fn(&Node) -> bool,
    ) {
        for &head in loops.heads() {
            if let Some(body) = loops.leaf_body(head)
                && body.len() <= MAX_PEELED
                && self.nodes.len() + body.len() <= MAX_OPS
                && body.iter().any(|id| works_on_values(&self.nodes[id.index()]))
            {
                self.peel(head, body);
            }
        }
    }

    fn peel(&mut self, head: NodeId, body: &[NodeId]) {
        let earlier = self.ids();
        let copies = self.copy(body, head);
        let outside = earlier.filter(|node| !copies.contains_key(node));
        self.redirect(outside, |node| (node == head).then(|| Next::Node(copies[&head])));
        if self.start == head {
            self.start = copies[&head];
        }
    }
}
