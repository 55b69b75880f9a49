//! Converts between the host's bytes and the characters and words of a PDP-10.

use std::collections::VecDeque;
use std::io::{self, BufReader, Read, Write};

use crate::io::LineSource;

/// A word in a binary file takes this many bytes, the highest first.
const WORD_BYTES: usize = 5;
const WORD_MASK: u64 = (1 << 36) - 1;

/// Turns CR LF into a line feed, and drops nulls.
#[derive(Default)]
pub(super) struct LineEnds {
    /// Whether a carriage return is pending. It is written only if the next character is not a line feed.
    holds_return: bool,
    is_within_line: bool,
}

impl LineEnds {
    /// Translates `characters` and passes them to `write` in runs. Each line feed is passed by itself.
    pub fn translate(
        &mut self,
        characters: &[u8],
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let is_special = |code: &u8| matches!(code, 0 | b'\r' | b'\n');
        for piece in characters
            .chunk_by(|a, b| !is_special(a) && !is_special(b))
            .filter(|piece| piece != &[0])
        {
            if std::mem::replace(&mut self.holds_return, piece == b"\r") && piece != b"\n" {
                write(b"\r")?;
            }
            self.is_within_line = piece != b"\n";
            if piece != b"\r" {
                write(piece)?;
            }
        }
        Ok(())
    }

    pub fn is_at_line_start(&self) -> bool {
        !self.is_within_line
    }

    /// Takes the pending carriage return, if there is one, for the caller to write.
    pub fn finish(&mut self) -> &'static [u8] {
        if std::mem::take(&mut self.holds_return) { b"\r" } else { b"" }
    }
}

/// The characters that have been fetched from the input, but that the program has not read yet.
#[derive(Default)]
pub(super) struct Unread {
    characters: VecDeque<char>,
    line_number: u64,
}

impl Unread {
    pub fn len(&self) -> usize {
        self.characters.len()
    }

    pub fn clear(&mut self) {
        self.characters.clear();
    }

    /// Adds a line, with CR LF if it has an end.
    pub fn push_line(&mut self, line: &str, number: u64, has_end: bool) {
        self.characters.extend(line.chars().chain(if has_end { "\r\n" } else { "" }.chars()));
        self.line_number = number;
    }

    /// Adds the next line of `source`, and says whether there was one.
    pub fn fetch_line(&mut self, source: &mut LineSource) -> io::Result<bool> {
        let mut line = Vec::new();
        let is_there = source.read_line(&mut line)?;
        let text = match String::from_utf8(line) {
            Ok(text) => text,
            Err(other) => source.decode(other.as_bytes())?,
        };
        self.push_line(&text, source.line_number(), source.line_had_end());
        Ok(is_there)
    }

    /// Moves the next characters into `codes`, and sets the remaining codes to `None` if there are too few.
    pub fn take(&mut self, codes: &mut [Option<u64>]) -> io::Result<()> {
        for code in codes {
            *code = match self.characters.pop_front() {
                Some(character) if !character.is_ascii() => {
                    return Err(io::Error::other(format!(
                        "line {} has \"{character}\", which does not fit L6's seven bits",
                        self.line_number
                    )));
                }
                character => character.map(u64::from),
            };
        }
        Ok(())
    }
}

pub(super) fn read_word(reader: &mut BufReader<Box<dyn Read>>) -> io::Result<Option<u64>> {
    let mut bytes = [0; 8];
    let wanted = &mut &mut bytes[8 - WORD_BYTES..];
    match io::copy(&mut reader.take(WORD_BYTES as u64), wanted)? as usize {
        0 => Ok(None),
        WORD_BYTES => Ok(Some(u64::from_be_bytes(bytes) & WORD_MASK)),
        _ => Err(io::Error::other("it ends in the middle of a word")),
    }
}

pub(super) fn write_word(writer: &mut impl Write, word: u64) -> io::Result<()> {
    writer.write_all(&word.to_be_bytes()[8 - WORD_BYTES..])
}
