//! The routines on strings and logic values.

use std::ops::Range;

use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Kind, OutOfMemory, Text, Value};

use super::spelling::{from_typed, numeral, short_whole, spelled};
use super::{Problem, atoms, collation};

/// Converts a value to a string. A number or logic value becomes the text that `TYPE` would show.
#[inline(always)]
fn as_text(heap: &mut Heap, value: Value) -> Result<Value, Fault> {
    if value.is(Kind::Text) { Ok(value) } else { Ok(typed_text(heap, value)?) }
}

#[inline(never)]
fn typed_text(heap: &mut Heap, value: Value) -> Result<Value, OutOfMemory> {
    match value.as_number().and_then(short_whole) {
        Some(whole) => heap.new_latin1(itoa::Buffer::new().format(whole).as_bytes(), 1),
        None => heap.new_text(&from_typed(&spelled(heap, value))),
    }
}

/// Converts a value to a string, and calls `look` on its characters.
#[inline]
fn with_text<T>(
    heap: &mut Heap,
    value: Value,
    look: impl FnOnce(Text<'_>) -> T,
) -> Result<T, Fault> {
    if !value.is(Kind::Text) {
        heap.admit()?;
    }
    let value = as_text(heap, value)?;
    Ok(look(heap.text(&value).unwrap_or(Text::Narrow(&[]))))
}

/// Converts a value to 32 bits. A number loses its sign, its fraction, and all but its low 32 bits.
fn as_bits(value: Value) -> u32 {
    let of_number = |number: f64| (number.abs() % (f64::from(u32::MAX) + 1.0)) as u32;
    value.as_bits().or(value.as_number().map(of_number)).unwrap_or(0)
}

fn count(number: usize) -> Value {
    Value::number(number as f64).unwrap_or(Value::UNDEFINED)
}

#[inline]
pub(super) fn join(heap: &mut Heap, a: Value, b: Value) -> Result<Value, Fault> {
    heap.admit()?;
    let (a, b) = (as_text(heap, a)?, as_text(heap, b)?);
    Ok(heap.joined(a, b)?)
}

#[inline]
pub(super) fn length(heap: &mut Heap, of: Value) -> Result<Value, Fault> {
    with_text(heap, of, |text| count(text.len()))
}

#[inline]
pub(super) fn collate(heap: &mut Heap, of: Value) -> Result<Value, Fault> {
    with_text(heap, of, |text| {
        count(collation::code_of(text.chars().next().unwrap_or(' ')) as usize)
    })
}

#[inline]
pub(super) fn compare(heap: &Heap, a: Value, b: Value) -> f64 {
    let [a, b] = [&a, &b].map(|value| heap.text(value).unwrap_or(Text::Narrow(&[])));
    (collation::compare(a, b) as i8).into()
}

/// Parses a string of digits with an optional point and minus sign, so that it need not be translated as an
/// expression. Any other string gives the undefined value.
pub(super) fn number(heap: &Heap, text: Value) -> Value {
    let Some(Text::Narrow(codes)) = heap.text(&text) else { return Value::UNDEFINED };
    let is_plain = |numeral: &&str| {
        let digits = numeral.strip_prefix('-').unwrap_or(numeral);
        digits.bytes().all(|code| code.is_ascii_digit() || code == b'.')
    };
    let numeral = str::from_utf8(codes).ok().map(|text| text.trim_matches(' ')).filter(is_plain);
    let number = numeral.and_then(|numeral| numeral.parse::<f64>().ok());
    // A negative zero is not handled here, and is left to the translator.
    let number = number.filter(|number| *number != 0.0 || number.is_sign_positive());
    number.and_then(Value::number).unwrap_or(Value::UNDEFINED)
}

/// Shifts left by `count`, or right if that is negative.
pub(super) fn shift(heap: &mut Heap, value: Value, count: f64) -> Result<Value, Fault> {
    let places = count.abs() as usize;
    let Some(length) = heap.text_length(value) else {
        let (bits, places) = (u64::from(as_bits(value)), places.min(32));
        return Ok(
            Value::of_bits(if count < 0.0 { bits >> places } else { bits << places } as u32),
        );
    };
    heap.admit()?;
    let lost = places.min(length);
    Ok(heap.part(value, if count < 0.0 { 0..length - lost } else { lost..length })?)
}

#[inline]
pub(super) fn extract(
    heap: &mut Heap,
    value: Value,
    first: f64,
    last: Option<f64>,
) -> Result<Value, Fault> {
    let text = heap.text_length(value);
    let length = text.unwrap_or(32);
    let position = |limit: f64| (limit + 0.5) as i64 as usize;
    // The cast truncates towards zero. That is the same as rounding down for every valid position, since those
    // are positive.
    let (start, end) = (position(first), last.map_or(length, position));
    if !(1 <= start && start <= end && end <= length) {
        return Err(bad_extractor(first, last, length));
    }
    if text.is_none() {
        return Ok(Value::of_bits(as_bits(value) << (start - 1) >> (31 - (end - start))));
    }
    heap.admit()?;
    Ok(heap.part(value, start - 1..end)?)
}

#[cold]
#[inline(never)]
fn bad_extractor(first: f64, last: Option<f64>, length: usize) -> Fault {
    let [first, last] =
        [first, last.unwrap_or(length as f64)].map(|limit| numeral((limit + 0.5).floor()));
    Problem::Extractor(first, last, length.to_string()).into()
}

/// Stores two parts of `text` through two pointers.
fn store_parts(
    heap: &mut Heap,
    name: &str,
    pointers: [Value; 2],
    text: Value,
    parts: Option<[Range<usize>; 2]>,
) -> Result<(), Fault> {
    if pointers.iter().any(|&pointer| heap.place(pointer).is_none()) {
        return Err(Problem::NeedsPointers(name.into()).into());
    }
    let Some([left, right]) = parts else { return Ok(()) };
    let parts = [heap.part(text, left)?, heap.part(text, right)?];
    for (pointer, part) in pointers.into_iter().zip(parts) {
        heap.set_content(pointer, part);
    }
    Ok(())
}

fn characters<'a>(heap: &'a Heap, text: &'a Value) -> impl Iterator<Item = char> {
    heap.text(text).into_iter().flat_map(Text::chars)
}

pub(super) fn scan(heap: &mut Heap, text: Value, pointers: [Value; 2]) -> Result<Value, Fault> {
    heap.admit()?;
    let text = as_text(heap, text)?;
    let (length, atom) =
        (heap.text_length(text).unwrap_or(0), atoms::first(characters(heap, &text)));
    store_parts(heap, "SCANN", pointers, text, Some([atom.clone(), atom.end..length]))?;
    Ok(Value::UNDEFINED)
}

pub(super) fn split(
    heap: &mut Heap,
    pattern: Value,
    text: Value,
    pointers: [Value; 2],
) -> Result<Value, Fault> {
    heap.admit()?;
    let (pattern, text) = (as_text(heap, pattern)?, as_text(heap, text)?);
    let [pattern, whole] = [&pattern, &text].map(|text| characters(heap, text).collect::<String>());
    let position = |byte| whole[..byte].chars().count();
    let parts = atoms::find(&pattern, &whole)
        .map(|found| [0..position(found.start), position(found.end)..position(whole.len())]);
    let truth = Value::of_bits(if parts.is_some() { u32::MAX } else { 0 });
    store_parts(heap, "SPLITT", pointers, text, parts).map(|()| truth)
}
