//! Operations on values that fit a register.

use super::Fault;
use crate::bytecode::{Boundary, Comparison, Size, Width};
use crate::machine::Machine;

#[inline]
pub fn sign_extend(a: u64, width: Width) -> u64 {
    ((a << width.spare()) as i64 >> width.spare()) as u64
}

#[inline]
fn signed_pair(a: u64, b: u64, width: Width) -> Result<(i64, i64), Fault> {
    match sign_extend(b, width) {
        0 => Err(Fault::DivisionByZero),
        divisor => Ok((sign_extend(a, width) as i64, divisor as i64)),
    }
}

#[inline]
pub fn div(a: u64, b: u64, width: Width) -> Result<u64, Fault> {
    signed_pair(a, b, width).map(|(a, b)| a.wrapping_div(b) as u64 & width.mask())
}

#[inline]
pub fn rem(a: u64, b: u64, width: Width) -> Result<u64, Fault> {
    signed_pair(a, b, width).map(|(a, b)| a.wrapping_rem(b) as u64 & width.mask())
}

#[inline]
pub fn div_unsigned(a: u64, b: u64) -> Result<u64, Fault> {
    a.checked_div(b).ok_or(Fault::DivisionByZero)
}

#[inline]
pub fn shift(a: u64, count: u64, width: Width) -> u64 {
    match count as i64 {
        left @ 0..64 => a << left & width.mask(),
        right @ -63..0 => (a & width.mask()) >> -right,
        _ => 0,
    }
}

/// Ones' complement arithmetic is arithmetic modulo the word of all ones.
#[inline]
pub fn add_ones(a: u64, b: u64, width: Width) -> u64 {
    let modulus = width.mask();
    let (sum, carried) = (a & modulus).overflowing_add(b & modulus);
    let folded = (sum & modulus) + u64::from(carried || sum > modulus);
    if folded == modulus { 0 } else { folded }
}

#[inline]
pub fn mul_ones(a: u64, b: u64, width: Width) -> u64 {
    let product = u128::from(a & width.mask()) * u128::from(b & width.mask());
    add_ones(product as u64, (product >> width.bits()) as u64, width)
}

#[inline]
pub fn from_ones(a: u64, width: Width) -> u64 {
    let extended = sign_extend(a, width);
    extended.wrapping_add(extended >> 63)
}

#[inline]
pub fn to_ones(a: u64, width: Width) -> u64 {
    a.wrapping_sub(a >> 63) & width.mask()
}

#[inline]
pub fn bit_length(a: u64) -> u32 {
    64 - a.leading_zeros()
}

#[inline]
pub fn compare(a: u64, b: u64, test: Comparison) -> bool {
    // Shifting the operands to the top and flipping a sign bit lets one unsigned comparison serve every case.
    let key = |value: u64| (value << test.width.spare()) ^ (u64::from(test.signed) << 63);
    test.relation.holds(key(a).cmp(&key(b)))
}

/// A run of bits that is known to lie inside its bitstring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// How many bits lie below it.
    pub offset: u32,
    pub count: u32,
}

impl Field {
    /// The `count` bits from bit `first`, counting from 1, of a bitstring of `size`.
    #[inline]
    pub fn checked(
        first: u64,
        count: u64,
        size: Size,
        boundary: Boundary,
        machine: &Machine,
    ) -> Result<Self, Fault> {
        if count == 0 {
            return Ok(Self { offset: 0, count: 0 });
        }
        let (offset, bits) = (first.wrapping_sub(1), u64::from(size.bits()));
        if count > bits || offset > bits - count {
            let (first, count) = (first as i64, count as i64);
            return Err(Fault::FieldOutside { first, count, size: size.bits() });
        }
        let field = Self { offset: offset as u32, count: count as u32 };
        let word = machine.word.bits();
        if boundary == Boundary::OneWord
            && size.bits() > word
            && field.offset % word + field.count > word
        {
            return Err(Fault::FieldAcrossWords { first: first as i64, count: count as i64, word });
        }
        Ok(field)
    }

    /// A mask of the field's width, at most 64 bits, at the low end of a word.
    #[inline]
    pub fn mask(self) -> u64 {
        1u64.checked_shl(self.count).unwrap_or(0).wrapping_sub(1)
    }

    #[inline]
    pub fn extract(self, from: u64) -> u64 {
        from >> self.offset & self.mask()
    }

    #[inline]
    pub fn insert(self, into: u64, value: u64) -> u64 {
        into & !(self.mask() << self.offset) | (value & self.mask()) << self.offset
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SIXTY: Width = Width::of(60);

    proptest! {
        #[test]
        fn ones_complement_agrees_with_the_integers(a in -(1i64 << 29)..1 << 29, b in -(1i64 << 29)..1 << 29) {
            let word = |number: i64| to_ones(number as u64, SIXTY);
            prop_assert_eq!(add_ones(word(a), word(b), SIXTY), word(a + b));
            prop_assert_eq!(mul_ones(word(a), word(b), SIXTY), word(a * b));
            prop_assert_eq!(from_ones(word(a), SIXTY) as i64, a);
        }
    }

    #[test]
    fn minus_zero_is_read_as_zero_and_never_made() {
        let minus_zero = SIXTY.mask();
        assert_eq!(from_ones(minus_zero, SIXTY), 0);
        assert_eq!(add_ones(minus_zero, minus_zero, SIXTY), 0);
        assert_eq!(add_ones(5, minus_zero ^ 5, SIXTY), 0);
        assert_eq!(mul_ones(minus_zero, 9, SIXTY), 0);
    }

    #[test]
    fn the_most_negative_word_over_minus_one_wraps() {
        assert_eq!(div(1 << 63, u64::MAX, Width::FULL), Ok(1 << 63));
        assert_eq!(div(0x80, 0xFF, Width::of(8)), Ok(0x80));
        assert_eq!(rem(1 << 63, u64::MAX, Width::FULL), Ok(0));
    }
}
