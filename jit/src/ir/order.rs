//! Orders and dominators of a graph.

use super::{BlockId, Trace};

/// The nodes that `start` reaches, each before its successors but for back edges.
pub(crate) fn reverse_postorder<I: Iterator<Item = usize>>(
    nodes: usize,
    start: usize,
    successors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let mut seen = vec![false; nodes];
    let mut order = Vec::with_capacity(nodes);
    let mut path = vec![(start, successors(start))];
    seen[start] = true;
    while let Some((node, rest)) = path.last_mut() {
        match rest.find(|&next| !seen[next]) {
            Some(next) => {
                seen[next] = true;
                path.push((next, successors(next)));
            }
            None => {
                order.push(*node);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// For each block, those that it immediately dominates, in reverse postorder.
pub(crate) fn dominator_children(trace: &Trace) -> Vec<Vec<BlockId>> {
    let order = trace.order();
    let mut rank = vec![0; trace.blocks.len()];
    order.iter().enumerate().for_each(|(position, block)| rank[block.index()] = position);

    // Works on ranks, in which a dominator always comes first.
    let mut parents: Vec<Option<usize>> = vec![None; order.len()];
    parents[0] = Some(0);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (from, block) in order.iter().enumerate() {
            for to in trace.blocks[block.index()]
                .end
                .successors()
                .into_iter()
                .map(|next| rank[next.index()])
            {
                let (mut a, mut b) = (from, parents[to].unwrap_or(from));
                while a != b {
                    let deeper = if a > b { &mut a } else { &mut b };
                    *deeper = parents[*deeper].unwrap_or(0);
                }
                changed |= parents[to].replace(a) != Some(a);
            }
        }
    }

    let mut children = vec![Vec::new(); trace.blocks.len()];
    for (&block, parent) in order.iter().zip(parents).skip(1) {
        children[order[parent.unwrap_or(0)].index()].push(block);
    }
    children
}
