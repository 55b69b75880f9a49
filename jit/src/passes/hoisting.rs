//! Hoists loop-invariant guards, loads and arithmetic out of each loop.
//!
//! The builder puts the guards that make a load safe before it, and they are invariant whenever its address is. So
//! an invariant load is hoisted together with its guards. A hoisted guard can fail even though the loop would have
//! ended before reaching it. If that keeps happening, the next version of the trace does not hoist from that loop.

use lvm_vm::runtime::Access;
use rustc_hash::FxHashSet;

use crate::cfg::{Dominators, LoopForest};
use crate::ir::{
    ANYWHERE, Address, BlockId, Callee, HOST, Inst, Part, Pointer, Preheader, Region, SCALARS,
    Trace, Value,
};

/// What a loop may store to.
#[derive(Default)]
struct Stores {
    /// The offsets of the static words that are stored to. `regions` covers all other stores.
    statics: FxHashSet<i64>,
    regions: FxHashSet<Region>,
    is_anything: bool,
}

impl Stores {
    fn of(trace: &Trace, body: &[BlockId]) -> Self {
        let mut stores = Self::default();
        for inst in trace.insts_in(body) {
            match *inst {
                Inst::Store { to, bytes, .. } if trace.is_static(to, bytes) => {
                    _ = stores.statics.insert(to.offset)
                }
                Inst::Store { to, .. } => _ = stores.regions.insert(to.region),
                Inst::Call { callee: Callee::Routine(_, Access::None | Access::Reads), .. } => {
                    stores.regions.extend(Part::CHANGING.map(Part::region))
                }
                Inst::Call { .. } => stores.is_anything = true,
                _ => {}
            }
        }
        stores
    }

    fn spare(&self, trace: &Trace, from: Address, bytes: u32) -> bool {
        let is_stored = match from.region {
            SCALARS if trace.is_static(from, bytes) => self.statics.contains(&from.offset),
            SCALARS => !self.statics.is_empty(),
            ANYWHERE => !(self.statics.is_empty() && self.regions.is_empty()),
            _ => false,
        };
        from.region == HOST
            || !(is_stored || self.is_anything || self.regions.contains(&from.region))
    }
}

pub(super) fn hoist(trace: &mut Trace) {
    let cfg = trace.cfg();
    let Some(loops) = LoopForest::of(&cfg).filter(|loops| !loops.heads().is_empty()) else {
        return;
    };
    let (dominators, mut bodies) = (Dominators::of(&cfg), vec![Vec::new(); trace.blocks.len()]);
    for &block in cfg.order() {
        loops.around(block).for_each(|head| bodies[head.index()].push(block));
    }
    // Inner loops go first, so that what is hoisted from one can then be hoisted from the loop around it.
    for &head in loops.heads().iter().rev() {
        let (latches, before): (Vec<_>, Vec<_>) =
            cfg.predecessors(head).iter().partition(|&&from| cfg.rank(from) >= cfg.rank(head));
        let (Some(preheader_state), &[&before]) = (trace.block(head).preheader_state, &before[..])
        else {
            continue;
        };
        let is_on_every_trip =
            |block| latches.iter().all(|&&latch| dominators.dominates(block, latch));
        let moved =
            take_invariants(trace, &bodies[head.index()], preheader_state, is_on_every_trip);
        trace.blocks[before.index()].body.extend(moved);
    }
}

fn take_invariants(
    trace: &mut Trace,
    body: &[BlockId],
    preheader_state: Preheader,
    is_on_every_trip: impl Fn(BlockId) -> bool,
) -> Vec<Value> {
    let defined = body
        .iter()
        .flat_map(|&block| trace.block(block).params.iter().chain(&trace.block(block).body));
    let (mut varying, stores, mut moved) =
        (FxHashSet::from_iter(defined.copied()), Stores::of(trace, body), Vec::new());
    for &block in body.iter().filter(|&&block| is_on_every_trip(block)) {
        let mut insts = std::mem::take(&mut trace.blocks[block.index()].body);
        insts.retain(|&value| {
            let inst = trace.inst(value);
            let can_move = match *inst {
                Inst::Binary(..)
                | Inst::Unary(..)
                | Inst::Test(..)
                | Inst::Within(..)
                | Inst::Select(..) => true,
                Inst::Read { epoch, .. } => epoch <= preheader_state.last_epoch,
                // Reloading a session field costs no more than reloading a spilled register, so it is not hoisted.
                Inst::Load { from, bytes, .. } => {
                    *trace.inst(from.base) != Inst::Pointer(Pointer::Session)
                        && stores.spare(trace, from, bytes)
                }
                Inst::Guard { exit, .. } => trace.snapshots[exit.index()].exit.starts_over(),
                _ => false,
            };
            let moves =
                can_move && inst.operands().iter().all(|operand| !varying.contains(operand));
            if moves {
                if let Inst::Guard { exit, .. } = &mut trace.insts[value.index()] {
                    *exit = preheader_state.exit;
                }
                varying.remove(&value);
                moved.push(value);
            }
            !moves
        });
        trace.blocks[block.index()].body = insts;
    }
    moved
}
