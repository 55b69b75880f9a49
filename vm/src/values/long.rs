//! Integers and bit strings of any length. The representation is canonical: the short form is used
//! whenever it fits.

use std::ops::Range;

use num_bigint::{BigInt, BigUint, Sign};

use super::budget::OutOfMemory;
use super::heap::Heap;
use super::value::{Kind, Value};
use crate::semantics::wide::{self, Limbs};

/// The most bits in a short bit string. A one bit just above them marks the length.
const SHORT_BITS: u64 = 31;

/// The object's size in words. Its header is the length in bits, shifted left by one,
/// with the sign in the low bit.
pub(super) fn words_of(header: u64) -> usize {
    1 + (header >> 1).div_ceil(64) as usize
}

impl Heap {
    fn new_long(
        &mut self,
        kind: Kind,
        header: u64,
        limbs: impl Iterator<Item = u64>,
    ) -> Result<Value, OutOfMemory> {
        let start = self.allocate(words_of(header))?;
        let words = &mut self.arena.words[start..start + words_of(header)];
        words.iter_mut().zip([header].into_iter().chain(limbs)).for_each(|(word, new)| *word = new);
        Ok(Value::object(kind, start))
    }

    fn limbs(&self, long: Value) -> &[u64] {
        &self.arena.words[long.start() + 1..long.start() + words_of(self.field(long, 0))]
    }

    pub fn new_integer(&mut self, number: &BigInt) -> Result<Value, OutOfMemory> {
        let header = number.bits() << 1 | u64::from(number.sign() == Sign::Minus);
        let short = i64::try_from(number).ok().and_then(Value::integer);
        short.map_or_else(|| self.new_long(Kind::Long, header, number.iter_u64_digits()), Ok)
    }

    pub fn integer(&self, value: Value) -> Option<BigInt> {
        let long = || {
            let sign = if self.field(value, 0) & 1 == 1 { Sign::Minus } else { Sign::Plus };
            BigInt::from_biguint(sign, wide::to_number(self.limbs(value)))
        };
        value.as_integer().map(BigInt::from).or_else(|| value.is(Kind::Long).then(long))
    }

    /// The length of a bit string, or of an integer's magnitude.
    pub fn bit_count(&self, value: Value) -> Option<u64> {
        match value.kind() {
            Kind::Long | Kind::LongBits => Some(self.field(value, 0) >> 1),
            Kind::Bits => Some((value.payload() | 1).ilog2().into()),
            _ => value.as_integer().map(|number| wide::bit_length(&[number.unsigned_abs()])),
        }
    }

    /// A bit string of the low `length` bits of `limbs`, zero-extended if need be.
    pub fn new_bit_string(&mut self, limbs: &[u64], length: u64) -> Result<Value, OutOfMemory> {
        let limb = |index: usize| match length - 64 * index as u64 {
            bits @ ..64 => wide::limb(limbs, index) & ((1 << bits) - 1),
            _ => wide::limb(limbs, index),
        };
        match length {
            ..=SHORT_BITS => Ok(Value::of_bits((1 << length | limb(0)) as u32)),
            _ => self.new_long(
                Kind::LongBits,
                length << 1,
                (0..length.div_ceil(64) as usize).map(limb),
            ),
        }
    }

    /// A range of the bits of a bit string, counted from its lowest, without copying the rest.
    /// Panics if it is out of range.
    pub fn bits_of(&self, value: Value, range: Range<usize>) -> BigUint {
        let short = [value.payload()];
        let limbs = if value.is(Kind::LongBits) { self.limbs(value) } else { &short };
        let around = wide::to_number(&limbs[range.start / 64..range.end.div_ceil(64)]);
        (around >> (range.start % 64)) & ((BigUint::from(1u8) << range.len()) - 1u8)
    }

    /// The bits of a bit string, lowest first, and its length.
    pub fn bit_string(&self, value: Value) -> Option<(Limbs, u64)> {
        let length = self.bit_count(value)?;
        match value.kind() {
            Kind::Bits => {
                Some((Limbs::from_slice(&[value.payload() & ((1 << length) - 1)]), length))
            }
            Kind::LongBits => Some((self.limbs(value).into(), length)),
            _ => None,
        }
    }
}
