//! The parser's state, and the helpers that all grammar rules use.

use lvm_vm::machine::Machine;
use rustc_hash::FxHashSet;

use super::ast::Ident;
use super::midl::Vocabulary;
use crate::cursor::{Cursor, parser_of};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::nearest;
use crate::diagnostic::{Reported, Reporter};
use crate::little::Dialect;
use crate::little::text::{Kind, Name, Token};
use crate::source::Span;

pub(super) type Parsed<T> = Result<T, Reported>;

pub(super) struct Parser<'a> {
    pub cursor: Cursor<Token>,
    pub macro_names: &'a [Name],
    pub machine: &'a Machine,
    pub reporter: &'a mut Reporter,
    /// How many expressions enclose the one being parsed.
    pub nesting: u32,
    /// No word is reserved, so `IF(1) = 2` is an assignment once `IF` has been given dimensions.
    pub arrays: FxHashSet<Name>,
    /// Where the current statement starts.
    pub statement_start: usize,
    /// The macros that have been used in a statement without a syntax error.
    pub parsed_macros: FxHashSet<Name>,
    pub dialect: Dialect,
    /// `None` in LITTLE.
    pub midl: Option<Vocabulary>,
    /// The index of an `.IN.` token that belongs to an update statement, and so is not an operator.
    pub update_at: Option<usize>,
}

parser_of!(Parser<'_>, Token);

impl<'a> Parser<'a> {
    pub fn new(
        mut tokens: Vec<Token>,
        macro_names: &'a [Name],
        machine: &'a Machine,
        dialect: Dialect,
        reporter: &'a mut Reporter,
    ) -> Self {
        let span = tokens.last().map_or_else(Span::default, |last| last.span);
        tokens.push(Token { kind: Kind::End, text: "".into(), span });
        Self {
            cursor: Cursor::new(tokens),
            macro_names,
            machine,
            reporter,
            nesting: 0,
            arrays: FxHashSet::default(),
            statement_start: 0,
            parsed_macros: FxHashSet::default(),
            dialect,
            midl: (dialect == Dialect::Midl).then(Vocabulary::default),
            update_at: None,
        }
    }

    pub fn peek(&self) -> &Token {
        self.ahead(0)
    }

    pub fn advance(&mut self) -> Token {
        let token = self.peek().clone();
        self.skip();
        token
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.skip_if(|token| token.is(text))
    }

    /// Reports that the next token is not what the grammar wants.
    pub fn expected(&mut self, wanted: &str) -> Reported {
        let (found, previous) = (self.peek().clone(), self.previous().clone());
        // Two names in a row usually mean a field macro, so the first may be a misspelled macro name.
        if found.kind == Kind::Name
            && previous.kind == Kind::Name
            && !self.line_starts_statement()
            && !self.reporter.is_full()
            && let Some(near) = nearest(&previous.text, self.macro_names.iter().map(|name| &**name))
        {
            return self.reporter.error_once(
                Code::Undeclared,
                previous.span,
                format!("{previous} is not a macro"),
                || Some(format!("did you mean {near}?")),
            );
        }
        match found.kind {
            Kind::Invalid => Reported,
            Kind::End => self.reporter.error(
                Code::Syntax,
                found.span,
                format!("expected {wanted} after this, but the text ends"),
            ),
            _ if self.line_starts_statement() && !self.previous().is(";") && self.at > 0 => {
                self.reporter.error(
                    Code::Syntax,
                    self.after_previous(),
                    format!("expected {wanted} here, before the next statement"),
                )
            }
            _ => match self.suspect_macro() {
                Some((name, body)) => {
                    let advice =
                        format!("the mistake may be in its body, at {}", self.reporter.place(body));
                    let message = format!("expected {wanted} here, after the macro {name}");
                    self.reporter.error_once(Code::Syntax, found.span, message, || Some(advice))
                }
                None => self.reporter.error(
                    Code::Syntax,
                    found.span,
                    format!("expected {wanted}, but found `{found}`"),
                ),
            },
        }
    }

    pub fn expect(&mut self, mark: &str) -> Parsed<()> {
        if self.eat(mark) { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    /// Parses one of `words`. A close misspelling is reported, and then accepted as that word.
    pub fn word_of(&mut self, words: &[&'static str]) -> Parsed<&'static str> {
        if let Some(word) = words.iter().find(|word| self.eat(word)) {
            return Ok(word);
        }
        let found = self.peek().clone();
        let reported = self.expected(&alternatives(words));
        let near = nearest(&found.text, words.iter().copied())
            .filter(|_| found.kind == Kind::Name)
            .ok_or(reported)?;
        self.advance();
        Ok(near)
    }

    pub fn ident(&mut self) -> Parsed<Ident> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a name"));
        }
        let token = self.advance();
        Ok(Ident { name: token.text, span: token.span })
    }

    /// Parses one or more of `rule`, separated by `separator`.
    pub fn separated<T>(
        &mut self,
        separator: &str,
        mut rule: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![rule(self)?];
        while self.eat(separator) {
            items.push(rule(self)?);
        }
        Ok(items)
    }

    /// What `rule` parses between parentheses, which must open here.
    pub fn parenthesised<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.in_parentheses(rule)?.ok_or_else(|| self.expected("`(`"))
    }

    /// What `rule` parses between parentheses, if one opens here.
    pub fn in_parentheses<T>(
        &mut self,
        rule: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        if !self.eat("(") {
            return Ok(None);
        }
        let inside = rule(self)?;
        self.expect(")")?;
        Ok(Some(inside))
    }
}

fn alternatives(words: &[&str]) -> String {
    match words {
        [others @ .., last] if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => words.concat(),
    }
}
