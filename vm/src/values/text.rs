//! Immutable strings of Unicode scalars.
//!
//! A *short* text, of up to five Latin-1 characters, is stored in the value itself. Any other is a
//! two-word object that points to its characters, which take one byte each if they are narrow
//! (Latin-1), and otherwise four. A substring shares the characters of its source, and the
//! collector keeps only those that some text uses.
//!
//! The result of a concatenation has spare capacity after its characters. Appending to it passes
//! that capacity on to the new text, so appending takes amortised constant time.

use std::ops::Range;

use super::budget::OutOfMemory;
use super::heap::Heap;
use super::value::{Kind, Value};

/// The most characters of a short text.
pub const SHORT_LENGTH: usize = 5;
/// The low byte of a short text is `2 * length + SHORT_FLAG`. The characters follow, padded with blanks.
pub const SHORT_FLAG: u64 = 1;
pub const BLANKS: u64 = 0x20_2020_2020;

/// The first word of a long text holds its length, shifted left by this much above two flags.
pub const LENGTH_SHIFT: u32 = 2;
pub const WIDE_FLAG: u64 = 1;
const ROOM_FLAG: u64 = 2;
/// The second word of a long text is the byte offset of its characters in the heap.
pub(super) const START: usize = 1;
pub(super) const WORDS: usize = 2;

/// The characters of a text.
#[derive(Clone, Copy, Debug)]
pub enum Text<'a> {
    Narrow(&'a [u8]),
    Wide(&'a [u32]),
}

impl<'a> Text<'a> {
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Narrow(codes) => codes.len(),
            Self::Wide(codes) => codes.len(),
        }
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn chars(self) -> impl Iterator<Item = char> + 'a {
        (0..self.len()).map(move |index| match self {
            Self::Narrow(codes) => codes[index].into(),
            Self::Wide(codes) => char::from_u32(codes[index]).unwrap_or_default(),
        })
    }
}

impl Value {
    #[inline(always)]
    pub fn is_short_text(self) -> bool {
        self.word() & (!Self::PAYLOAD | SHORT_FLAG) == Kind::Text.tag() | SHORT_FLAG
    }

    #[inline(always)]
    pub(super) fn is_long_text(self) -> bool {
        self.word() & (!Self::PAYLOAD | SHORT_FLAG) == Kind::Text.tag()
    }

    /// The text of the first `length` bytes of `codes`, lowest first.
    #[inline(always)]
    fn short_text(codes: u64, length: usize) -> Self {
        let kept = (1 << (8 * length)) - 1;
        let padded = codes & kept | BLANKS & !kept;
        Self::from_word(Kind::Text.tag() | padded << 8 | (length as u64) << 1 | SHORT_FLAG)
    }

    #[inline(always)]
    pub(super) fn short_length(self) -> usize {
        usize::from(self.word() as u8 >> 1)
    }
}

/// Where the characters of a long text are.
#[derive(Clone, Copy)]
pub(super) struct Stored {
    length: usize,
    is_wide: bool,
    has_room: bool,
    start: usize,
}

/// The capacity of a concatenated text of `bytes` bytes. Any larger size that fits in
/// it has the same capacity.
#[inline]
fn room_for(bytes: usize) -> usize {
    let step = 1 << (bytes | 64).ilog2() >> 2;
    (bytes + step - 1) & !(step - 1)
}

impl Stored {
    #[inline(always)]
    pub fn at(words: &[u64], text: Value) -> Self {
        let (header, start) = (words[text.start()], words[text.start() + START] as usize);
        let (is_wide, has_room) = (header & WIDE_FLAG != 0, header & ROOM_FLAG != 0);
        Self { length: (header >> LENGTH_SHIFT) as usize, is_wide, has_room, start }
    }

    #[inline(always)]
    fn bytes_of(self, characters: usize) -> usize {
        if self.is_wide { 4 * characters } else { characters }
    }

    #[inline(always)]
    pub fn bytes(self) -> Range<usize> {
        self.start..self.start + self.bytes_of(self.length)
    }

    /// The words that hold its characters and its spare room.
    #[inline]
    pub fn extent(self) -> Range<usize> {
        let bytes = self.bytes_of(self.length);
        self.start / 8
            ..(self.start + if self.has_room { room_for(bytes) } else { bytes }).div_ceil(8)
    }
}

fn packed(codes: &[u8]) -> u64 {
    codes.iter().rfold(0, |later, &code| later << 8 | u64::from(code))
}

impl Heap {
    /// The characters of `value`, if it is a text. Those of a short text are borrowed from `value` itself.
    #[inline]
    pub fn text<'a>(&'a self, value: &'a Value) -> Option<Text<'a>> {
        if value.is_short_text() {
            return Some(Text::Narrow(&value.bytes()[1..][..value.short_length()]));
        }
        let stored = self.stored(*value)?;
        let bytes = &bytemuck::cast_slice(&self.arena.words)[stored.bytes()];
        Some(if stored.is_wide {
            Text::Wide(bytemuck::cast_slice(bytes))
        } else {
            Text::Narrow(bytes)
        })
    }

    #[inline(always)]
    pub fn text_length(&self, value: Value) -> Option<usize> {
        let short = value.is_short_text().then(|| value.short_length());
        short.or_else(|| self.stored(value).map(|stored| stored.length))
    }

    #[inline(always)]
    fn stored(&self, value: Value) -> Option<Stored> {
        value.is_long_text().then(|| Stored::at(&self.arena.words, value))
    }

    #[inline(always)]
    fn describe_text(&mut self, word: usize, stored: Stored) -> Value {
        let flags = u64::from(stored.is_wide) * WIDE_FLAG + u64::from(stored.has_room) * ROOM_FLAG;
        let fields = [(stored.length as u64) << LENGTH_SHIFT | flags, stored.start as u64];
        self.arena.words[word..word + WORDS].copy_from_slice(&fields);
        Value::object(Kind::Text, word)
    }

    /// A long text with storage of its own, which has yet to be filled.
    #[inline]
    fn blank_text(
        &mut self,
        length: usize,
        is_wide: bool,
        has_room: bool,
    ) -> Result<(Value, Stored), OutOfMemory> {
        let unplaced = Stored { length, is_wide, has_room, start: 0 };
        let word = self.allocate(WORDS + unplaced.extent().len())?;
        let stored = Stored { start: 8 * (word + WORDS), ..unplaced };
        Ok((self.describe_text(word, stored), stored))
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.arena.words)
    }

    pub fn new_text(&mut self, text: &str) -> Result<Value, OutOfMemory> {
        if text.is_ascii() {
            return self.new_latin1(text.as_bytes(), 1);
        }
        if let Ok(codes) = text.chars().map(u8::try_from).collect::<Result<Vec<u8>, _>>() {
            return self.new_latin1(&codes, 1);
        }
        let (value, stored) = self.blank_text(text.chars().count(), true, false)?;
        let codes: &mut [u32] = bytemuck::cast_slice_mut(&mut self.bytes_mut()[stored.bytes()]);
        codes.iter_mut().zip(text.chars()).for_each(|(code, character)| *code = character.into());
        Ok(value)
    }

    /// A text of the Latin-1 `characters`, repeated `times` times.
    #[inline]
    pub fn new_latin1(&mut self, characters: &[u8], times: usize) -> Result<Value, OutOfMemory> {
        let length =
            characters.len().checked_mul(times).filter(|&length| (length as u64) < 1 << 48);
        let length = length.ok_or(OutOfMemory)?;
        if length <= SHORT_LENGTH {
            let again = |later: u64, _| later << (8 * characters.len()) | packed(characters);
            return Ok(Value::short_text((0..times.min(length)).fold(0, again), length));
        }
        let (value, stored) = self.blank_text(length, false, false)?;
        let parts = self.bytes_mut()[stored.bytes()].chunks_mut(characters.len());
        parts.for_each(|part| part.copy_from_slice(characters));
        Ok(value)
    }

    /// The characters of `a`, then those of `b`. Panics unless both are texts.
    #[inline]
    pub fn joined(&mut self, a: Value, b: Value) -> Result<Value, OutOfMemory> {
        let (before, more) =
            self.text_length(a).zip(self.text_length(b)).expect("only texts are joined");
        let (first, length) = (self.stored(a), before + more);
        let is_wide =
            first.is_some_and(|it| it.is_wide) || self.stored(b).is_some_and(|it| it.is_wide);
        if length <= SHORT_LENGTH && !is_wide {
            let front = a.word() >> 8 & ((1 << (8 * before)) - 1);
            return Ok(Value::short_text(front | b.word() >> 8 << (8 * before), length));
        }
        let fits = |first: &Stored| {
            first.has_room
                && first.is_wide == is_wide
                && first.bytes_of(length) <= room_for(first.bytes_of(before))
        };
        let (joined, stored) = if let Some(first) = first.filter(fits) {
            let (word, stored) = (self.allocate(WORDS)?, Stored { length, ..first });
            self.arena.words[a.start()] &= !ROOM_FLAG;
            (self.describe_text(word, stored), stored)
        } else {
            let (joined, stored) = self.blank_text(length, is_wide, true)?;
            self.copy_characters(a, stored, 0);
            (joined, stored)
        };
        self.copy_characters(b, stored, before);
        Ok(joined)
    }

    /// A substring, with positions counted from 0. Panics if `range` is out of bounds.
    #[inline]
    pub fn part(&mut self, text: Value, range: Range<usize>) -> Result<Value, OutOfMemory> {
        assert!(self.text_length(text) >= Some(range.end), "a part lies inside its text");
        let Some(whole) = self.stored(text).filter(|_| !range.is_empty()) else {
            return Ok(Value::short_text(
                text.word() >> 8 >> (8 * range.start.min(SHORT_LENGTH)),
                range.len(),
            ));
        };
        let start = whole.start + whole.bytes_of(range.start);
        let part = Stored { length: range.len(), has_room: false, start, ..whole };
        if part.length <= SHORT_LENGTH {
            let bytes: &[u8] = &bytemuck::cast_slice(&self.arena.words)[part.bytes()];
            let narrowed =
                |later: u64, code: &u32| Some(later << 8 | u64::from(u8::try_from(*code).ok()?));
            let codes = match part.is_wide {
                true => bytemuck::cast_slice(bytes).iter().try_rfold(0, narrowed),
                false => Some(packed(bytes)),
            };
            if let Some(codes) = codes {
                return Ok(Value::short_text(codes, part.length));
            }
        }
        let word = self.allocate(WORDS)?;
        Ok(self.describe_text(word, part))
    }

    /// Copies all of `from` into a joined text, after the first `at` characters.
    #[inline(always)]
    fn copy_characters(&mut self, from: Value, to: Stored, at: usize) {
        let (source, start, end) =
            (self.stored(from), to.start + to.bytes_of(at), 8 * to.extent().end);
        let bytes = self.bytes_mut();
        match source {
            Some(source) if source.is_wide == to.is_wide => {
                bytes.copy_within(source.bytes(), start)
            }
            // Writing a whole word is safe: the bytes after the characters are spare,
            // or have yet to be filled.
            None if !to.is_wide && start + 8 <= end => {
                bytes[start..start + 8].copy_from_slice(&(from.word() >> 8).to_le_bytes())
            }
            _ => {
                let width = to.bytes_of(1);
                for index in 0..source.map_or(from.short_length(), |source| source.length) {
                    let code = source
                        .map_or_else(|| from.bytes()[1 + index], |it| bytes[it.start + index]);
                    let code = u32::from(code).to_le_bytes();
                    bytes[start + width * index..][..width].copy_from_slice(&code[..width]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::values::Budget;

    proptest! {
        #[test]
        fn no_join_or_collection_changes_an_earlier_text(
            starts in prop::collection::vec("[a é]{0,7}|[ab←]{0,20}", 1..4),
            steps in prop::collection::vec((any::<[prop::sample::Index; 3]>(), 0..8u8), 0..60),
        ) {
            let mut heap = Heap::new(Budget::new(1 << 30), Default::default());
            let made = |text: String| (heap.new_text(&text).unwrap(), Vec::from_iter(text.chars()));
            let mut texts = Vec::from_iter(starts.into_iter().map(made));
            for ([a, b, c], action) in steps {
                let newest = texts[texts.len() - 1].clone();
                let (a, chars) = if action % 2 == 0 { newest } else { a.get(&texts).clone() };
                let (first, (other, more)) = (b.index(chars.len() + 1), b.get(&texts).clone());
                let range = first..first + c.index(chars.len() - first + 1);
                match action {
                    0..5 if chars.len() < 999 => texts.push((heap.joined(a, other).unwrap(), [chars, more].concat())),
                    0..7 => texts.push((heap.part(a, range.clone()).unwrap(), chars[range].into())),
                    _ => {
                        texts.drain(..texts.len() / 2);
                        let mut marker = heap.marker(0, false);
                        texts.iter().for_each(|(text, _)| marker.mark(*text));
                        marker.finish(0);
                    }
                }
                for (text, chars) in &texts {
                    prop_assert_eq!(&Vec::from_iter(heap.text(text).unwrap().chars()), chars);
                }
            }
        }
    }
}
