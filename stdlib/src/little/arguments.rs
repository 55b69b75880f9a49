//! Reading and writing the arguments of a routine.

use std::fmt;

use lvm_vm::bytecode::Class;
use lvm_vm::runtime::routine::Passed;
use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::{Fault, text, wide};

use super::coding::{Coding, codes_of, lacking};
use crate::fault;

/// The most that a field's width or a count of digits may be.
pub(super) const MAX_PARAMETER: i64 = 65_000;

/// A file's number as the program has given it, which has yet to be checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FileNumber(pub(super) i64);

impl FileNumber {
    /// The file of the monitor's lines, and of listings.
    pub(super) const LISTING: Self = Self(2);
}

impl Passed for FileNumber {
    const CLASS: Class = Class::Word;

    fn from_word(word: u64) -> Self {
        Self(word.cast_signed())
    }

    fn into_word(self) -> u64 {
        self.0.cast_unsigned()
    }
}

impl fmt::Display for FileNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A variable in a `GET` or `PUT`, and the parameters of its format. A parameter that the program omitted is 0.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub at: Reference,
    pub parameters: [i64; 3],
}

impl Item {
    #[inline]
    pub fn parameter(self, position: usize, what: &str) -> Result<usize, Fault> {
        match self.parameters[position] {
            value @ 0..=MAX_PARAMETER => Ok(value as usize),
            value => Err(out_of_range(what, value)),
        }
    }

    #[inline]
    pub fn field_width(self) -> Result<usize, Fault> {
        self.parameter(0, "the field width")
    }

    pub fn decimal_width(self) -> Result<usize, Fault> {
        self.parameter(1, "the decimal width")
    }

    #[inline]
    pub fn group_width(self, position: usize) -> Result<usize, Fault> {
        self.parameter(position, "the group width")
    }

    /// The number of bits in each digit of a `B` or `BL` format.
    pub fn digit_bits(self, position: usize) -> Result<u32, Fault> {
        match self.parameters[position] {
            bits @ 1..=4 => Ok(bits as u32),
            other => {
                fault(format!("the byte width of a B format must be 1, 2, 3 or 4, but is {other}"))
            }
        }
    }
}

#[inline]
pub(super) fn skip_count(lines: i64) -> Result<u64, Fault> {
    u64::try_from(lines).or_else(|_| {
        fault(format!("SKIP needs a count that is not negative, but is given {lines}"))
    })
}

#[cold]
fn out_of_range(what: &str, value: i64) -> Fault {
    Fault::Other(format!("{what} of a format must be from 0 to {MAX_PARAMETER}, but is {value}"))
}

/// Reads a variable as an integer. A value that is too large becomes `i64::MAX`.
pub(super) fn integer(memory: &Memory<'_>, at: Reference) -> i64 {
    if memory.machine().is_signed(memory.size(at)) {
        memory.machine().signed(memory.load(at))
    } else if wide::bit_length(&memory.read(at)) < 64 {
        memory.load(at) as i64
    } else {
        i64::MAX
    }
}

pub(super) fn string(memory: &Memory<'_>, at: Reference) -> Result<Vec<u8>, Fault> {
    let mut characters = Vec::new();
    memory.read_text(at, &mut characters)?;
    Ok(characters)
}

/// How many characters a variable can hold as a string.
pub(super) fn capacity(memory: &Memory<'_>, at: Reference) -> usize {
    let machine = memory.machine();
    machine.string_capacity(memory.size(at)).min(machine.longest_string()) as usize
}

pub(super) fn store_string(
    memory: &mut Memory<'_>,
    at: Reference,
    characters: &[u8],
    place: &str,
) -> Result<(), Fault> {
    let machine = memory.machine();
    let codes = codes_of(characters, machine).map_err(|it| lacking(machine, it, place))?;
    memory.write(at, &text::build(codes, machine)?);
    Ok(())
}

/// Reads a message that the compiler has stored in a variable, and replaces each `{}` with the next of `numbers`.
pub(crate) fn caption(memory: &Memory<'_>, at: Reference, numbers: &[i64]) -> Vec<u8> {
    let limbs = memory.read(at);
    let bytes: Vec<u8> =
        limbs.iter().flat_map(|limb| limb.to_le_bytes()).take_while(|&byte| byte != 0).collect();
    let fill = |text: String, number: &i64| text.replacen("{}", &number.to_string(), 1);
    let text = numbers.iter().fold(String::from_utf8_lossy(&bytes).into_owned(), fill);
    // The compiler has refused any constant that the machine cannot hold.
    Coding::of(memory.machine()).characters(&text).unwrap_or_else(|_| text.into())
}
