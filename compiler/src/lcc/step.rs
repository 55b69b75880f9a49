//! Steps that have passed the parser.

use lvm_vm::bytecode::{FileId, Site};

use super::numbering::StepNumber;
use super::syntax::ast::Statement;
use super::syntax::{Parser, SyntaxError};

/// Where a step was typed or read. It stays with the step through every edit and copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub file: FileId,
    pub line: u32,
    /// Whether the module's copy of that file has the step's very text on that line.
    pub is_verbatim: bool,
}

impl Origin {
    /// The site of `error` in a step from here.
    pub fn site_of(self, error: SyntaxError) -> Site {
        Site {
            file: self.file,
            line: self.line,
            column: error.column,
            length: error.length,
            step: 0,
        }
    }
}

/// An immediate step, or a delayed one with its number.
#[derive(Debug)]
pub struct Step {
    pub number: Option<StepNumber>,
    pub origin: Origin,
    /// Whether it has a `NUMBER AS`, after which the lines that follow it may be numbered.
    pub(super) starts_numbering: bool,
    pub(super) line: String,
    pub(super) body: Vec<Statement>,
    /// The bytes at which its text and its comment start.
    text_start: usize,
    comment_start: usize,
}

impl Step {
    /// Reads a line. It has the number `given` unless it has one of its own.
    pub fn parse(
        line: String,
        origin: Origin,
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
        origin: Origin,
    ) -> Result<Self, (String, SyntaxError)> {
        let line = format!("{number}: {}", text.trim());
        let (start, origin) =
            (line.len() - text.trim().len(), Origin { is_verbatim: false, ..origin });
        Self::finish(Parser::new(&line, start), line.clone(), start, Some(number), origin)
            .map_err(|error| (line, error))
    }

    fn finish(
        mut parser: Parser,
        line: String,
        text_start: usize,
        number: Option<StepNumber>,
        origin: Origin,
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

    /// Its text as the statements and the comment.
    pub fn split_comment(&self) -> (&str, &str) {
        (
            self.line[self.text_start..self.comment_start].trim(),
            self.line[self.comment_start..].trim(),
        )
    }
}
