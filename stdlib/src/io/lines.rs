//! Input, a line at a time.

use std::io::{self, BufRead, BufReader, Read};

use super::text::{self, BomDecoder};

/// Limits a line's length, so that input without line ends cannot fill the host's memory.
const MAX_LINE_BYTES: usize = 16 << 20;

/// Reads lines that end in LF, CR LF or CR, or in nothing at the very end.
pub(crate) struct LineSource {
    reader: BomDecoder,
    after_carriage_return: bool,
    line_had_end: bool,
    line_number: u64,
}

impl LineSource {
    pub fn new(reader: Box<dyn Read>) -> Self {
        Self {
            reader: BomDecoder::new(reader),
            after_carriage_return: false,
            line_had_end: false,
            line_number: 0,
        }
    }

    /// Whether nothing has been read yet.
    pub fn is_untouched(&self) -> bool {
        self.reader.is_untouched()
    }

    /// Whether the line that was read last had a line end.
    pub fn line_had_end(&self) -> bool {
        self.line_had_end
    }

    /// The number of the line that was read last, counted from 1.
    pub fn line_number(&self) -> u64 {
        self.line_number
    }

    pub fn into_reader(self) -> BufReader<Box<dyn Read>> {
        self.reader.into_rest()
    }

    /// The next line as text, without the NULs that pad it.
    pub fn read_text(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        self.read_line(&mut line)?;
        line.truncate(line.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        (self.line_had_end || !line.is_empty()).then(|| self.decode(&line)).transpose()
    }

    /// Decodes `line`, which is the line that was read last. An error gives its line number.
    pub fn decode(&self, line: &[u8]) -> io::Result<String> {
        text::decode_line(line)
            .map(String::from)
            .map_err(|cause| io::Error::other(format!("line {} {cause}", self.line_number)))
    }

    /// The first byte of the next line, which stays unread.
    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        Ok(self.ahead()?.first().copied())
    }

    fn ahead(&mut self) -> io::Result<&[u8]> {
        loop {
            match self.reader.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
                Ok([]) => return Ok(&[]),
                Ok([first, ..]) => {
                    if !(std::mem::take(&mut self.after_carriage_return) && *first == b'\n') {
                        return self.reader.fill_buf();
                    }
                    self.reader.consume(1);
                }
            }
        }
    }

    /// Replaces `line` by the bytes of the next one, and says whether there was one.
    #[inline]
    pub fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        let buffered = self.reader.buffered();
        if let Some(end) = memchr::memchr2(b'\n', b'\r', buffered)
            && buffered[end] == b'\n'
            && !self.after_carriage_return
        {
            line.extend_from_slice(&buffered[..end]);
            self.reader.consume(end + 1);
            (self.line_had_end, self.line_number) = (true, self.line_number + 1);
            return Ok(true);
        }
        self.read_any_line(line)
    }

    fn read_any_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        self.line_had_end = false;
        while !self.line_had_end {
            let buffer = self.ahead()?;
            if buffer.is_empty() {
                break;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            line.extend_from_slice(&buffer[..length]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.line_had_end = end.is_some();
            self.reader.consume(length + usize::from(self.line_had_end));
            if line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other(format!(
                    "a line is longer than {MAX_LINE_BYTES} bytes"
                )));
            }
        }
        self.line_number += 1;
        Ok(self.line_had_end || !line.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(bytes: &'static [u8]) -> Vec<String> {
        let mut source = LineSource::new(Box::new(bytes));
        std::iter::from_fn(|| source.read_text().unwrap()).collect()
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
}
