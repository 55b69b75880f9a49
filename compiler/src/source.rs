//! Source files, positions in them, and how a token came to be where it is.

use std::rc::Rc;

use lvm_vm::bytecode::{FileId, Site, SourceText};
use lvm_vm::index_type;

use crate::diagnostic::Mark;

/// Whether most pairs of bytes near its start are one character, in the byte at `low`.
fn is_utf16(bytes: &[u8], low: usize) -> bool {
    let units = &bytes.as_chunks::<2>().0[..(bytes.len() / 2).min(2000)];
    let narrow = units.iter().filter(|unit| unit[low] != 0 && unit[1 - low] == 0).count();
    narrow > 2 && narrow > units.len() * 2 / 3
}

/// Makes source text of a file as people save it: UTF-8, UTF-16 or Latin-1, with any line ends or padding.
/// Gives `None` if it has too many control characters to be text.
pub fn decode(name: &str, bytes: &[u8]) -> Option<SourceText> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ if is_utf16(bytes, 0) => utf16(bytes, u16::from_le_bytes),
        _ if is_utf16(bytes, 1) => utf16(bytes, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => rest
            .utf8_chunks()
            .flat_map(|chunk| {
                chunk.valid().chars().chain(chunk.invalid().iter().copied().map(char::from))
            })
            .collect(),
    };
    let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
    let padding = text.trim_end_matches(['\0', '\x1a', '\n']).len();
    text.truncate(text[padding..].find('\x1a').map_or(text.len(), |mark| padding + mark));
    // A form feed before a line takes no column.
    if text.contains(['\0', '\x0c']) {
        let lines =
            text.split('\n').map(|line| line.trim_end_matches('\0').trim_start_matches('\x0c'));
        text = lines.collect::<Vec<_>>().join("\n");
    }
    let strange = text.bytes().filter(|byte| matches!(byte, 1..=8 | 14..=31)).count();
    (strange < 8 || strange < text.len() / 50).then(|| SourceText { name: name.into(), text })
}

index_type!(
    /// One macro call or inclusion.
    OriginId, "origin"
);

/// A stretch of one line, and the expansion that brought it into the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
    pub length: u32,
    pub origin: Option<OriginId>,
}

impl Span {
    /// From the start of this span to the end of `last`, if they lie in order on one line.
    pub fn through(self, last: Span) -> Span {
        if self.is_on_line_of(last) && last.column >= self.column {
            Span { length: last.column + last.length - self.column, ..self }
        } else {
            self
        }
    }

    pub fn is_on_line_of(self, other: Span) -> bool {
        (self.file, self.line, self.origin) == (other.file, other.line, other.origin)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OriginKind {
    Macro,
    Include,
}

/// The call or directive that put some tokens into the text.
#[derive(Debug)]
pub(crate) struct Origin {
    pub kind: OriginKind,
    pub name: Rc<str>,
    pub at: Span,
    /// How many origins the chain holds, this one included.
    pub depth: u32,
}

/// The files of one compilation.
#[derive(Default)]
pub(crate) struct SourceMap {
    files: Vec<SourceText>,
    line_starts: Vec<Vec<usize>>,
    origins: Vec<Origin>,
}

impl SourceMap {
    pub fn add(&mut self, source: SourceText) -> FileId {
        let ends = source.text.match_indices('\n').map(|(at, _)| at + 1);
        let starts = [0].into_iter().chain(ends).filter(|&start| start < source.text.len());
        self.line_starts.push(starts.collect());
        FileId::push(&mut self.files, source)
    }

    pub fn line_count(&self, file: FileId) -> u32 {
        self.line_starts[file.index()].len() as u32
    }

    /// The line numbered `line`, counting from 1; empty past the end.
    pub fn line(&self, file: FileId, line: u32) -> &str {
        let start = self.line_starts[file.index()].get((line as usize).wrapping_sub(1));
        let rest = start.map_or("", |&start| &self.files[file.index()].text[start..]);
        rest.split('\n').next().unwrap_or("")
    }

    pub fn add_origin(&mut self, kind: OriginKind, name: Rc<str>, at: Span) -> OriginId {
        let depth = self.depth(at) + 1;
        OriginId::push(&mut self.origins, Origin { kind, name, at, depth })
    }

    pub fn depth(&self, span: Span) -> u32 {
        self.origins_of(span).next().map_or(0, |origin| origin.depth)
    }

    /// The calls and inclusions that led to `span`, innermost first.
    pub fn origins_of(&self, span: Span) -> impl Iterator<Item = &Origin> {
        let origin = |span: Span| span.origin.map(|id| &self.origins[id.index()]);
        std::iter::successors(origin(span), move |inner| origin(inner.at))
    }

    /// The macro whose body spells `span`, if any.
    pub fn macro_of(&self, span: Span) -> Option<&Rc<str>> {
        let origin = self.origins_of(span).next()?;
        (origin.kind == OriginKind::Macro).then_some(&origin.name)
    }

    /// Where the user wrote it: the outermost macro call, or else the span itself.
    pub fn written(&self, span: Span) -> Span {
        let calls = self.origins_of(span).take_while(|origin| origin.kind == OriginKind::Macro);
        calls.last().map_or(span, |origin| origin.at)
    }

    /// The place in the main text that led to `span`.
    pub fn outermost(&self, span: Span) -> Span {
        self.origins_of(span).last().map_or(span, |origin| origin.at)
    }

    pub fn site(&self, span: Span, step: u32) -> Site {
        let Span { file, line, column, length, .. } = self.written(span);
        Site { file, line, column, length, step }
    }

    pub fn mark(&self, span: Span, label: String) -> Mark {
        let Span { file, line, column, length, .. } = span;
        let path = self.files[file.index()].name.clone();
        Mark { path, line, column, length, text: self.line(file, line).into(), label }
    }

    pub fn into_files(self) -> Vec<SourceText> {
        self.files
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn binary_data_is_not_text() {
        assert_eq!(decode("f", &(0..=255).collect::<Vec<u8>>()), None);
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let utf16: Vec<u8> =
            "\u{feff}A é\r\nB\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let forms: [&[u8]; 5] = [
            b"A \xC3\xA9\nB\n",
            b"\xEF\xBB\xBFA \xC3\xA9\r\nB\r\n",
            b"A \xE9\rB\r",
            b"A \xE9\nB\n\x1a",
            &utf16,
        ];
        for form in forms {
            assert_eq!(decode("f", form).unwrap().text, "A é\nB\n");
        }
    }
}
