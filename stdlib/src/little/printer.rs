//! The line being written to a formatted file.

use std::io::{self, Write};

use super::pages::Pages;

/// The width of a line printer.
pub(super) const DEFAULT_LINE_SIZE: usize = 132;

pub(super) struct Printer {
    sink: Box<dyn Write>,
    /// As long as the rightmost character written so far.
    line: Vec<u8>,
    /// Counted from 0.
    pub column: usize,
    pub line_size: usize,
    pub pages: Pages,
}

impl Printer {
    pub fn new(sink: Box<dyn Write>, stated_line_size: usize) -> Self {
        let line_size = if stated_line_size == 0 { DEFAULT_LINE_SIZE } else { stated_line_size };
        Self { sink, line: Vec::new(), column: 0, line_size, pages: Pages::default() }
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

    pub fn end_line(&mut self) -> io::Result<()> {
        let written = self.pages.write_line(&mut self.sink, &self.line);
        self.line.clear();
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
        self.pages.write_line(&mut self.sink, line)
    }

    pub fn new_page(&mut self) -> io::Result<()> {
        self.end_started_line()?;
        self.pages.turn(&mut self.sink)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
