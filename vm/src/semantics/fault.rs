//! The ways in which an op can fail.

use super::descriptor::DescriptorFault;
use super::part::PartFault;
use crate::values::{Bounds, Kind, OutOfMemory};

/// Why an op failed. The op has changed nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("division by zero")]
    DivisionByZero,
    #[error("real overflow: the result is too large")]
    RealOverflow,
    #[error("square root of the negative number {0:?}")]
    NegativeRoot(f64),
    #[error("the real {0:?} is too large for an integer")]
    RealTooLarge(f64),
    #[error("subscript {index} is outside 1 to {length}, in {array}")]
    Subscript { array: Box<str>, index: i64, length: u32 },
    #[error("the field of {count} bits at bit {first} is outside a value of {size} bits")]
    FieldOutside { first: i64, count: i64, size: u32 },
    #[error("the field of {count} bits at bit {first} crosses a boundary of the {word}-bit words")]
    FieldAcrossWords { first: i64, count: i64, word: u32 },
    #[error(
        "invalid character string: length {length} and origin {origin} do not fit {size} bits \
         (it is unset, no string, or too long for its variable or its origin)"
    )]
    InvalidString { length: u64, origin: u64, size: u32 },
    #[error("character {index} is outside a string of length {length}")]
    CharacterOutside { index: i64, length: u64 },
    #[error(
        "the substring of {count} characters at {first} is outside a string of length {length}"
    )]
    SubstringOutside { first: i64, count: i64, length: u64 },
    #[error("a string of {length} characters is longer than this machine's limit of {longest}")]
    StringTooLong { length: u64, longest: u64 },
    #[error("the field {0}")]
    Part(#[from] PartFault),
    #[error(transparent)]
    Descriptor(#[from] DescriptorFault),
    #[error("the value is undefined")]
    Undefined,
    #[error("the op cannot use a value of the kind {0}")]
    WrongKind(Kind),
    #[error("subscript {index} is outside {} to {}", bounds.lower(), bounds.upper())]
    Index { index: i64, bounds: Bounds },
    #[error("the pointer is null, where {wanted} is needed")]
    NullPointer { wanted: Box<str> },
    #[error("the procedure takes another number of arguments")]
    ArgumentCount,
    /// The op runs again after a garbage collection. The module's handler is not called.
    #[error("a collection is due")]
    CollectionDue,
    /// Like `CollectionDue`, but if the op fails again the run stops.
    #[error("the memory limit was reached")]
    OutOfMemory,
    /// A routine gave up because an interrupt is pending. The module's handler is not called.
    #[error("the run was stopped")]
    StopWanted,
    /// From a library routine of a language whose errors have codes.
    #[error("{} {}", .0.0, .0.1)]
    Coded(Box<(&'static str, String)>),
    /// The bytecode or the embedder did something invalid, such as `Retry` outside a handler.
    #[error("{0}")]
    Control(&'static str),
    /// Any other error, with its message, as from a `Fail` op or a library routine.
    #[error("{0}")]
    Other(String),
    /// A library routine has reached a limit that the language sets.
    #[error("{0}")]
    Limit(String),
    /// The reader of the program's output has closed it, as with a broken pipe.
    #[error("the output was closed")]
    OutputClosed,
}

impl From<OutOfMemory> for Fault {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl Fault {
    /// The number that a module's handler is given.
    pub fn code(&self) -> u64 {
        match self {
            Self::DivisionByZero => 1,
            Self::RealOverflow | Self::RealTooLarge(_) => 2,
            Self::NegativeRoot(_) => 3,
            Self::Subscript { .. } | Self::Index { .. } | Self::Descriptor(_) => 4,
            Self::FieldOutside { .. } | Self::FieldAcrossWords { .. } | Self::Part(_) => 5,
            Self::InvalidString { .. }
            | Self::CharacterOutside { .. }
            | Self::SubstringOutside { .. }
            | Self::StringTooLong { .. } => 6,
            Self::Control(_)
            | Self::CollectionDue
            | Self::StopWanted
            | Self::OutOfMemory
            | Self::Limit(_) => 7,
            Self::Other(_) | Self::NullPointer { .. } | Self::Coded(_) | Self::OutputClosed => 8,
            Self::Undefined => 9,
            Self::WrongKind(_) | Self::ArgumentCount => 10,
        }
    }
}
