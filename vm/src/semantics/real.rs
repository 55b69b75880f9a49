//! The operations on reals that go beyond one IEEE instruction.

use std::cmp::Ordering;

use super::Fault;
use crate::bytecode::{Arithmetic, Relation, Width};

#[inline]
pub fn finite(a: f64) -> Result<f64, Fault> {
    if a.is_finite() { Ok(a) } else { Err(Fault::RealOverflow) }
}

/// Rejects a divisor that has overflowed, since the finite quotient would hide the overflow.
#[inline]
pub fn div(a: f64, b: f64) -> Result<f64, Fault> {
    if b == 0.0 { Err(Fault::DivisionByZero) } else { Ok(a / finite(b)?) }
}

#[inline]
pub fn calculate(operation: Arithmetic, a: f64, b: f64) -> Result<f64, Fault> {
    let divides = !matches!(operation, Arithmetic::Add | Arithmetic::Sub | Arithmetic::Mul);
    if divides && b == 0.0 {
        Err(Fault::DivisionByZero)
    } else {
        finite(unchecked(operation, a, b))
    }
}

/// Like [`calculate`], but returns a non-finite number instead of failing.
#[inline(always)]
pub(crate) fn unchecked(operation: Arithmetic, a: f64, b: f64) -> f64 {
    match operation {
        Arithmetic::Add => a + b,
        Arithmetic::Sub => a - b,
        Arithmetic::Mul => a * b,
        Arithmetic::Div => a / b,
        Arithmetic::Quotient => truncate(a / b),
        Arithmetic::Remainder => a - b * truncate(a / b),
    }
}

/// An inline `f64::trunc`, which on baseline x86-64 is a library call.
#[inline(always)]
fn truncate(a: f64) -> f64 {
    if a.abs() < (1u64 << 52) as f64 { (a as i64 as f64).copysign(a) } else { a }
}

/// Whether it is a whole number that fits 32 bits.
#[inline]
pub fn is_small_whole(a: f64) -> bool {
    f64::from(a as i32) == a
}

#[inline]
pub fn sqrt(a: f64) -> Result<f64, Fault> {
    if a < 0.0 { Err(Fault::NegativeRoot(a)) } else { Ok(a.sqrt()) }
}

/// The least magnitude that a signed word of `width` cannot hold.
pub fn word_limit(width: Width) -> f64 {
    (1u64 << (width.bits() - 1)) as f64
}

#[inline]
pub fn to_word(a: f64, width: Width) -> Result<u64, Fault> {
    if a.abs() < word_limit(width) { Ok(a as i64 as u64) } else { Err(Fault::RealTooLarge(a)) }
}

/// Not-a-number counts as greater, so that a negated relation is the exact opposite.
#[inline]
pub fn compare(a: f64, b: f64, test: Relation) -> bool {
    test.holds(a.partial_cmp(&b).unwrap_or(Ordering::Greater))
}
