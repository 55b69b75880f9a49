//! Errors and warnings, each holding the source lines that it marks.

mod code;
mod reporter;
pub(crate) mod suggest;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use annotate_snippets::{Element, Origin};
use lvm_vm::bytecode::{Site, SourceText};

pub use code::Code;
pub use reporter::MAX_DIAGNOSTICS;
pub(crate) use reporter::{Reported, Reporter};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Warning,
    Error,
    /// An error caused by reaching one of the compiler's limits.
    Limit,
}

/// A marked range of source text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub path: String,
    pub line: u32,
    pub column: u32,
    /// In characters, including any line ends.
    pub length: u32,
    /// The lines that the range lies on.
    pub text: String,
    pub label: String,
}

impl Mark {
    /// The mark of a site in a module, if its source is known.
    pub fn at(sources: &[SourceText], site: Site, label: &str) -> Option<Self> {
        let source = sources.get(site.file.index()).filter(|_| site.line > 0)?;
        let Site { line, column, length, .. } = site;
        let text = source.line(line).unwrap_or("").into();
        Some(Self { path: source.name.clone(), line, column, length, text, label: label.into() })
    }

    /// Shows only the position if the source text is not available.
    fn element(&self, kind: AnnotationKind) -> Element<'_> {
        match self.text.is_empty() && self.label.is_empty() {
            true => Origin::path(&self.path)
                .line(self.line as usize)
                .char_column(self.column as usize)
                .into(),
            false => self.snippet(kind).into(),
        }
    }

    fn snippet(&self, kind: AnnotationKind) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
        let blanked = self.text.replace(|it: char| it.is_control() && it != '\n', " ");
        let mut text = blanked.trim_end().to_owned();
        // A mark may lie in the blanks that pad a short line.
        let missing = (self.column as usize).min(256).saturating_sub(text.chars().count());
        text.extend(std::iter::repeat_n(' ', missing));
        let byte = |column: usize| text.char_indices().nth(column).map_or(text.len(), |(at, _)| at);
        let first = (self.column as usize).saturating_sub(1);
        let range = byte(first)..byte(first + (self.length as usize).max(1));
        let label = Some(self.label.as_str()).filter(|label| !label.is_empty());
        Snippet::source(text.clone())
            .path(&self.path)
            .line_start(self.line as usize)
            .annotation(kind.span(range).label(label))
    }
}

/// An error or a warning. The first mark is its position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// Every message of a compiler or the linker has one. Run-time errors do not.
    pub code: Option<Code>,
    pub message: String,
    pub marks: Vec<Mark>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            code: None,
            message: message.into(),
            marks: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    pub fn coded(self, code: Code) -> Self {
        Self { code: Some(code), ..self }
    }

    pub fn marked(mut self, mark: Option<Mark>) -> Self {
        self.marks.extend(mark);
        self
    }

    /// A note for an error that marks a typographic quote or dash, which looks like the ASCII one.
    fn pasted(&self) -> Option<String> {
        let mark = self
            .marks
            .first()
            .filter(|_| self.notes.is_empty() && !self.message.contains("typographic"))?;
        let mut marked = mark
            .text
            .chars()
            .skip((mark.column as usize).saturating_sub(1))
            .take(mark.length.max(1) as usize);
        let found = marked.find(|&character| "‘’“”‐‑‒–—−".contains(character))?;
        Some(format!(
            "the typographic {found} may have been pasted from a PDF; type a plain quote or hyphen"
        ))
    }

    /// The text for a terminal or a log, without a last line end.
    pub fn render(&self, colour: bool) -> String {
        let level = if self.severity == Severity::Warning { Level::WARNING } else { Level::ERROR };
        let kind =
            |index| if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
        let element = |(index, mark): (usize, _)| Mark::element(mark, kind(index));
        let code = self.code.map_or(String::new(), |code| format!(" [{code}]"));
        let group = Group::with_title(level.primary_title(format!("{}{code}", self.message)))
            .elements(self.marks.iter().enumerate().map(element))
            .elements(
                self.notes
                    .iter()
                    .cloned()
                    .chain(self.pasted())
                    .map(|note| Level::NOTE.message(note)),
            );
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }
}
