//! The dominator tree, by the iterative method of Cooper, Harvey and Kennedy.

use std::ops::Range;

use super::{Cfg, Neighbours, Vertex};

pub(crate) struct Dominators<N> {
    children: Vec<Neighbours<N>>,
    /// The numbers that each node's subtree has in a preorder walk of the tree.
    subtrees: Vec<Range<usize>>,
}

impl<N: Vertex> Dominators<N> {
    pub fn of(cfg: &Cfg<N>) -> Self {
        let (order, parents) = (cfg.order(), parent_ranks(cfg));
        let mut sizes = vec![1; order.len()];
        (1..order.len()).rev().for_each(|rank| sizes[parents[rank]] += sizes[rank]);

        let mut children = vec![Neighbours::new(); cfg.capacity()];
        let mut subtrees = vec![0..0; cfg.capacity()];
        subtrees[order[0].index()] = 0..order.len();
        let mut next_numbers = vec![1; order.len()];
        for (rank, &node) in order.iter().enumerate().skip(1) {
            let number = next_numbers[parents[rank]];
            next_numbers[parents[rank]] += sizes[rank];
            next_numbers[rank] = number + 1;
            subtrees[node.index()] = number..number + sizes[rank];
            children[order[parents[rank]].index()].push(node);
        }
        Self { children, subtrees }
    }

    /// Whether every path to `node` passes `dominator`. A node dominates itself.
    pub fn dominates(&self, dominator: N, node: N) -> bool {
        self.subtrees[dominator.index()].contains(&self.subtrees[node.index()].start)
    }

    /// The nodes that `node` immediately dominates, in reverse postorder.
    pub fn children(&self, node: N) -> &[N] {
        &self.children[node.index()]
    }
}

/// The rank of each node's immediate dominator, indexed by the node's rank. A dominator's rank is always lower.
fn parent_ranks<N: Vertex>(cfg: &Cfg<N>) -> Vec<usize> {
    const UNKNOWN: usize = usize::MAX;
    let mut parents = vec![UNKNOWN; cfg.order().len()];
    parents[0] = 0;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (rank, &node) in cfg.order().iter().enumerate().skip(1) {
            let before = cfg.predecessors(node).iter().map(|&from| cfg.rank(from));
            let common = before.filter(|&from| parents[from] != UNKNOWN).reduce(|mut a, mut b| {
                while a != b {
                    let deeper = if a > b { &mut a } else { &mut b };
                    *deeper = parents[*deeper];
                }
                a
            });
            let parent = common.expect("reverse postorder puts a predecessor first");
            changed |= std::mem::replace(&mut parents[rank], parent) != parent;
        }
    }
    parents
}
