//! Hands out spans of an array's subscripts, for programs that free their own storage. Its records
//! lie outside the array, so no program can spoil them.

use std::collections::BTreeSet;
use std::mem::offset_of;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub length: u32,
}

/// What a routine does with short spans, which compiled code then does inline. The
/// routine's first argument is the array.
#[derive(Clone, Copy, Debug)]
pub enum SpanShortcut {
    /// Gets the span that the other arguments ask for, if they are sound.
    Get(fn(&[u64]) -> Option<NewSpan>),
    /// Frees the span whose start is in these bits of the second argument, and gives 0.
    Free {
        shift: u32,
        mask: u32,
        /// Whether all its elements but the last become zero.
        clears: bool,
    },
}

/// The routine clears the first elements of the span, and gives `start << shift | marks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NewSpan {
    pub length: u32,
    pub cleared: u32,
    pub shift: u32,
    pub marks: u64,
    /// If there is one, the first element then gets its first number, and the second element gets the
    /// sum of the start and its second.
    pub head: Option<[u32; 2]>,
}

#[derive(Default)]
pub struct Spans {
    first: u32,
    /// The top may not pass this.
    ceiling: u32,
    /// One for each address from the first to the top: the length of the live span that starts
    /// there; or [`Self::FREE`] and the next link of a short list; or 0.
    records: Vec<u32>,
    /// The records' address and count, for compiled code.
    anchor: [usize; 2],
    /// For each short length, a link to the span that was freed last. A link counts records from 1.
    short: [u32; Self::SHORT as usize],
    /// The other free spans, by length and then start.
    long: BTreeSet<(u32, u32)>,
    /// Whether one of those has been freed since the free spans were joined.
    has_freed_long: bool,
}

impl Spans {
    /// A free span shorter than this waits in a list of its own length, and is not split.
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

    /// In the order of their addresses.
    pub fn live(&self) -> impl Iterator<Item = Span> {
        (self.first..)
            .zip(&self.records)
            .map(|(start, &length)| Span { start, length })
            .filter(|span| (1..Self::FREE).contains(&span.length))
    }

    /// The start of a new span, whose length is not 0.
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

    /// Gives the span's length, unless no live one starts there.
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

    /// From the shortest long span that will do, or else from the top.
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
        for Span { start, length } in self.live() {
            gaps.extend((start > end).then(|| (start - end, end)));
            end = start + length;
        }
        (self.short, self.long, self.has_freed_long) = ([0; _], gaps, false);
        self.set_top(end);
    }
}
