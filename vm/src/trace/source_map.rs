//! Maps an address in compiled code to the op that it came from.

use std::ops::Range;

use super::ContextId;
use crate::bytecode::Pc;

/// Empty unless the trace was compiled for a profiler.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    pub code: Range<usize>,
    /// The offset at which each range of code starts, and its index in `places`. Sorted by offset.
    pub stretches: Vec<(u32, u32)>,
    /// The offsets that are jumped to, in order.
    pub targets: Vec<u32>,
    pub places: Vec<(ContextId, Pc)>,
}

impl SourceMap {
    /// The place to charge for a sample at `address`. A signal arrives just after a slow instruction,
    /// so the previous byte is charged, unless `address` is a jump target.
    pub(super) fn place_at(&self, address: usize) -> Option<usize> {
        let offset = self.code.contains(&address).then(|| (address - self.code.start) as u32)?;
        let charged = if self.targets.binary_search(&offset).is_ok() {
            offset
        } else {
            offset.saturating_sub(1)
        };
        let stretch =
            self.stretches.partition_point(|&(start, _)| start <= charged).saturating_sub(1);
        self.stretches.get(stretch).map(|&(_, place)| place as usize)
    }
}
