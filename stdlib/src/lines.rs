//! Lines of text on the host, and the Latin-1 characters that the libraries work with.

use std::io::{self, BufRead, BufReader, Read, Write};

use crate::typed_text::{decode_rest, has_utf16_mark};

pub(crate) const BUFFER_BYTES: usize = 64 << 10;
/// Input with no line end at all must not fill the host's memory.
const MAX_LINE_BYTES: usize = 16 << 20;

/// Reads lines that end in LF, CR LF or CR, or in nothing at the very end.
pub(crate) struct LineSource {
    reader: BufReader<Box<dyn Read>>,
    after_carriage_return: bool,
    is_untouched: bool,
    line_had_end: bool,
}

impl LineSource {
    pub fn new(reader: Box<dyn Read>) -> Self {
        Self {
            reader: BufReader::with_capacity(BUFFER_BYTES, reader),
            after_carriage_return: false,
            is_untouched: true,
            line_had_end: false,
        }
    }

    /// Whether nothing has been read yet.
    pub fn is_untouched(&self) -> bool {
        self.is_untouched
    }

    /// Whether the line that was read last had a line end.
    pub fn line_had_end(&self) -> bool {
        self.line_had_end
    }

    pub fn into_reader(self) -> BufReader<Box<dyn Read>> {
        self.reader
    }

    /// Replaces `line` by the next one, and says whether there was one.
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        let is_there = self.read_bytes(line)?;
        if !line.is_ascii() {
            *line = latin1(line);
        }
        Ok(is_there)
    }

    /// The next line with all its characters, but for NULs that pad it. What is not UTF-8 is taken to be Latin-1.
    pub fn read_text(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        self.read_bytes(&mut line)?;
        line.truncate(line.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        let text = || {
            line.utf8_chunks()
                .map(|chunk| chunk.valid().to_owned() + &utf8(chunk.invalid()))
                .collect()
        };
        Ok((self.line_had_end || !line.is_empty()).then(text))
    }

    fn read_bytes(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        self.line_had_end = self.read_raw(line)?;
        if std::mem::take(&mut self.is_untouched) && line.starts_with(b"\xEF\xBB\xBF") {
            line.drain(..3);
        }
        Ok(self.line_had_end || !line.is_empty())
    }

    /// Says whether it found a line end.
    fn read_raw(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok([]) => return Ok(false),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other?,
            };
            if self.is_untouched && line.is_empty() && has_utf16_mark(buffer) {
                decode_rest(&mut self.reader);
                continue;
            }
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = buffer.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let length = end.unwrap_or(buffer.len());
            line.extend_from_slice(&buffer[..length]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.reader.consume(length + usize::from(end.is_some()));
            if line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other(format!(
                    "a line is longer than {MAX_LINE_BYTES} bytes"
                )));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// UTF-8 as Latin-1, with `?` for what that lacks. Anything else is taken to be Latin-1 already.
pub(crate) fn latin1(bytes: &[u8]) -> Vec<u8> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.chars().map(|character| u8::try_from(character).unwrap_or(b'?')).collect(),
        Err(_) => bytes.into(),
    }
}

pub(crate) fn utf8(characters: &[u8]) -> String {
    characters.iter().copied().map(char::from).collect()
}

/// The characters without the blanks at their end.
pub(crate) fn trimmed(characters: &[u8]) -> &[u8] {
    &characters
        [..characters.iter().rposition(|&character| character != b' ').map_or(0, |last| last + 1)]
}

/// Writes one line as UTF-8, less its trailing blanks.
pub(crate) fn write_line(sink: &mut dyn Write, line: &[u8]) -> io::Result<()> {
    let line = trimmed(line);
    if line.is_ascii() {
        sink.write_all(line)?
    } else {
        sink.write_all(utf8(line).as_bytes())?
    }
    sink.write_all(b"\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(bytes: &'static [u8]) -> Vec<String> {
        let (mut source, mut line, mut lines) =
            (LineSource::new(Box::new(bytes)), Vec::new(), Vec::new());
        while source.read_line(&mut line).unwrap() {
            lines.push(utf8(&line));
        }
        lines
    }

    #[test]
    fn any_line_end_and_a_byte_order_mark_give_the_same_lines() {
        for form in [
            &b"A\n\nB\n"[..],
            b"A\r\n\r\nB\r\n",
            b"A\r\rB\r",
            b"A\n\nB",
            b"\xEF\xBB\xBFA\n\nB\n",
            b"\xFF\xFEA\0\n\0\n\0B\0",
        ] {
            assert_eq!(lines_of(form), ["A", "", "B"]);
        }
        assert!(lines_of(b"").is_empty());
    }

    #[test]
    fn one_character_takes_one_column() {
        assert_eq!(lines_of("é←x".as_bytes()), ["é?x"]);
    }
}
