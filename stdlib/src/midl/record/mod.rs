//! The body of a binary record: one item with all that it reaches. `docs/formats.md` has the layout.

mod decode;
mod encode;

use lvm_vm::bytecode::{BlockKind, Content, Layout};

pub(super) use decode::{Decoded, decode};
pub(super) use encode::encode;

/// The tag bytes that start each encoded value or object.
mod tag {
    pub const UNDEFINED: u8 = 0;
    pub const INTEGER: u8 = 1;
    pub const REAL: u8 = 2;
    /// An atom or an entry.
    pub const MARK: u8 = 3;
    pub const BLOCK: u8 = 4;
    /// One of the objects that have been listed.
    pub const OBJECT: u8 = 5;

    pub const LONG: u8 = 6;
    pub const STRING: u8 = 7;
    pub const BITS: u8 = 8;
    pub const TUPLE: u8 = 9;
    pub const SET: u8 = 10;
}

const HOLDERS: [BlockKind; 3] = [BlockKind::Single, BlockKind::Array, BlockKind::Table];

/// A hash of a layout's fields, which distinguishes layouts that have the same name.
fn fingerprint(layout: &Layout) -> u64 {
    let describe = |field: &lvm_vm::bytecode::Field| {
        let bits = if let Content::Bits(size) = field.content { size.bits() } else { 0 };
        format!("{} {} {} {bits};", field.name, field.declared, field.count)
    };
    crc32fast::hash(layout.fields.iter().map(describe).collect::<String>().as_bytes()).into()
}
