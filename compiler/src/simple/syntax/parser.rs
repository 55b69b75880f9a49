//! The parser's position in the tokens of one statement.

use super::Name;
use crate::cursor::{Cursor, parser_of};
use crate::diagnostic::Code;
use crate::diagnostic::{Reported, Reporter};
use crate::simple::text::{Kind, Token};

pub(super) type Parsed<T> = Result<T, Reported>;

pub(super) struct Parser<'a> {
    pub cursor: Cursor<Token>,
    /// How many expressions are open.
    pub nesting: u32,
    pub reporter: &'a mut Reporter,
}

parser_of!(Parser<'_>, Token);

impl<'a> Parser<'a> {
    /// `tokens` is not empty. An error at the end of the statement marks the last of them.
    pub fn new(mut tokens: Vec<Token>, reporter: &'a mut Reporter) -> Self {
        tokens.push(Token { kind: Kind::End, span: tokens[tokens.len() - 1].span });
        Self { cursor: Cursor::new(tokens), nesting: 0, reporter }
    }

    pub fn peek(&self, count: usize) -> &Kind {
        &self.ahead(count).kind
    }

    /// The next primary, if it is an operator.
    pub fn operator(&self) -> &'static str {
        if let Kind::Operator(operator) = self.peek(0) { operator } else { "" }
    }

    pub fn accept(&mut self, operator: &str) -> bool {
        self.skip_if(|token| token.is(operator))
    }

    /// Takes the next primary if the table has it.
    pub fn accept_one<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(operator, _)| self.accept(operator)).map(|&(_, meaning)| meaning)
    }

    pub fn expected<T>(&mut self, what: &str) -> Parsed<T> {
        // A faulty token has already been reported, and is the likely cause of this error.
        if self.tokens.iter().any(|token| token.kind == Kind::Faulty) {
            return Err(Reported);
        }
        let is_reserved = what == "a name"
            && self.operator().starts_with(|first: char| first.is_ascii_uppercase());
        let found =
            format!("{}{}", if is_reserved { "the reserved word " } else { "" }, self.peek(0));
        Err(self.reporter.error(
            Code::Syntax,
            self.cursor.span(),
            format!("expected {what}, but found {found}"),
        ))
    }

    pub fn expect(&mut self, operator: &str) -> Parsed<()> {
        if self.accept(operator) { Ok(()) } else { self.expected(operator) }
    }

    pub fn end(&mut self) -> Parsed<()> {
        if self.at_end() { Ok(()) } else { self.expected("the end of the statement") }
    }

    pub fn name(&mut self) -> Parsed<Name> {
        let (Kind::Name(text), span) = (self.peek(0).clone(), self.span()) else {
            return self.expected("a name");
        };
        self.skip();
        Ok(Name { text, span })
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
