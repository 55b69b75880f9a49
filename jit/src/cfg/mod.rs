//! Control-flow analysis, shared by the plan's ops and the trace IR's blocks.

mod dominators;
mod loops;

use smallvec::SmallVec;

pub(crate) use dominators::Dominators;
pub(crate) use loops::LoopForest;

/// A node of a graph, numbered from zero.
pub(crate) trait Vertex: Copy + Eq {
    fn index(self) -> usize;
}

pub(crate) type Neighbours<N> = SmallVec<[N; 2]>;

/// The part of a graph that can be reached from its start.
pub(crate) struct Cfg<N> {
    order: Vec<N>,
    /// The position of each node in `order`.
    ranks: Vec<usize>,
    predecessors: Vec<Neighbours<N>>,
}

impl<N: Vertex> Cfg<N> {
    pub fn new(nodes: usize, start: N, successors: impl Fn(N) -> Neighbours<N>) -> Self {
        let mut predecessors = vec![Neighbours::new(); nodes];
        let mut order = Vec::with_capacity(nodes);
        let mut path = vec![(start, successors(start).into_iter())];
        while let Some((node, rest)) = path.last_mut() {
            let Some(next) = rest.next() else {
                order.push(*node);
                path.pop();
                continue;
            };
            let is_new = next != start && predecessors[next.index()].is_empty();
            predecessors[next.index()].push(*node);
            if is_new {
                path.push((next, successors(next).into_iter()));
            }
        }
        order.reverse();
        let mut ranks = vec![usize::MAX; nodes];
        order.iter().enumerate().for_each(|(rank, node)| ranks[node.index()] = rank);
        Self { order, ranks, predecessors }
    }

    /// The nodes in reverse postorder: each comes before its successors, except along back edges.
    pub fn order(&self) -> &[N] {
        &self.order
    }

    pub fn rank(&self, node: N) -> usize {
        self.ranks[node.index()]
    }

    /// The predecessors of `node`, with one entry for each edge.
    pub fn predecessors(&self, node: N) -> &[N] {
        &self.predecessors[node.index()]
    }

    /// How many nodes there are, reached or not.
    fn capacity(&self) -> usize {
        self.ranks.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Vertex for usize {
        fn index(self) -> usize {
            self
        }
    }

    /// Whether a path that avoids `closed` leads from `from` to `to`.
    fn leads(edges: &[Neighbours<usize>], from: usize, to: usize, closed: usize) -> bool {
        let open =
            |node: usize| edges[node].iter().copied().filter(|&next| next != closed).collect();
        from != closed && Cfg::new(edges.len(), from, open).order().contains(&to)
    }

    #[test]
    fn dominators_and_loops_agree_with_their_definitions() {
        let (mut reducible, mut irreducible) = (0, 0);
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let nodes = rng.usize(2..10);
            let edges: Vec<Neighbours<usize>> = (0..nodes)
                .map(|_| (0..rng.usize(1..3)).map(|_| rng.usize(..nodes)).collect())
                .collect();
            let cfg = Cfg::new(nodes, 0, |node| edges[node].clone());
            let dominators = Dominators::of(&cfg);
            let pairs =
                || cfg.order().iter().flat_map(|&a| cfg.order().iter().map(move |&b| (a, b)));
            for (a, b) in pairs() {
                assert_eq!(dominators.dominates(a, b), !leads(&edges, 0, b, a), "seed {seed}");
            }
            let Some(loops) = LoopForest::of(&cfg) else {
                irreducible += 1;
                continue;
            };
            reducible += 1;
            for (head, node) in pairs() {
                let mut latches =
                    cfg.predecessors(head).iter().filter(|&&from| dominators.dominates(head, from));
                let is_inside =
                    latches.any(|&latch| node == head || leads(&edges, node, latch, head));
                assert_eq!(loops.contains(head, node), is_inside, "seed {seed}");
            }
        }
        assert!(reducible > 100 && irreducible > 100);
    }
}
