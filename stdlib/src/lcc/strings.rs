//! The routines on strings and logic values.

use std::ops::Range;

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Kind, Text, Value};

use super::spelling::{from_typed, numeral, spelled};
use super::{Problem, atoms, collation};

type Call<'a, 'b, 'm> = &'a mut HostCall<'b, 'm>;

/// A number or logic value becomes what `TYPE` would show.
#[inline]
fn as_text(heap: &mut Heap, value: Value) -> Result<Value, Fault> {
    if value.is(Kind::Text) {
        Ok(value)
    } else {
        Ok(heap.new_text(&from_typed(&spelled(heap, value)))?)
    }
}

/// The characters of an argument, once that is a string.
fn with_text<T>(call: Call, position: usize, look: impl FnOnce(Text<'_>) -> T) -> Result<T, Fault> {
    let value = call.value(position);
    if !value.is(Kind::Text) {
        call.heap.admit()?;
    }
    let value = as_text(call.heap, value)?;
    Ok(look(call.heap.text(value).unwrap_or(Text::Narrow(&[]))))
}

/// A number loses its sign, its fraction, and all but 32 bits.
fn as_bits(value: Value) -> u32 {
    let of_number = |number: f64| (number.abs() % (f64::from(u32::MAX) + 1.0)) as u32;
    value.as_bits().or(value.as_number().map(of_number)).unwrap_or(0)
}

fn count(number: usize) -> Value {
    Value::number(number as f64).unwrap_or(Value::UNDEFINED)
}

pub(super) fn join(call: Call) -> Result<Value, Fault> {
    call.heap.admit()?;
    let (a, b) = (call.value(0), call.value(1));
    let (a, b) = (as_text(call.heap, a)?, as_text(call.heap, b)?);
    Ok(call.heap.joined(a, b)?)
}

pub(super) fn length(call: Call) -> Result<Value, Fault> {
    with_text(call, 0, |text| count(text.len()))
}

pub(super) fn collate(call: Call) -> Result<Value, Fault> {
    with_text(
        call,
        0,
        |text| count(collation::code_of(text.chars().next().unwrap_or(' ')) as usize),
    )
}

pub(super) fn compare(call: Call) -> f64 {
    let [a, b] =
        [0, 1].map(|position| call.heap.text(call.value(position)).unwrap_or(Text::Narrow(&[])));
    (collation::compare(a, b) as i8).into()
}

/// Shifts left by `count`, or right if that is negative.
pub(super) fn shift(call: Call, count: f64) -> Result<Value, Fault> {
    let (value, places) = (call.value(0), count.abs() as usize);
    let Some(length) = call.heap.text(value).map(Text::len) else {
        let (bits, places) = (u64::from(as_bits(value)), places.min(32));
        return Ok(
            Value::of_bits(if count < 0.0 { bits >> places } else { bits << places } as u32),
        );
    };
    call.heap.admit()?;
    let lost = places.min(length);
    Ok(call.heap.part(value, if count < 0.0 { 0..length - lost } else { lost..length })?)
}

#[inline]
pub(super) fn extract(call: Call, last: Option<f64>) -> Result<Value, Fault> {
    let value = call.value(0);
    let text = call.heap.text(value).map(Text::len);
    let (first, length) = (call.real(1), text.unwrap_or(32));
    let position = |limit: f64| (limit + 0.5) as i64 as usize;
    // Those that are not refused are positive, so that cutting them rounds down.
    let (start, end) = (position(first), last.map_or(length, position));
    if !(1 <= start && start <= end && end <= length) {
        return Err(bad_extractor(first, last, length));
    }
    if text.is_none() {
        return Ok(Value::of_bits(as_bits(value) << (start - 1) >> (31 - (end - start))));
    }
    call.heap.admit()?;
    Ok(call.heap.part(value, start - 1..end)?)
}

#[cold]
#[inline(never)]
fn bad_extractor(first: f64, last: Option<f64>, length: usize) -> Fault {
    let [first, last] =
        [first, last.unwrap_or(length as f64)].map(|limit| numeral((limit + 0.5).floor()));
    Problem::Extractor(first, last, length.to_string()).into()
}

/// Stores two parts of `text` through the last two arguments, which start at `first`.
fn store_parts(
    call: Call,
    name: &str,
    first: usize,
    text: Value,
    parts: Option<[Range<usize>; 2]>,
) -> Result<(), Fault> {
    let pointers = [call.value(first), call.value(first + 1)];
    if pointers.iter().any(|&pointer| call.heap.place(pointer).is_none()) {
        return Err(Problem::NeedsPointers(name.into()).into());
    }
    let Some([left, right]) = parts else { return Ok(()) };
    let parts = [call.heap.part(text, left)?, call.heap.part(text, right)?];
    for (pointer, part) in pointers.into_iter().zip(parts) {
        call.heap.set_content(pointer, part);
    }
    Ok(())
}

fn text_argument(call: Call, position: usize) -> Result<Value, Fault> {
    let value = call.value(position);
    as_text(call.heap, value)
}

fn characters(heap: &Heap, text: Value) -> impl Iterator<Item = char> {
    heap.text(text).into_iter().flat_map(Text::chars)
}

pub(super) fn scan(call: Call) -> Result<Value, Fault> {
    call.heap.admit()?;
    let text = text_argument(call, 0)?;
    let (length, atom) =
        (call.heap.text(text).map_or(0, Text::len), atoms::first(characters(call.heap, text)));
    store_parts(call, "SCANN", 1, text, Some([atom.clone(), atom.end..length]))?;
    Ok(Value::UNDEFINED)
}

pub(super) fn split(call: Call) -> Result<Value, Fault> {
    call.heap.admit()?;
    let (pattern, text) = (text_argument(call, 0)?, text_argument(call, 1)?);
    let [pattern, whole] =
        [pattern, text].map(|text| characters(call.heap, text).collect::<String>());
    let position = |byte| whole[..byte].chars().count();
    let parts = atoms::find(&pattern, &whole)
        .map(|found| [0..position(found.start), position(found.end)..position(whole.len())]);
    let truth = Value::of_bits(if parts.is_some() { u32::MAX } else { 0 });
    store_parts(call, "SPLITT", 2, text, parts).map(|()| truth)
}
