//! The parameters that instructions carry beside their operands.

use std::cmp::Ordering;
use std::fmt;

use bincode::de::Decoder;
use bincode::error::DecodeError;
use bincode::{Decode, Encode};

use crate::semantics::descriptor::{RingEnd, Words};

/// A number of bits that fits a register: 1 to 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Width(u8);

impl Width {
    pub const FULL: Self = Self(64);

    pub fn new(bits: u32) -> Option<Self> {
        (1..=64).contains(&bits).then_some(Self(bits as u8))
    }

    /// For constant widths. Panics unless `bits` is 1 to 64.
    pub const fn of(bits: u8) -> Self {
        assert!(bits >= 1 && bits <= 64);
        Self(bits)
    }

    #[inline]
    pub fn bits(self) -> u32 {
        self.0.into()
    }

    /// How many of a register's bits lie above this width.
    #[inline]
    pub fn spare(self) -> u32 {
        64u32.wrapping_sub(self.bits()) & 63
    }

    /// The word whose low `bits` are ones.
    #[inline]
    pub fn mask(self) -> u64 {
        u64::MAX >> self.spare()
    }
}

/// The length of a bitstring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode)]
#[repr(transparent)]
pub struct Size(u32);

impl Size {
    pub const BIT: Self = Self(1);
    pub const REGISTER: Self = Self(64);
    /// This limit keeps the slowest single op, a decimal conversion, well under a second.
    pub const MAX: Self = Self(1 << 20);

    pub fn new(bits: u64) -> Option<Self> {
        (1..=u64::from(Self::MAX.0)).contains(&bits).then_some(Self(bits as u32))
    }

    #[inline]
    pub fn bits(self) -> u32 {
        self.0
    }

    /// How many 64-bit limbs hold it.
    #[inline]
    pub fn limbs(self) -> usize {
        self.0.div_ceil(64) as usize
    }

    /// The same number as a width, if a register can hold it.
    pub fn width(self) -> Option<Width> {
        Width::new(self.0)
    }

    /// The width of the lowest limb.
    #[inline]
    pub fn low_width(self) -> Width {
        Width(self.0.min(64) as u8)
    }

    /// A mask of the bits of limb number `limb` that lie within this size.
    #[inline]
    pub fn limb_mask(self, limb: usize) -> u64 {
        match (self.0 as usize).saturating_sub(limb * 64) {
            bits @ 0..64 => (1 << bits) - 1,
            _ => u64::MAX,
        }
    }
}

impl From<Width> for Size {
    fn from(width: Width) -> Self {
        Self(width.bits())
    }
}

// Stored JIT profiles contain sizes, so decoding must check the range.
impl<Context> Decode<Context> for Size {
    fn decode<D: Decoder>(decoder: &mut D) -> Result<Self, DecodeError> {
        Self::new(u32::decode(decoder)?.into()).ok_or(DecodeError::Other("a size is out of range"))
    }
}
bincode::impl_borrow_decode!(Size);

impl fmt::Display for Width {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Which outcomes of a comparison count as true. The value has a bit for less, equal and greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less = 0b001,
    Equal = 0b010,
    AtMost = 0b011,
    Greater = 0b100,
    Unequal = 0b101,
    AtLeast = 0b110,
}

impl Relation {
    #[inline]
    pub fn holds(self, ordering: Ordering) -> bool {
        self as u8 >> (ordering as i8 + 1) & 1 == 1
    }

    /// The relation that holds exactly when this one does not.
    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::AtLeast,
            Self::Equal => Self::Unequal,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Less,
        }
    }

    /// The same relation with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::Equal | Self::Unequal => self,
        }
    }

    /// Whether it distinguishes less from greater, unlike `Equal` and `Unequal`.
    pub fn is_order(self) -> bool {
        self.mirrored() != self
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Less => "<",
            Self::Equal => "=",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::Unequal => "!=",
            Self::AtLeast => ">=",
        })
    }
}

/// A test on the low `width` bits of two words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Comparison {
    pub relation: Relation,
    pub signed: bool,
    pub width: Width,
}

impl Comparison {
    pub fn unsigned(relation: Relation) -> Self {
        Self { relation, signed: false, width: Width::FULL }
    }

    pub fn signed(relation: Relation, width: Width) -> Self {
        Self { relation, signed: true, width }
    }

    pub fn negated(self) -> Self {
        Self { relation: self.relation.negated(), ..self }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.relation, if self.signed { 's' } else { 'u' }, self.width)
    }
}

/// Whether a field may cross a word boundary of the target machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Boundary {
    Any,
    OneWord,
}

impl fmt::Display for Boundary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Any => "any",
            Self::OneWord => "one-word",
        })
    }
}

/// An unsigned operation on bitstrings of any length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WideOperation {
    And,
    Or,
    Xor,
    Add,
    Sub,
    Mul,
    Div,
}

/// An operation on reals whose result must be finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
    /// The quotient, truncated towards zero.
    Quotient,
    /// The remainder that goes with `Quotient`.
    Remainder,
}

macro_rules! display_in_lower_case {
    ($($name:ty),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&format!("{self:?}").to_lowercase())
            }
        }
    )*};
}

display_in_lower_case!(
    super::BlockKind,
    super::Seek,
    WideOperation,
    Arithmetic,
    crate::values::Kind,
    Words,
    RingEnd
);
