//! Integers of any size, and reals.

use std::cmp::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Kind, Value};
use num_bigint::{BigInt, BigUint};
use num_traits::{FromPrimitive, Pow};

use super::sequences::characters;
use super::{ValueResult, refuse, require_memory};

/// A longer numeral is parsed in halves.
const DIGITS_AT_ONCE: usize = 4000;
/// Work on integers of more bytes than this may take seconds.
const LONG_WORK: u64 = 256 << 10;
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
}

pub(super) fn is_integer(value: Value) -> bool {
    value.is(Kind::Integer) || value.is(Kind::Long)
}

/// Zero has no sign, so that equal reals are the same value.
pub(super) fn real(number: f64) -> ValueResult {
    Value::number(number + 0.0).ok_or(Fault::RealOverflow)
}

pub(super) fn integer(heap: &mut Heap, number: i128) -> ValueResult {
    let short = i64::try_from(number).ok().and_then(Value::integer);
    short.map_or_else(|| Ok(heap.new_integer(&number.into())?), Ok)
}

/// An integer as a position or count. A long one becomes the nearest of 64 bits.
#[inline]
pub(super) fn clamped(heap: &Heap, value: Value) -> Option<i64> {
    let extreme = |long: BigInt| if long < BigInt::ZERO { i64::MIN } else { i64::MAX };
    value.as_integer().or_else(|| {
        heap.integer(value).map(|long| i64::try_from(&long).unwrap_or_else(|_| extreme(long)))
    })
}

fn bytes_of(heap: &Heap, integer: Value) -> u64 {
    heap.bit_count(integer).unwrap_or(0) / 8
}

/// `num-bigint` cannot be stopped, so long work is done on a thread that a stopped run leaves to finish alone.
/// WebAssembly has no threads.
fn stoppably<T: Send + 'static>(
    heap: &Heap,
    bytes: u64,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Fault> {
    if bytes < LONG_WORK || cfg!(target_family = "wasm") {
        return Ok(work());
    }
    let (finish, finished) = mpsc::channel();
    std::thread::Builder::new()
        .spawn(move || _ = finish.send(work()))
        .or(Err(Fault::OutOfMemory))?;
    loop {
        match finished.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => heap.poll()?,
            result => return result.or(Err(Fault::OutOfMemory)),
        }
    }
}

/// `None` unless both are integers or both are reals.
pub(super) fn calculate(
    heap: &mut Heap,
    operation: Operation,
    a: Value,
    b: Value,
) -> Option<ValueResult> {
    fn apply<T>(operation: Operation, a: T, b: T) -> T
    where
        T: num_traits::NumOps,
    {
        match operation {
            Operation::Add => a + b,
            Operation::Subtract => a - b,
            Operation::Multiply => a * b,
            Operation::Divide => a / b,
        }
    }
    let reals = a.as_number().zip(b.as_number());
    if reals.is_none() && !(is_integer(a) && is_integer(b)) {
        return None;
    }
    Some(match (reals, a.as_integer().zip(b.as_integer())) {
        _ if operation == Operation::Divide
            && (b.as_integer() == Some(0) || b.as_number() == Some(0.0)) =>
        {
            Err(Fault::DivisionByZero)
        }
        (Some((a, b)), _) => real(apply(operation, a, b)),
        (_, Some((a, b))) => integer(heap, apply(operation, i128::from(a), i128::from(b))),
        _ => {
            // The work is done outside the heap, and a long product or quotient takes much scratch space.
            let is_linear = matches!(operation, Operation::Add | Operation::Subtract);
            let bytes = bytes_of(heap, a) + bytes_of(heap, b);
            if let Err(fault) = require_memory(heap, if is_linear { 3 } else { 10 } * bytes) {
                return Some(Err(fault));
            }
            let (a, b) = (heap.integer(a)?, heap.integer(b)?);
            stoppably(heap, if is_linear { 0 } else { bytes }, move || apply(operation, a, b))
                .and_then(|result| Ok(heap.new_integer(&result)?))
        }
    })
}

pub(super) fn negate(heap: &mut Heap, a: Value) -> ValueResult {
    match (a.as_number(), heap.integer(a)) {
        (Some(number), _) => real(-number),
        (_, Some(number)) => Ok(heap.new_integer(&-number)?),
        _ => refuse(heap, "the minus sign", &[a]),
    }
}

/// `None` unless both are integers or both are reals.
pub(super) fn order(heap: &Heap, a: Value, b: Value) -> Option<Ordering> {
    match (a.as_integer().zip(b.as_integer()), a.as_number().zip(b.as_number())) {
        (Some((a, b)), _) => Some(a.cmp(&b)),
        (_, Some((a, b))) => a.partial_cmp(&b),
        _ => Some(heap.integer(a)?.cmp(&heap.integer(b)?)),
    }
}

/// `.BOT.` and `.TOP.`
pub(super) fn rounded(heap: &mut Heap, name: &str, a: Value, round: fn(f64) -> f64) -> ValueResult {
    match a.as_number().map(round).and_then(BigInt::from_f64) {
        Some(whole) => Ok(heap.new_integer(&whole)?),
        None if is_integer(a) => Ok(a),
        None => refuse(heap, name, &[a]),
    }
}

pub(super) fn digits(heap: &Heap, integer: Value, radix: u32) -> Result<Option<String>, Fault> {
    require_memory(heap, 10 * bytes_of(heap, integer))?;
    let number = heap.integer(integer);
    stoppably(heap, bytes_of(heap, integer), move || number.map(|it| it.to_str_radix(radix)))
}

/// The integer that digits after an optional sign spell.
pub(super) fn parse_integer(text: &[u8], radix: u32) -> Option<BigInt> {
    let digits = text.strip_prefix(b"-").or_else(|| text.strip_prefix(b"+")).unwrap_or(text);
    let are_digits = digits.iter().all(|&digit| char::from(digit).is_digit(radix));
    let magnitude = BigInt::from(are_digits.then(|| parse_by_halves(digits, radix))??);
    Some(if text.starts_with(b"-") { -magnitude } else { magnitude })
}

/// Digit by digit, the time would grow as the square of the length.
fn parse_by_halves(digits: &[u8], radix: u32) -> Option<BigUint> {
    if digits.len() <= DIGITS_AT_ONCE || radix.is_power_of_two() {
        return BigUint::parse_bytes(digits, radix);
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    let scale = Pow::pow(BigUint::from(radix), low.len());
    Some(parse_by_halves(high, radix)? * scale + parse_by_halves(low, radix)?)
}

/// `.DEC.` and `.OCT.`, which go both ways.
pub(super) fn in_radix(heap: &mut Heap, name: &str, a: Value, radix: u32) -> ValueResult {
    if let Some(text) = characters(heap, &a) {
        return parse_integer(text, radix)
            .map_or(Ok(Value::UNDEFINED), |number| Ok(heap.new_integer(&number)?));
    }
    match digits(heap, a, radix)? {
        Some(digits) => Ok(heap.new_latin1(digits.as_bytes(), 1)?),
        None => refuse(heap, name, &[a]),
    }
}
