//! Removes the poll from an innermost loop that is sure to end within a tenth of a second or so.

use rustc_hash::FxHashSet;

use super::range::Range;
use crate::ir::{Binary, BlockId, Inst, Terminator, Trace, Value};

/// The most instructions that may run between two polls.
const MAX_WORK: i128 = 1 << 28;

/// The blocks of the loop at `head`, if it holds no other loop. `ranks` are places in reverse postorder.
fn innermost_loop(
    head: BlockId,
    predecessors: &[Vec<BlockId>],
    ranks: &[usize],
) -> Option<Vec<BlockId>> {
    let goes_back = |from: &BlockId, to: BlockId| ranks[from.index()] >= ranks[to.index()];
    let mut pending: Vec<BlockId> =
        predecessors[head.index()].iter().copied().filter(|from| goes_back(from, head)).collect();
    let mut body = FxHashSet::from_iter([head]);
    while let Some(block) = pending.pop() {
        if body.insert(block) {
            let before = &predecessors[block.index()];
            if !goes_back(&block, head) || before.iter().any(|from| goes_back(from, block)) {
                return None;
            }
            pending.extend(before);
        }
    }
    Some(body.into_iter().collect())
}

/// `increments` are the sums whose second operand is positive, and `passed` has the range of each parameter.
pub(super) fn remove(trace: &mut Trace, increments: &FxHashSet<Value>, passed: &[Option<Range>]) {
    let order = trace.order();
    let (mut ranks, mut predecessors) =
        (vec![0; trace.blocks.len()], vec![Vec::new(); trace.blocks.len()]);
    for (rank, &block) in order.iter().enumerate() {
        ranks[block.index()] = rank;
        trace.blocks[block.index()]
            .end
            .successors()
            .into_iter()
            .for_each(|next| predecessors[next.index()].push(block));
    }
    for head in order {
        let latches: Vec<BlockId> = predecessors[head.index()]
            .iter()
            .copied()
            .filter(|from| ranks[from.index()] >= ranks[head.index()])
            .collect();
        let Some(body) =
            (!latches.is_empty()).then(|| innermost_loop(head, &predecessors, &ranks)).flatten()
        else {
            continue;
        };
        let insts = || {
            body.iter()
                .flat_map(|block| &trace.blocks[block.index()].body)
                .map(|&value| trace.inst(value))
        };
        if insts().any(|inst| {
            matches!(inst, Inst::Call { .. } | Inst::CallTrace { .. } | Inst::Find { .. })
        }) {
            continue;
        }
        let counts = |(position, &param): (usize, &Value)| {
            let rises = |latch: &BlockId| {
                let Terminator::Jump(_, arguments) = &trace.blocks[latch.index()].end else {
                    return false;
                };
                matches!(*trace.inst(arguments[position]), Inst::Binary(Binary::Add, a, _) if a == param)
                    && increments.contains(&arguments[position])
            };
            let trips = |range: Range| i128::from(range.high) - i128::from(range.low);
            latches.iter().all(rises)
                && passed[param.index()]
                    .is_some_and(|range| trips(range) * (insts().count() as i128 + 1) <= MAX_WORK)
        };
        if trace.blocks[head.index()].params.iter().enumerate().any(counts) {
            let mut body = std::mem::take(&mut trace.blocks[head.index()].body);
            body.retain(|&value| !matches!(trace.inst(value), Inst::Poll(_)));
            trace.blocks[head.index()].body = body;
        }
    }
}
