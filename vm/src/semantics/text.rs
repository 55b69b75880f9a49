//! Packed character strings, which carry their length and origin in a header.
//!
//! A string's lowest bits hold its length, and the next its origin. Character `i` starts at bit
//! `origin - i * character size`, so the text runs from the high end downward.

use super::Fault;
use super::wide::{self, Limbs};
use super::word::Field;
use crate::bytecode::Size;
use crate::machine::Machine;

/// Where the characters of a valid string lie.
#[derive(Clone, Copy, Debug)]
pub struct StringLayout {
    pub length: u32,
    /// The bit offset of the high end of the first character.
    top: u32,
    character: u32,
}

impl StringLayout {
    /// Reads and validates the header of a string in a bitstring of `size`.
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

    /// The bits of the character at index `before`, counting from 0.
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

    /// The byte range of the characters, which are in reverse order, if each is one byte.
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
pub struct PackedString<'a> {
    bits: &'a [u64],
    pub layout: StringLayout,
}

impl<'a> PackedString<'a> {
    pub fn new(bits: &'a [u64], size: Size, machine: &Machine) -> Result<Self, Fault> {
        StringLayout::of(bits, size, machine).map(|layout| Self { bits, layout })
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

    pub fn same_as(self, other: PackedString<'_>) -> bool {
        let (mine, theirs) = (self.layout.span(), other.layout.span());
        let agree = |(a, b)| wide::read_field(self.bits, a) == wide::read_field(other.bits, b);
        mine.count == theirs.count && wide::pieces(mine).zip(wide::pieces(theirs)).all(agree)
    }

    /// The position at which this first occurs in `other`, or 0.
    pub fn position_in(self, other: PackedString<'_>) -> u64 {
        let Some(first) = self.codes().next() else { return 0 };
        let starts = (other.layout.length + 1).saturating_sub(self.layout.length);
        let mut candidates =
            (1..=u64::from(starts)).zip(other.codes()).filter(|&(_, code)| code == first);
        let occurs_at = |position| {
            other.part(position, self.layout.length.into()).is_ok_and(|part| part.same_as(self))
        };
        candidates.find(|&(position, _)| occurs_at(position)).map_or(0, |(position, _)| position)
    }
}

/// Initialises the empty `bits` as a string of `length` zero codes, with the smallest possible origin.
fn allocate(bits: &mut Limbs, length: u64, machine: &Machine) -> Result<StringLayout, Fault> {
    let top = machine.string_bits(length);
    if length > machine.string_length.mask()
        || top >= machine.string_origin.mask()
        || top > Size::MAX.bits().into()
    {
        return Err(Fault::StringTooLong { length, longest: machine.longest_string() });
    }
    bits.resize(top.div_ceil(64) as usize, 0);
    let (length_field, origin_field) = header_fields(machine);
    wide::write_field(bits, length_field, length);
    wide::write_field(bits, origin_field, top + 1);
    Ok(StringLayout { length: length as u32, top: top as u32, character: machine.character.bits() })
}

/// A new string of `codes`.
pub fn build(codes: impl ExactSizeIterator<Item = u64>, machine: &Machine) -> Result<Limbs, Fault> {
    let mut bits = Limbs::new();
    let layout = allocate(&mut bits, codes.len() as u64, machine)?;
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

/// Concatenates `parts` into the empty `bits`. It is an out-parameter because moving the result
/// would take longer than building it.
pub fn join(bits: &mut Limbs, parts: &[PackedString<'_>], machine: &Machine) -> Result<(), Fault> {
    let length = parts.iter().map(|part| u64::from(part.layout.length)).sum();
    let mut rest = allocate(bits, length, machine)?;
    for part in parts {
        copy_characters(bits, rest, *part);
        rest.top -= part.layout.span().count;
    }
    Ok(())
}

/// Copies all of `value` over the first characters of `target`.
fn copy_characters(bits: &mut [u64], target: StringLayout, value: PackedString<'_>) {
    let to = StringLayout { length: value.layout.length, ..target };
    if let Some((to, from)) = to.bytes().zip(value.layout.bytes()).filter(|(to, _)| to.len() > 16) {
        let codes = &bytemuck::cast_slice::<u64, u8>(value.bits)[from];
        return bytemuck::cast_slice_mut::<u64, u8>(bits)[to].copy_from_slice(codes);
    }
    for (to, from) in wide::pieces(to.span()).zip(wide::pieces(value.layout.span())) {
        wide::write_field(bits, to, wide::read_field(value.bits, from));
    }
}

/// Replaces the characters of `target` by `value`, cut or padded with blanks.
pub fn overwrite(
    bits: &mut [u64],
    target: StringLayout,
    mut value: PackedString<'_>,
    machine: &Machine,
) {
    value.layout.length = value.layout.length.min(target.length);
    copy_characters(bits, target, value);
    let blank = machine.code_of(b' ').unwrap_or(0);
    for before in value.layout.length..target.length {
        wide::write_field(bits, target.field(before), blank);
    }
}
