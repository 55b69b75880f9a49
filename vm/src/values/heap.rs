//! The heap, when to collect it, and how its live objects are found.
//!
//! Allocating never collects. An op that allocates first asks to be admitted, and when a collection
//! is due it fails, having changed nothing. Compiled code leaves as it does for any failure, so the
//! collector only ever sees the interpreter's frames. Then the op runs again.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::budget::{Budget, OutOfMemory};
use super::value::{Kind, Value};
use super::{array, pointer, text};
use crate::runtime::UnitId;
use crate::semantics::Fault;

/// The fewest words allocated between two collections. They fit in a processor's second cache.
const MIN_ALLOWANCE: usize = 32 << 10;

/// What the collector has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Collections {
    pub count: u64,
    pub time: Duration,
    pub longest: Duration,
}

/// The parts of texts, arrays and pointers. Its methods panic on a value of the wrong kind only
/// where they say so.
pub struct Heap {
    pub(super) arena: Arena,
    /// Words allocated since the last collection, and how many make the next one due.
    allocated: usize,
    allowance: usize,
    /// Ops admitted since the last collection.
    admitted: u64,
    /// The last collection was made because memory had run out.
    was_exhausted: bool,
    collects_always: bool,
    pinned: FxHashMap<Value, usize>,
}

impl Heap {
    pub(crate) fn new(budget: Budget) -> Self {
        Self {
            arena: Arena::new(budget),
            allocated: 0,
            allowance: MIN_ALLOWANCE,
            admitted: 0,
            was_exhausted: false,
            collects_always: false,
            pinned: FxHashMap::default(),
        }
    }

    /// Every op and routine that allocates calls this before it changes anything.
    #[inline]
    pub fn admit(&mut self) -> Result<(), Fault> {
        if self.is_due() {
            return Err(Fault::CollectionDue);
        }
        self.admitted += 1;
        Ok(())
    }

    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.allocated >= self.allowance
    }

    /// Whether the op that has just run out of memory did so again right after a collection.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.was_exhausted && self.admitted <= 1
    }

    pub(crate) fn collect_always(&mut self) {
        (self.collects_always, self.allowance) = (true, 1);
    }

    /// Counts memory outside the heap that a collection could free.
    pub(crate) fn add_pressure(&mut self, bytes: u64) {
        self.allocated += bytes as usize / 8;
    }

    #[inline]
    pub(super) fn allocate(&mut self, words: usize) -> Result<usize, OutOfMemory> {
        let start = self.arena.allocate(words)?;
        self.allocated += words;
        Ok(start)
    }

    pub(super) fn object<const N: usize>(
        &mut self,
        kind: Kind,
        fields: [u64; N],
    ) -> Result<Value, OutOfMemory> {
        let start = self.allocate(N)?;
        self.arena.words[start..start + N].copy_from_slice(&fields);
        Ok(Value::object(kind, start))
    }

    #[inline]
    pub(super) fn field(&self, object: Value, field: usize) -> u64 {
        self.arena.words[object.start() + field]
    }

    /// Keeps `value` alive until it has been unpinned as often.
    pub fn pin(&mut self, value: Value) {
        *self.pinned.entry(value).or_default() += 1;
    }

    pub fn unpin(&mut self, value: Value) {
        if let Some(count) = self.pinned.remove(&value).filter(|&count| count > 1) {
            self.pinned.insert(value, count - 1);
        }
    }

    /// How many words it has, free ones too. It has fewer objects than that.
    pub fn capacity(&self) -> usize {
        self.arena.words.len()
    }

    /// All its words. They move when the heap grows.
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.arena.words
    }

    /// Starts a collection. Whatever the marker is not shown is freed.
    pub(crate) fn marker(&mut self) -> Marker<'_> {
        self.arena.free_all();
        let pinned: Vec<Value> = self.pinned.keys().copied().collect();
        let mut marker = Marker { heap: self, pending: Vec::new(), units: Vec::new(), work: 0 };
        pinned.into_iter().for_each(|value| marker.mark(value));
        marker
    }
}

/// Finds the live objects, with a list of its own in place of recursion.
pub(crate) struct Marker<'a> {
    heap: &'a mut Heap,
    /// Stretches of words that hold values yet to be marked.
    pending: Vec<std::ops::Range<usize>>,
    /// The units of the procedures met, which the caller takes and looks into.
    pub units: Vec<UnitId>,
    /// Words looked at.
    work: usize,
}

impl Marker<'_> {
    pub fn mark(&mut self, root: Value) {
        self.work += 1;
        self.visit(root);
        while let Some(values) = self.pending.last_mut() {
            let word = values.start;
            values.start += 1;
            self.pending.pop_if(|values| std::ops::Range::is_empty(values));
            self.visit(Value::from_word(self.heap.arena.words[word]));
        }
    }

    #[inline]
    fn visit(&mut self, value: Value) {
        let start = value.start();
        let (words, values) = match value.kind() {
            Kind::Number | Kind::Bits | Kind::Undefined | Kind::Mark => return,
            Kind::Procedure => {
                return self.units.extend(value.as_procedure().map(|(unit, _)| unit));
            }
            _ if self.heap.arena.is_taken(start) => return,
            Kind::Text => (text::words_of(self.heap.field(value, 0)), 0),
            Kind::Pointer | Kind::Alias => (pointer::BOX_WORDS, 1),
            Kind::ItemPointer => (pointer::ITEM_POINTER_WORDS, 1),
            Kind::Array => {
                let items = self.heap.field(value, array::ITEMS) as usize / 8;
                let count = self.heap.field(value, array::USABLE) as usize;
                self.keep(items, count, count);
                (array::WORDS, array::VALUES)
            }
        };
        self.keep(start, words, values);
    }

    /// Every object has its values first.
    fn keep(&mut self, start: usize, words: usize, values: usize) {
        self.heap.arena.take(start..start + words);
        self.work += words;
        self.pending.extend((values > 0).then_some(start..start + values));
    }

    /// Ends the collection. `other_work` is what finding the roots cost, in words.
    pub fn finish(self, other_work: usize, was_exhausted: bool) {
        let heap = self.heap;
        let allowance = MIN_ALLOWANCE.max(self.work + other_work);
        heap.arena.settle(allowance);
        heap.allowance = if heap.collects_always { 1 } else { allowance };
        (heap.allocated, heap.admitted, heap.was_exhausted) = (0, 0, was_exhausted);
    }
}
