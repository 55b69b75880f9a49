//! The names of labels, procedures, bugs and fields.

use std::fmt::{self, Write};

const MAX_LENGTH: usize = 10;
const FIELD_NAMES: &[u8; 36] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

/// A label or procedure name in left-justified SIXBIT, which sorts alphabetically. A label variable
/// gives the same word at run time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub u64);

impl Name {
    pub const NONE: Self = Self(0);
    pub const HALT: Self = Self::packed(b"HALT");
    pub const DONE: Self = Self::packed(b"DONE");
    pub const FAIL: Self = Self::packed(b"FAIL");
    /// The labels that every procedure has.
    pub const ENDINGS: [Self; 3] = [Self::HALT, Self::DONE, Self::FAIL];

    const fn packed(text: &[u8]) -> Self {
        let (mut word, mut index) = (0, 0);
        while index < text.len() {
            word |= ((text[index].to_ascii_uppercase() - b' ') as u64)
                << (6 * (MAX_LENGTH - 1 - index));
            index += 1;
        }
        Self(word)
    }

    /// A letter, and then up to nine letters or digits.
    pub fn parse(text: &str) -> Option<Self> {
        let is_name = text.starts_with(|first: char| first.is_ascii_alphabetic())
            && text.len() <= MAX_LENGTH
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
        is_name.then(|| Self::packed(text.as_bytes()))
    }

    /// Whether the name may be given to a procedure or used as a label.
    pub fn is_definable(self) -> bool {
        !self.is_ending() && !super::syntax::is_reserved(&self.to_string())
    }

    pub fn is_ending(self) -> bool {
        Self::ENDINGS.contains(&self)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let codes = (0..MAX_LENGTH).rev().map(|position| (self.0 >> (6 * position)) as u8 & 0o77);
        codes.take_while(|&code| code != 0).try_for_each(|code| f.write_char((code + b' ').into()))
    }
}

/// The index of a one-character name among the first `count` of [`FIELD_NAMES`].
fn position(name: char, count: usize) -> Option<u8> {
    let found = FIELD_NAMES[..count]
        .iter()
        .position(|&known| char::from(known) == name.to_ascii_uppercase());
    found.map(|index| index as u8)
}

macro_rules! letter_name {
    ($(#[$doc:meta])* $type:ident, $count:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type(u8);

        impl $type {
            pub const COUNT: usize = $count;

            pub fn named(name: char) -> Option<Self> {
                position(name, $count).map(Self)
            }

            pub fn all() -> impl Iterator<Item = Self> {
                (0..$count).map(Self)
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_char(FIELD_NAMES[usize::from(self.0)].into())
            }
        }
    };
}

letter_name!(
    /// `A` to `Z`.
    Bug, 26
);
letter_name!(
    /// `A` to `Z`, then `0` to `9`.
    Field, 36
);

/// A bug or a field, as the variable that holds the bug's value or the field's template.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Register {
    Bug(Bug),
    Field(Field),
}

impl Register {
    pub const COUNT: usize = Bug::COUNT + Field::COUNT;

    pub fn all() -> impl Iterator<Item = Self> {
        Bug::all().map(Self::Bug).chain(Field::all().map(Self::Field))
    }

    /// Its index in [`Self::all`].
    pub fn index(self) -> usize {
        match self {
            Self::Bug(Bug(index)) => index.into(),
            Self::Field(Field(index)) => Bug::COUNT + usize::from(index),
        }
    }
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bug(bug) => bug.fmt(f),
            Self::Field(field) => write!(f, "field {field}"),
        }
    }
}
