//! How many blocks a unit has open at each instruction.

use super::{Op, Pc, Unit};

/// The number of open blocks just before each instruction. Front ends keep it the same on every path.
pub fn open_blocks(unit: &Unit) -> Vec<u32> {
    let mut counts = vec![None; unit.code.len()];
    let entries = unit.entries.iter().map(|entry| (entry.pc, entry.blocks));
    let mut pending: Vec<(Pc, u32)> = entries.chain([(Pc(0), 0)]).collect();
    while let Some((pc, count)) = pending.pop() {
        if counts[pc.index()].is_none() {
            counts[pc.index()] = Some(count);
            let after = match unit.code[pc.index()] {
                Op::Open {} => count.saturating_add(1),
                Op::Close {} => count.saturating_sub(1),
                _ => count,
            };
            pending.extend(unit.successors(pc).into_iter().map(|next| (next, after)));
        }
    }
    counts.into_iter().map(Option::unwrap_or_default).collect()
}
