//! The line being read from a formatted file, and the fields in it.

use std::io;

use super::printer::DEFAULT_LINE_SIZE;
use crate::lines::LineSource;

/// Short lines are padded to the width of a card.
const CARD: usize = 80;
/// A list field that never ends must not fill the host's memory.
const MAX_FIELD: usize = 1 << 21;

/// Why reading stopped.
pub(crate) enum Halt {
    End,
    Failed(io::Error),
}

pub(crate) type Scanned<T> = Result<T, Halt>;

pub(crate) struct Scanner {
    /// `None` for a `STRING` file, whose one line is put here by its owner.
    pub source: Option<LineSource>,
    pub line: Vec<u8>,
    /// Counted from 0.
    pub column: usize,
    stated_line_size: usize,
    has_line: bool,
    /// Whether a line end has been crossed for want of a character.
    pub streamed: bool,
}

impl Scanner {
    pub fn new(source: Option<LineSource>, stated_line_size: usize) -> Self {
        Self {
            has_line: source.is_none(),
            source,
            line: Vec::new(),
            column: 0,
            stated_line_size,
            streamed: false,
        }
    }

    pub fn line_size(&self) -> usize {
        match self.stated_line_size {
            0 if self.source.is_none() => self.line.len(),
            0 => self.line.len().max(CARD),
            stated => stated,
        }
    }

    pub fn next_line(&mut self) -> Scanned<()> {
        let source = self.source.as_mut().ok_or(Halt::End)?;
        self.column = 0;
        self.has_line = source.read_line(&mut self.line).map_err(Halt::Failed)?;
        self.line.resize(self.line_size(), b' ');
        if self.has_line { Ok(()) } else { Err(Halt::End) }
    }

    /// Reads the first line, if that has not been done.
    pub fn start(&mut self) -> Scanned<()> {
        if self.has_line { Ok(()) } else { self.next_line() }
    }

    /// The rest of the line, or all of the next one if nothing is left.
    fn available(&mut self) -> Scanned<&[u8]> {
        self.start()?;
        if self.column >= self.line.len() {
            self.streamed = true;
            self.next_line()?;
        }
        Ok(&self.line[self.column..])
    }

    pub fn peek(&mut self) -> Scanned<u8> {
        Ok(self.available()?[0])
    }

    pub fn next(&mut self) -> Scanned<u8> {
        let character = self.peek()?;
        self.column += 1;
        Ok(character)
    }

    /// Appends the next `count` characters to `field`.
    pub fn take(&mut self, mut count: usize, field: &mut Vec<u8>) -> Scanned<()> {
        self.start()?;
        while count > 0 {
            let available = self.available()?;
            let taken = count.min(available.len());
            field.extend_from_slice(&available[..taken]);
            self.column += taken;
            count -= taken;
        }
        Ok(())
    }

    /// Skips blanks, commas and comments, up to the start of a list field.
    pub fn skip_separators(&mut self) -> Scanned<()> {
        loop {
            match self.available()? {
                [separator, ..] if is_separator(*separator) => self.column += 1,
                [b'$', ..] => self.column = self.line.len(),
                [b'/', b'*', ..] => {
                    self.column += 2;
                    while !self.available()?.starts_with(b"*/") {
                        self.column += 1;
                    }
                    self.column += 2;
                }
                _ => return Ok(()),
            }
        }
    }

    /// The next character of a list field that could end here, or `None` if its line or file does.
    ///
    /// A field runs on from a full line. With no stated size, a line counts as full only if it is
    /// as long as a card or a printed line: other long lines were typed, and end their last field.
    pub fn peek_in_field(&mut self) -> Scanned<Option<u8>> {
        let is_full =
            self.stated_line_size > 0 || [CARD, DEFAULT_LINE_SIZE].contains(&self.line.len());
        if self.column >= self.line.len() && (self.source.is_none() || !is_full) {
            return Ok(None);
        }
        match self.peek() {
            Err(Halt::End) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Appends to `field` the characters that come next and that `belongs` accepts.
    pub fn take_while(&mut self, belongs: impl Fn(u8) -> bool, field: &mut Vec<u8>) -> Scanned<()> {
        while field.len() < MAX_FIELD && self.peek_in_field()?.is_some_and(&belongs) {
            field.push(self.next()?);
        }
        Ok(())
    }

    /// Appends to `field` everything up to the next separator or comment.
    pub fn take_word(&mut self, field: &mut Vec<u8>) -> Scanned<()> {
        loop {
            self.take_while(
                |character| !is_separator(character) && !b"$/".contains(&character),
                field,
            )?;
            if field.len() >= MAX_FIELD
                || self.peek_in_field()? != Some(b'/')
                || self.available()?.starts_with(b"/*")
            {
                return Ok(());
            }
            field.push(self.next()?);
        }
    }

    /// Appends to `field` the characters up to `delimiter`, which is skipped. If `doubles`, two of it stand for one.
    pub fn take_delimited(
        &mut self,
        delimiter: u8,
        doubles: bool,
        field: &mut Vec<u8>,
    ) -> Scanned<()> {
        loop {
            let character = self.next()?;
            if character == delimiter {
                if !doubles || self.peek_in_field()? != Some(delimiter) {
                    return Ok(());
                }
                self.column += 1;
            }
            if field.len() < MAX_FIELD {
                field.push(character);
            }
        }
    }
}

fn is_separator(character: u8) -> bool {
    matches!(character, b' ' | b',' | b'\t' | b'\x0c')
}
