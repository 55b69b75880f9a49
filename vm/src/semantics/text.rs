//! Character strings that describe themselves.
//!
//! A string's lowest bits hold its length, and the next its origin. Character `i` starts at bit
//! `origin - i * character size`, so the text runs from the high end downward.

use smallvec::{SmallVec, smallvec};

use super::Fault;
use super::wide::{self, Limbs};
use super::word::Field;
use crate::bytecode::Size;
use crate::machine::Machine;

/// Where the characters of a valid string lie.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub length: u32,
    /// How many bits lie below the end of the first character.
    top: u32,
    character: u32,
}

impl Layout {
    /// Applies the validity test to a bitstring of `size`.
    #[inline]
    pub fn of(bits: &[u64], size: Size, machine: &Machine) -> Result<Self, Fault> {
        let (length_field, origin_field) = header_fields(machine);
        let length = wide::read_field(bits, length_field);
        let character = machine.character.bits();
        if length == 0 {
            return Ok(Self { length: 0, top: 0, character });
        }
        let origin = wide::read_field(bits, origin_field);
        let top = u32::try_from(origin.wrapping_sub(1)).unwrap_or(u32::MAX);
        let needed =
            length.saturating_mul(character.into()).saturating_add(machine.string_header().into());
        if top > size.bits() || !top.is_multiple_of(machine.word.bits()) || needed > top.into() {
            return Err(Fault::InvalidString { length, origin, size: size.bits() });
        }
        Ok(Self { length: length as u32, top, character })
    }

    /// The bits of the character that has `before` others in front of it.
    #[inline]
    pub fn field(self, before: u32) -> Field {
        Field { offset: self.top - (before + 1) * self.character, count: self.character }
    }

    /// The bits of character `index`, counting from 1.
    #[inline]
    pub fn character(self, index: u64) -> Result<Field, Fault> {
        if index.wrapping_sub(1) < self.length.into() {
            Ok(self.field(index as u32 - 1))
        } else {
            Err(Fault::CharacterOutside { index: index as i64, length: self.length.into() })
        }
    }

    /// The `count` characters from position `first`.
    pub fn part(self, first: u64, count: u64) -> Result<Self, Fault> {
        let (before, length) = (first.wrapping_sub(1), u64::from(self.length));
        if count == 0 {
            Ok(Self { length: 0, ..self })
        } else if count > length || before > length - count {
            Err(Fault::SubstringOutside { first: first as i64, count: count as i64, length })
        } else {
            Ok(Self {
                length: count as u32,
                top: self.top - before as u32 * self.character,
                ..self
            })
        }
    }

    /// Where the characters are in the host's memory, last first, if each is one of its bytes.
    fn bytes(self) -> Option<std::ops::Range<usize>> {
        let end = self.top as usize / 8;
        (self.character == 8).then(|| end - self.length as usize..end)
    }

    /// The bits of all the characters together.
    fn span(self) -> Field {
        let count = self.length * self.character;
        Field { offset: self.top - count, count }
    }
}

fn header_fields(machine: &Machine) -> (Field, Field) {
    let length = Field { offset: 0, count: machine.string_length.bits() };
    (length, Field { offset: length.count, count: machine.string_origin.bits() })
}

/// A valid string.
#[derive(Clone, Copy, Debug)]
pub struct Text<'a> {
    bits: &'a [u64],
    pub layout: Layout,
}

impl<'a> Text<'a> {
    pub fn new(bits: &'a [u64], size: Size, machine: &Machine) -> Result<Self, Fault> {
        Layout::of(bits, size, machine).map(|layout| Self { bits, layout })
    }

    pub fn codes(self) -> impl ExactSizeIterator<Item = u64> + use<'a> {
        (0..self.layout.length)
            .map(move |before| wide::read_field(self.bits, self.layout.field(before)))
    }

    /// Appends the characters to `latin1`.
    pub fn append_to(self, latin1: &mut Vec<u8>, machine: &Machine) {
        let charset = machine.charset;
        match self
            .layout
            .bytes()
            .and_then(|bytes| bytemuck::cast_slice::<u64, u8>(self.bits).get(bytes))
        {
            Some(codes) => {
                latin1.extend(codes.iter().rev().map(|&code| charset.decode(code.into())))
            }
            None => latin1.extend(self.codes().map(|code| charset.decode(code))),
        }
    }

    pub fn part(self, first: u64, count: u64) -> Result<Self, Fault> {
        Ok(Self { layout: self.layout.part(first, count)?, ..self })
    }

    pub fn same_as(self, other: Text<'_>) -> bool {
        let (mine, theirs) = (self.layout.span(), other.layout.span());
        let agree = |(a, b)| wide::read_field(self.bits, a) == wide::read_field(other.bits, b);
        mine.count == theirs.count && wide::pieces(mine).zip(wide::pieces(theirs)).all(agree)
    }

    /// The position at which this first occurs in `other`, or 0.
    pub fn position_in(self, other: Text<'_>) -> u64 {
        let pattern: SmallVec<[u64; 16]> = self.codes().collect();
        let subject: SmallVec<[u64; 128]> = other.codes().collect();
        let Some(first) = pattern.first() else { return 0 };
        let found = subject
            .windows(pattern.len())
            .position(|window| window[0] == *first && *window == *pattern);
        found.map_or(0, |before| before as u64 + 1)
    }
}

/// A string of `length` zero codes, with the smallest origin.
fn allocate(length: u64, machine: &Machine) -> Result<(Limbs, Layout), Fault> {
    let longest = machine.longest_string();
    if length > longest {
        return Err(Fault::StringTooLong { length, longest });
    }
    let top = machine.string_bits(length);
    let mut bits: Limbs = smallvec![0; top.div_ceil(64) as usize];
    let (length_field, origin_field) = header_fields(machine);
    wide::write_field(&mut bits, length_field, length);
    wide::write_field(&mut bits, origin_field, top + 1);
    let character = machine.character.bits();
    Ok((bits, Layout { length: length as u32, top: top as u32, character }))
}

/// A new string of `codes`.
pub fn build(codes: impl ExactSizeIterator<Item = u64>, machine: &Machine) -> Result<Limbs, Fault> {
    let (mut bits, layout) = allocate(codes.len() as u64, machine)?;
    match layout.bytes() {
        Some(bytes) => {
            let bytes = &mut bytemuck::cast_slice_mut::<u64, u8>(&mut bits)[bytes];
            bytes.iter_mut().rev().zip(codes).for_each(|(byte, code)| *byte = code as u8);
        }
        None => (0..)
            .zip(codes)
            .for_each(|(before, code)| wide::write_field(&mut bits, layout.field(before), code)),
    }
    Ok(bits)
}

/// A new string of the characters of each part in turn.
pub fn join(parts: &[Text<'_>], machine: &Machine) -> Result<Limbs, Fault> {
    let length = parts.iter().map(|part| u64::from(part.layout.length)).sum();
    let (mut bits, mut rest) = allocate(length, machine)?;
    for part in parts {
        copy_characters(&mut bits, rest, *part);
        rest.top -= part.layout.span().count;
    }
    Ok(bits)
}

/// Copies all of `value` over the first characters of `target`.
fn copy_characters(bits: &mut [u64], target: Layout, value: Text<'_>) {
    let to = Layout { length: value.layout.length, ..target }.span();
    for (to, from) in wide::pieces(to).zip(wide::pieces(value.layout.span())) {
        wide::write_field(bits, to, wide::read_field(value.bits, from));
    }
}

/// Replaces the characters of `target` by `value`, cut or padded with blanks.
pub fn overwrite(bits: &mut [u64], target: Layout, mut value: Text<'_>, machine: &Machine) {
    value.layout.length = value.layout.length.min(target.length);
    copy_characters(bits, target, value);
    let blank = machine.code_of(b' ').unwrap_or(0);
    for before in value.layout.length..target.length {
        wide::write_field(bits, target.field(before), blank);
    }
}
