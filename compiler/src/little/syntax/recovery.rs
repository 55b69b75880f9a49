//! Recovery from syntax errors, so that one mistake causes one message.

use super::ast::{FaultyStatement, Ident, Statement, StatementKind};
use super::parser::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::nearest;
use crate::little::text::{Kind, Name, Token};
use crate::source::Span;

impl Parser<'_> {
    /// Parses the next statement, or recovers as much of a faulty one as it can.
    pub(super) fn statement_or_recover(&mut self) -> Statement {
        let start = self.at;
        self.statement_start = start;
        self.statement().inspect(|_| self.trust_macros()).unwrap_or_else(|_| {
            self.skip_statement();
            let tokens = &self.tokens[start..self.at];
            let starts = |words: &[&str]| tokens[0].is_any(words);
            let faulty = FaultyStatement {
                opens_group: starts(&["DO", "WHILE", "UNTIL", "NAMESET", "PROG", "SUBR", "FNCT"])
                    || (starts(&["FOR"]) && self.is_keyword(&tokens[0]))
                    || (self.previous().is("THEN") && !starts(&["ELSEIF"])),
                names: tokens
                    .iter()
                    .filter(|token| token.kind == Kind::Name)
                    .map(|token| token.text.clone())
                    .collect(),
            };
            Statement {
                kind: StatementKind::Invalid(faulty),
                span: tokens[0].span,
                head: self.head(start),
            }
        })
    }

    fn trust_macros(&mut self) {
        let tokens = &self.cursor.tokens[self.statement_start..self.cursor.at];
        let names = tokens.iter().filter_map(|token| self.reporter.sources.macro_of(token.span));
        self.parsed_macros.extend(names.cloned());
    }

    /// The last macro in this statement that has never been part of a valid one, and the end of its body.
    /// An error in that body may be detected only after it, and would recur at every call.
    pub(super) fn suspect_macro(&self) -> Option<(Name, Span)> {
        let macro_of = |token: &Token| self.reporter.sources.macro_of(token.span);
        if macro_of(self.peek()).is_some() {
            return None;
        }
        self.tokens[self.statement_start..self.at].iter().rev().find_map(|token| {
            let name = macro_of(token).filter(|&name| !self.parsed_macros.contains(name))?;
            Some((name.clone(), token.span))
        })
    }

    /// Whether the next two tokens are a `THEN` with a blank in it.
    pub(super) fn at_split_then(&self) -> bool {
        let (first, second) = (self.peek(), self.ahead(1));
        [first, second].iter().all(|token| token.kind == Kind::Name && !token.is("THEN"))
            && !self.is_keyword(first)
            && !self.starts_midl_target()
            && !self.starts_line(first, second)
            && !self.ahead(2).is("=")
            && nearest(&format!("{first}{second}"), ["THEN"]).is_some()
    }

    /// Whether a `THEN` lies further on, where a simple `IF`'s assignment could not have one.
    pub(super) fn misses_its_then(&self) -> bool {
        self.tokens[self.at..]
            .windows(2)
            .take_while(|pair| !pair[0].is(";") && !self.is_keyword(&pair[0]))
            .any(|pair| pair[0].is("THEN") && pair[1].kind == Kind::Name)
    }

    /// Skips to the end of the statement, or to a line that plainly starts another.
    fn skip_statement(&mut self) {
        while !self.at_end() && (self.at == self.statement_start || !self.line_starts_statement()) {
            let token = self.advance();
            // An unclosed constant consumes the rest of its line, so the next line may start a new
            // statement.
            let precedes_assignment = token.kind == Kind::Invalid
                && self.starts_line(&token, self.peek())
                && self.ahead(1).is("=");
            if token.is(";") || token.is("THEN") || precedes_assignment {
                return;
            }
        }
    }

    pub(super) fn starts_line(&self, before: &Token, token: &Token) -> bool {
        let written = |token: &Token| self.reporter.sources.written(token.span);
        !token.span.is_on_line_of(before.span) && !written(token).is_on_line_of(written(before))
    }

    /// The column after the last token taken.
    pub(super) fn after_previous(&self) -> Span {
        let last = self.reporter.sources.written(self.previous().span);
        Span { column: last.column + last.length, length: 1, ..last }
    }

    pub(super) fn line_starts_statement(&self) -> bool {
        self.is_keyword(self.peek())
            && !self.ahead(1).is("=")
            && self.starts_line(self.previous(), self.peek())
    }

    /// Ends a statement. A semicolon that is missing or mistyped at the end of a line is reported and then
    /// assumed.
    pub(super) fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(";") {
            return Ok(());
        }
        if self.at_end()
            || (self.peek().kind != Kind::Invalid && self.starts_line(self.previous(), self.peek()))
        {
            self.reporter.error(Code::Syntax, self.after_previous(), "a `;` is missing here");
            return Ok(());
        }
        let reported = self.expected("`;`");
        if !self.starts_line(self.peek(), self.ahead(1)) {
            return Err(reported);
        }
        self.advance();
        Ok(())
    }

    /// The names in a faulty list of formals that starts at `start`.
    pub(super) fn salvage_formals(&mut self, start: usize) -> Vec<Ident> {
        while !self.at_end() && !self.peek().is(";") && !self.line_starts_statement() {
            self.advance();
        }
        let names = self.tokens[start..self.at].iter().filter(|token| token.kind == Kind::Name);
        names.map(|token| Ident { name: token.text.clone(), span: token.span }).collect()
    }
}
