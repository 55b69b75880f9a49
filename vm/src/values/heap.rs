//! The heap, and when to collect it.
//!
//! Allocation never starts a collection. An op that allocates first calls `admit`, which fails if a
//! collection is due, before the op has changed anything. Compiled code exits as it does for any failure, so
//! the collector only ever sees the interpreter's frames. The op runs again after the collection.

use std::cell::RefCell;
use std::mem::offset_of;
use std::rc::Rc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::budget::{Budget, OutOfMemory};
use super::marker::Marker;
use super::value::{Kind, Value};
use super::{Block, Collection, LayoutTable, Spans};
use crate::runtime::{CallFailure, Interrupt};
use crate::semantics::Fault;

/// The fewest words allocated between two collections. This much fits in an L2 cache.
const MIN_ALLOWANCE: usize = 32 << 10;

/// The heap may double between collections. A small one may grow by up to this many more words, so
/// that it is collected less often.
const MAX_EXTRA_ALLOWANCE: usize = 192 << 10;

/// What the collector has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Collections {
    pub count: u64,
    pub time: Duration,
    pub longest: Duration,
}

/// The garbage-collected heap. Its methods panic on a value of the wrong kind only where they say so.
pub struct Heap {
    pub(super) arena: Arena,
    pub(super) layout_table: Rc<LayoutTable>,
    /// Path compression for long chains of pointers: maps a box to the last box that its chain
    /// reaches through boxes alone.
    pub(super) chain_cache: RefCell<FxHashMap<usize, Value>>,
    /// Why the last routine failed, until its caller takes it.
    pub(crate) failure: Option<Box<CallFailure>>,
    /// The next collection is due once this many words have been allocated.
    gc_threshold: usize,
    /// The number of successful calls of `admit` since the last collection.
    admitted: u64,
    /// The last collection was made because memory had run out.
    was_exhausted: bool,
    pinned: FxHashMap<Value, usize>,
    pub(crate) interrupt: Interrupt,
    /// The allocator for storage that a program allocates and frees explicitly.
    pub spans: Spans,
}

impl Heap {
    /// The offsets of the free run's start and end. Compiled code allocates by bumping the start.
    pub const FREE_OFFSETS: [usize; 2] =
        [offset_of!(Self, arena.run.start), offset_of!(Self, arena.run.end)];
    /// The offset of a word that is nonzero once a routine has failed.
    pub const FAILURE_OFFSET: usize = offset_of!(Self, failure);

    pub(crate) fn new(budget: Budget, layout_table: Rc<LayoutTable>) -> Self {
        Self {
            arena: Arena::new(budget),
            layout_table,
            chain_cache: RefCell::default(),
            failure: None,
            gc_threshold: MIN_ALLOWANCE,
            admitted: 0,
            was_exhausted: false,
            pinned: FxHashMap::default(),
            interrupt: Interrupt::default(),
            spans: Spans::default(),
        }
    }

    /// Checks for an interrupt. A long-running routine calls this periodically, but only before it
    /// has made any change that the program can see.
    #[inline]
    pub fn poll(&self) -> Result<(), Fault> {
        if self.interrupt.is_raised() { Err(Fault::StopWanted) } else { Ok(()) }
    }

    /// Fails if a collection is due. Every op and routine that allocates calls this before it
    /// changes anything.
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
        self.arena.allocated >= self.gc_threshold
    }

    /// Whether the op that has just run out of memory was already being retried after a collection.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.was_exhausted && self.admitted <= 1
    }

    pub(crate) fn collect_always(&mut self) {
        (self.arena.gc_stress, self.gc_threshold) = (true, 1);
    }

    /// Counts memory outside the heap that a collection could free, so that the next collection comes sooner.
    pub(crate) fn add_pressure(&mut self, bytes: u64) {
        self.arena.allocated += bytes as usize / 8;
    }

    #[inline]
    pub(super) fn allocate(&mut self, words: usize) -> Result<usize, OutOfMemory> {
        self.arena.allocate(words)
    }

    #[inline]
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

    #[inline]
    pub(crate) fn word(&self, word: usize) -> Option<u64> {
        self.arena.words.get(word).copied()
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

    /// The heap's size in words, including free ones. This is an upper bound on the number of objects.
    pub fn capacity(&self) -> usize {
        self.arena.words.len()
    }

    /// Returns the address of the heap's words, and keeps it fixed. Until [`Self::release`], an
    /// allocation fails rather than grow the heap.
    #[inline]
    pub fn anchor(&mut self) -> *mut u64 {
        self.arena.is_anchored = true;
        self.arena.words.as_mut_ptr()
    }

    /// Undoes [`Self::anchor`], and returns the failure of any routine that has failed since.
    #[inline]
    pub fn release(&mut self) -> Option<Box<CallFailure>> {
        self.arena.is_anchored = false;
        self.failure.take()
    }

    /// The memory limit, in bytes.
    pub fn limit(&self) -> u64 {
        self.arena.budget.limit()
    }

    /// The bytes that remain under the memory limit.
    pub fn spare_bytes(&self) -> u64 {
        self.arena.budget.remaining()
    }

    /// Allocates for compiled code that has used up the free run.
    pub fn allocate_words(&mut self, words: usize) -> Option<usize> {
        self.admit().ok()?;
        self.allocate(words).ok()
    }

    /// What a value is, in a few words.
    pub fn describe(&self, value: Value) -> String {
        let counted = |what: &str, count: usize, part: &str| {
            format!("{what} of {count} {part}{}", if count == 1 { "" } else { "s" })
        };
        let (count, bits) =
            (Collection::of(value).map_or(0, |of| self.length(of)), self.bit_count(value));
        match value.kind() {
            Kind::Undefined => "undefined".into(),
            Kind::Number => format!("the real {:?}", f64::from_bits(value.word())),
            Kind::Integer => format!("the integer {}", value.unboxed() as i64),
            Kind::Long => counted("an integer", bits.unwrap_or(0) as usize, "bit"),
            Kind::Bits | Kind::LongBits => {
                counted("a bit string", bits.unwrap_or(0) as usize, "bit")
            }
            Kind::Text => counted("a string", self.text_length(value).unwrap_or(0), "character"),
            Kind::Tuple => counted("a tuple", count, "component"),
            Kind::Set => counted("a set", count, "member"),
            Kind::Block => {
                let (resolved_layout, block_kind, _) = self.shape_of(Block(value));
                resolved_layout.describe(block_kind)
            }
            Kind::Mark => "an atom".into(),
            kind => format!("a value of the kind {kind}"),
        }
    }

    /// Starts a collection. Whatever is not reachable from the roots given to the marker is freed.
    pub(crate) fn marker(&mut self, cells: usize, was_exhausted: bool) -> Marker<'_> {
        self.arena.free_all();
        self.chain_cache.take();
        let pinned: Vec<Value> = self.pinned.keys().copied().collect();
        let mut marker = Marker::new(self, cells, was_exhausted);
        pinned.into_iter().for_each(|value| marker.mark(value));
        marker
    }

    /// Ends a collection that scanned `work` words, and schedules the next.
    pub(super) fn settle(&mut self, work: usize, was_exhausted: bool) {
        let gc_threshold = MIN_ALLOWANCE.max(work + (3 * work).min(MAX_EXTRA_ALLOWANCE));
        self.arena.settle(gc_threshold);
        self.gc_threshold = if self.arena.gc_stress { 1 } else { gc_threshold };
        (self.admitted, self.was_exhausted) = (0, was_exhausted);
    }
}
