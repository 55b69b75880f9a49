//! Hands out spans of a store's addresses. Its records lie outside the store, so no program can spoil them.

use std::collections::BTreeSet;

/// A free span shorter than this waits in a list of its own length, and is not split.
const SHORT_SPANS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub length: u32,
}

#[derive(Default)]
pub(crate) struct Spans {
    first: u32,
    /// The top may not pass this.
    pub ceiling: u32,
    /// For each address from the first to the top, the length of the live span that starts there, or 0.
    lengths: Vec<u32>,
    short: [Vec<u32>; SHORT_SPANS],
    /// The other free spans, by length and then start.
    long: BTreeSet<(u32, u32)>,
    /// Whether joining the free spans could make a longer one.
    has_freed: bool,
}

impl Spans {
    pub fn new(first: u32, ceiling: u32) -> Self {
        Self { first, ceiling, ..Self::default() }
    }

    /// The address above every span that has been used.
    pub fn top(&self) -> u32 {
        self.first + self.lengths.len() as u32
    }

    /// In the order of their addresses.
    pub fn live(&self) -> impl Iterator<Item = Span> {
        (self.first..)
            .zip(&self.lengths)
            .map(|(start, &length)| Span { start, length })
            .filter(|span| span.length > 0)
    }

    /// The start of a new span, whose length is not 0.
    #[inline]
    pub fn get(&mut self, length: u32) -> Option<u32> {
        let start = self
            .short
            .get_mut(length as usize)
            .and_then(Vec::pop)
            .or_else(|| self.find_room(length))?;
        self.lengths[(start - self.first) as usize] = length;
        Some(start)
    }

    /// Gives the span's length, unless no live one starts there.
    #[inline]
    pub fn free(&mut self, start: u32) -> Option<u32> {
        let length = self
            .lengths
            .get_mut(start.wrapping_sub(self.first) as usize)
            .map(std::mem::take)
            .filter(|&length| length > 0)?;
        match self.short.get_mut(length as usize) {
            Some(list) => list.push(start),
            None => _ = self.long.insert((length, start)),
        }
        self.has_freed = true;
        Some(length)
    }

    #[inline(never)]
    fn find_room(&mut self, length: u32) -> Option<u32> {
        self.take(length).or_else(|| {
            std::mem::take(&mut self.has_freed).then(|| self.join_free_spans())?;
            self.take(length)
        })
    }

    /// From the shortest long span that will do, or else from the top.
    fn take(&mut self, length: u32) -> Option<u32> {
        if let Some(&(found, start)) = self.long.range((length, 0)..).next() {
            self.long.remove(&(found, start));
            self.long.extend((found > length).then(|| (found - length, start + length)));
            return Some(start);
        }
        let start = self.top();
        (length <= self.ceiling.saturating_sub(start)).then(|| {
            self.lengths.resize(self.lengths.len() + length as usize, 0);
            start
        })
    }

    fn join_free_spans(&mut self) {
        let (mut end, mut gaps) = (self.first, BTreeSet::new());
        for Span { start, length } in self.live() {
            gaps.extend((start > end).then(|| (start - end, end)));
            end = start + length;
        }
        self.short.iter_mut().for_each(Vec::clear);
        self.long = gaps;
        self.lengths.truncate((end - self.first) as usize);
    }
}
