//! L6's fields: bit fields of an array of words, located at run time from a pointer and a template.

use std::fmt;

use super::word::Field;
use crate::bytecode::Width;

/// How a word is read as a pointer into a store, whose first element has the address 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Addressing {
    /// How many low bits of a word form the pointer.
    pub width: Width,
    /// The lowest valid address. Any address below it or beyond the store is null.
    pub lowest: u8,
}

impl Addressing {
    /// The address of the word at `offset` from a pointer into a store of `length` words.
    #[inline(always)]
    pub fn address(self, pointer: u64, offset: i64, length: u32) -> Result<u64, PartFault> {
        let (pointer, valid) = (pointer & self.width.mask(), self.first()..=length.into());
        let address = pointer.wrapping_add_signed(offset);
        if !valid.contains(&pointer) {
            Err(PartFault::Null(pointer))
        } else if !valid.contains(&address) {
            Err(PartFault::Outside(address as i64))
        } else {
            Ok(address)
        }
    }

    #[inline]
    pub fn first(self) -> u64 {
        self.lowest.max(1).into()
    }
}

impl fmt::Display for Addressing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-bit pointers from {}", self.width.bits(), self.lowest)
    }
}

/// A field definition. The low byte is the width in bits, the next byte is the shift within the word, and the
/// rest is the signed offset of that word from the pointer. A width of 0 means that the field is undefined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Template(pub u64);

impl Template {
    pub const SHIFT_AT: u32 = 8;
    pub const OFFSET_AT: u32 = 16;

    #[inline]
    pub fn offset(self) -> i64 {
        self.0 as i64 >> Self::OFFSET_AT
    }

    #[inline]
    pub fn shift(self) -> u32 {
        (self.0 >> Self::SHIFT_AT) as u8 as u32
    }

    #[inline]
    pub fn count(self) -> u32 {
        self.0 as u8 as u32
    }

    /// The field's bits. Fails unless there are at least `least` of them and they lie within `word`.
    #[inline(always)]
    pub fn field(self, least: Width, word: Width) -> Result<Field, PartFault> {
        match (self.shift(), self.count()) {
            (offset, count) if count == 0 || offset + count > word.bits() => {
                Err(PartFault::Undefined)
            }
            (_, count) if count < least.bits() => Err(PartFault::Narrow(count)),
            (offset, count) => Ok(Field { offset, count }),
        }
    }
}

/// Why a field cannot be accessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PartFault {
    #[error("is not defined")]
    Undefined,
    #[error("has {0} bits, too few for a pointer")]
    Narrow(u32),
    #[error("is reached through the null pointer #{0:o}")]
    Null(u64),
    #[error("lies outside storage, at the address {}#{:o}", if *.0 < 0 { "-" } else { "" }, .0.unsigned_abs())]
    Outside(i64),
}
