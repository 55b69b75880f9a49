//! The operators whose meaning depends on the types of their operands.

use std::cmp::Ordering;

use lvm_vm::machine::Machine;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Collection, Heap, Kind, Set, Tuple, Value};

use super::numbers::{self, Operation};
use super::{ValueResult, refuse, sequences, sets};

/// What `.TYPE.` gives.
pub(super) fn type_code(value: Value) -> u64 {
    match value.kind() {
        Kind::Integer | Kind::Long => 1,
        Kind::Mark => 2,
        Kind::Set => 3,
        Kind::Tuple => 4,
        Kind::Text => 5,
        Kind::Bits | Kind::LongBits => 7,
        Kind::Block => 8,
        Kind::Number => 9,
        _ => 0,
    }
}

#[inline(always)]
pub(super) fn operate(heap: &mut Heap, operation: Operation, a: Value, b: Value) -> ValueResult {
    let is_string = |value| sequences::characters(heap, value).is_some();
    match (operation, Set::of(a).zip(Set::of(b))) {
        (Operation::Add, Some((a, b))) => Ok(sets::union(heap, a, b)?.value()),
        (Operation::Subtract, Some((a, b))) => Ok(heap.filtered(a, b, false)?.value()),
        (Operation::Multiply, Some((a, b))) => Ok(sets::intersection(heap, a, b)?.value()),
        (Operation::Add, _) if is_string(&a) && is_string(&b) => Ok(heap.joined(a, b)?),
        _ => operate_on_others(heap, operation, a, b),
    }
}

fn operate_on_others(heap: &mut Heap, operation: Operation, a: Value, b: Value) -> ValueResult {
    let result = numbers::calculate(heap, operation, a, b).or_else(|| match operation {
        Operation::Add => sequences::join(heap, a, b),
        Operation::Multiply => {
            sequences::repeat(heap, a, b).or_else(|| sequences::repeat(heap, b, a))
        }
        Operation::Subtract | Operation::Divide => None,
    });
    result.unwrap_or_else(|| refuse(heap, ["+", "-", "*", "/"][operation as usize], &[a, b]))
}

/// Like [`operate`], for when the result will replace `a`, so that `a` may be updated in place.
#[inline(always)]
pub(super) fn operate_on(heap: &mut Heap, operation: Operation, a: Value, b: Value) -> ValueResult {
    match (operation, Set::of(a).zip(Set::of(b)), Tuple::of(a).zip(Tuple::of(b))) {
        (Operation::Add, Some((a, b)), _) if heap.length(a) >= heap.length(b) => {
            Ok(heap.include(a, b)?.value())
        }
        (Operation::Subtract, Some((a, b)), _) => sets::exclude(heap, a, b).map(Set::value),
        (Operation::Add, _, Some((a, b))) => sequences::extend(heap, a, b),
        _ => operate(heap, operation, a, b),
    }
}

/// Compares two values. Sets are ordered by inclusion, so the result is `None` if neither includes the other.
pub(super) fn order(
    heap: &mut Heap,
    machine: &Machine,
    a: Value,
    b: Value,
) -> Result<Option<Ordering>, Fault> {
    if let Some((a, b)) = Set::of(a).zip(Set::of(b)) {
        let order = heap.length(a).cmp(&heap.length(b));
        let (part, whole) = if order.is_le() { (a, b) } else { (b, a) };
        return Ok(heap.is_subset(part, whole)?.then_some(order));
    }
    let order = numbers::order(heap, a, b).or_else(|| sequences::order(heap, machine, a, b));
    order.map_or_else(|| refuse(heap, "comparing by order", &[a, b]), |order| Ok(Some(order)))
}

/// The smaller of two numbers if `wanted` is `Less`, or the larger if it is `Greater`.
pub(super) fn extreme(heap: &Heap, wanted: Ordering, a: Value, b: Value) -> ValueResult {
    match numbers::order(heap, b, a) {
        Some(order) => Ok(if order == wanted { b } else { a }),
        None => refuse(heap, if wanted.is_lt() { ".MIN." } else { ".MAX." }, &[a, b]),
    }
}

pub(super) fn extreme_of(heap: &Heap, wanted: Ordering, value: Value) -> ValueResult {
    let Some(collection) = Collection::of(value) else {
        return refuse(
            heap,
            if wanted.is_lt() { "the prefix .MIN." } else { "the prefix .MAX." },
            &[value],
        );
    };
    let first = heap.member(collection, 0).unwrap_or(Value::UNDEFINED);
    heap.members(collection).try_fold(first, |best, member| extreme(heap, wanted, best, member))
}

#[inline]
pub(super) fn is_member(heap: &mut Heap, member: Value, of: Value) -> Result<bool, Fault> {
    match Set::of(of) {
        Some(set) => Ok(heap.position_in(set, member)?.is_some()),
        None => sequences::contains(heap, of, member),
    }
}

#[inline]
pub(super) fn with(heap: &mut Heap, to: Value, member: Value) -> ValueResult {
    match (Set::of(to), Tuple::of(to)) {
        (Some(set), _) => sets::with(heap, set, member).map(Set::value),
        (_, Some(tuple)) => sequences::append(heap, tuple, member),
        _ => refuse(heap, "adding a member", &[to]),
    }
}

pub(super) fn less(heap: &mut Heap, from: Value, member: Value) -> ValueResult {
    match Set::of(from) {
        Some(set) => sets::less(heap, set, member).map(Set::value),
        None => refuse(heap, "removing a member", &[from]),
    }
}
