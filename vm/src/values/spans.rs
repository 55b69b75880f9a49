//! An allocator of spans of an array, for programs that free their own storage. Its metadata lies
//! outside the array, so no program can corrupt it.

use std::collections::BTreeSet;
use std::mem::offset_of;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StorageSpan {
    pub start: u32,
    pub length: u32,
}

/// The fast path of a routine that allocates or frees short spans, which compiled code does inline.
/// The routine's first argument is the array.
#[derive(Clone, Copy, Debug)]
pub enum SpanIntrinsic {
    /// Allocates a span. The function describes it from the other arguments, or returns `None` if
    /// they are invalid.
    Get(fn(&[u64]) -> Option<NewSpan>),
    /// Frees the span that starts at `argument >> shift & mask`, for the second argument, and returns 0.
    Free {
        shift: u32,
        mask: u32,
        /// Whether all its elements but the last become zero.
        clears: bool,
    },
}

/// A span to allocate. The routine zeroes its first `cleared` elements, and returns `start << shift | marks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NewSpan {
    pub length: u32,
    pub cleared: u32,
    pub shift: u32,
    pub marks: u64,
    /// If this is `Some([a, b])`, the routine then sets the first element to `a`, and
    /// the second to `start + b`.
    pub head: Option<[u32; 2]>,
}

#[derive(Default)]
pub struct Spans {
    first: u32,
    /// The upper limit of `top`.
    ceiling: u32,
    /// One record for each address from `first` to the top. It is the length of the live span that starts
    /// there; or, for a short free span, [`Self::FREE`] plus the next link of its free list; or else 0.
    records: Vec<u32>,
    /// The address and length of `records`, for compiled code.
    anchor: [usize; 2],
    /// The head of the free list for each short length. A link is an index into `records` plus one,
    /// or 0 at the end.
    short: [u32; Self::SHORT as usize],
    /// The other free spans, by length and then start.
    long: BTreeSet<(u32, u32)>,
    /// Whether a long span has been freed since the free spans were last coalesced.
    has_freed_long: bool,
}

impl Spans {
    /// A free span shorter than this goes on the free list for its length, and is not split.
    pub const SHORT: u32 = 32;
    pub const FREE: u32 = 1 << 31;
    pub const FIRST_OFFSET: usize = offset_of!(Self, first);
    pub const ANCHOR_OFFSET: usize = offset_of!(Self, anchor);
    pub const LISTS_OFFSET: usize = offset_of!(Self, short);

    pub fn new(first: u32, ceiling: u32) -> Self {
        let mut spans = Self { first, ..Self::default() };
        spans.set_ceiling(ceiling);
        spans
    }

    pub fn ceiling(&self) -> u32 {
        self.ceiling
    }

    pub fn set_ceiling(&mut self, ceiling: u32) {
        self.ceiling = ceiling.min(self.first.saturating_add(Self::FREE - 1));
    }

    /// The address above every span that has been used.
    pub fn top(&self) -> u32 {
        self.first + self.records.len() as u32
    }

    /// The live spans, in address order.
    pub fn live(&self) -> impl Iterator<Item = StorageSpan> {
        (self.first..)
            .zip(&self.records)
            .map(|(start, &length)| StorageSpan { start, length })
            .filter(|span| (1..Self::FREE).contains(&span.length))
    }

    /// Allocates a span, and returns its start. `length` must not be 0.
    #[inline]
    pub fn get(&mut self, length: u32) -> Option<u32> {
        let index = match self.short.get_mut(length as usize) {
            Some(link @ 1..) => {
                let index = *link - 1;
                *link = self.records[index as usize] - Self::FREE;
                index
            }
            _ => self.find_room(length)? - self.first,
        };
        self.records[index as usize] = length;
        Some(self.first + index)
    }

    /// Frees the span at `start`, and returns its length. Returns `None` if no live span starts there.
    #[inline]
    pub fn free(&mut self, start: u32) -> Option<u32> {
        let index = start.wrapping_sub(self.first);
        let record = self.records.get_mut(index as usize)?;
        let length = Some(*record).filter(|length| (1..Self::FREE).contains(length))?;
        match self.short.get_mut(length as usize) {
            Some(link) => *record = Self::FREE + std::mem::replace(link, index + 1),
            None => {
                (*record, self.has_freed_long) = (0, true);
                self.long.insert((length, start));
            }
        }
        Some(length)
    }

    #[inline(never)]
    fn find_room(&mut self, length: u32) -> Option<u32> {
        self.take(length).or_else(|| {
            let has_freed = self.has_freed_long || self.short.iter().any(|&link| link != 0);
            has_freed.then(|| self.join_free_spans())?;
            self.take(length)
        })
    }

    /// Allocates from the best-fitting long span, or else from the top.
    fn take(&mut self, length: u32) -> Option<u32> {
        if !self.long.is_empty()
            && let Some(&(found, start)) = self.long.range((length, 0)..).next()
        {
            self.long.remove(&(found, start));
            self.long.extend((found > length).then(|| (found - length, start + length)));
            return Some(start);
        }
        let start = self.top();
        (length <= self.ceiling.saturating_sub(start)).then(|| {
            self.set_top(start + length);
            start
        })
    }

    fn set_top(&mut self, top: u32) {
        self.records.resize((top - self.first) as usize, 0);
        self.anchor = [self.records.as_mut_ptr().expose_provenance(), self.records.len()];
    }

    fn join_free_spans(&mut self) {
        let (mut end, mut gaps) = (self.first, BTreeSet::new());
        for StorageSpan { start, length } in self.live() {
            gaps.extend((start > end).then(|| (start - end, end)));
            end = start + length;
        }
        (self.short, self.long, self.has_freed_long) = ([0; _], gaps, false);
        self.set_top(end);
    }
}
