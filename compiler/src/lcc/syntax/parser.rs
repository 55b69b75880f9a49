//! The parser's state, its entry points and its common rules.

use super::ast::{Expression, Statement};
use super::error::{ErrorKind, SyntaxError};
use super::lexer;
use super::token::{Keyword, Kind, Symbol, Token};
use crate::cursor::{Cursor, parser_of};
use crate::frontend::MAX_ARGUMENTS;
use crate::lcc::numbering::StepNumber;

/// Limits nesting, so that parsing and lowering fit in a small thread stack.
const MAX_NESTING: u32 = 200;

pub(super) type Parsed<T> = Result<T, SyntaxError>;

pub(crate) struct Parser {
    cursor: Cursor<Token>,
    nesting: u32,
    pub(super) labels: u32,
    pub(super) allows_labels: bool,
    /// Whether `NUMBER AS` has been met.
    pub starts_numbering: bool,
}

parser_of!(Parser, Token);

impl Parser {
    /// Reads `text` from the byte `start`.
    pub fn new(text: &str, start: usize) -> Self {
        Self {
            cursor: Cursor::new(lexer::tokens(text, start)),
            nesting: 0,
            labels: 0,
            allows_labels: false,
            starts_numbering: false,
        }
    }

    /// The last of the step numbers that start the text, and the byte after its delimiter.
    pub fn step_number(&mut self) -> Parsed<Option<(StepNumber, usize)>> {
        let mut found = None;
        while let Kind::Number { value, has_exponent } = *self.peek()
            && [':'.into(), ','.into()].contains(self.peek_second())
        {
            let number =
                StepNumber::nearest(value).filter(|number| number.is_step() && !has_exponent);
            found = Some((
                number.ok_or(self.error(ErrorKind::BadStepNumber))?,
                self.ahead(1).offset + 1,
            ));
            self.cursor.at += 2;
        }
        Ok(found)
    }

    pub fn step(&mut self, allows_labels: bool) -> Parsed<Vec<Statement>> {
        self.allows_labels = allows_labels;
        let statements = self.statements()?;
        self.close(Kind::End, ErrorKind::NoTerminator).map(|()| statements)
    }

    /// One expression, after which a `;` may come.
    pub fn lone_expression(&mut self) -> Parsed<Expression> {
        let expression = self.expression()?;
        if self.eat(';') && !self.at(Kind::End) {
            return Err(self.error(ErrorKind::MoreThanExpression));
        }
        self.close(Kind::End, ErrorKind::MoreThanExpression).map(|()| expression)
    }

    pub fn lone_variable(&mut self) -> Parsed<Expression> {
        let variable = self.variable(ErrorKind::NoName)?;
        self.close(Kind::End, ErrorKind::NoTerminator).map(|()| variable)
    }

    /// The byte at which the comment starts, or the text ends.
    pub fn end_offset(&self) -> usize {
        self.tokens[self.tokens.len() - 1].offset
    }

    pub(super) fn peek(&self) -> &Kind {
        &self.ahead(0).kind
    }

    pub(super) fn peek_second(&self) -> &Kind {
        &self.ahead(1).kind
    }

    pub(super) fn at(&self, kind: impl Into<Kind>) -> bool {
        *self.peek() == kind.into()
    }

    pub(super) fn eat(&mut self, kind: impl Into<Kind>) -> bool {
        self.skip_if(|token| token.kind == kind.into())
    }

    /// An error of this kind at the next token. A malformed token gives its own error instead.
    pub(super) fn error(&self, error_kind: ErrorKind) -> SyntaxError {
        if let Kind::Malformed(error) = *self.peek() { error } else { error_kind.at(self.span()) }
    }

    pub(super) fn expect(&mut self, kind: impl Into<Kind>, error_kind: ErrorKind) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.error(error_kind)) }
    }

    /// Consumes a delimiter that must follow an expression. `text` is the message if it is missing.
    pub(super) fn delimiter(&mut self, kind: impl Into<Kind>, text: &'static str) -> Parsed<()> {
        if self.eat(kind) {
            return Ok(());
        }
        let error = self.error(
            self.stray_closer()
                .filter(|_| self.at(']') || self.at(')'))
                .unwrap_or(ErrorKind::NoOperator),
        );
        Err(if error.kind == ErrorKind::NoOperator { SyntaxError { text, ..error } } else { error })
    }

    /// Consumes a closing token. If it finds the closer of another construct, the error says so.
    pub(super) fn close(&mut self, kind: impl Into<Kind>, otherwise: ErrorKind) -> Parsed<()> {
        self.expect(kind, self.stray_closer().unwrap_or(otherwise))
    }

    fn stray_closer(&self) -> Option<ErrorKind> {
        Some(match self.peek() {
            Kind::Symbol(Symbol::Mark(']')) => ErrorKind::StrayBracket,
            Kind::Symbol(Symbol::Mark(')')) => ErrorKind::StrayParenthesis,
            Kind::Symbol(Symbol::Mark('}')) => ErrorKind::StrayBrace,
            Kind::Symbol(Symbol::Procedure) => ErrorKind::UnpairedProcedure,
            Kind::Keyword(Keyword::End) => ErrorKind::StrayEnd,
            Kind::Keyword(Keyword::Then) => ErrorKind::StrayThen,
            Kind::Keyword(Keyword::Else) => ErrorKind::StrayElse,
            _ => return None,
        })
    }

    /// Whether the statement could end here.
    pub(super) fn at_terminator(&self) -> bool {
        self.at(Kind::End) || self.at(';') || self.stray_closer().is_some()
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return Err(ErrorKind::OutOfPlace.saying("THE STEP IS NESTED TOO DEEPLY", self.span()));
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    /// Parses one or more items separated by commas.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(',') {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Parses the comma-separated arguments or formals of a procedure.
    pub(super) fn arguments<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let items = self.list(item)?;
        if items.len() > MAX_ARGUMENTS {
            return Err(ErrorKind::OutOfPlace
                .saying("A PROCEDURE TAKES AT MOST 1000 ARGUMENTS", self.span()));
        }
        Ok(items)
    }

    pub(super) fn name(&mut self, error_kind: ErrorKind) -> Parsed<String> {
        let Kind::Name(name) = self.peek().clone() else { return Err(self.error(error_kind)) };
        self.skip();
        Ok(name)
    }
}
