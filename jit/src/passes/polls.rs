//! Places the polls, on the final graph: one at the head of each loop that is not sure to end soon,
//! and one at the start of a trace that may recur.

use super::facts::Progress;
use crate::cfg::{Cfg, LoopForest};
use crate::ir::{BlockId, Inst, Trace, Type, Value};

/// The most instructions that a trace's loops without polls may run in total: about a tenth of a second.
const MAX_WORK: u128 = 1 << 28;
/// How many instructions could run while an access waits for main memory.
const CACHE_MISS: u128 = 256;

/// A loop that is sure to end within `work` instructions.
struct Bounded {
    head: BlockId,
    counter: Value,
    work: u128,
}

pub(super) fn place(trace: &mut Trace, progress: &Progress) {
    let cfg = trace.cfg();
    // The verifier refuses an irreducible graph.
    let Some(loops) = LoopForest::of(&cfg) else { return };
    let may_recur = trace.may_recur(&cfg);

    let bound_of = |&head: &BlockId| bound(trace, &cfg, loops.leaf_body(head)?, progress);
    let mut bounded: Vec<Bounded> = loops.heads().iter().filter_map(bound_of).collect();
    bounded.sort_by_key(|bounded| bounded.work);
    // Nothing polls while a deep recursion returns, so every loop in a recursive trace needs its poll.
    let mut allowed = if may_recur { 0 } else { MAX_WORK };
    for Bounded { head, counter, work } in bounded {
        let Some(left) = allowed.checked_sub(work) else { break };
        allowed = left;
        trace.blocks[head.index()].counter = Some(counter);
    }

    // A caller may call this trace many times without polling, so a callable trace with loops also polls on entry.
    let polls_on_entry = may_recur || (trace.is_callable && !loops.heads().is_empty());
    for &id in cfg.order() {
        let block = &mut trace.blocks[id.index()];
        let needs_poll = if id == BlockId(0) {
            polls_on_entry
        } else {
            loops.is_head(id) && block.counter.is_none()
        };
        if let Some(exit) = block.safepoint.take().filter(|_| needs_poll) {
            // The poll goes after any instructions in this block that define its snapshot's values.
            let (body, stored) = (&trace.block(id).body, &trace.snapshots[exit.index()]);
            let position =
                body.iter().rposition(|&inst| stored.values().any(|value| value == inst));
            let poll =
                trace.define(Inst::Poll(exit), Type::Int, (stored.exit.context, stored.exit.pc));
            trace.blocks[id.index()].body.insert(position.map_or(0, |last| last + 1), poll);
        }
    }
}

/// The best bound on an innermost loop, if it has a parameter that rises on every trip.
fn bound(
    trace: &Trace,
    cfg: &Cfg<BlockId>,
    body: &[BlockId],
    progress: &Progress,
) -> Option<Bounded> {
    if trace.insts_in(body).any(Inst::is_call) {
        return None;
    }
    let cost = |inst: &Inst| match inst {
        Inst::Load { from: address, .. }
        | Inst::Read { from: address, .. }
        | Inst::Store { to: address, .. }
            if !matches!(trace.inst(address.base), Inst::Pointer(_)) =>
        {
            CACHE_MISS
        }
        Inst::Probe { .. } | Inst::Scan { .. } => 2 * CACHE_MISS,
        _ => 1,
    };
    let (head, length) = (body[0], trace.insts_in(body).map(cost).sum::<u128>() + 1);
    let counted_by = |&counter: &Value| {
        let rises = |next: Value| {
            progress.increments.contains(&next)
                && matches!(*trace.inst(next), Inst::Binary(_, a, _) if a == counter)
        };
        let range = progress.param_ranges[counter.index()]?;
        let work = (u128::from(range.high.abs_diff(range.low)) + 1) * length;
        let always_rises =
            trace.next_values(head, counter, cfg).all(|next| next.is_some_and(rises));
        always_rises.then_some(Bounded { head, counter, work })
    };
    trace.block(head).params.iter().filter_map(counted_by).min_by_key(|bounded| bounded.work)
}
