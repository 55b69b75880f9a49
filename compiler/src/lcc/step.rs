//! Steps that have passed the parser.

use lvm_vm::bytecode::{FileId, Site, SourceText};

use super::numbering::StepNumber;
use super::syntax::ast::Statement;
use super::syntax::{Parser, SyntaxError};
use crate::diagnostic::Mark;
use crate::source::Span;

/// Where a step was typed or read. It stays with the step through every edit and copy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StepOrigin {
    pub file: FileId,
    pub line: u32,
    /// For each line of the step, how many characters of the step precede it. Empty unless the module's
    /// copy of the file has exactly the step's text there.
    pub(super) starts: Vec<u32>,
}

impl StepOrigin {
    /// The origin of a step whose text is not in the module's source.
    pub fn outside_source(file: FileId, line: u32) -> Self {
        Self { file, line, starts: Vec::new() }
    }

    pub fn is_verbatim(&self) -> bool {
        !self.starts.is_empty()
    }

    /// The site of `length` characters of the step, from the one in `column` of its whole text.
    pub fn site(&self, column: u32, length: u32) -> Site {
        let later = self.starts.partition_point(|&start| start < column).saturating_sub(1);
        let column = column - self.starts.get(later).unwrap_or(&0);
        Site { file: self.file, line: self.line + later as u32, column, length, step: 0 }
    }

    /// The range in the file of `span`, which counts the characters of the step's whole text.
    pub(super) fn span(&self, span: Span) -> Span {
        let place = |column, length| {
            let Site { file, line, column, .. } = self.site(column, length);
            Span::new(file, line, column, length)
        };
        place(span.column, 1).through(place(span.column + span.length.max(1) - 1, 1))
    }

    /// The mark for `error` in the step that has this origin and the text `line`.
    pub fn mark(&self, sources: &[SourceText], line: &str, error: SyntaxError) -> Option<Mark> {
        let mark = Mark::at(sources, self.site(error.column, error.length), "")?;
        Some(if self.is_verbatim() { mark } else { Mark { text: line.into(), ..mark } })
    }
}

/// An immediate step, or a delayed one with its number.
#[derive(Debug)]
pub struct Step {
    pub number: Option<StepNumber>,
    pub origin: StepOrigin,
    /// Whether it has a `NUMBER AS`, after which the lines that follow it may be numbered.
    pub(super) starts_numbering: bool,
    pub(super) line: String,
    pub(super) body: Vec<Statement>,
    /// The byte offsets at which its text and its comment start.
    text_start: usize,
    comment_start: usize,
}

impl Step {
    /// Reads a line. It has the number `given` unless it has one of its own.
    pub fn parse(
        line: String,
        origin: StepOrigin,
        given: Option<StepNumber>,
    ) -> Result<Self, SyntaxError> {
        let mut parser = Parser::new(&line, 0);
        let (number, text_start) =
            parser.step_number()?.map_or((given, 0), |(number, start)| (Some(number), start));
        Self::finish(parser, line, text_start, number, origin)
    }

    /// The step that has `text` after its number.
    pub fn with_text(
        number: StepNumber,
        text: &str,
        origin: StepOrigin,
    ) -> Result<Self, (String, SyntaxError)> {
        let line = format!("{number}: {}", text.trim());
        let (start, origin) =
            (line.len() - text.trim().len(), StepOrigin::outside_source(origin.file, origin.line));
        Self::finish(Parser::new(&line, start), line.clone(), start, Some(number), origin)
            .map_err(|error| (line, error))
    }

    fn finish(
        mut parser: Parser,
        line: String,
        text_start: usize,
        number: Option<StepNumber>,
        origin: StepOrigin,
    ) -> Result<Self, SyntaxError> {
        let body = parser.step(number.is_some())?;
        let (starts_numbering, comment_start) = (parser.starts_numbering, parser.end_offset());
        Ok(Self { number, origin, starts_numbering, line, body, text_start, comment_start })
    }

    /// Its number, if its line has one.
    pub(super) fn own_number(&self) -> Option<StepNumber> {
        self.number.filter(|_| self.text_start > 0)
    }

    /// What follows its number, comment included.
    pub fn text(&self) -> &str {
        self.line[self.text_start..].trim()
    }

    /// Splits the text into the statements and the comment.
    pub fn split_comment(&self) -> (&str, &str) {
        (
            self.line[self.text_start..self.comment_start].trim(),
            self.line[self.comment_start..].trim(),
        )
    }
}
