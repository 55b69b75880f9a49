//! The input of a piped conversation, which may have been saved as UTF-16.

use std::io::{self, BufRead, BufReader, Cursor, Read};

enum Encoding {
    Unknown,
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

/// Gives UTF-8 if the input starts with UTF-16's byte-order mark, and otherwise the input as it is.
/// It never waits for more than the line in hand.
pub struct TypedText {
    input: BufReader<Box<dyn Read>>,
    encoding: Encoding,
    ready: Cursor<Vec<u8>>,
}

impl TypedText {
    pub fn new(input: Box<dyn Read>) -> Self {
        Self { input: BufReader::new(input), encoding: Encoding::Unknown, ready: Cursor::default() }
    }

    fn pair(&mut self) -> io::Result<Vec<u8>> {
        let mut pair = Vec::new();
        (&mut self.input).take(2).read_to_end(&mut pair).map(|_| pair)
    }

    fn find_encoding(&mut self) -> io::Result<()> {
        let start = if matches!(self.input.fill_buf()?, [0xFE | 0xFF, ..]) {
            self.pair()?
        } else {
            Vec::new()
        };
        (self.encoding, self.ready) = match start[..] {
            [0xFF, 0xFE] => (Encoding::Utf16(u16::from_le_bytes), Cursor::default()),
            [0xFE, 0xFF] => (Encoding::Utf16(u16::from_be_bytes), Cursor::default()),
            _ => (Encoding::Bytes, Cursor::new(start)),
        };
        Ok(())
    }

    fn decode_character(&mut self, unit: fn([u8; 2]) -> u16) -> io::Result<()> {
        let mut units = Vec::from_iter(self.pair()?.try_into().map(unit));
        if matches!(units[..], [0xD800..0xDC00]) {
            units.extend(self.pair()?.try_into().map(unit));
        }
        self.ready = Cursor::new(String::from_utf16_lossy(&units).into());
        Ok(())
    }
}

impl Read for TypedText {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if matches!(self.encoding, Encoding::Unknown) {
            self.find_encoding()?;
        }
        match (self.ready.read(buffer)?, &self.encoding) {
            (0, &Encoding::Utf16(unit)) if !buffer.is_empty() => {
                self.decode_character(unit).and_then(|()| self.ready.read(buffer))
            }
            (0, _) => self.input.read(buffer),
            (length, _) => Ok(length),
        }
    }
}
