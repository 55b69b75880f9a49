//! Random control-flow graphs, with no regard for nesting.

use fastrand::Rng;

use super::{one_in, pick};

/// How many counted loops a graph may have.
pub(super) const COUNTERS: usize = 2;

/// How a node ends. Nodes are named by their positions.
pub(super) enum Exit {
    Fall,
    Jump(usize),
    /// Falls through if its test fails.
    Branch(usize),
    /// A branch that bypasses the head of a counted loop, usually by entering the loop in its middle.
    SideEntry(usize),
    TwoWay(usize, usize),
    Switch(Vec<usize>),
    /// Increments the counter, and jumps back to `head` while the counter is below its limit.
    Counted {
        head: usize,
        counter: usize,
    },
}

pub(super) struct Node {
    /// The counters that this node sets to zero.
    pub resets: Vec<usize>,
    pub exit: Exit,
}

/// A control-flow graph. Every node is reachable from the first, and has a path to the end, which is the
/// position just past the last node.
pub(super) struct Graph {
    pub nodes: Vec<Node>,
}

impl Graph {
    /// `length` is at least 3.
    pub(super) fn random(length: usize, rng: &mut Rng) -> Self {
        loop {
            let node = |_| Node { resets: Vec::new(), exit: random_exit(length, rng) };
            let mut graph = Graph { nodes: (0..length).map(node).collect() };
            for counter in 0..pick(rng, &[0, 1, 1, 1, 1, COUNTERS]) {
                graph.add_counted_loop(counter, rng);
            }
            if graph.is_connected() {
                return graph;
            }
        }
    }

    /// Whether the node must use up fuel, so that the program ends. A cycle with no such node jumps back only
    /// through counted exits and resets no counter, so it ends by itself.
    pub(super) fn needs_fuel(&self, at: usize) -> bool {
        let Node { resets, exit } = &self.nodes[at];
        let goes_back = self.successors(at).iter().any(|&next| next <= at);
        !resets.is_empty() || goes_back && !matches!(exit, Exit::Counted { .. })
    }

    /// Makes a short run of nodes into a loop. Other jumps may already lead into it or out of it.
    fn add_counted_loop(&mut self, counter: usize, rng: &mut Rng) {
        let last = self.nodes.len() - 1;
        let extent = pick(rng, &[0, 0, 1, 1, 1, 1, 2]).min(last - 2);
        // Two nodes before the head leave room for two different ways in.
        let earliest = if one_in(rng, 5) { 1 } else { 2.min(last - extent - 1) };
        let head = rng.usize(earliest..last - extent);
        let latch = head + extent;
        let (before, after) = (head - 1, latch + 1);
        self.nodes[latch].exit = Exit::Counted { head, counter };
        for at in head..latch {
            if !one_in(rng, 6) {
                self.nodes[at].exit = Exit::Fall;
            }
        }

        let side = if extent == 0 || one_in(rng, 6) { after } else { rng.usize(head + 1..=latch) };
        let mut fork = before;
        match rng.u32(..6) {
            0 => self.nodes[fork].exit = Exit::Jump(side),
            1 => {}
            _ => {
                // The way to the head may pass through a node that the side entry misses.
                self.nodes[before].exit = Exit::Fall;
                fork = if one_in(rng, 6) { before } else { before.saturating_sub(1) };
                self.nodes[fork].exit = Exit::SideEntry(side);
            }
        }

        // An outer loop may share this loop's head. It then resets the counter before it jumps back.
        let shares_head = rng.bool();
        if shares_head {
            self.nodes[after].exit = Exit::Branch(head);
            self.nodes[after].resets.push(counter);
        }
        if !shares_head || rng.bool() {
            self.nodes[fork].resets.push(counter);
        }
    }

    fn successors(&self, at: usize) -> Vec<usize> {
        match self.nodes[at].exit {
            Exit::Fall => vec![at + 1],
            Exit::Jump(target) => vec![target],
            Exit::Branch(target) | Exit::SideEntry(target) | Exit::Counted { head: target, .. } => {
                vec![target, at + 1]
            }
            Exit::TwoWay(first, second) => vec![first, second],
            Exit::Switch(ref targets) => targets.clone(),
        }
    }

    /// For each node, and then the end, whether a path from `start` leads to it.
    fn reached_from(&self, start: usize) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.nodes.len() + 1], vec![start]);
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut reached[at], true) && at < self.nodes.len() {
                pending.extend(self.successors(at));
            }
        }
        reached
    }

    fn is_connected(&self) -> bool {
        let end = self.nodes.len();
        !self.reached_from(0).contains(&false) && (1..end).all(|at| self.reached_from(at)[end])
    }
}

fn random_exit(length: usize, rng: &mut Rng) -> Exit {
    match rng.u32(..12) {
        0..4 => Exit::Fall,
        4 => Exit::Jump(rng.usize(..length)),
        5..10 => Exit::Branch(rng.usize(..length)),
        10 => Exit::TwoWay(rng.usize(..length), rng.usize(..length)),
        _ => Exit::Switch((0..rng.u32(2..5)).map(|_| rng.usize(..length)).collect()),
    }
}
