//! Pages and their titles. A plain run has neither; the listing routines turn them on.

use std::io::{self, Write};

use lvm_vm::clock;

use super::coding::{Coding, trimmed};

pub(super) const LINES_PER_PAGE: usize = 60;
const PAGE_NUMBER_COLUMNS: usize = 5;

#[derive(Default)]
pub(super) struct Pages {
    pub is_paging: bool,
    pub has_titles: bool,
    /// The title and the subtitle.
    pub titles: [Vec<u8>; 2],
    /// Counted from 1; 0 for none.
    pub number_column: usize,
    pub date_column: usize,
    pub number: i64,
    /// Written on this page so far.
    lines: usize,
    owes_form_feed: bool,
}

/// Puts `text` at `column`, counted from 1, in a field of `width`.
pub(super) fn place(line: &mut Vec<u8>, column: usize, width: usize, text: &[u8]) {
    let field = column - 1..column - 1 + width;
    line.resize(line.len().max(field.end), b' ');
    line.splice(field, text.iter().copied().chain(std::iter::repeat(b' ')).take(width));
}

impl Pages {
    pub fn lines_left(&self) -> usize {
        LINES_PER_PAGE.saturating_sub(self.lines)
    }

    /// Makes the next line the first of a page.
    pub fn turn(&mut self, sink: &mut dyn Write) -> io::Result<()> {
        self.lines = 0;
        self.owes_form_feed = self.is_paging;
        if self.is_paging { Ok(()) } else { sink.write_all(b"\n") }
    }

    /// Counts a line, and writes what must come before it.
    #[inline]
    pub fn start_line(&mut self, sink: &mut dyn Write, coding: Coding) -> io::Result<()> {
        if self.is_paging && self.lines_left() == 0 {
            self.turn(sink)?;
        }
        if std::mem::take(&mut self.owes_form_feed) {
            sink.write_all(b"\x0c")?;
        }
        if self.has_titles && self.lines == 0 {
            self.number = self.number.wrapping_add(1);
            for heading in [&self.title(), &self.titles[1], &Vec::new()] {
                coding.write_line(sink, trimmed(heading))?;
                self.lines += 1;
            }
        }
        self.lines += 1;
        Ok(())
    }

    fn title(&self) -> Vec<u8> {
        let mut title = self.titles[0].clone();
        if self.date_column > 0
            && let Some(now) = clock::now()
        {
            let date = humantime::format_rfc3339_seconds(now).to_string();
            place(&mut title, self.date_column, "YYYY-MM-DD".len(), date.as_bytes());
        }
        if self.number_column > 0 {
            let number = format!("{:>PAGE_NUMBER_COLUMNS$}", self.number);
            place(&mut title, self.number_column, number.len(), number.as_bytes());
        }
        title
    }
}
