//! Operations on bitstrings of any length, held as slices of 64-bit limbs. The least significant
//! limb is first, and limbs past the end count as zero.

use std::cmp::Ordering;

use num_bigint::BigUint;
use smallvec::SmallVec;

use super::Fault;
use super::word::{self, Field};
use crate::bytecode::{Size, WideOperation};

/// A bitstring that needs no allocation up to about the size of a line of text.
pub type Limbs = SmallVec<[u64; 18]>;

/// Schoolbook multiplication is used while the shorter factor has at most this many limbs. Beyond
/// that, a subquadratic algorithm is.
const MAX_LONG_HAND: usize = 32;

#[inline]
pub fn limb(a: &[u64], index: usize) -> u64 {
    a.get(index).copied().unwrap_or(0)
}

/// A bitstring of exactly `size` bits, whose limbs are given by `make`.
#[inline]
pub fn build(size: Size, make: impl FnMut(usize) -> u64) -> Limbs {
    let mut limbs: Limbs = (0..size.limbs()).map(make).collect();
    limbs[size.limbs() - 1] &= size.limb_mask(size.limbs() - 1);
    limbs
}

/// `a`, truncated or zero-extended to `size`.
pub fn resize(a: &[u64], size: Size) -> Limbs {
    build(size, |index| limb(a, index))
}

pub fn not(a: &[u64], size: Size) -> Limbs {
    build(size, |index| !limb(a, index))
}

pub fn operate(operation: WideOperation, a: &[u64], b: &[u64], size: Size) -> Result<Limbs, Fault> {
    let mut result = Limbs::from_elem(0, size.limbs());
    operate_into(&mut result, operation, a, b, size)?;
    Ok(result)
}

/// Computes `a operation b` into `result`, which must be zeroed and have `size.limbs()` limbs.
#[inline]
pub fn operate_into(
    result: &mut [u64],
    operation: WideOperation,
    a: &[u64],
    b: &[u64],
    size: Size,
) -> Result<(), Fault> {
    let mut carry = false;
    let mut by_limbs = |combine: fn(u64, u64, bool) -> (u64, bool)| {
        for (index, own) in result.iter_mut().enumerate() {
            (*own, carry) = combine(limb(a, index), limb(b, index), carry);
        }
    };
    match operation {
        WideOperation::And => by_limbs(|a, b, _| (a & b, false)),
        WideOperation::Or => by_limbs(|a, b, _| (a | b, false)),
        WideOperation::Xor => by_limbs(|a, b, _| (a ^ b, false)),
        WideOperation::Add => by_limbs(u64::carrying_add),
        WideOperation::Sub => by_limbs(u64::borrowing_sub),
        WideOperation::Mul => multiply(result, significant(a), significant(b)),
        WideOperation::Div => divide(result, significant(a), significant(b))?,
    }
    result[size.limbs() - 1] &= size.limb_mask(size.limbs() - 1);
    Ok(())
}

fn significant(a: &[u64]) -> &[u64] {
    &a[..a.iter().rposition(|&limb| limb != 0).map_or(0, |top| top + 1)]
}

fn multiply(result: &mut [u64], a: &[u64], b: &[u64]) {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    if short.len() > MAX_LONG_HAND {
        return fill_from(result, &(to_number(a) * to_number(b)));
    }
    for (row, &factor) in short.iter().enumerate().take(result.len()) {
        let mut carry = 0;
        for (sum, &limb) in result[row..].iter_mut().zip(long.iter().chain(&[0])) {
            (*sum, carry) = limb.carrying_mul_add(factor, carry, *sum);
        }
    }
}

fn divide(result: &mut [u64], a: &[u64], b: &[u64]) -> Result<(), Fault> {
    match *b {
        [] => return Err(Fault::DivisionByZero),
        // This is the common case, and needs no allocation.
        [divisor] => {
            let mut remainder = 0;
            for (index, &limb) in a.iter().enumerate().rev() {
                let quotient = match remainder {
                    0 => limb / divisor,
                    _ => {
                        ((u128::from(remainder) << 64 | u128::from(limb)) / u128::from(divisor))
                            as u64
                    }
                };
                remainder = limb.wrapping_sub(quotient.wrapping_mul(divisor));
                result.get_mut(index).into_iter().for_each(|own| *own = quotient);
            }
        }
        _ => fill_from(result, &(to_number(a) / to_number(b))),
    }
    Ok(())
}

fn fill_from(result: &mut [u64], number: &BigUint) {
    result.iter_mut().zip(number.iter_u64_digits()).for_each(|(own, limb)| *own = limb);
}

pub fn to_number(a: &[u64]) -> BigUint {
    BigUint::new(a.iter().flat_map(|&limb| [limb as u32, (limb >> 32) as u32]).collect())
}

pub fn from_number(number: &BigUint) -> Limbs {
    number.iter_u64_digits().collect()
}

pub fn compare(a: &[u64], b: &[u64]) -> Ordering {
    let (a, b) = (significant(a), significant(b));
    a.len().cmp(&b.len()).then_with(|| a.iter().rev().cmp(b.iter().rev()))
}

pub fn count_ones(a: &[u64]) -> u64 {
    a.iter().map(|limb| u64::from(limb.count_ones())).sum()
}

pub fn bit_length(a: &[u64]) -> u64 {
    match significant(a) {
        [] => 0,
        [below @ .., top] => below.len() as u64 * 64 + u64::from(word::bit_length(*top)),
    }
}

/// The low 64 bits of a field.
#[inline]
pub fn read_field(a: &[u64], field: Field) -> u64 {
    let index = field.offset as usize / 64;
    let pair = u128::from(limb(a, index + 1)) << 64 | u128::from(limb(a, index));
    (pair >> (field.offset % 64)) as u64 & field.mask()
}

/// Replaces a field of at most 64 bits. Bits that lie beyond `a` are dropped.
#[inline]
pub fn write_field(a: &mut [u64], field: Field, value: u64) {
    let (index, shift) = (field.offset as usize / 64, field.offset % 64);
    let mask = u128::from(field.mask()) << shift;
    let value = u128::from(value) << shift & mask;
    if let Some(low) = a.get_mut(index) {
        *low = *low & !(mask as u64) | value as u64;
    }
    if let (true, Some(high)) = (mask >> 64 != 0, a.get_mut(index + 1)) {
        *high = *high & !((mask >> 64) as u64) | (value >> 64) as u64;
    }
}

/// Splits a field into pieces of at most 64 bits, lowest first.
pub fn pieces(field: Field) -> impl Iterator<Item = Field> {
    let piece =
        move |done: u32| Field { offset: field.offset + done, count: (field.count - done).min(64) };
    (0..field.count).step_by(64).map(piece)
}

pub fn extract(a: &[u64], field: Field) -> Limbs {
    pieces(field).map(|piece| read_field(a, piece)).collect()
}

pub fn insert(a: &mut [u64], field: Field, value: &[u64]) {
    for (index, piece) in pieces(field).enumerate() {
        write_field(a, piece, limb(value, index));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bitstrings() -> impl Strategy<Value = Vec<u64>> {
        prop::collection::vec(prop_oneof![Just(0), Just(1), Just(u64::MAX), any::<u64>()], 1..5)
    }

    proptest! {
        #[test]
        fn arithmetic_agrees_with_big_integers(a in bitstrings(), b in bitstrings(), bits in 1u64..300) {
            let size = Size::new(bits).unwrap();
            let modulus = BigUint::from(1u8) << bits;
            let (x, y) = (to_number(&a), to_number(&b));
            let result = |operation| operate(operation, &a, &b, size).map(|limbs| to_number(&limbs));
            prop_assert_eq!(result(WideOperation::Add), Ok((&x + &y) % &modulus));
            prop_assert_eq!(result(WideOperation::Sub), Ok((&x + (&modulus << 256) - &y) % &modulus));
            prop_assert_eq!(result(WideOperation::Mul), Ok(&x * &y % &modulus));
            let quotient = (y.bits() > 0).then(|| &x / &y % &modulus).ok_or(Fault::DivisionByZero);
            prop_assert_eq!(result(WideOperation::Div), quotient);
            prop_assert_eq!(compare(&a, &b), x.cmp(&y));
            prop_assert_eq!(bit_length(&a), x.bits());
        }

        #[test]
        fn insert_changes_just_its_field(old: [u64; 4], value in bitstrings(), offset in 0u32..120, count in 0u32..136) {
            let mut new = old;
            insert(&mut new, Field { offset, count }, &value);
            let mask = (BigUint::from(1u8) << count) - 1u8;
            let kept = to_number(&old) ^ (to_number(&old) & (&mask << offset));
            prop_assert_eq!(to_number(&new), kept | (to_number(&value) & &mask) << offset);
            prop_assert_eq!(to_number(&extract(&new, Field { offset, count })), to_number(&value) & mask);
        }
    }
}
