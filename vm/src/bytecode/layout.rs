//! The layouts of heap blocks and tables, and the types that the linker checks.

use std::fmt;

use super::{CellId, Class, Mode, Size};
use crate::index_type;
use crate::runtime::Placement;

index_type!(
    /// A layout of the module.
    LayoutId, "layout"
);

/// The position of a field in its layout, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldNumber(pub u16);

impl FieldNumber {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for FieldNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "field {}", self.0)
    }
}

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    Bits(Size),
    Value,
}

impl Content {
    /// Its size in bytes: 1, 2, 4 or a multiple of 8.
    pub fn bytes(self) -> u32 {
        match self {
            Self::Bits(size) => Placement::stride_of(size, true),
            Self::Value => 8,
        }
    }

    /// The class of the operand that loads or stores it.
    pub fn class(self) -> Class {
        match self {
            Self::Bits(size) if size <= Size::REGISTER => Class::Word,
            Self::Bits(_) => Class::Reference,
            Self::Value => Class::Value,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub name: String,
    /// Its type as the source language writes it.
    pub declared: String,
    pub content: Content,
    /// How its bits are interpreted, if it holds bits.
    pub mode: Mode,
    /// How many times it is repeated: at least once.
    pub count: u32,
}

/// The fields of one *row* (record). Linking merges layouts that have the same name and the same `is_table`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    pub name: String,
    /// An earlier layout whose fields this one starts with. A single block of this layout is
    /// accepted wherever one of the prefix is expected.
    pub prefix: Option<LayoutId>,
    /// Whether it describes the rows of a table. If so, the last field is the key.
    pub is_table: bool,
    pub fields: Vec<Field>,
}

impl Layout {
    /// The most bytes in one row.
    pub const MAX_BYTES: u64 = 1 << 30;

    /// Where each field starts, in bytes, and how long a row is. Each field is aligned, and a key takes whole words.
    pub fn offsets(&self) -> (Vec<u64>, u64) {
        let (mut end, mut alignment) = (0u64, 1);
        let place = |(number, field): (usize, &Field)| {
            let is_key = self.is_table && number == self.fields.len();
            let bytes = u64::from(field.content.bytes()).max(if is_key { 8 } else { 1 });
            alignment = bytes.min(8).max(alignment);
            let start = end.next_multiple_of(bytes.min(8));
            end = (start + bytes * u64::from(field.count)).min(2 * Self::MAX_BYTES);
            start
        };
        let offsets = (1..).zip(&self.fields).map(place).collect();
        (offsets, end.next_multiple_of(alignment))
    }
}

/// The kind of object that holds the rows of a layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BlockKind {
    /// A block of one row.
    Single,
    /// A block of rows numbered from 1.
    Array,
    /// A table, whose rows are numbered from 1. Row 0 is blank, and stands for absent keys.
    Table,
}

/// What a table lookup does with its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Seek {
    Find,
    /// Adds a blank row if the key is absent.
    Make,
    /// Removes the key's row, and moves the last row into its place.
    Drop,
}

/// The initial value of a cell that does not start undefined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Start {
    pub cell: CellId,
    /// The layout of a new block or table to start with.
    pub object: Option<LayoutId>,
    /// The layout and length of an array to start with. The first field of each row is then
    /// initialised as `object` says.
    pub array: Option<(LayoutId, u32)>,
    /// Whether the value starts in a heap box.
    pub is_boxed: bool,
}

/// A type of the source language, as a path: its supertypes from the most general, then the type itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TypePath(pub Vec<String>);

impl TypePath {
    pub fn of(name: impl Into<String>) -> Self {
        Self(vec![name.into()])
    }

    /// Whether a value could have both types, that is, one is a subtype of the other.
    pub fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(ours, theirs)| ours == theirs)
    }
}

impl fmt::Display for TypePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.last().map_or("undefined", String::as_str))
    }
}

/// The source-level signature that a procedure has, or that a call expects. Memory
/// safety does not depend on it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Interface {
    pub parameters: Vec<TypePath>,
    /// A call that leaves this `None` accepts any result type.
    pub result: Option<TypePath>,
}
