//! Tuples, character strings and bit strings. Positions count from 1 at the left.

use std::cmp::Ordering;
use std::ops::Range;

use lvm_vm::bytecode::WideOperation;
use lvm_vm::machine::Machine;
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::values::{Collection, Heap, Kind, Text, Tuple, Value};
use num_bigint::BigUint;

use super::described;
use super::numbers::clamped;
use super::{ValueResult, refuse, require_memory};
use crate::fault;

#[inline]
pub(super) fn characters<'a>(heap: &'a Heap, value: &'a Value) -> Option<&'a [u8]> {
    if let Text::Narrow(characters) = heap.text(value)? { Some(characters) } else { None }
}

/// The kinds of sequence. Only sequences of the same kind can be concatenated.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Tuple,
    Characters,
    Bits,
}

#[inline]
fn measure(heap: &Heap, value: Value) -> Option<(Sort, usize)> {
    match value.kind() {
        Kind::Tuple => Some((Sort::Tuple, heap.length(Tuple::of(value)?))),
        Kind::Text => Some((Sort::Characters, characters(heap, &value)?.len())),
        Kind::Bits | Kind::LongBits => Some((Sort::Bits, heap.bit_count(value)? as usize)),
        _ => None,
    }
}

pub(super) fn size(heap: &Heap, value: Value) -> Result<usize, Fault> {
    let size =
        Collection::of(value).map(|of| heap.length(of)).or_else(|| Some(measure(heap, value)?.1));
    size.map_or_else(|| refuse(heap, ".NELT.", &[value]), Ok)
}

/// The bits of a bit string, from the left.
pub(super) fn bits(heap: &Heap, value: Value) -> impl Iterator<Item = u8> + Clone + use<> {
    let (limbs, length) = heap.bit_string(value).unwrap_or_default();
    (0..length as usize).rev().map(move |bit| (limbs[bit / 64] >> (bit % 64)) as u8 & 1)
}

/// Joins parts of sequences that are all of one sort.
fn assemble(heap: &mut Heap, sort: Sort, parts: &[(Value, Range<usize>)]) -> ValueResult {
    let total: usize = parts.iter().map(|(_, range)| range.len()).sum();
    match sort {
        Sort::Tuple => {
            let (tuple, mut next) = (heap.empty_tuple(total)?, 0);
            for (from, range) in parts {
                copy_members(heap, *from, range.clone(), tuple, next);
                next += range.len();
            }
            Ok(tuple.value())
        }
        Sort::Characters => {
            require_memory(heap, 2 * total as u64)?;
            let mut joined = Vec::with_capacity(total);
            for (from, range) in parts {
                joined.extend(&characters(heap, from).unwrap_or_default()[range.clone()]);
            }
            Ok(heap.new_latin1(&joined, 1)?)
        }
        Sort::Bits => {
            require_memory(heap, total as u64 / 2)?;
            let append = |left: BigUint, (from, range): &(Value, Range<usize>)| {
                let length = heap.bit_count(*from).unwrap_or(0) as usize;
                left << range.len() | heap.bits_of(*from, length - range.end..length - range.start)
            };
            let joined = parts.iter().fold(BigUint::ZERO, append);
            Ok(heap.new_bit_string(&wide::from_number(&joined), total as u64)?)
        }
    }
}

/// Copies members into `to`, starting at position `at`. It copies the last one first, so that an undefined
/// member in the middle does not shorten `to`.
fn copy_members(heap: &mut Heap, from: Value, range: Range<usize>, to: Tuple, at: usize) {
    let Some(from) = Tuple::of(from) else { return };
    for source in range.clone().rev() {
        let member = heap.member(from, source).unwrap_or(Value::UNDEFINED);
        heap.mark_shared(member);
        heap.set_member(to, at + source - range.start, member);
    }
}

/// Concatenates two sequences. Returns `None` unless both are sequences of the same kind.
pub(super) fn join(heap: &mut Heap, a: Value, b: Value) -> Option<ValueResult> {
    let ((sort, left), (other, right)) = (measure(heap, a)?, measure(heap, b)?);
    (sort == other).then(|| match sort {
        Sort::Characters => Ok(heap.joined(a, b)?),
        _ => assemble(heap, sort, &[(a, 0..left), (b, 0..right)]),
    })
}

pub(super) fn extend(heap: &mut Heap, tuple: Tuple, more: Tuple) -> ValueResult {
    let (length, count) = (heap.length(tuple), heap.length(more));
    let tuple = heap.owned_tuple(tuple, count)?;
    copy_members(heap, more.value(), 0..count, tuple, length);
    Ok(tuple.value())
}

#[inline]
pub(super) fn append(heap: &mut Heap, tuple: Tuple, member: Value) -> ValueResult {
    let tuple = heap.owned_tuple(tuple, 1)?;
    heap.set_member(tuple, heap.length(tuple), member);
    Ok(tuple.value())
}

/// Repeats a sequence. Returns `None` unless `times` is an integer and `sequence` is a sequence.
pub(super) fn repeat(heap: &mut Heap, times: Value, sequence: Value) -> Option<ValueResult> {
    let (times, (sort, length)) = (clamped(heap, times)?, measure(heap, sequence)?);
    let Ok(times) = usize::try_from(times).map(|times| if length == 0 { 0 } else { times }) else {
        return Some(fault(format!(
            "{} cannot be repeated {times} times",
            described(heap, sequence)
        )));
    };
    let total = length.saturating_mul(times);
    let mut repeated = || match sort {
        Sort::Tuple => {
            let tuple = heap.empty_tuple(total)?;
            (0..times)
                .for_each(|time| copy_members(heap, sequence, 0..length, tuple, time * length));
            Ok(tuple.value())
        }
        Sort::Characters => {
            let once = characters(heap, &sequence).unwrap_or_default().to_vec();
            Ok(heap.new_latin1(&once, times)?)
        }
        Sort::Bits => {
            require_memory(heap, total as u64 / 4)?;
            bit_string_of(heap, total, bits(heap, sequence).cycle())
        }
    };
    Some(repeated())
}

/// The string of the first `length` of `bits`, from the left.
pub(super) fn bit_string_of(
    heap: &mut Heap,
    length: usize,
    bits: impl Iterator<Item = u8>,
) -> ValueResult {
    let mut limbs = vec![0; length.div_ceil(64)];
    (0..length).rev().zip(bits).for_each(|(at, bit)| limbs[at / 64] |= u64::from(bit) << (at % 64));
    Ok(heap.new_bit_string(&limbs, length as u64)?)
}

/// Converts a SETL index, which counts from 1, to a position that counts from 0.
#[inline]
pub(super) fn position(heap: &Heap, sequence: Value, index: Value) -> Result<usize, Fault> {
    match clamped(heap, index) {
        Some(index @ 1..) => Ok(index as usize - 1),
        _ => fault(format!(
            "an index into {} must be an integer from 1 up, but is {}",
            described(heap, sequence),
            described(heap, index)
        )),
    }
}

pub(super) fn item(heap: &mut Heap, sequence: Value, index: Value) -> ValueResult {
    let Some((sort, length)) = measure(heap, sequence) else {
        return refuse(heap, "F(X)", &[sequence, index]);
    };
    match (position(heap, sequence, index)?, Tuple::of(sequence)) {
        (position, Some(tuple)) => Ok(heap.member(tuple, position).unwrap_or(Value::UNDEFINED)),
        (position, None) if position >= length => Ok(Value::UNDEFINED),
        (position, None) if sort == Sort::Characters => {
            Ok(heap.part(sequence, position..position + 1)?)
        }
        (position, None) => assemble(heap, sort, &[(sequence, position..position + 1)]),
    }
}

#[inline]
pub(super) fn store_item(
    heap: &mut Heap,
    sequence: Value,
    index: Value,
    item: Value,
) -> ValueResult {
    if let Some(tuple) = Tuple::of(sequence) {
        let (position, length) = (position(heap, sequence, index)?, heap.length(tuple));
        let more = if item == Value::UNDEFINED { 0 } else { (position + 1).saturating_sub(length) };
        let tuple = heap.owned_tuple(tuple, more)?;
        heap.set_member(tuple, position, item);
        return Ok(tuple.value());
    }
    let Some((sort, length)) = measure(heap, sequence) else {
        return refuse(heap, "a store to F(X)", &[sequence, index]);
    };
    let (position, string) = (position(heap, sequence, index)?, described(heap, sequence));
    if position >= length {
        return fault(format!("position {} is past the end of {string}", position + 1));
    }
    if measure(heap, item) != Some((sort, 1)) {
        return fault(format!("one position of {string} cannot take {}", described(heap, item)));
    }
    assemble(heap, sort, &[(sequence, 0..position), (item, 0..1), (sequence, position + 1..length)])
}

/// The sort and length of a sequence, and the part of it that `.SUB.` means.
fn part(heap: &Heap, [first, count, of]: [Value; 3]) -> Result<(Sort, usize, Range<usize>), Fault> {
    let (Some(first), Some(count), Some((sort, length))) =
        (clamped(heap, first), clamped(heap, count), measure(heap, of))
    else {
        return refuse(heap, ".SUB.", &[first, count, of]);
    };
    if first < 1 || count < 0 || (first - 1).saturating_add(count) > length as i64 {
        return fault(format!(
            "the {count} items from position {first} are outside {}",
            described(heap, of)
        ));
    }
    Ok((sort, length, first as usize - 1..(first - 1 + count) as usize))
}

pub(super) fn slice(heap: &mut Heap, operands @ [.., of]: [Value; 3]) -> ValueResult {
    match part(heap, operands)? {
        (Sort::Characters, _, range) => Ok(heap.part(of, range)?),
        (sort, _, range) => assemble(heap, sort, &[(of, range)]),
    }
}

pub(super) fn splice(heap: &mut Heap, [first, count, of, new]: [Value; 4]) -> ValueResult {
    let (sort, length, range) = part(heap, [first, count, of])?;
    let Some((_, added)) = measure(heap, new).filter(|&(other, _)| other == sort) else {
        return refuse(heap, "a store to .SUB.", &[of, new]);
    };
    // `new` can end in `.OM.` if bytecode has removed its last component with `midl.take` and not stored it
    // back. Such a tuple is not spliced in place.
    let last = Tuple::of(new).and_then(|new| heap.member(new, added.wrapping_sub(1)));
    let moves_none = added == range.len() || range.end == length;
    let Some(tuple) = Tuple::of(of).filter(|_| moves_none && last != Some(Value::UNDEFINED)) else {
        return assemble(
            heap,
            sort,
            &[(of, 0..range.start), (new, 0..added), (of, range.end..length)],
        );
    };
    let tuple = heap.owned_tuple(tuple, added.saturating_sub(range.len()))?;
    copy_members(heap, new, 0..added, tuple, range.start);
    for position in (range.start + added..range.end).rev() {
        heap.set_member(tuple, position, Value::UNDEFINED);
    }
    Ok(tuple.value())
}

/// The collection that a `FOR` loop iterates over, which updates in the loop will not change. A string becomes
/// a tuple of its characters or bits.
pub(super) fn iterated(heap: &mut Heap, value: Value) -> ValueResult {
    if Collection::of(value).is_some() {
        return Ok(heap.mark_shared(value));
    }
    let Some((sort, length)) = measure(heap, value) else { return refuse(heap, "FOR", &[value]) };
    let tuple = heap.empty_tuple(length)?;
    let codes =
        characters(heap, &value).map_or_else(|| bits(heap, value).collect(), <[u8]>::to_vec);
    let mut singles = [None; 256];
    for (position, code) in codes.into_iter().enumerate() {
        let single = match (singles[usize::from(code)], sort) {
            (Some(made), _) => made,
            (None, Sort::Bits) => heap.new_bit_string(&[code.into()], 1)?,
            (None, _) => heap.new_latin1(&[code], 1)?,
        };
        heap.set_member(tuple, position, *singles[usize::from(code)].insert(single));
    }
    Ok(tuple.value())
}

/// Whether `part` is a component of a tuple or a substring of a string.
pub(super) fn contains(heap: &Heap, sequence: Value, part: Value) -> Result<bool, Fault> {
    let is_within = |whole: &[u8], part: &[u8]| Ok(memchr::memmem::find(whole, part).is_some());
    match (Tuple::of(sequence), measure(heap, sequence), measure(heap, part)) {
        (_, Some(_), _) if part == Value::UNDEFINED => Ok(false),
        (Some(tuple), ..) => Ok(heap.members(tuple).any(|member| heap.equal(member, part))),
        (_, Some((Sort::Bits, length)), Some((Sort::Bits, sought))) => {
            // The search takes a byte for each bit.
            require_memory(heap, (length + sought) as u64)?;
            let [whole, part] =
                [sequence, part].map(|string| bits(heap, string).collect::<Vec<_>>());
            is_within(&whole, &part)
        }
        _ => match characters(heap, &sequence).zip(characters(heap, &part)) {
            Some((whole, part)) => is_within(whole, part),
            None => refuse(heap, ".ELMT.", &[part, sequence]),
        },
    }
}

/// Dictionary order by the machine's character codes. `None` unless both are strings.
pub(super) fn order(heap: &Heap, machine: &Machine, a: Value, b: Value) -> Option<Ordering> {
    let (a, b) = characters(heap, &a).zip(characters(heap, &b))?;
    let code = |&character: &u8| (machine.code_of(character), character);
    let first_difference = a.iter().zip(b).find(|(a, b)| a != b);
    Some(first_difference.map_or(a.len().cmp(&b.len()), |(a, b)| code(a).cmp(&code(b))))
}

pub(super) fn bitwise(
    heap: &mut Heap,
    operation: WideOperation,
    a: Value,
    b: Value,
) -> ValueResult {
    let (name, combine): (_, fn(u64, u64) -> u64) = match operation {
        WideOperation::And => (".AND.", |a, b| a & b),
        WideOperation::Or => (".OR.", |a, b| a | b),
        _ => (".EXOR.", |a, b| a ^ b),
    };
    let Some(((a, left), (b, right))) = heap.bit_string(a).zip(heap.bit_string(b)) else {
        return refuse(heap, name, &[a, b]);
    };
    let limbs: Limbs = (0..a.len().max(b.len()))
        .map(|at| combine(wide::limb(&a, at), wide::limb(&b, at)))
        .collect();
    Ok(heap.new_bit_string(&limbs, left.max(right))?)
}

pub(super) fn complement(heap: &mut Heap, a: Value) -> ValueResult {
    let Some((limbs, length)) = heap.bit_string(a) else { return refuse(heap, ".NOT.", &[a]) };
    Ok(heap.new_bit_string(&limbs.iter().map(|limb| !limb).collect::<Limbs>(), length)?)
}
