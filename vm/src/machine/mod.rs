//! The parameters of the machine that a program is compiled for.

mod charset;

use std::fmt;
use std::str::FromStr;

pub use charset::CharSet;

use crate::bytecode::{Size, Width};
use crate::semantics::word;

/// How a word holds a negative number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Negatives {
    TwosComplement,
    OnesComplement,
}

/// Word size, character set and string layout. A bytecode file remembers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub word: Width,
    pub pointer: Width,
    pub character: Width,
    /// Width of a string's length field, which starts at its lowest bit.
    pub string_length: Width,
    /// Width of a string's origin field, which follows the length.
    pub string_origin: Width,
    pub charset: CharSet,
    pub negatives: Negatives,
}

/// Why a machine description is invalid.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum MachineError {
    #[error(
        "unknown machine `{0}`: choose w64, s370, cdc6600, dec10, vax, \
         or give sizes such as ws=32,ps=24,cs=8,sl=8,so=16"
    )]
    UnknownName(String),
    #[error("unknown machine parameter `{0}`: the parameters are ws, ps, cs, sl and so")]
    UnknownParameter(String),
    #[error("`{0}`: a size is a number from 1 to 64")]
    BadSize(String),
    #[error("cs must be at least 6, to tell the characters apart")]
    CharacterTooSmall,
    #[error("{0} must be a multiple of cs")]
    NotWholeCharacters(&'static str),
    #[error("so is too small to hold the origin of even the null string")]
    OriginTooSmall,
    #[error("a ones' complement word has at most 63 bits")]
    OnesComplementTooWide,
}

const fn preset(sizes: [u8; 5], charset: CharSet, negatives: Negatives) -> Machine {
    Machine {
        word: Width::of(sizes[0]),
        pointer: Width::of(sizes[1]),
        character: Width::of(sizes[2]),
        string_length: Width::of(sizes[3]),
        string_origin: Width::of(sizes[4]),
        charset,
        negatives,
    }
}

impl Machine {
    pub const W64: Self = preset([64, 32, 8, 32, 32], CharSet::Ascii, Negatives::TwosComplement);
    pub const S370: Self = preset([32, 24, 8, 16, 16], CharSet::Ebcdic, Negatives::TwosComplement);
    pub const CDC6600: Self =
        preset([60, 17, 6, 11, 13], CharSet::Display, Negatives::OnesComplement);
    pub const DEC10: Self = preset([36, 18, 9, 18, 18], CharSet::Ascii, Negatives::TwosComplement);
    pub const VAX: Self = preset([32, 30, 8, 16, 16], CharSet::Ascii, Negatives::TwosComplement);

    /// The machines that have names.
    pub const NAMED: [(&'static str, Self); 5] = [
        ("w64", Self::W64),
        ("s370", Self::S370),
        ("cdc6600", Self::CDC6600),
        ("dec10", Self::DEC10),
        ("vax", Self::VAX),
    ];

    /// Checks that the parameters fit one another.
    pub fn validate(&self) -> Result<(), MachineError> {
        let character = self.character.bits();
        if character < 6 {
            Err(MachineError::CharacterTooSmall)
        } else if !self.word.bits().is_multiple_of(character) {
            Err(MachineError::NotWholeCharacters("ws"))
        } else if !self.string_header().is_multiple_of(character) {
            Err(MachineError::NotWholeCharacters("sl+so"))
        } else if self.string_bits(0) >= self.string_origin.mask() {
            Err(MachineError::OriginTooSmall)
        } else if self.negatives == Negatives::OnesComplement && self.word == Width::FULL {
            Err(MachineError::OnesComplementTooWide)
        } else {
            Ok(())
        }
    }

    /// The number that the bits of a word stand for.
    pub fn signed(&self, bits: u64) -> i64 {
        match self.negatives {
            Negatives::TwosComplement => word::sign_extend(bits, self.word) as i64,
            Negatives::OnesComplement => word::from_ones(bits, self.word) as i64,
        }
    }

    /// The word that stands for `number`, wrapping if it does not fit.
    pub fn word_of(&self, number: i64) -> u64 {
        match self.negatives {
            Negatives::TwosComplement => number as u64 & self.word.mask(),
            Negatives::OnesComplement => word::to_ones(number as u64, self.word),
        }
    }

    /// Whether a value of `size` is signed. Only a value of exactly one word is.
    pub fn is_signed(&self, size: Size) -> bool {
        size.bits() == self.word.bits()
    }

    /// The default number of bits per digit: 3 on machines that used octal, 4 on those that used hexadecimal.
    pub fn digit_bits(&self) -> u32 {
        if *self == Self::CDC6600 || *self == Self::DEC10 { 3 } else { 4 }
    }

    /// Bits that the length and origin fields of a string take together.
    pub fn string_header(&self) -> u32 {
        self.string_length.bits() + self.string_origin.bits()
    }

    /// The size in bits of a string of that many characters, rounded up to whole words.
    pub fn string_bits(&self, characters: u64) -> u64 {
        let bits = characters.saturating_mul(self.character.bits().into());
        let word = u64::from(self.word.bits());
        bits.saturating_add(self.string_header().into()).div_ceil(word).saturating_mul(word)
    }

    /// The most characters that the whole words of `size` have room for.
    pub fn string_capacity(&self, size: Size) -> u64 {
        let whole_words = size.bits() - size.bits() % self.word.bits();
        (whole_words.saturating_sub(self.string_header()) / self.character.bits()).into()
    }

    /// The most characters that the length and origin fields can describe.
    pub fn longest_string(&self) -> u64 {
        let highest_origin = self.string_origin.mask().min(u64::from(Size::MAX.bits()) + 1);
        let size = Size::new(highest_origin - 1).unwrap_or(Size::BIT);
        self.string_capacity(size).min(self.string_length.mask())
    }

    /// The code of a character, if the machine has it.
    #[inline]
    pub fn code_of(&self, character: u8) -> Option<u64> {
        self.charset.encode(character).map(u64::from).filter(|&code| code <= self.character.mask())
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::W64
    }
}

impl FromStr for Machine {
    type Err = MachineError;

    fn from_str(text: &str) -> Result<Self, MachineError> {
        let lower = text.to_ascii_lowercase();
        if let Some((_, machine)) = Self::NAMED.iter().find(|(name, _)| *name == lower) {
            return Ok(*machine);
        }
        let mut machine = Self::W64;
        let mut pointer = None;
        for setting in lower.split(',') {
            let (name, size) =
                setting.split_once('=').ok_or_else(|| MachineError::UnknownName(text.into()))?;
            let width = size.trim().parse().ok().and_then(Width::new);
            let width = width.ok_or_else(|| MachineError::BadSize(setting.into()))?;
            match name.trim() {
                "ws" => machine.word = width,
                "ps" => pointer = Some(width),
                "cs" => machine.character = width,
                "sl" => machine.string_length = width,
                "so" => machine.string_origin = width,
                other => return Err(MachineError::UnknownParameter(other.into())),
            }
        }
        machine.pointer = pointer.unwrap_or(machine.pointer.min(machine.word));
        // Six bits cannot hold an ASCII letter.
        if machine.character.bits() == 6 {
            machine.charset = CharSet::Display;
        }
        machine.validate()?;
        Ok(machine)
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|(_, machine)| machine == self) {
            Some((name, _)) => f.write_str(name),
            None => write!(
                f,
                "ws={},ps={},cs={},sl={},so={}",
                self.word, self.pointer, self.character, self.string_length, self.string_origin
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn named_machines_are_valid_and_print_their_names() {
        for (name, machine) in Machine::NAMED {
            assert_eq!(machine.validate(), Ok(()));
            assert_eq!(name.to_uppercase().parse(), Ok(machine));
            assert_eq!(machine.to_string(), name);
        }
    }

    #[test]
    fn custom_machines_are_checked() {
        let error = |text: &str| text.parse::<Machine>().unwrap_err();
        assert_eq!(error("pdp11"), MachineError::UnknownName("pdp11".into()));
        assert_eq!(error("ws=65"), MachineError::BadSize("ws=65".into()));
        assert_eq!(error("ws=36"), MachineError::NotWholeCharacters("ws"));
        assert_eq!(error("sl=7"), MachineError::NotWholeCharacters("sl+so"));
        assert_eq!(error("cs=4"), MachineError::CharacterTooSmall);
        assert_eq!(error("sl=12,so=4"), MachineError::OriginTooSmall);
        assert_eq!("ws=16".parse::<Machine>().unwrap().pointer.bits(), 16);
    }

    #[test]
    fn the_longest_string_fits_both_fields() {
        assert_eq!(Machine::CDC6600.longest_string(), 1356);
        assert_eq!("ws=32,sl=8,so=16".parse::<Machine>().unwrap().longest_string(), 255);
    }
}
