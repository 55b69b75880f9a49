//! `MAKE`, `MAKEV`, `MAKES` and `FREE`.

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::descriptor::{Referent, Shape, Vector};
use lvm_vm::values::{NewSpan, SpanIntrinsic, Spans};

use super::{Done, Failure, within};

/// The size of a string's header: two words for the descriptor of its ring, and one for the ring's selector.
const STRING_WORDS: u32 = 3;
/// The bit position of the address in a descriptor.
const ADDRESS_AT: u32 = 32;

pub(super) const RECORD: SpanIntrinsic = SpanIntrinsic::Get(|arguments| record(arguments).ok());
pub(super) const VECTOR: SpanIntrinsic = SpanIntrinsic::Get(|arguments| vector(arguments).ok());
pub(super) const STRING: SpanIntrinsic = SpanIntrinsic::Get(|arguments| string(arguments).ok());
pub(super) const FREE: SpanIntrinsic =
    SpanIntrinsic::Free { shift: ADDRESS_AT, mask: u32::MAX, clears: false };

/// A request for `words` cleared words. `marks` is the descriptor to return, with 0 for its address.
fn span(words: u32, marks: u64) -> NewSpan {
    NewSpan { length: words, cleared: words, shift: ADDRESS_AT, marks, head: None }
}

fn whole(words: u32) -> u64 {
    Referent { shape: Shape::whole(words), address: 0 }.encode()
}

pub(super) fn record(arguments: &[u64]) -> Done<NewSpan> {
    within(arguments[0], 1..=Shape::MAX_WORDS).map(|words| span(words, whole(words)))
}

pub(super) fn vector(arguments: &[u64]) -> Done<NewSpan> {
    let count = within(arguments[0], 1..=Vector::MAX_COUNT)?;
    let bits = within(arguments[1], 8..=32 * Shape::MAX_WORDS)?;
    if !matches!(bits, 8 | 16) && !bits.is_multiple_of(32) {
        return Err(Failure::Bad.into());
    }
    let (is_signed, origin) = (within(arguments[2], 0..=1)? == 1, within(arguments[3], 0..=1)?);
    let vector = Vector { bits, is_signed, origin, count, address: 0 };
    Ok(span(vector.words(), vector.encode()))
}

/// The request for `MAKES`. The string's header and its ring are allocated together, with the header first.
pub(super) fn string(arguments: &[u64]) -> Done<NewSpan> {
    let count = within(arguments[0], 0..=Vector::MAX_COUNT - 1)? + 1;
    let ring = Vector { bits: 8, is_signed: false, origin: 0, count, address: 0 };
    let head = Some([ring.encode() as u32, STRING_WORDS]);
    Ok(NewSpan { head, ..span(STRING_WORDS + ring.words(), whole(STRING_WORDS)) })
}

pub(super) fn make(
    memory: &mut Memory<'_>,
    spans: &mut Spans,
    store: Reference,
    span: Done<NewSpan>,
) -> Done {
    let span = span?;
    let start = u64::from(spans.get(span.length).ok_or(Failure::NoRoom)?);
    memory.clear_elements(store, start, span.cleared.into())?;
    if let Some([format, distance]) = span.head {
        memory.store(memory.element(store, start)?, format.into());
        memory.store(memory.element(store, start + 1)?, start + u64::from(distance));
    }
    Ok(start << span.shift | span.marks)
}

pub(super) fn free(spans: &mut Spans, descriptor: u64) -> Done {
    spans.free((descriptor >> ADDRESS_AT) as u32).map(|_| 0).ok_or(Failure::Bad.into())
}
