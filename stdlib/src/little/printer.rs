//! The line being written to a formatted file.

use std::io::{self, Write};

use super::coding::{Coding, trimmed};
use super::pages::Pages;
use crate::io::Output;

/// The width of a line printer.
pub(super) const DEFAULT_LINE_SIZE: usize = 132;
/// A list item that is longer than this is split across lines, so that no line is too long to be read back.
const MAX_WHOLE_ITEM: usize = 1 << 20;

/// How much of an unfinished line of the standard output is written before the standard input is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prompting {
    /// The whole line, because a person is typing the input.
    Whole,
    /// The line without its trailing blanks, so that prompting does not change the output.
    Trimmed,
    /// Nothing, since the program may still overwrite the line.
    Withheld,
}

pub(super) struct Printer {
    pub sink: Output,
    coding: Coding,
    /// The current line, up to the rightmost character written so far.
    line: Vec<u8>,
    /// The length of the prefix of `line` that must not be trimmed, because its trailing blanks are data.
    kept: usize,
    /// The start of the line, if that has already been written as a prompt.
    shown: Vec<u8>,
    /// The current column, counted from 0. A list item can move it past the line size.
    pub column: usize,
    pub line_size: usize,
    /// Whether the program stated no line size, in which case a line may grow past the default size.
    is_elastic: bool,
    /// Whether the file has access `PUT`, and so is meant to be read back by a program.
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

    /// How many bytes at the start of `characters` complete a UTF-8 character. They stay on the current line,
    /// so that the character is not split.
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
                // Keep the trailing blanks, since a reader with no stated line size would not restore them.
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

    /// If the column is at the end of the line, calls `append` to extend the line. Returns whether `append`
    /// succeeded and the text fitted. If not, the line is unchanged.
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

    /// Like [`Self::put`], but writes a list item and the blank after it. Unless the line size is stated, the
    /// item is not split across lines.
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

    /// Prepares to write the line, and returns the length of the prefix that has already been written as a prompt.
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

    /// Writes `line` on a line of its own, ignoring the line size.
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
