//! What the ops that follow pointers, or decode descriptors, and `Counting`, have met while recording.

use std::ops::{BitOr, RangeInclusive};

use crate::semantics::real;
use crate::values::{Kinds, Value};

/// The longest chain of boxes that a trace follows inline.
const MAX_BOXES: usize = 3;

/// A set of cases. A trace handles those that were seen, and leaves at any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seen(pub(super) u32);

impl Seen {
    pub const NOTHING: Self = Self(0);
    /// The bits below this one each stand for a chain of so many boxes.
    const OTHER_PATH: u32 = 1 << (MAX_BOXES + 1);
    const NUMBER: u32 = Self::OTHER_PATH << 1;
    const NO_NUMBER: u32 = Self::NUMBER << 1;
    /// The first of two bits for each operand of `Counting`: that it has been whole, and that it has not.
    const WHOLE: u32 = Self::NO_NUMBER << 1;

    /// The first of a bit for each of them: that it has been too large for [`Self::SMALL_BITS`].
    const LARGE: u32 = Self::WHOLE << 6;
    /// The product of two sums of such numbers is still exact as a double.
    pub const SMALL_BITS: u32 = 22;

    #[inline]
    pub(crate) fn counters(numbers: [f64; 3]) -> Self {
        let bits = |(position, number): (u32, f64)| {
            let is_large = number.abs() >= f64::from(1 << Self::SMALL_BITS);
            Self::WHOLE << (2 * position + u32::from(!real::is_small_whole(number)))
                | (Self::LARGE * u32::from(is_large)) << position
        };
        Self((0..).zip(numbers).map(bits).sum())
    }

    pub fn only_small(self, position: u16) -> bool {
        self.0 & Self::LARGE << position == 0
    }

    /// Whether that operand has been whole every time.
    pub fn only_wholes(self, position: u16) -> bool {
        (self.0 >> (2 * position)) & (3 * Self::WHOLE) == Self::WHOLE
    }

    #[inline]
    pub(crate) fn path(boxes: Option<usize>) -> Self {
        Self(boxes.filter(|&boxes| boxes <= MAX_BOXES).map_or(Self::OTHER_PATH, |boxes| 1 << boxes))
    }

    #[inline]
    pub(crate) fn ending(is_number: bool) -> Self {
        Self(if is_number { Self::NUMBER } else { Self::NO_NUMBER })
    }

    #[inline]
    pub(crate) fn of_store(through: Value) -> Self {
        let is_boxed = through.is(Kinds::BOXES);
        Self::path((is_boxed || through.is(Kinds::DIRECT)).then_some(is_boxed.into()))
    }

    /// The fewest and most boxes passed, if every chain was a short one of boxes.
    pub fn boxes(self) -> Option<RangeInclusive<u32>> {
        let lengths = self.0 & (Self::OTHER_PATH - 1);
        (lengths != 0 && self.0 & Self::OTHER_PATH == 0)
            .then(|| lengths.trailing_zeros()..=lengths.ilog2())
    }

    /// The ones of a descriptor's format go in the low half, and its zeros in the high.
    #[inline]
    pub(crate) fn format(format: u16) -> Self {
        Self(u32::from(!format) << 16 | u32::from(format))
    }

    /// The format, if only one has been met.
    pub fn only_format(self) -> Option<u16> {
        Some(self.0 as u16).filter(|&format| Self::format(format) == self)
    }

    pub fn only_numbers(self) -> bool {
        self.0 & (Self::NUMBER | Self::NO_NUMBER) == Self::NUMBER
    }
}

impl BitOr for Seen {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
