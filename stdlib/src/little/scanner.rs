//! The line being read from a formatted file, and the fields in it.

use std::io;

use super::coding::Coding;
use super::printer::DEFAULT_LINE_SIZE;
use crate::io::LineSource;

/// Short lines are padded to the width of a card.
const CARD: usize = 80;
/// Limits a list field's length, so that one that never ends cannot fill the host's memory.
const MAX_FIELD: usize = 1 << 21;
/// Stands in the line for a character outside Latin-1, so that later columns keep their positions.
const SUBSTITUTE: u8 = 0x1a;

/// Why reading stopped.
pub(crate) enum Halt {
    End,
    Failed(io::Error),
}

pub(crate) type Scanned<T> = Result<T, Halt>;

pub(crate) struct Scanner {
    /// `None` for a `STRING` file, whose only line is loaded by `Unit::refresh`.
    pub source: Option<LineSource>,
    pub line: Vec<u8>,
    /// The current column, counted from 0.
    pub column: usize,
    stated_line_size: usize,
    has_line: bool,
    /// Whether reading has run over the end of a line to get more characters.
    pub streamed: bool,
    coding: Coding,
    /// The line's original characters, if it had to be converted to Latin-1. Otherwise it is empty.
    original: Vec<char>,
    /// The first character outside Latin-1 that has been consumed, and its line number. It is an error only if
    /// the program uses it.
    pub substituted: Option<(char, u64)>,
}

impl Scanner {
    pub fn new(source: Option<LineSource>, coding: Coding, stated_line_size: usize) -> Self {
        Self {
            has_line: source.is_none(),
            source,
            line: Vec::new(),
            column: 0,
            stated_line_size,
            streamed: false,
            coding,
            original: Vec::new(),
            substituted: None,
        }
    }

    pub fn line_size(&self) -> usize {
        match self.stated_line_size {
            0 if self.source.is_none() => self.line.len(),
            0 => self.line.len().max(CARD),
            stated => stated,
        }
    }

    #[inline]
    pub fn next_line(&mut self) -> Scanned<()> {
        let source = self.source.as_mut().ok_or(Halt::End)?;
        self.column = 0;
        self.has_line = source.read_line(&mut self.line).map_err(Halt::Failed)?;
        self.original.clear();
        if self.coding == Coding::Latin1 && !self.line.is_ascii() {
            self.original.extend(source.decode(&self.line).map_err(Halt::Failed)?.chars());
            self.line.clear();
            self.line
                .extend(self.original.iter().map(|&it| u8::try_from(it).unwrap_or(SUBSTITUTE)));
        }
        self.line.resize(self.line_size(), b' ');
        if self.has_line { Ok(()) } else { Err(Halt::End) }
    }

    pub fn line_number(&self) -> u64 {
        self.source.as_ref().map_or(1, LineSource::line_number)
    }

    /// Moves past characters that are being taken.
    #[inline]
    fn advance(&mut self, count: usize) {
        if !self.original.is_empty() && self.substituted.is_none() {
            let taken = self.original.iter().skip(self.column).take(count);
            let lacking = taken.copied().find(|&character| u8::try_from(character).is_err());
            self.substituted = lacking.map(|character| (character, self.line_number()));
        }
        self.column += count;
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
        self.advance(1);
        Ok(character)
    }

    /// Appends the next `count` characters to `field`.
    pub fn take(&mut self, mut count: usize, field: &mut Vec<u8>) -> Scanned<()> {
        self.start()?;
        while count > 0 {
            let available = self.available()?;
            let taken = count.min(available.len());
            field.extend_from_slice(&available[..taken]);
            self.advance(taken);
            count -= taken;
        }
        Ok(())
    }

    /// Passes the next `count` characters to `accept`, if the current line has that many and needed no
    /// conversion. They are consumed if `accept` returns true. Returns whether they were consumed.
    #[inline]
    pub fn try_taking(&mut self, count: usize, accept: impl FnOnce(&[u8]) -> bool) -> bool {
        let is_taken = self.has_line
            && self.original.is_empty()
            && self.line.get(self.column..self.column + count).is_some_and(accept);
        if is_taken {
            self.column += count;
        }
        is_taken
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

    /// Peeks at the next character of a list field. Returns `None` at the end of the file, or at a line end
    /// that ends the field.
    ///
    /// If the line size is stated, a field continues on the next line.
    pub fn peek_in_field(&mut self) -> Scanned<Option<u8>> {
        if self.column >= self.line.len() && !self.runs_on()? {
            return Ok(None);
        }
        match self.peek() {
            Err(Halt::End) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Whether a list field continues on the next line. It does if the line size is stated. It may also if the
    /// line has exactly the printer's width, since a printed line may have been wrapped anywhere.
    fn runs_on(&mut self) -> Scanned<bool> {
        let Some(source) = &mut self.source else { return Ok(false) };
        if self.stated_line_size > 0 || self.line.len() != DEFAULT_LINE_SIZE {
            return Ok(self.stated_line_size > 0);
        }
        let is_of_number = |it: u8| it.is_ascii_alphanumeric() || b"+-.".contains(&it);
        let last = self.line[DEFAULT_LINE_SIZE - 1];
        if !is_of_number(last) && last != b'\'' {
            return Ok(false);
        }
        match (last, source.peek().map_err(Halt::Failed)?) {
            (b'\'', next) => Ok(next == Some(b'\'')),
            (b'B' | b'Q' | b'R', Some(b'\'')) => Ok(true),
            (_, Some(next)) if is_of_number(next) => Err(Halt::Failed(io::Error::other(format!(
                "line {} has exactly {DEFAULT_LINE_SIZE} characters, and a number touches both sides \
                 of its end: LINESIZE = {DEFAULT_LINE_SIZE} joins the two, and LINESIZE = {} parts them",
                source.line_number(),
                DEFAULT_LINE_SIZE + 1,
            )))),
            _ => Ok(false),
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

    /// Appends to `field` the characters up to `delimiter`, and skips the delimiter. If `doubles` is set, a
    /// doubled delimiter stands for one literal delimiter.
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
