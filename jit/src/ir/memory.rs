//! Addresses, and which accesses can touch the same memory.

use lvm_vm::index_type;

use super::Value;

index_type!(
    /// An alias region. Accesses in different regions never touch the same memory.
    Region, "region"
);

index_type!(
    /// A stretch of a trace in which one part of the heap does not change.
    Epoch, "epoch"
);

/// Holds static scalars and frames.
pub(crate) const SCALARS: Region = Region(0);
/// Holds the host's tables, which no trace writes.
pub(crate) const HOST: Region = Region(u32::MAX);
/// The region of a load that could read any variable. No store has this region.
pub(crate) const ANYWHERE: Region = Region(HOST.0 - 62);
/// Holds what a trace passes to the traces that it calls. The interpreter does not depend on it.
pub(crate) const PASSED: Region = Region(HOST.0 - 63);
/// The region of dummy stores, which only make Cranelift compute a value early. Nothing reads it.
pub(crate) const SINK: Region = Region(HOST.0 - 64);

/// The heap's alias classes. Each has its own epoch, so a store to one does not invalidate reads of the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// Words that never change once used: an array's bounds and storage, a single block's header, and texts.
    Layout,
    /// The lengths, storage, indexes and members of tuples, sets and tables.
    Members,
    Fields,
    /// The boxes and items that hold an array or a pointer, and the header of an array of rows. No
    /// trace overwrites these.
    Links,
    Boxes,
    Items,
    /// The counts of arrays' leading numbers.
    Numbers,
}

impl Part {
    pub const CHANGING: [Self; 6] =
        [Self::Members, Self::Fields, Self::Links, Self::Boxes, Self::Items, Self::Numbers];
    pub const COUNT: usize = 1 + Self::CHANGING.len();

    /// The part's alias region. Links, boxes and items share one, because a link is also a box or an item.
    pub fn region(self) -> Region {
        let shared = if matches!(self, Self::Boxes | Self::Items) { Self::Links } else { self };
        Region(HOST.0 - 2 - shared as u32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub base: Value,
    pub offset: i64,
    pub region: Region,
}

impl Address {
    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset.wrapping_add(bytes), ..self }
    }
}
