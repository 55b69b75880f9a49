//! Source files, positions in them, and how a token came to be where it is.

use std::rc::Rc;

use lvm_vm::bytecode::{FileId, Site, SourceText};
use lvm_vm::index_type;

use crate::diagnostic::Mark;

index_type!(
    /// One macro call or inclusion.
    OriginId, "origin"
);

/// A multi-line mark shows at most this many lines. A longer one shows only its start.
const MAX_MARKED_LINES: u32 = 8;

/// A place in a file. Lines and columns count from 1, and a column is a character.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// A range of source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
    /// The number of characters to mark where only one line can be shown, as in a [`Site`].
    pub length: u32,
    /// Just past its last character, if that is on a later line.
    pub(crate) later_end: Option<Position>,
    /// The macro call or inclusion that brought it into the text.
    pub(crate) origin: Option<OriginId>,
}

impl Span {
    pub fn new(file: FileId, line: u32, column: u32, length: u32) -> Self {
        Self { file, line, column, length, later_end: None, origin: None }
    }

    /// A span in a line that is parsed alone, and so has no file or line number yet.
    pub fn in_line(column: u32, length: u32) -> Self {
        Self { column, length, ..Self::default() }
    }

    pub fn start(self) -> Position {
        Position { line: self.line, column: self.column }
    }

    /// Just past its last character.
    pub fn end(self) -> Position {
        self.later_end.unwrap_or(Position { line: self.line, column: self.column + self.length })
    }

    pub fn contains(self, position: Position) -> bool {
        (self.start()..self.end()).contains(&position)
    }

    /// From the start of this span to the end of `last`, if they lie in order in the same text.
    pub fn through(self, last: Span) -> Span {
        if (self.file, self.origin) != (last.file, last.origin) || last.start() < self.start() {
            return self;
        }
        let length = if last.line == self.line {
            last.column + last.length - self.column
        } else {
            self.length
        };
        Span { length, later_end: Some(last.end()).filter(|end| end.line > self.line), ..self }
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
    /// The length of the chain of origins, including this one.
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
        let Span { file, line, column, mut length, .. } = span;
        let (path, mut text) =
            (self.files[file.index()].name.clone(), self.line(file, line).to_owned());
        if let Some(end) = span.later_end.filter(|end| end.line - line < MAX_MARKED_LINES) {
            for next in line + 1..=end.line {
                length = (text.chars().count() as u32 + 1 + end.column).saturating_sub(column);
                text = text + "\n" + self.line(file, next);
            }
        }
        Mark { path, line, column, length, text, label }
    }

    pub fn names(&self) -> Vec<String> {
        self.files.iter().map(|source| source.name.clone()).collect()
    }

    pub fn into_files(self) -> Vec<SourceText> {
        self.files
    }
}
