//! How the host's text becomes the one-byte characters that the library works with, and back.

use std::borrow::Cow;
use std::io::{self, Write};

use lvm_vm::machine::{CharSet, Machine};
use lvm_vm::semantics::Fault;

use crate::fault;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coding {
    /// For ASCII machines. Each byte is one character, so any text passes through unchanged.
    Bytes,
    /// For all other machines, whose character sets are subsets of Latin-1. Text is converted to and from Latin-1.
    Latin1,
}

impl Coding {
    pub fn of(machine: &Machine) -> Self {
        if machine.charset == CharSet::Ascii { Self::Bytes } else { Self::Latin1 }
    }

    /// The host's bytes for `characters`.
    #[inline]
    pub fn bytes(self, characters: &[u8]) -> Cow<'_, [u8]> {
        if self == Self::Bytes || characters.is_ascii() {
            characters.into()
        } else {
            String::from_iter(characters.iter().copied().map(char::from)).into_bytes().into()
        }
    }

    /// Converts `text` to one-byte characters. The error is the first character that cannot be converted.
    pub fn characters(self, text: &str) -> Result<Vec<u8>, char> {
        match self {
            Self::Bytes => Ok(text.into()),
            Self::Latin1 => text.chars().map(|it| u8::try_from(it).map_err(|_| it)).collect(),
        }
    }

    /// Decodes `characters` to a string, for use as a name or in a message.
    pub fn text(self, characters: &[u8]) -> Result<String, Fault> {
        let bytes = self.bytes(characters);
        crate::io::text::decode_line(&bytes)
            .map(String::from)
            .or_else(|cause| fault(format!("'{}' {cause}", String::from_utf8_lossy(&bytes))))
    }

    pub fn write_line(self, sink: &mut dyn Write, line: &[u8]) -> io::Result<()> {
        sink.write_all(&self.bytes(line))?;
        sink.write_all(b"\n")
    }
}

/// The characters without the blanks at their end.
pub(super) fn trimmed(characters: &[u8]) -> &[u8] {
    let mut rest = characters;
    while let Some(shorter) = rest.strip_suffix(&[b' '; 8]) {
        rest = shorter;
    }
    &rest[..rest.iter().rposition(|&character| character != b' ').map_or(0, |last| last + 1)]
}

/// The fault for a character that the machine lacks. `place` says where the character came from.
pub(crate) fn lacking(machine: &Machine, character: char, place: &str) -> Fault {
    Fault::Other(format!("the machine {machine} has no character {character:?}, which is {place}"))
}

/// The machine's codes for `characters`, or the first character that it lacks.
pub(crate) fn codes_of<'a>(
    characters: &'a [u8],
    machine: &'a Machine,
) -> Result<impl ExactSizeIterator<Item = u64> + DoubleEndedIterator + Clone + 'a, char> {
    match characters.iter().position(|&character| machine.code_of(character).is_none()) {
        Some(at) => {
            let rest = Coding::of(machine).bytes(&characters[at..]);
            Err(String::from_utf8_lossy(&rest).chars().next().unwrap_or_default())
        }
        None => Ok(characters.iter().map(|&character| machine.code_of(character).unwrap_or(0))),
    }
}
