//! The order in which the members of sets are printed, found without recursion.

use std::cmp::Ordering;

use lvm_vm::machine::Machine;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Collection, Heap, Kind, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::operators::type_code;
use super::{numbers, require_memory, sequences};

/// An estimate of the bytes for one hash table entry and one level of the traversal's stack.
pub(super) const ENTRY_BYTES: usize = 40;

/// Calls `leave` once for each collection within `root`, in post-order. `leave` returns the number of bytes
/// that the caller is using so far, and the traversal fails if they do not fit in the remaining memory.
pub(super) fn inside_out(
    heap: &Heap,
    root: Value,
    is_left: &mut FxHashMap<Value, bool>,
    mut leave: impl FnMut(Collection) -> usize,
) -> Result<(), Fault> {
    let mut open: Vec<(Collection, usize)> = Vec::new();
    let mut next = Some(root);
    loop {
        heap.poll()?;
        match next.and_then(Collection::of).map(|inner| (inner, is_left.get(&inner.value()))) {
            Some((_, Some(false))) => return Err(Fault::Control("a tuple or set holds itself")),
            Some((inner, None)) => {
                is_left.insert(inner.value(), false);
                open.push((inner, 0));
            }
            _ => {}
        }
        let Some((collection, position)) = open.last_mut() else { return Ok(()) };
        next = heap.member(*collection, *position);
        *position += 1;
        if next.is_none() {
            is_left.insert(collection.value(), true);
            require_memory(heap, (leave(*collection) + ENTRY_BYTES * is_left.len()) as u64)?;
            open.pop();
        }
    }
}

/// The members of every set within one value, in order.
pub(super) struct Sorted<'a> {
    heap: &'a Heap,
    machine: &'a Machine,
    sets: FxHashMap<Value, Vec<Value>>,
}

impl<'a> Sorted<'a> {
    pub fn new(heap: &'a Heap, machine: &'a Machine, root: Value) -> Result<Self, Fault> {
        let (mut sorted, mut bytes) = (Self { heap, machine, sets: FxHashMap::default() }, 0);
        inside_out(heap, root, &mut FxHashMap::default(), |collection| {
            if collection.value().is(Kind::Set) && heap.length(collection) > 1 {
                let mut members: Vec<Value> = heap.members(collection).collect();
                members.sort_by(|&a, &b| sorted.order(a, b));
                bytes += ENTRY_BYTES + size_of_val(&members[..]);
                sorted.sets.insert(collection.value(), members);
            }
            bytes
        })?;
        Ok(sorted)
    }

    pub fn member(&self, of: Collection, position: usize) -> Option<Value> {
        match self.sets.get(&of.value()) {
            Some(members) => members.get(position).copied(),
            None => self.heap.member(of, position),
        }
    }

    /// Compares two values without looking at their members. All pointers print alike, so they compare as equal.
    fn outer_order(&self, a: Value, b: Value) -> Ordering {
        let heap = self.heap;
        type_code(a).cmp(&type_code(b)).then_with(|| match a.kind() {
            Kind::Mark => a.payload().cmp(&b.payload()),
            Kind::Bits | Kind::LongBits => sequences::bits(heap, a).cmp(sequences::bits(heap, b)),
            Kind::Set => {
                let size = |set| Collection::of(set).map(|set| heap.length(set));
                size(a).cmp(&size(b))
            }
            _ => (numbers::order(heap, a, b)
                .or_else(|| sequences::order(heap, self.machine, a, b)))
            .unwrap_or(Ordering::Equal),
        })
    }

    fn order(&self, a: Value, b: Value) -> Ordering {
        let mut open: Vec<((Collection, Collection), usize)> = Vec::new();
        let mut next = (Some(a), Some(b));
        // The pairs of collections already found to differ only in pointers. Without this cache, shared parts
        // would be compared over and over.
        let mut tied = FxHashSet::default();
        loop {
            match next {
                (Some(a), Some(b)) if self.heap.equal(a, b) || tied.contains(&(a, b)) => {}
                (Some(a), Some(b)) => match self.outer_order(a, b) {
                    Ordering::Equal => {
                        open.extend(Collection::of(a).zip(Collection::of(b)).map(|pair| (pair, 0)))
                    }
                    order => return order,
                },
                (None, None) => tied.extend(open.pop().map(|((a, b), _)| (a.value(), b.value()))),
                (a, b) => return a.is_some().cmp(&b.is_some()),
            }
            let Some(((a, b), position)) = open.last_mut() else { return Ordering::Equal };
            next = (self.member(*a, *position), self.member(*b, *position));
            *position += 1;
        }
    }
}
