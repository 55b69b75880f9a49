//! The one place where bytes become text.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::BUFFER_BYTES;

/// Tells the detector to expect Western European text, since Latin-1 is the old encoding that lvm reads.
const WESTERN: &[u8] = b"fr";
/// A run of at least this many non-ASCII bytes may be a word in another script. Shorter runs are ignored,
/// because the detector is built for prose and would take a program's scattered `¬` or `µ` for Chinese.
const FOREIGN_RUN: usize = 4;
/// The detector is unreliable with fewer foreign words than this, so the text is then taken to be Latin-1.
const FOREIGN_WORDS: usize = 4;
/// The most bytes that the detector is given. It is slow, and needs far fewer than this to decide.
const EVIDENCE_BYTES: usize = 64 << 10;

/// Why bytes cannot be decoded as text. Each message is meant to follow a subject, such as a file's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotText {
    #[error("is not a text file")]
    Binary,
    #[error("is not text, or is UTF-16 without a byte-order mark: save it as UTF-8")]
    Nulls,
    #[error("is damaged {}, or in another encoding: save it as UTF-8", .0.name())]
    Damaged(&'static Encoding),
    #[error("is neither UTF-8 nor Latin-1{}, but may be {}: save it as UTF-8", on(*.line), .guess.name())]
    Foreign { line: Option<usize>, guess: &'static Encoding },
}

fn on(line: Option<usize>) -> String {
    line.map_or(String::new(), |line| format!(" on line {line}"))
}

/// Guesses the encoding of bytes that are not valid UTF-8.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let is_foreign = |run: &&[u8]| {
        let is_rule = run.iter().all(|byte| *byte == run[0]);
        run.len() >= FOREIGN_RUN && !is_rule && str::from_utf8(run).is_err()
    };
    if bytes.split(u8::is_ascii).filter(is_foreign).take(FOREIGN_WORDS).count() < FOREIGN_WORDS {
        return WINDOWS_1252;
    }
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let evidence = lines.filter(|line| line.split(u8::is_ascii).any(|run| is_foreign(&run)));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&Vec::from_iter(evidence.flatten().copied().take(EVIDENCE_BYTES)), false);
    detector.feed(b"\n", true);
    detector.guess(Some(WESTERN), Utf8Detection::Deny)
}

/// Decodes UTF-8, Latin-1 or a mixture of the two. A mixture arises when `SAVE` appends UTF-8 to a Latin-1 file.
fn decode_lines(bytes: &[u8], is_numbered: bool) -> Result<Cow<'_, str>, NotText> {
    if has_many_nulls(bytes) {
        return Err(NotText::Nulls);
    }
    let valid = match str::from_utf8(bytes) {
        Ok(text) => return Ok(text.into()),
        Err(error) => &bytes[..error.valid_up_to()],
    };
    let guess = guess(bytes);
    if guess != WINDOWS_1252 {
        let line = is_numbered.then(|| memchr::memchr_iter(b'\n', valid).count() + 1);
        return Err(NotText::Foreign { line, guess });
    }
    let pieces = bytes.utf8_chunks().flat_map(|chunk| {
        [chunk.valid().into(), guess.decode_without_bom_handling(chunk.invalid()).0]
    });
    Ok(pieces.collect::<String>().into())
}

fn has_many_nulls(bytes: &[u8]) -> bool {
    memchr::memchr_iter(0, bytes).filter(|&at| is_lone(bytes, at)).count() > bytes.len() / 4
}

/// Whether the NUL at `null` lies between two other bytes, as in UTF-16 text. NULs that are padding come in runs.
fn is_lone(bytes: &[u8], null: usize) -> bool {
    null > 0 && bytes[null - 1] != 0 && bytes.get(null + 1).is_some_and(|&next| next != 0)
}

/// Decodes a line of input, or a program argument.
pub fn decode_line(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    decode_lines(bytes, false)
}

/// A file's characters, without the NULs and the control-Z that may pad its end.
pub(super) fn unpadded(bytes: &[u8]) -> Result<String, NotText> {
    let mut text = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) if encoding != UTF_8 => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .filter(|text| !has_many_nulls(text.as_bytes()))
            .ok_or(NotText::Damaged(encoding))?,
        _ if is_binary(bytes) => return Err(NotText::Binary),
        marked => decode_lines(&bytes[marked.map_or(0, |(_, mark)| mark)..], true)?,
    }
    .into_owned();
    let padding = text.trim_end_matches(['\0', '\x1a', '\r', '\n']).len();
    text.truncate(text[padding..].find('\x1a').map_or(text.len(), |mark| padding + mark));
    text.truncate(text.trim_end_matches('\0').len());
    Ok(text)
}

fn is_binary(bytes: &[u8]) -> bool {
    let strange = bytes.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25 | 27..=31)).count();
    strange >= 8 && strange >= bytes.len() / 50
}

/// Decodes a file in UTF-8, UTF-16 with a byte-order mark, or Latin-1. Line ends become LF, and padding is removed.
pub fn decode_file(bytes: &[u8]) -> Result<String, NotText> {
    let mut text = unpadded(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    // A form feed before a line takes no column.
    if text.contains(['\0', '\x0c']) {
        let lines =
            text.split('\n').map(|line| line.trim_end_matches('\0').trim_start_matches('\x0c'));
        text = lines.collect::<Vec<_>>().join("\n");
    }
    Ok(text)
}

/// A reader that converts its input to UTF-8 if the input starts with a byte-order mark, and otherwise passes
/// it through unchanged. It never waits for input beyond the current line.
pub struct BomDecoder {
    input: BufReader<Box<dyn Read>>,
    is_untouched: bool,
}

impl BomDecoder {
    pub fn new(input: Box<dyn Read>) -> Self {
        Self { input: BufReader::with_capacity(BUFFER_BYTES, input), is_untouched: true }
    }

    pub(crate) fn is_untouched(&self) -> bool {
        self.is_untouched
    }

    /// The text that has been read ahead.
    #[inline]
    pub(crate) fn buffered(&self) -> &[u8] {
        self.input.buffer()
    }

    /// Returns a reader of the remaining input. If nothing has been read yet, it gives the raw bytes, undecoded.
    pub(crate) fn into_rest(self) -> BufReader<Box<dyn Read>> {
        self.input
    }

    #[cold]
    fn start(&mut self) -> io::Result<()> {
        // The decoder is used only if the first byte could start a byte-order mark. It waits for three bytes,
        // and so would block on a short typed line.
        if let &[first @ (0xEF | 0xFE | 0xFF), ref rest @ ..] = self.input.fill_buf()? {
            let is_utf16 = first != 0xEF && rest.first().is_none_or(|&second| second == first ^ 1);
            let nothing = BufReader::with_capacity(0, Box::new(io::empty()) as Box<dyn Read>);
            let decoder = DecodeReaderBytesBuilder::new()
                .utf8_passthru(true)
                .strip_bom(true)
                .build(std::mem::replace(&mut self.input, nothing));
            let decoder: Box<dyn Read> =
                if is_utf16 { Box::new(Undamaged(decoder)) } else { Box::new(decoder) };
            self.input = BufReader::with_capacity(BUFFER_BYTES, decoder);
        }
        self.is_untouched = false;
        Ok(())
    }
}

/// Wraps a decoder, and returns an error at any U+FFFD, which the decoder substitutes for invalid input.
struct Undamaged<R>(R);

impl<R: Read> Read for Undamaged<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        match memchr::memmem::find(&buffer[..length], "\u{fffd}".as_bytes()) {
            Some(_) => Err(io::Error::new(io::ErrorKind::InvalidData, "it is damaged UTF-16")),
            None => Ok(length),
        }
    }
}

impl BufRead for BomDecoder {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.is_untouched {
            self.start()?;
        }
        self.input.fill_buf()
    }

    #[inline]
    fn consume(&mut self, length: usize) {
        self.input.consume(length);
    }
}

impl Read for BomDecoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn latin1(text: &str) -> Vec<u8> {
        WINDOWS_1252.encode(text).0.into_owned()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let utf16: Vec<u8> =
            "\u{feff}A é\r\nB\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let forms: [&[u8]; 6] = [
            b"A \xC3\xA9\nB\n",
            b"\xEF\xBB\xBFA \xC3\xA9\r\nB\r\n",
            b"A \xE9\rB\r",
            b"A \xE9\nB\n\x1a",
            b"A \xE9\nB\n\0\0\0\0\0\0\0\0\0\0\0\0",
            &utf16,
        ];
        for form in forms {
            assert_eq!(decode_file(form).unwrap(), "A é\nB\n");
        }
    }

    #[test]
    fn the_operators_of_latin1_are_read_beside_anything() {
        let operands = ["A", "x", "1", "(B)", " C ", "'é'", "TRUE", "Ñu", ""];
        for operator in ["¬", "×", "÷", "¬=", "× ¬"] {
            for (left, right) in
                operands.iter().flat_map(|left| operands.map(|right| (left, right)))
            {
                for text in [
                    format!("TYPE {left}{operator}{right}\n"),
                    format!("{left}{operator}{right}{operator}{left}\n").repeat(40),
                ] {
                    assert_eq!(decode_file(&latin1(&text)), Ok(text));
                }
            }
        }
    }

    #[test]
    fn short_western_texts_are_latin1() {
        let words = "é à ß ñ ü å ø ç ½ £5 20°C ±1 µs §2 © «oui» ¿qué? ¡olé! café CAFÉ naïve Größe ÄÖÜ äöüß \
            éèê Ångström smörgåsbord blåbær AÇÃO coração Þórður perché Müller élève ÉTÉ x² ¼ ¢ ¥ Ñandú ×××× ¯¯¯¯¯¯¯¯ áéíóúñ";
        let refused = Vec::from_iter(words.split_whitespace().filter(|word| {
            let forms = [word.to_string(), format!("TYPE '{word}'"), format!("$ {word} {word}\n")];
            forms.iter().any(|text| decode_line(&latin1(text)).as_deref() != Ok(text))
        }));
        assert_eq!(refused, [""; 0]);
    }

    #[test]
    fn what_cannot_be_told_is_refused_with_its_cause() {
        let cause = |bytes: &[u8]| decode_file(bytes).unwrap_err().to_string();
        assert_eq!(cause(&Vec::from_iter(0..=255)), "is not a text file");
        let unmarked = Vec::from_iter("TYPE 1\n".encode_utf16().flat_map(u16::to_le_bytes));
        assert!(cause(&unmarked).contains("UTF-16 without a byte-order mark"));
        assert!(cause(b"\xFF\xFEA\0\x00\xD8").starts_with("is damaged UTF-16LE"));
        let utf32 = "\u{feff}TYPE 1\n".chars().flat_map(|it| u32::from(it).to_le_bytes());
        assert!(cause(&Vec::from_iter(utf32)).contains("in another encoding"));
        let mut data = BomDecoder::new(Box::new(&b"\xFF\xFEA\0\x00\xD8B\0"[..]));
        assert!(
            data.read_to_end(&mut Vec::new()).unwrap_err().to_string().contains("damaged UTF-16")
        );
        let russian = "\nTYPE 'Съешь же ещё этих мягких французских булок, да выпей чаю'\n";
        assert!(
            cause(&encoding_rs::WINDOWS_1251.encode(russian).0)
                .contains("on line 2, but may be windows-1251")
        );
    }

    #[test]
    fn lines_of_utf8_after_lines_of_latin1_are_both_read() {
        assert_eq!(decode_file(b"2\xD73\nA \xE2\x86\x90 1\n").unwrap(), "2×3\nA ← 1\n");
    }
}
