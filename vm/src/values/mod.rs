//! Values whose kind shows only at run time, the heap that holds their parts, and dynamic scope.

mod arena;
mod array;
mod budget;
mod heap;
mod pointer;
mod scopes;
mod text;
mod value;

pub use array::{Array, Bounds, Owner};
pub use budget::{Budget, OutOfMemory};
pub use heap::{Collections, Heap};
pub use pointer::Pointee;
pub use scopes::{Level, Saved, Scopes};
pub use text::Text;
pub use value::{Kind, Kinds, Value};

pub(crate) use pointer::Chain;

/// Where compiled code finds the parts of heap objects, in bytes from an object's start.
pub mod offsets {
    pub const ARRAY_LOWER: i64 = 8 * super::array::LOWER as i64;
    /// The number of elements that have storage: none, or all.
    pub const ARRAY_USABLE: i64 = 8 * super::array::USABLE as i64;
    pub const ARRAY_ITEMS: i64 = 8 * super::array::ITEMS as i64;
    pub const BOX_CONTENT: i64 = 8 * super::pointer::CONTENT as i64;
}
