//! The ops on strings.
//!
//! Where a character is a byte and the header is a word, as on `w64`, `s370` and `vax`, a string is
//! a range of host bytes in reverse order, and the ops work on it in place. Any other machine, and
//! any case that fails or truncates, uses the general code in [`text`].

use std::ops::Range;

use super::memory::{Memory, Reference};
use crate::machine::{CharSet, Machine};
use crate::semantics::Fault;
use crate::semantics::text::{self, PackedString, StringLayout};
use crate::semantics::wide::Limbs;

/// A text longer than this is searched with an algorithm that is never quadratic.
const LONG_TEXT: usize = 256;

/// Compiled code concatenates at most this many pieces in one call.
pub const MAX_PIECES: usize = 3;

/// Tries a fast path of [`Bytes`], for the machine's word size.
macro_rules! on_bytes {
    ($memory:expr, $method:ident($($argument:expr),*)) => {
        match $memory.machine().string_word_bytes() {
            Some(8) => Bytes::<8>::$method($memory, $($argument),*),
            Some(_) => Bytes::<4>::$method($memory, $($argument),*),
            None => None,
        }
    };
}

impl Machine {
    /// The word size in bytes, if a string on this machine is a one-word header and
    /// then one byte per character.
    #[inline(always)]
    pub fn string_word_bytes(&self) -> Option<usize> {
        match [self.word, self.character, self.string_length, self.string_origin]
            .map(|width| width.bits())
        {
            [64, 8, 32, 32] => Some(8),
            [32, 8, 16, 16] => Some(4),
            _ => None,
        }
    }
}

/// The fast paths for a machine whose word has `WORD` bytes. One that returns `None` has changed nothing.
pub struct Bytes<const WORD: usize>;

/// The destination of a new string, as byte ranges of memory.
struct Room {
    variable: Range<usize>,
    characters: Range<usize>,
}

impl<const WORD: usize> Bytes<WORD> {
    const HALF_BITS: usize = 4 * WORD;
    const HALF: u64 = (1 << Self::HALF_BITS) - 1;

    /// The byte range of a string's characters, or `None` if the string is invalid.
    #[inline(always)]
    fn characters(memory: &Memory<'_>, of: Reference) -> Option<Range<usize>> {
        let (place, start) = memory.locate(of);
        let header = (place.stride >= 8).then(|| memory.words[start / 8])?;
        let length = (header & Self::HALF) as usize;
        if length == 0 {
            return Some(start..start);
        }
        let top = (header >> Self::HALF_BITS & Self::HALF).wrapping_sub(1);
        let is_valid = top <= place.size.bits().into()
            && top.is_multiple_of(8 * WORD as u64)
            && WORD + length <= top as usize / 8;
        is_valid.then(|| start + top as usize / 8 - length..start + top as usize / 8)
    }

    #[inline(always)]
    fn part(whole: Range<usize>, first: u64, count: u64) -> Option<Range<usize>> {
        let before = first.wrapping_sub(1);
        let is_inside = before <= (whole.len() as u64).checked_sub(count)?;
        is_inside.then(|| whole.end - (before + count) as usize..whole.end - before as usize)
    }

    /// Where a string of `length` characters goes in the variable, or `None` if it does not fit.
    #[inline(always)]
    fn room(memory: &Memory<'_>, to: Reference, length: usize) -> Option<Room> {
        let ((place, start), top) = (memory.locate(to), (WORD + length).next_multiple_of(WORD));
        let fits = place.stride >= 8
            && 8 * top <= place.size.bits() as usize
            && (8 * top as u64) < Self::HALF;
        fits.then(|| Room {
            variable: start..start + 8 * place.size.limbs(),
            characters: start + top - length..start + top,
        })
    }

    /// Zeroes the gap between the header and the characters. Any source characters there must have
    /// been read already.
    #[inline(always)]
    fn clear_gap(bytes: &mut [u8], room: &Room) {
        bytes[room.characters.start - WORD..][..WORD].fill(0);
    }

    /// Writes the header, and zeroes the rest of the variable around the characters.
    #[inline(always)]
    fn finish(bytes: &mut [u8], room: Room) {
        Self::clear_gap(bytes, &room);
        let Room { variable, characters } = room;
        let origin = 8 * (characters.end - variable.start) as u64 + 1;
        let header = origin << Self::HALF_BITS | characters.len() as u64;
        bytes[variable.start..][..WORD].copy_from_slice(&header.to_le_bytes()[..WORD]);
        if characters.end < variable.end {
            bytes[characters.end..variable.end].fill(0);
        }
    }

    #[inline(always)]
    fn substring(
        memory: &mut Memory<'_>,
        to: Reference,
        from: Reference,
        first: u64,
        count: u64,
    ) -> Option<()> {
        let part = if count == 0 {
            0..0
        } else {
            Self::part(Self::characters(memory, from)?, first, count)?
        };
        let variable = Self::room(memory, to, part.len())?.variable;
        Self::join(memory.bytes_mut(), variable, [part]);
        Some(())
    }

    #[inline(always)]
    fn concatenate(
        memory: &mut Memory<'_>,
        to: Reference,
        a: Reference,
        b: Reference,
    ) -> Option<()> {
        let (front, back) = (Self::characters(memory, a)?, Self::characters(memory, b)?);
        let variable = Self::room(memory, to, front.len() + back.len())?.variable;
        Self::join(memory.bytes_mut(), variable, [front, back]);
        Some(())
    }

    /// Sets a variable to the concatenation of `pieces`, which are byte ranges. The variable must
    /// have room. Compiled code computes and checks the ranges itself.
    #[inline(always)]
    pub fn join<const N: usize>(
        bytes: &mut [u8],
        variable: Range<usize>,
        pieces: [Range<usize>; N],
    ) {
        let length: usize = pieces.iter().map(|piece| piece.end - piece.start).sum();
        let end = variable.start + (WORD + length).next_multiple_of(WORD);
        let is_replaced = |piece: &Range<usize>| variable.contains(&piece.start);
        // If a piece other than the first lies in the destination, copying in order could overwrite it.
        if pieces[1..].iter().any(is_replaced) {
            join_overlapping(bytes, &variable, &pieces, end);
        } else {
            let mut to = end;
            for piece in &pieces {
                to -= piece.end - piece.start;
                if to != piece.start {
                    move_bytes(bytes, piece.clone(), to);
                }
            }
        }
        Self::finish(bytes, Room { variable, characters: end - length..end });
    }

    #[inline(always)]
    fn overwrite(
        memory: &mut Memory<'_>,
        to: Reference,
        [first, count]: [u64; 2],
        value: Reference,
    ) -> Option<()> {
        let part = Self::part(Self::characters(memory, to)?, first, count)?;
        let (value, blank) = (Self::characters(memory, value)?, memory.machine().code_of(b' ')?);
        let (kept, bytes) = (value.len().min(part.len()), memory.bytes_mut());
        move_bytes(bytes, value.end - kept..value.end, part.end - kept);
        bytes[part.start..part.end - kept].fill(blank as u8);
        Some(())
    }

    #[inline(always)]
    fn both<'m>(memory: &'m Memory<'_>, a: Reference, b: Reference) -> Option<[&'m [u8]; 2]> {
        let bytes = memory.bytes();
        Some([&bytes[Self::characters(memory, a)?], &bytes[Self::characters(memory, b)?]])
    }

    #[inline(always)]
    fn is_same(memory: &Memory<'_>, a: Reference, b: Reference) -> Option<bool> {
        Self::both(memory, a, b).map(|[a, b]| a.len() == b.len() && a.last() == b.last() && a == b)
    }

    #[inline(always)]
    fn position(memory: &Memory<'_>, pattern: Reference, text: Reference) -> Option<u64> {
        Self::both(memory, pattern, text).map(|[pattern, text]| position_in_bytes(pattern, text))
    }

    #[inline(always)]
    fn read(memory: &Memory<'_>, of: Reference, characters: &mut Vec<u8>) -> Option<()> {
        let codes = &memory.bytes()[Self::characters(memory, of)?];
        let start = characters.len();
        characters.resize(start + codes.len(), 0);
        copy_reversed(codes, &mut characters[start..]);
        Some(())
    }

    #[inline(always)]
    fn write(memory: &mut Memory<'_>, to: Reference, characters: &[u8]) -> Option<()> {
        let (room, bytes) = (Self::room(memory, to, characters.len())?, memory.bytes_mut());
        copy_reversed(characters, &mut bytes[room.characters.clone()]);
        Self::finish(bytes, room);
        Some(())
    }

    #[inline(always)]
    fn replace(
        memory: &mut Memory<'_>,
        to: Reference,
        before: usize,
        characters: &[u8],
    ) -> Option<()> {
        let whole = Self::characters(memory, to)?;
        let part = Self::part(whole, before as u64 + 1, characters.len() as u64)?;
        copy_reversed(characters, &mut memory.bytes_mut()[part]);
        Some(())
    }
}

/// Concatenates the pieces so that they end at `end`, when some lie in the destination. Those are read first.
#[inline(never)]
fn join_overlapping(
    bytes: &mut [u8],
    variable: &Range<usize>,
    pieces: &[Range<usize>],
    end: usize,
) {
    let is_replaced = |piece: &Range<usize>| variable.contains(&piece.start) && !piece.is_empty();
    if pieces.iter().filter(|piece| is_replaced(piece)).count() > 1 {
        let all =
            Vec::from_iter(pieces.iter().rev().flat_map(|piece| &bytes[piece.clone()]).copied());
        return bytes[end - all.len()..end].copy_from_slice(&all);
    }
    for moves_replaced in [true, false] {
        let mut to = end;
        for piece in pieces {
            to -= piece.len();
            if is_replaced(piece) == moves_replaced {
                move_bytes(bytes, piece.clone(), to);
            }
        }
    }
}

/// The position, from 1, at which `pattern` first occurs in `text`, or 0. Strings are stored
/// reversed, so this is the last match in memory.
#[inline(always)]
pub fn position_in_bytes(pattern: &[u8], text: &[u8]) -> u64 {
    let start = match *pattern {
        [] => None,
        [only] if text.len() <= LONG_TEXT => last_byte(only, text),
        [only] => memchr::memrchr(only, text),
        _ if text.len() > LONG_TEXT => memchr::memmem::rfind(text, pattern),
        [last, ..] => {
            text.windows(pattern.len()).rposition(|part| part[0] == last && part == pattern)
        }
    };
    start.map_or(0, |start| (text.len() - start - pattern.len() + 1) as u64)
}

/// Finds the last occurrence of a byte, a word at a time. On a short text this beats the start-up
/// cost of `memchr`.
#[inline(always)]
fn last_byte(sought: u8, text: &[u8]) -> Option<usize> {
    const EVERY_BYTE: u64 = u64::MAX / 0xFF;
    let (rest, words) = text.as_rchunks::<8>();
    let in_word = |(index, word): (usize, &[u8; 8])| {
        let difference = u64::from_be_bytes(*word) ^ (EVERY_BYTE * u64::from(sought));
        let zeros = difference.wrapping_sub(EVERY_BYTE) & !difference & (EVERY_BYTE << 7);
        (zeros != 0).then(|| rest.len() + 8 * index + 7 - zeros.trailing_zeros() as usize / 8)
    };
    words
        .iter()
        .enumerate()
        .rev()
        .find_map(in_word)
        .or_else(|| rest.iter().rposition(|&byte| byte == sought))
}

/// Copies `from` to `to` in reverse. They must have the same length. The last word copied may
/// overlap the one before.
#[inline(always)]
fn copy_reversed(from: &[u8], to: &mut [u8]) {
    let reversed = |word: &[u8; 8]| u64::from_le_bytes(*word).to_be_bytes();
    let Some((last, first)) = from.last_chunk().zip(to.first_chunk_mut()) else {
        return from.iter().zip(to.iter_mut().rev()).for_each(|(byte, room)| *room = *byte);
    };
    *first = reversed(last);
    for (word, room) in from.as_chunks().0.iter().zip(to.as_rchunks_mut().1.iter_mut().rev()) {
        *room = reversed(word);
    }
}

/// Like `copy_within`. Most strings are short, and for those two overlapping moves are faster than a call.
#[inline(always)]
fn move_bytes(bytes: &mut [u8], from: Range<usize>, to: usize) {
    #[inline(always)]
    fn by_ends<const N: usize>(bytes: &mut [u8], from: Range<usize>, to: usize) {
        let source = &bytes[from];
        let length = source.len();
        if let Some((&low, &high)) = source.first_chunk::<N>().zip(source.last_chunk::<N>()) {
            let target = &mut bytes[to..][..length];
            target[..N].copy_from_slice(&low);
            target[length - N..].copy_from_slice(&high);
        }
    }
    match from.len() {
        0 => {}
        1 => bytes[to] = bytes[from.start],
        2..4 => by_ends::<2>(bytes, from, to),
        4..8 => by_ends::<4>(bytes, from, to),
        8..=16 => by_ends::<8>(bytes, from, to),
        _ => bytes.copy_within(from, to),
    }
}

impl Memory<'_> {
    #[inline]
    pub fn substring(
        &mut self,
        to: Reference,
        from: Reference,
        first: u64,
        count: u64,
    ) -> Result<(), Fault> {
        on_bytes!(self, substring(to, from, first, count))
            .map_or_else(|| self.any_substring(to, from, first, count), Ok)
    }

    #[inline(never)]
    fn any_substring(
        &mut self,
        to: Reference,
        from: Reference,
        first: u64,
        count: u64,
    ) -> Result<(), Fault> {
        let (bits, mut string) = (self.read(from), Limbs::new());
        let whole = (count > 0).then(|| PackedString::new(&bits, self.size(from), self.machine()));
        let part = whole.map(|whole| whole?.part(first, count)).transpose()?;
        text::join(&mut string, part.as_slice(), self.machine())?;
        self.write(to, &string);
        Ok(())
    }

    #[inline]
    pub fn concatenate(&mut self, to: Reference, a: Reference, b: Reference) -> Result<(), Fault> {
        on_bytes!(self, concatenate(to, a, b)).map_or_else(|| self.any_concatenation(to, a, b), Ok)
    }

    #[inline(never)]
    fn any_concatenation(
        &mut self,
        to: Reference,
        a: Reference,
        b: Reference,
    ) -> Result<(), Fault> {
        let (mut joined, machine) = (Limbs::new(), self.machine());
        self.with_texts(a, b, |a, b| text::join(&mut joined, &[a, b], machine))??;
        self.write(to, &joined);
        Ok(())
    }

    /// Replaces `count` characters from `first` by `value`, cut or padded with blanks.
    #[inline]
    pub fn overwrite(
        &mut self,
        to: Reference,
        first: u64,
        count: u64,
        value: Reference,
    ) -> Result<(), Fault> {
        on_bytes!(self, overwrite(to, [first, count], value))
            .map_or_else(|| self.any_overwriting(to, first, count, value), Ok)
    }

    #[inline(never)]
    fn any_overwriting(
        &mut self,
        to: Reference,
        first: u64,
        count: u64,
        value: Reference,
    ) -> Result<(), Fault> {
        let (target, machine) = (self.layout(to)?.part(first, count)?, self.machine());
        if count > 0 {
            let bits = self.copy(value);
            let value = PackedString::new(&bits, self.size(value), machine)?;
            self.update(to, |limbs| text::overwrite(limbs, target, value, machine));
        }
        Ok(())
    }

    #[inline]
    pub fn is_same_text(&self, a: Reference, b: Reference) -> Result<bool, Fault> {
        on_bytes!(self, is_same(a, b))
            .map_or_else(|| self.with_texts(a, b, |a, b| a.same_as(b)), Ok)
    }

    /// Where `pattern` first occurs in `text`, or 0.
    #[inline]
    pub fn position_of(&self, pattern: Reference, text: Reference) -> Result<u64, Fault> {
        on_bytes!(self, position(pattern, text))
            .map_or_else(|| self.with_texts(pattern, text, |a, b| a.position_in(b)), Ok)
    }

    /// Where the characters of the string in a variable lie.
    pub fn layout(&self, of: Reference) -> Result<StringLayout, Fault> {
        StringLayout::of(&self.read(of), self.size(of), self.machine())
    }

    /// Whether the machine's character codes are the library's own, so that no conversion is needed.
    #[inline]
    fn is_ascii(&self) -> bool {
        self.machine().charset == CharSet::Ascii
    }

    /// Appends the string in a variable to `characters`.
    #[inline]
    pub fn read_text(&self, of: Reference, characters: &mut Vec<u8>) -> Result<(), Fault> {
        if self.is_ascii() && on_bytes!(self, read(of, characters)).is_some() {
            return Ok(());
        }
        self.read_any_text(of, characters)
    }

    #[inline(never)]
    fn read_any_text(&self, of: Reference, characters: &mut Vec<u8>) -> Result<(), Fault> {
        let bits = self.read(of);
        PackedString::new(&bits, self.size(of), self.machine())?
            .append_to(characters, self.machine());
        Ok(())
    }

    /// Sets a variable to the string `characters`, if they need no conversion and fit.
    /// Returns whether it did.
    #[inline]
    pub fn try_writing_text(&mut self, to: Reference, characters: &[u8]) -> bool {
        self.is_ascii() && on_bytes!(self, write(to, characters)).is_some()
    }

    /// Overwrites a string's characters after the first `before`, on the same
    /// conditions. Returns whether it did.
    pub fn try_replacing_text(&mut self, to: Reference, before: usize, characters: &[u8]) -> bool {
        self.is_ascii() && on_bytes!(self, replace(to, before, characters)).is_some()
    }

    #[inline(never)]
    fn with_texts<T>(
        &self,
        a: Reference,
        b: Reference,
        act: impl FnOnce(PackedString<'_>, PackedString<'_>) -> T,
    ) -> Result<T, Fault> {
        let (a_bits, b_bits) = (self.read(a), self.read(b));
        let a = PackedString::new(&a_bits, self.size(a), self.machine())?;
        Ok(act(a, PackedString::new(&b_bits, self.size(b), self.machine())?))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::bytecode::{Module, Size};
    use crate::runtime::Placement;

    const VARIABLE_WORDS: usize = 64;

    /// A variable's size, its characters, and bits that spoil its header now and then.
    fn variable() -> impl Strategy<Value = (u32, Vec<u8>, u64)> {
        let size = prop_oneof![33..400u32, Just(64), Just(64 * VARIABLE_WORDS as u32)];
        let length = prop_oneof![4 => 0..20usize, 1 => 0..300usize];
        let characters = length.prop_flat_map(|length| prop::collection::vec(0..3u8, length));
        let flip = prop_oneof![9 => Just(0), 1 => (0..64u32).prop_map(|bit| 1u64 << bit)];
        (size, characters, flip)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(4000))]

        #[test]
        fn working_on_bytes_gives_what_the_general_way_does(
            machine in prop_oneof![Just(Machine::W64), Just(Machine::S370), Just(Machine::VAX)],
            variables in [variable(), variable(), variable()],
            operands in [0..3u64, 0..3u64, 0..3u64],
            (first, count) in (0..12u64, 0..20u64),
        ) {
            let module = Module { machine, ..Module::default() };
            let places = Vec::from_iter(variables.iter().zip(0..).map(|(variable, index)| {
                let size = Size::new(variable.0.into()).unwrap();
                let (offset, stride) = (8 * VARIABLE_WORDS as u64 * index, Placement::stride_of(size, false));
                Placement { offset, size, stride, length: 1, stored: 1, is_array: false, is_stacked: false }
            }));
            let mut start = vec![0; 3 * VARIABLE_WORDS];
            for ((_, characters, flip), index) in variables.iter().zip(0..) {
                let mut bits = text::build(characters.iter().map(|&it| it.into()), &machine).unwrap();
                bits[0] ^= flip;
                Memory { words: &mut start, places: &places, module: &module }
                    .write(Reference::from_bits(index), &bits);
            }
            let after = |act: &dyn Fn(&mut Memory<'_>) -> Result<u64, Fault>| {
                let mut words = start.clone();
                (act(&mut Memory { words: &mut words, places: &places, module: &module }), words)
            };
            let [to, a, b] = operands.map(Reference::from_bits);
            prop_assert_eq!(
                after(&|it| it.substring(to, a, first, count).map(|()| 0)),
                after(&|it| it.any_substring(to, a, first, count).map(|()| 0))
            );
            prop_assert_eq!(
                after(&|it| it.concatenate(to, a, b).map(|()| 0)),
                after(&|it| it.any_concatenation(to, a, b).map(|()| 0))
            );
            prop_assert_eq!(
                after(&|it| it.overwrite(to, first, count, a).map(|()| 0)),
                after(&|it| it.any_overwriting(to, first, count, a).map(|()| 0))
            );
            prop_assert_eq!(
                after(&|it| it.position_of(a, b)),
                after(&|it| it.with_texts(a, b, |a, b| a.position_in(b)))
            );
            prop_assert_eq!(
                after(&|it| it.is_same_text(a, b).map(u64::from)),
                after(&|it| it.with_texts(a, b, |a, b| a.same_as(b).into()))
            );
        }
    }
}
