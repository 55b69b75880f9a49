//! Text input that may have been saved as UTF-16.

use std::io::{self, BufRead, BufReader, Cursor, Read};

enum Encoding {
    Unknown,
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

pub(crate) fn has_utf16_mark(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
}

/// Has a reader that stands at such a mark give UTF-8 from here on.
pub(crate) fn decode_rest(reader: &mut BufReader<Box<dyn Read>>) {
    let marked = std::mem::replace(reader, BufReader::with_capacity(0, Box::new(io::empty())));
    *reader = BufReader::new(Box::new(TypedText::new(Box::new(marked))));
}

/// Gives UTF-8 if the input starts as UTF-16 does, and otherwise the input as it is.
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
        let start = match self.input.fill_buf()? {
            [0xFE | 0xFF, ..] => self.pair()?,
            [_, _, 1..=255, 0, 1..=255, 0, ..] => vec![0xFF, 0xFE],
            [_, _, 0, 1..=255, 0, 1..=255, ..] => vec![0xFE, 0xFF],
            _ => Vec::new(),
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
