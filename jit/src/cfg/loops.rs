//! Natural loops, and how they nest. A loop is named by its head, which dominates all of it.

use super::{Cfg, Dominators, Vertex};

pub(crate) struct LoopForest<N> {
    /// For each node, the head of the innermost loop that contains it. A head belongs to its own loop.
    innermost: Vec<Option<N>>,
    /// For each head, the head of the enclosing loop.
    parents: Vec<Option<N>>,
    has_inner_loop: Vec<bool>,
    /// In reverse postorder.
    heads: Vec<N>,
    /// For each head, the nodes of its loop that are in no inner loop, in reverse postorder.
    own_nodes: Vec<Vec<N>>,
}

impl<N: Vertex> LoopForest<N> {
    /// `None` if the graph is irreducible: some cycle can be entered at more than one node.
    pub fn of(cfg: &Cfg<N>) -> Option<Self> {
        let (dominators, nodes) = (Dominators::of(cfg), cfg.capacity());
        let mut forest = Self {
            innermost: vec![None; nodes],
            parents: vec![None; nodes],
            has_inner_loop: vec![false; nodes],
            heads: Vec::new(),
            own_nodes: vec![Vec::new(); nodes],
        };
        // An inner head comes later than an outer one, so this finds inner loops first.
        for &head in cfg.order().iter().rev() {
            let closes_cycle = |&from: &N| cfg.rank(from) >= cfg.rank(head);
            let latches: Vec<N> =
                cfg.predecessors(head).iter().copied().filter(closes_cycle).collect();
            if !latches.iter().all(|&latch| dominators.dominates(head, latch)) {
                return None;
            }
            if !latches.is_empty() {
                forest.add_loop(cfg, head, latches);
            }
        }
        forest.heads.reverse();
        for &node in cfg.order() {
            if let Some(head) = forest.innermost(node) {
                forest.own_nodes[head.index()].push(node);
            }
        }
        Some(forest)
    }

    /// Walks back from the latches to the head, and steps over the inner loops on the way.
    fn add_loop(&mut self, cfg: &Cfg<N>, head: N, mut pending: Vec<N>) {
        self.heads.push(head);
        self.innermost[head.index()] = Some(head);
        while let Some(node) = pending.pop() {
            match self.around(node).last() {
                None => {
                    self.innermost[node.index()] = Some(head);
                    pending.extend_from_slice(cfg.predecessors(node));
                }
                Some(inner) if inner != head => {
                    self.parents[inner.index()] = Some(head);
                    self.has_inner_loop[head.index()] = true;
                    pending.extend_from_slice(cfg.predecessors(inner));
                }
                Some(_) => {}
            }
        }
    }

    /// The loops that hold `node`, innermost first.
    pub fn around(&self, node: N) -> impl Iterator<Item = N> {
        std::iter::successors(self.innermost(node), |head| self.parents[head.index()])
    }

    pub fn innermost(&self, node: N) -> Option<N> {
        self.innermost[node.index()]
    }

    pub fn is_head(&self, node: N) -> bool {
        self.innermost(node) == Some(node)
    }

    pub fn contains(&self, head: N, node: N) -> bool {
        self.around(node).any(|outer| outer == head)
    }

    pub fn heads(&self) -> &[N] {
        &self.heads
    }

    /// All the nodes of a loop, head first, if it holds no other loop.
    pub fn leaf_body(&self, head: N) -> Option<&[N]> {
        (!self.has_inner_loop[head.index()]).then(|| &self.own_nodes[head.index()][..])
    }
}
