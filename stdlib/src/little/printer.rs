//! The line being written to a formatted file.

use std::io::{self, Write};

use super::pages::Pages;
use crate::lines::{trimmed, utf8, write_line};

/// The width of a line printer.
pub(super) const DEFAULT_LINE_SIZE: usize = 132;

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
    sink: Box<dyn Write>,
    /// As long as the rightmost character written so far.
    line: Vec<u8>,
    /// Its start as it has been shown, as a prompt.
    shown: Vec<u8>,
    /// Counted from 0.
    pub column: usize,
    pub line_size: usize,
    pub pages: Pages,
}

impl Printer {
    pub fn new(sink: Box<dyn Write>, stated_line_size: usize) -> Self {
        let line_size = if stated_line_size == 0 { DEFAULT_LINE_SIZE } else { stated_line_size };
        Self {
            sink,
            line: Vec::new(),
            shown: Vec::new(),
            column: 0,
            line_size,
            pages: Pages::default(),
        }
    }

    /// Writes over whatever is at the current column, and says whether it ran over a line end.
    pub fn put(&mut self, mut characters: &[u8]) -> io::Result<bool> {
        let mut streamed = false;
        while !characters.is_empty() {
            if self.column == self.line_size {
                self.end_line()?;
                streamed = true;
            }
            let (here, rest) =
                characters.split_at(characters.len().min(self.line_size - self.column));
            let end = self.column + here.len();
            self.line.resize(self.line.len().max(end), b' ');
            self.line[self.column..end].copy_from_slice(here);
            (self.column, characters) = (end, rest);
        }
        Ok(streamed)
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
        self.sink.write_all(utf8(&self.shown[start..]).as_bytes())
    }

    /// Gets ready to write the line, and gives the length of what need not be written again.
    fn resume(&mut self) -> io::Result<usize> {
        if self.shown.is_empty() {
            self.pages.start_line(&mut self.sink).map(|()| 0)
        } else if self.line.starts_with(&self.shown) {
            Ok(self.shown.len())
        } else {
            self.sink.write_all(b"\n").map(|()| 0)
        }
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        let written =
            self.resume().and_then(|start| write_line(&mut self.sink, &self.line[start..]));
        self.line.clear();
        self.shown.clear();
        self.column = 0;
        written
    }

    /// Ends the line if it has any text. Either way the next text goes in column 1.
    pub fn end_started_line(&mut self) -> io::Result<()> {
        self.column = 0;
        if self.line.is_empty() { Ok(()) } else { self.end_line() }
    }

    /// Writes a line of its own, however long.
    pub fn put_line(&mut self, line: &[u8]) -> io::Result<()> {
        self.end_started_line()?;
        self.pages.start_line(&mut self.sink)?;
        write_line(&mut self.sink, line)
    }

    pub fn new_page(&mut self) -> io::Result<()> {
        self.end_started_line()?;
        self.pages.turn(&mut self.sink)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
