//! Moving through one statement's primaries.

use super::Name;
use crate::reporter::{Reported, Reporter};
use crate::simple::text::{Kind, Token};
use crate::source::Span;

pub(super) type Parsed<T> = Result<T, Reported>;

pub(super) struct Parser<'a> {
    pub tokens: &'a [Token],
    pub at: usize,
    /// How many expressions are open.
    pub nesting: u32,
    pub reporter: &'a mut Reporter,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: &'a [Token], reporter: &'a mut Reporter) -> Self {
        Self { tokens, at: 0, nesting: 0, reporter }
    }

    pub fn peek(&self, ahead: usize) -> &'a Kind {
        self.tokens.get(self.at + ahead).map_or(&Kind::End, |token| &token.kind)
    }

    /// The next primary, if it is an operator.
    pub fn operator(&self) -> &'static str {
        if let Kind::Operator(operator) = self.peek(0) { operator } else { "" }
    }

    /// That of the next primary, or of the last if there is no more.
    pub fn span(&self) -> Span {
        self.tokens[self.at.min(self.tokens.len() - 1)].span
    }

    pub fn since(&self, start: Span) -> Span {
        start.through(self.tokens[self.at.max(1) - 1].span)
    }

    pub fn accept(&mut self, operator: &str) -> bool {
        let is_next = self.operator() == operator;
        self.at += usize::from(is_next);
        is_next
    }

    /// Takes the next primary if the table has it.
    pub fn accept_one<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(operator, _)| self.accept(operator)).map(|&(_, meaning)| meaning)
    }

    pub fn expected<T>(&mut self, what: &str) -> Parsed<T> {
        // A mistake in the text has been reported, and explains whatever follows.
        if self.tokens.iter().any(|token| token.kind == Kind::Faulty) {
            return Err(Reported);
        }
        let is_reserved = what == "a name"
            && self.operator().starts_with(|first: char| first.is_ascii_uppercase());
        let found =
            format!("{}{}", if is_reserved { "the reserved word " } else { "" }, self.peek(0));
        Err(self.reporter.error(self.span(), format!("expected {what}, but found {found}")))
    }

    pub fn expect(&mut self, operator: &str) -> Parsed<()> {
        if self.accept(operator) { Ok(()) } else { self.expected(operator) }
    }

    pub fn end(&mut self) -> Parsed<()> {
        if self.at == self.tokens.len() {
            Ok(())
        } else {
            self.expected("the end of the statement")
        }
    }

    pub fn name(&mut self) -> Parsed<Name> {
        let (Kind::Name(text), span) = (self.peek(0), self.span()) else {
            return self.expected("a name");
        };
        self.at += 1;
        Ok(Name { text: text.clone(), span })
    }

    /// What `parse` reads after `operator`, if that is next.
    pub fn after<T>(
        &mut self,
        operator: &str,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.accept(operator).then(|| parse(self)).transpose()
    }

    /// One or more, with commas between.
    pub fn list<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![parse(self)?];
        while self.accept(",") {
            items.push(parse(self)?);
        }
        Ok(items)
    }

    pub fn all_names(&self) -> impl Iterator<Item = Name> {
        self.tokens.iter().filter_map(|token| {
            if let Kind::Name(text) = &token.kind {
                Some(Name { text: text.clone(), span: token.span })
            } else {
                None
            }
        })
    }
}
