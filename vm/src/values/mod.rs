//! Dynamically typed values, their heap, and dynamic scope.

mod accessor;
mod arena;
mod array;
mod block;
mod budget;
mod collection;
mod cursor;
mod equality;
mod extent;
mod heap;
mod index;
mod intrinsic;
mod long;
mod map;
mod marker;
mod pointer;
mod resolved_layout;
mod scopes;
mod set;
mod spans;
mod table;
mod text;
mod value;

pub use array::{Array, Bounds, Owner};
pub use block::{Block, FieldLocation};
pub use budget::{Budget, OutOfMemory};
pub use collection::{Collection, Set, Tuple};
pub use heap::{Collections, Heap};
pub use intrinsic::{Case, Intrinsic, Ranks};
pub use pointer::Pointee;
pub use resolved_layout::{LayoutTable, ResolvedLayout};
pub use scopes::{Level, Scopes};
pub use spans::{NewSpan, SpanIntrinsic, Spans, StorageSpan};
pub use text::Text;
pub use value::{Kind, Kinds, Value};

pub(crate) use accessor::Accessor;
pub(crate) use block::Selection;

/// Where compiled code finds the parts of heap objects, in bytes from an object's start.
pub mod offsets {
    pub use super::resolved_layout::{ARRAY_FLAG, COUNT_SHIFT, TABLE_FLAG};

    pub use super::equality::MIXING;
    pub use super::index::{SCATTERING, SIZE_BITS, SLOT_SHIFT, SPARSE_BITS};
    pub use super::map::ROW_WORDS as MAP_ROW_WORDS;
    pub use super::set::FEW as FEW_MEMBERS;
    pub use super::text::{BLANKS, LENGTH_SHIFT, SHORT_FLAG, SHORT_LENGTH, WIDE_FLAG};

    pub const TEXT_START: i64 = 8 * super::text::START as i64;
    pub const SET_INDEX: i64 = 8 * super::collection::INDEX as i64;
    pub const SET_MAP: i64 = 8 * super::collection::MAP as i64;
    pub const TABLE_INDEX: i64 = 8 * super::table::INDEX as i64;
    pub const TABLE_CAPACITY: i64 = 8 * super::table::CAPACITY as i64;
    pub const TABLE_ROWS: i64 = 8 * super::table::ROWS as i64;
    pub const COLLECTION_LENGTH: i64 = 8 * super::collection::LENGTH as i64;
    pub const COLLECTION_ITEMS: i64 = 8 * super::collection::ITEMS as i64;
    pub const COLLECTION_HASH: i64 = 8 * super::collection::HASH as i64;
    /// The low half of this word is the capacity, and the high half is 0 unless it is shared.
    pub const COLLECTION_CAPACITY: i64 = 8 * super::collection::CAPACITY as i64;
    /// One byte, which is 1 once the collection is shared.
    pub const COLLECTION_SHARED: i64 = 8 * super::collection::CAPACITY as i64 + 4;
    /// The size of a box in words: its content, its cell and its level.
    pub const BOX_WORDS: usize = super::pointer::BOX_WORDS;
    pub const ARRAY_LOWER: i64 = 8 * super::array::LOWER as i64;
    /// The number of elements that have storage: none, or all.
    pub const ARRAY_USABLE: i64 = 8 * super::array::USABLE as i64;
    pub const ARRAY_ORIGIN: i64 = 8 * super::array::ORIGIN as i64;
    pub const ARRAY_NUMBERS: i64 = 8 * super::array::NUMBERS as i64;
    /// A pointer to an element holds its array, its subscript, and at this offset the element's
    /// word index in the heap.
    pub const ITEM_WORD: i64 = 8 * super::pointer::ITEM_WORD as i64;
    pub const BOX_CONTENT: i64 = 8 * super::pointer::CONTENT as i64;
}
