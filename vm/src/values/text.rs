//! Immutable strings of Unicode scalars: a byte each if all are Latin-1, and otherwise four.

use std::ops::Range;

use super::budget::OutOfMemory;
use super::heap::Heap;
use super::value::{Kind, Value};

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

/// A text's first word holds its length, and in the lowest bit whether it is wide.
#[derive(Clone, Copy)]
struct Header {
    length: usize,
    is_wide: bool,
}

impl Header {
    #[inline]
    fn of(word: u64) -> Self {
        Self { length: (word >> 1) as usize, is_wide: word & 1 == 1 }
    }

    #[inline]
    fn bytes_of(self, characters: usize) -> usize {
        if self.is_wide { 4 * characters } else { characters }
    }

    #[inline]
    fn words(self) -> usize {
        1 + self.bytes_of(self.length).div_ceil(8)
    }
}

/// The bytes of a text that are in use, its first word included.
pub(super) fn bytes_of(header: u64) -> usize {
    let header = Header::of(header);
    8 + header.bytes_of(header.length)
}

impl Heap {
    /// The characters of `value`, if it is a text.
    #[inline]
    pub fn text(&self, value: Value) -> Option<Text<'_>> {
        let header = self.header(value)?;
        let words = &self.arena.words[value.start() + 1..value.start() + header.words()];
        Some(match header.is_wide {
            true => Text::Wide(&bytemuck::cast_slice(words)[..header.length]),
            false => Text::Narrow(&bytemuck::cast_slice(words)[..header.length]),
        })
    }

    #[inline]
    fn header(&self, value: Value) -> Option<Header> {
        value.is(Kind::Text).then(|| Header::of(self.field(value, 0)))
    }

    #[inline]
    fn blank_text(&mut self, header: Header) -> Result<Value, OutOfMemory> {
        let start = self.allocate(header.words())?;
        self.arena.words[start] = (header.length as u64) << 1 | u64::from(header.is_wide);
        Ok(Value::object(Kind::Text, start))
    }

    pub fn new_text(&mut self, text: &str) -> Result<Value, OutOfMemory> {
        let is_wide = text.chars().any(|character| character > '\u{ff}');
        let value = self.blank_text(Header { length: text.chars().count(), is_wide })?;
        let words = &mut self.arena.words[value.start() + 1..];
        for (index, character) in text.chars().enumerate() {
            match is_wide {
                true => bytemuck::cast_slice_mut::<_, u32>(words)[index] = character.into(),
                false => bytemuck::cast_slice_mut::<_, u8>(words)[index] = character as u8,
            }
        }
        Ok(value)
    }

    /// A text of `characters`, which are Latin-1, so many times over.
    pub fn new_latin1(&mut self, characters: &[u8], times: usize) -> Result<Value, OutOfMemory> {
        let length = characters.len().checked_mul(times).filter(|&length| length < 1 << 48);
        let length = length.ok_or(OutOfMemory)?;
        let value = self.blank_text(Header { length, is_wide: false })?;
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.arena.words[value.start() + 1..]);
        bytes[..length]
            .chunks_mut(characters.len().max(1))
            .for_each(|part| part.copy_from_slice(characters));
        Ok(value)
    }

    /// The characters of `a`, then those of `b`. Panics unless both are texts.
    #[inline]
    pub fn joined(&mut self, a: Value, b: Value) -> Result<Value, OutOfMemory> {
        let [first, second] = [a, b].map(|text| self.header(text).expect("only texts are joined"));
        let header = Header {
            length: first.length + second.length,
            is_wide: first.is_wide | second.is_wide,
        };
        let joined = self.blank_text(header)?;
        self.copy_characters((a, first), 0..first.length, (joined, header), 0);
        self.copy_characters((b, second), 0..second.length, (joined, header), first.length);
        Ok(joined)
    }

    /// Some characters of a text, counted from 0. Panics unless it has them.
    #[inline]
    pub fn part(&mut self, text: Value, range: Range<usize>) -> Result<Value, OutOfMemory> {
        let whole = self.header(text).filter(|header| range.end <= header.length);
        let whole = whole.expect("a part lies inside its text");
        let header = Header { length: range.len(), ..whole };
        let part = self.blank_text(header)?;
        self.copy_characters((text, whole), range, (part, header), 0);
        Ok(part)
    }

    #[inline(always)]
    fn copy_characters(
        &mut self,
        (from, source): (Value, Header),
        range: Range<usize>,
        (to, target): (Value, Header),
        at: usize,
    ) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.arena.words);
        let from = 8 * (from.start() + 1) + source.bytes_of(range.start);
        let to = 8 * (to.start() + 1) + target.bytes_of(at);
        // Most parts are short, and one masked move of a word beats a call.
        let length = source.bytes_of(range.len());
        if let (true, 1..=8, Some(&new), Some(&old)) = (
            source.is_wide == target.is_wide,
            length,
            bytes[from..].first_chunk(),
            bytes[to..].first_chunk(),
        ) {
            let mask = u64::MAX >> (64 - 8 * length);
            let merged = u64::from_le_bytes(new) & mask | u64::from_le_bytes(old) & !mask;
            return bytes[to..to + 8].copy_from_slice(&merged.to_le_bytes());
        }
        if source.is_wide == target.is_wide {
            return bytes.copy_within(from..from + source.bytes_of(range.len()), to);
        }
        for index in 0..range.len() {
            let wide = u32::from(bytes[from + index]).to_le_bytes();
            bytes[to + 4 * index..][..4].copy_from_slice(&wide);
        }
    }
}
