//! The algebra of sets.

use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, OutOfMemory, Set, Value};

use super::numbers::clamped;
use super::{ValueResult, refuse, require_memory};
use crate::fault;

/// The heap bytes of a set without its members, plus its slot in the set that holds it.
const SET_BYTES: f64 = 48.0;

pub(super) fn member(heap: &Heap, set: Set, position: usize) -> Value {
    heap.member(set, position).unwrap_or(Value::UNDEFINED)
}

/// The member at a position, marked as shared so that another collection can hold it too.
pub(super) fn lend(heap: &mut Heap, set: Set, position: usize) -> Value {
    heap.mark_shared(member(heap, set, position))
}

#[inline]
pub(super) fn as_member(value: Value) -> ValueResult {
    if value == Value::UNDEFINED { fault(".OM. cannot be a member of a set") } else { Ok(value) }
}

#[inline]
pub(super) fn with(heap: &mut Heap, set: Set, member: Value) -> Result<Set, Fault> {
    Ok(heap.add_member(set, as_member(member)?)?)
}

#[inline]
pub(super) fn less(heap: &mut Heap, set: Set, member: Value) -> Result<Set, Fault> {
    let Some(position) = heap.position_in(set, member)? else { return Ok(set) };
    let set = heap.owned_set(set, 0)?;
    heap.remove_member(set, position);
    Ok(set)
}

/// Removes the members of `unwanted`, in place if that is cheaper and `set` is not shared.
pub(super) fn exclude(heap: &mut Heap, set: Set, unwanted: Set) -> Result<Set, Fault> {
    if heap.length(unwanted) >= heap.length(set) {
        return Ok(heap.filtered(set, unwanted, false)?);
    }
    (0..heap.length(unwanted))
        .try_fold(set, |set, position| less(heap, set, member(heap, unwanted, position)))
}

fn by_size(heap: &Heap, a: Set, b: Set) -> (Set, Set) {
    if heap.length(a) < heap.length(b) { (a, b) } else { (b, a) }
}

pub(super) fn union(heap: &mut Heap, a: Set, b: Set) -> Result<Set, OutOfMemory> {
    let (smaller, larger) = by_size(heap, a, b);
    let copy = heap.copy_set(larger, heap.length(smaller))?;
    heap.include(copy, smaller)
}

pub(super) fn intersection(heap: &mut Heap, a: Set, b: Set) -> Result<Set, OutOfMemory> {
    let (smaller, larger) = by_size(heap, a, b);
    heap.filtered(smaller, larger, true)
}

/// The size of the intersection.
pub(super) fn count_common(heap: &mut Heap, a: Value, b: Value) -> Result<u64, Fault> {
    let Some((a, b)) = Set::of(a).zip(Set::of(b)) else { return refuse(heap, "*", &[a, b]) };
    let (smaller, larger) = by_size(heap, a, b);
    Ok(heap.count_in(smaller, larger)? as u64)
}

/// The last member, which is also the cheapest to remove.
pub(super) fn arbitrary(heap: &Heap, value: Value) -> ValueResult {
    let Some(set) = Set::of(value) else { return refuse(heap, ".ARB.", &[value]) };
    Ok(member(heap, set, heap.length(set).wrapping_sub(1)))
}

/// An empty set with room for `count` subsets. It fails at once if that many subsets, of `members` members
/// each, would not fit in memory.
fn room_for_subsets(heap: &mut Heap, count: f64, members: f64) -> Result<Set, Fault> {
    require_memory(heap, (count * (SET_BYTES + 8.0 * members)) as u64)?;
    Ok(heap.empty_set(count.round() as usize)?)
}

fn add_subsets(heap: &mut Heap, all: Set, set: Set, size: usize) -> Result<(), Fault> {
    let (mut chosen, length): (Vec<usize>, _) = ((0..size).collect(), heap.length(set));
    loop {
        heap.poll()?;
        let subset = heap.empty_set(size)?;
        for &position in &chosen {
            let member = lend(heap, set, position);
            heap.add_new_member(subset, member);
        }
        heap.owned_set(all, 1)?;
        heap.add_new_member(all, subset.value());
        let Some(moved) = (0..size).rfind(|&at| chosen[at] + size - at < length) else {
            return Ok(());
        };
        (chosen[moved] + 1..)
            .zip(&mut chosen[moved..])
            .for_each(|(next, position)| *position = next);
    }
}

pub(super) fn power_set(heap: &mut Heap, value: Value) -> ValueResult {
    let Some(set) = Set::of(value) else { return refuse(heap, ".POW.", &[value]) };
    let length = heap.length(set);
    let all = room_for_subsets(heap, (length as f64).exp2(), length as f64 / 2.0)?;
    (0..=length).try_for_each(|size| add_subsets(heap, all, set, size))?;
    Ok(all.value())
}

pub(super) fn subsets(heap: &mut Heap, size: Value, value: Value) -> ValueResult {
    let (Some(size @ 0..), Some(set)) = (clamped(heap, size), Set::of(value)) else {
        return refuse(heap, ".NPOW.", &[size, value]);
    };
    let (size, length) = (size as usize, heap.length(set));
    let Some(others) = length.checked_sub(size) else { return Ok(heap.empty_set(0)?.value()) };
    let count =
        (0..size.min(others)).map(|taken| (length - taken) as f64 / (taken + 1) as f64).product();
    let all = room_for_subsets(heap, count, size as f64)?;
    add_subsets(heap, all, set, size)?;
    Ok(all.value())
}
