//! Addresses, and which accesses can touch the same memory.

use lvm_vm::index_type;

use super::Value;

index_type!(
    /// Memory that no access of another region can touch.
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
/// For a load from a variable that could be any. There are no such stores.
pub(crate) const ANYWHERE: Region = Region(HOST.0 - 62);
/// Holds what a trace tells those that it calls. The interpreter does not depend on it.
pub(crate) const PASSED: Region = Region(HOST.0 - 63);
/// Takes the stores that only make Cranelift compute a value early. Nothing reads it.
pub(crate) const SINK: Region = Region(HOST.0 - 64);

/// The parts of the heap that change apart from one another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// What never changes once it has been used: an array's bounds and storage, a single block's header, a text.
    Layout,
    /// The lengths, storage, indexes and members of tuples, sets and tables.
    Members,
    Fields,
    /// The boxes and items that hold an array or a pointer, and the header of an array of rows. No trace
    /// stores over one of those.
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

    /// A link is a box or an item too.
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
