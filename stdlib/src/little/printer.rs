//! The line being written to a formatted file.

use std::io::{self, Write};

use super::coding::{Coding, trimmed};
use super::pages::Pages;
use crate::io::Output;

/// The width of a line printer.
pub(super) const DEFAULT_LINE_SIZE: usize = 132;
/// A longer list item runs over line ends, since no line may be too long to read.
const MAX_WHOLE_ITEM: usize = 1 << 20;

/// What is shown of an unfinished line of the standard output, before the standard input is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prompting {
    /// All of it, for a person.
    Whole,
    /// All but its last blanks, so that the output stays the same.
    Trimmed,
    /// Nothing, since the program may yet write over it.
    Withheld,
}

pub(super) struct Printer {
    pub sink: Output,
    coding: Coding,
    /// As long as the rightmost character written so far.
    line: Vec<u8>,
    /// How much of it is written even if that ends in blanks, since they are data.
    kept: usize,
    /// Its start as it has been shown, as a prompt.
    shown: Vec<u8>,
    /// Counted from 0. A list item can take it past the line size.
    pub column: usize,
    pub line_size: usize,
    /// Whether the program has left the line size to the library, so that a line may grow.
    is_elastic: bool,
    /// Whether the file is to be read back, and not for people.
    is_data: bool,
    /// Whether the last line had exactly the default size, so that a reader could join this one to it.
    follows_full_line: bool,
    pub pages: Pages,
}

impl Printer {
    pub fn new(sink: Output, coding: Coding, stated_line_size: usize, is_data: bool) -> Self {
        let is_elastic = stated_line_size == 0;
        Self {
            sink,
            coding,
            line: Vec::new(),
            kept: 0,
            shown: Vec::new(),
            column: 0,
            line_size: if is_elastic { DEFAULT_LINE_SIZE } else { stated_line_size },
            is_elastic,
            is_data,
            follows_full_line: false,
            pages: Pages::default(),
        }
    }

    fn place(&mut self, characters: &[u8]) {
        let end = self.column + characters.len();
        if self.column == self.line.len() {
            self.line.extend_from_slice(characters);
        } else {
            self.line.resize(self.line.len().max(end), b' ');
            self.line[self.column..end].copy_from_slice(characters);
        }
        self.column = end;
    }

    /// How many of the first of `characters` finish a character of UTF-8, which no line end may split.
    fn continuation(&self, characters: &[u8]) -> usize {
        let is_within = self.is_elastic
            && self.coding == Coding::Bytes
            && self.line.get(self.column - 1).is_some_and(|last| !last.is_ascii());
        let room = if is_within { (self.line_size + 3).saturating_sub(self.column) } else { 0 };
        characters.iter().take(room).take_while(|&&byte| byte & 0xC0 == 0x80).count()
    }

    /// Writes over whatever is at the current column, and says whether it ran over a line end.
    pub fn put(&mut self, mut characters: &[u8]) -> io::Result<bool> {
        let mut streamed = false;
        while !characters.is_empty() {
            let room = match self.line_size.saturating_sub(self.column) {
                0 => self.continuation(characters),
                room => room.min(characters.len()),
            };
            if room == 0 {
                // A reader that is told no line size would not put the blanks back.
                if self.is_data && self.is_elastic {
                    self.kept = self.line.len();
                }
                self.end_line()?;
                streamed = true;
            }
            self.place(&characters[..room]);
            characters = &characters[room..];
        }
        Ok(streamed)
    }

    /// Lets `append` add to the end of the line, if the column is there. It says whether that has succeeded
    /// and fitted; if not, nothing has changed.
    #[inline]
    pub fn try_appending(&mut self, append: impl FnOnce(&mut Vec<u8>) -> bool) -> bool {
        if self.column != self.line.len() {
            return false;
        }
        let fits = append(&mut self.line) && self.line.len() <= self.line_size;
        if fits {
            self.column = self.line.len();
        }
        self.line.truncate(self.column);
        fits
    }

    /// As [`Self::put`], for an item of a list and the blank after it. Unless the line size is stated, the item stays whole.
    pub fn put_item(&mut self, item: &[u8]) -> io::Result<bool> {
        let mut streamed = false;
        if self.is_elastic && item.len() <= MAX_WHOLE_ITEM {
            if self.column > 0 && self.column + item.len() > self.line_size {
                self.end_line()?;
                streamed = true;
            }
            if self.column == 0 && self.follows_full_line {
                self.place(b" ");
            }
            self.place(item);
        } else {
            streamed = self.put(item)?;
        }
        if self.is_data && self.is_elastic {
            self.kept = self.kept.max(self.column);
        }
        Ok(streamed | (self.column <= self.line_size && self.put(b" ")?))
    }

    pub fn has_text(&self) -> bool {
        !self.line.is_empty()
    }

    pub fn prompt(&mut self, prompting: Prompting) -> io::Result<()> {
        let length = match prompting {
            Prompting::Withheld => 0,
            Prompting::Trimmed if self.pages.is_paging || self.pages.has_titles => 0,
            Prompting::Trimmed => trimmed(&self.line).len(),
            Prompting::Whole => self.line.len(),
        };
        if length == 0 {
            return Ok(());
        }
        let start = self.resume()?;
        self.shown = self.line[..length].into();
        self.sink.write_all(&self.coding.bytes(&self.shown[start..]))
    }

    /// Gets ready to write the line, and gives the length of what need not be written again.
    #[inline]
    fn resume(&mut self) -> io::Result<usize> {
        if self.shown.is_empty() {
            self.pages.start_line(&mut self.sink, self.coding).map(|()| 0)
        } else if self.line.starts_with(&self.shown) {
            Ok(self.shown.len())
        } else {
            self.sink.write_all(b"\n").map(|()| 0)
        }
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        let length = trimmed(&self.line).len().max(self.kept);
        self.follows_full_line = length == DEFAULT_LINE_SIZE && self.line[length - 1] != b' ';
        let written = self.resume().and_then(|start| {
            self.line.truncate(length.max(start));
            self.line.push(b'\n');
            self.sink.write_all(&self.coding.bytes(&self.line[start..]))
        });
        self.line.clear();
        self.shown.clear();
        (self.column, self.kept) = (0, 0);
        written
    }

    /// Ends the line if it has any text. Either way the next text goes in column 1.
    pub fn end_started_line(&mut self) -> io::Result<()> {
        self.column = 0;
        if self.has_text() { self.end_line() } else { Ok(()) }
    }

    /// Writes a line of its own, however long.
    pub fn put_line(&mut self, line: &[u8]) -> io::Result<()> {
        self.end_started_line()?;
        self.pages.start_line(&mut self.sink, self.coding)?;
        self.coding.write_line(&mut self.sink, trimmed(line))
    }

    pub fn new_page(&mut self) -> io::Result<()> {
        self.end_started_line()?;
        self.pages.turn(&mut self.sink)
    }
}
