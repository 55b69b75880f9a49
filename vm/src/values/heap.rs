//! The heap, and when to collect it.
//!
//! Allocating never collects. An op that allocates first asks to be admitted, and when a collection
//! is due it fails, having changed nothing. Compiled code leaves as it does for any failure, so the
//! collector only ever sees the interpreter's frames. Then the op runs again.

use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::budget::{Budget, OutOfMemory};
use super::indexes::Indexes;
use super::marker::Marker;
use super::value::{Kind, Value};
use super::{Block, Collection, Geometries, Text};
use crate::runtime::Interrupt;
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

/// The parts of values. Its methods panic on a value of the wrong kind only
/// where they say so.
pub struct Heap {
    pub(super) arena: Arena,
    pub(super) geometries: Rc<Geometries>,
    pub(super) indexes: Indexes,
    /// Words allocated since the last collection, and how many make the next one due.
    allocated: usize,
    allowance: usize,
    /// Ops admitted since the last collection.
    admitted: u64,
    /// The last collection was made because memory had run out.
    was_exhausted: bool,
    collects_always: bool,
    pinned: FxHashMap<Value, usize>,
    pub(crate) interrupt: Interrupt,
}

impl Heap {
    pub(crate) fn new(budget: Budget, geometries: Rc<Geometries>) -> Self {
        Self {
            indexes: Indexes::new(budget.clone()),
            arena: Arena::new(budget),
            geometries,
            allocated: 0,
            allowance: MIN_ALLOWANCE,
            admitted: 0,
            was_exhausted: false,
            collects_always: false,
            pinned: FxHashMap::default(),
            interrupt: Interrupt::default(),
        }
    }

    /// A routine that may work long calls this now and then, while it has changed nothing that the program can see.
    #[inline]
    pub fn poll(&self) -> Result<(), Fault> {
        if self.interrupt.is_raised() { Err(Fault::StopWanted) } else { Ok(()) }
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
    #[inline]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.arena.words
    }

    /// The memory limit, in bytes.
    pub fn limit(&self) -> u64 {
        self.arena.budget.limit()
    }

    /// The bytes that the memory limit has left.
    pub fn spare_bytes(&self) -> u64 {
        self.arena.budget.remaining()
    }

    /// The words that compiled code may allocate from without asking, lowest first.
    #[inline]
    pub fn free_run(&self) -> Range<usize> {
        let Range { start, end } = self.arena.run;
        let allowed =
            if self.collects_always { 0 } else { self.allowance.saturating_sub(self.allocated) };
        start..end.min(start + allowed)
    }

    /// Says that compiled code has used that run up to the word `next`.
    #[inline]
    pub fn use_run(&mut self, next: usize) {
        let words = next - std::mem::replace(&mut self.arena.run.start, next);
        self.allocated += words;
        self.admitted += 2 * u64::from(words > 0);
    }

    /// Allocates for compiled code, unless a collection is due or the heap would have to move.
    pub fn allocate_in_place(&mut self, words: usize) -> Option<usize> {
        if self.is_due() || !self.arena.find_room(words) {
            return None;
        }
        self.admitted += 1;
        self.allocate(words).ok()
    }

    /// Makes sure that the index in a word of `owner` is paid for, and has these parts.
    pub(super) fn provide_index(
        &mut self,
        owner: Value,
        field: usize,
        room: usize,
        parts: [bool; 2],
    ) -> Result<(), OutOfMemory> {
        let (number, bytes) =
            self.indexes.provide(self.field(owner, field) as u32, owner.start(), room, parts)?;
        self.arena.words[owner.start() + field] = number.into();
        self.add_pressure(bytes);
        Ok(())
    }

    pub(super) fn free_index(&mut self, owner: Value, field: usize) {
        self.indexes.free(std::mem::take(&mut self.arena.words[owner.start() + field]) as u32);
    }

    /// What a value is, in a few words.
    pub fn describe(&self, value: Value) -> String {
        let counted = |what: &str, count: usize, part: &str| {
            format!("{what} of {count} {part}{}", if count == 1 { "" } else { "s" })
        };
        let (count, bits) =
            (Collection::of(value).map_or(0, |of| self.length(of)), self.bit_count(value));
        match value.kind() {
            Kind::Undefined => ".OM.".into(),
            Kind::Number => format!("the real {:?}", f64::from_bits(value.word())),
            Kind::Integer => format!("the integer {}", value.unboxed() as i64),
            Kind::Long => counted("an integer", bits.unwrap_or(0) as usize, "bit"),
            Kind::Bits | Kind::LongBits => {
                counted("a bit string", bits.unwrap_or(0) as usize, "bit")
            }
            Kind::Text => counted("a string", self.text(value).map_or(0, Text::len), "character"),
            Kind::Tuple => counted("a tuple", count, "component"),
            Kind::Set => counted("a set", count, "member"),
            Kind::Block => {
                let (geometry, holder, _) = self.shape_of(Block(value));
                geometry.describe(holder)
            }
            Kind::Mark => "an atom".into(),
            kind => format!("a value of the kind {kind}"),
        }
    }

    /// Starts a collection. Whatever the marker is not shown is freed.
    pub(crate) fn marker(&mut self) -> Marker<'_> {
        self.arena.free_all();
        let pinned: Vec<Value> = self.pinned.keys().copied().collect();
        let mut marker = Marker::new(self);
        pinned.into_iter().for_each(|value| marker.mark(value));
        marker
    }

    /// Ends a collection that has looked at so many words.
    pub(super) fn settle(&mut self, work: usize, was_exhausted: bool) {
        let allowance = MIN_ALLOWANCE.max(work + self.indexes.sweep(&self.arena));
        self.arena.settle(allowance);
        self.allowance = if self.collects_always { 1 } else { allowance };
        (self.allocated, self.admitted, self.was_exhausted) = (0, 0, was_exhausted);
    }
}
