//! Values whose kind shows only at run time, the heap that holds their parts, and dynamic scope.

mod arena;
mod array;
mod block;
mod budget;
mod collection;
mod equality;
mod extent;
mod geometry;
mod heap;
mod indexes;
mod long;
mod marker;
mod pointer;
mod scopes;
mod set;
mod table;
mod text;
mod value;

pub use array::{Array, Bounds, Owner};
pub use block::{Block, Spot};
pub use budget::{Budget, OutOfMemory};
pub use collection::{Collection, Set, Tuple};
pub use geometry::{Geometries, Geometry};
pub use heap::{Collections, Heap};
pub use pointer::Pointee;
pub use scopes::{Level, Saved, Scopes};
pub use text::Text;
pub use value::{Kind, Kinds, Value};

pub(crate) use block::Selection;
pub(crate) use pointer::Chain;

/// Where compiled code finds the parts of heap objects, in bytes from an object's start.
pub mod offsets {
    pub use super::geometry::{ARRAY_FLAG, COUNT_SHIFT, TABLE_FLAG};

    pub const TABLE_ROWS: i64 = 8 * super::table::ROWS as i64;
    pub const COLLECTION_LENGTH: i64 = 8 * super::collection::LENGTH as i64;
    pub const COLLECTION_ITEMS: i64 = 8 * super::collection::ITEMS as i64;
    /// One byte, which is 1 once the collection is shared.
    pub const COLLECTION_SHARED: i64 = 8 * super::collection::CAPACITY as i64 + 4;
    pub const BOX_WORDS: usize = super::pointer::BOX_WORDS;
    pub const ARRAY_LOWER: i64 = 8 * super::array::LOWER as i64;
    /// The number of elements that have storage: none, or all.
    pub const ARRAY_USABLE: i64 = 8 * super::array::USABLE as i64;
    pub const ARRAY_ITEMS: i64 = 8 * super::array::ITEMS as i64;
    pub const BOX_CONTENT: i64 = 8 * super::pointer::CONTENT as i64;
}
