//! Statements other than input and output.

use super::ast::{
    DataItem, Direction, DoLoop, Expr, FaultyStatement, Header, Ident, MonitorOption,
    ProcedureKind, Statement, StatementKind, Transfer, Watch,
};
use super::midl::{self, ast::MidlStatement};
use super::parser::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::nearest;
use crate::frontend::MAX_ARGUMENTS;
use crate::little::text::{Kind, Token};

/// How many tokens may follow `END`, `CONT` or `QUIT`.
pub(super) const MATCHED_TOKENS: usize = 5;

const KEYWORDS: &[&str] = &[
    "ACCESS", "ASSERT", "CALL", "CHECK", "CONT", "DATA", "DIMS", "DO", "ELSE", "ELSEIF", "END",
    "FILE", "FNCT", "GET", "GO", "IF", "MONITOR", "NAMESET", "NOCHECK", "NOTRACE", "PROG", "PUT",
    "QUIT", "READ", "REAL", "RETURN", "REWIND", "SIZE", "SUBR", "TRACE", "UNTIL", "WHILE", "WRITE",
];

/// Keywords that are followed by an expression, so that `KEYWORD (A) = B` need not be an assignment.
const BEFORE_EXPRESSION: &[&str] = &["ASSERT", "ELSEIF", "IF", "UNTIL", "WHILE"];

impl Parser<'_> {
    pub(super) fn statement(&mut self) -> Parsed<Statement> {
        let start = self.at;
        let kind = self.statement_kind()?;
        let opens = matches!(
            kind,
            StatementKind::Invalid(_)
                | StatementKind::Procedure(..)
                | StatementKind::Nameset(_)
                | StatementKind::If(_)
                | StatementKind::Do(_)
                | StatementKind::While(_)
                | StatementKind::Until(_)
        ) || matches!(&kind, StatementKind::Midl(own) if matches!(**own, MidlStatement::For(..)));
        self.learn(&kind);
        let head = if opens { self.head(start) } else { Vec::new() };
        Ok(Statement { kind, span: self.since(self.tokens[start].span), head })
    }

    /// The first tokens of the statement that starts at `start` and has just ended.
    pub(super) fn head(&self, start: usize) -> Vec<Token> {
        self.tokens[start..self.at]
            .iter()
            .take_while(|token| !token.is(";"))
            .take(MATCHED_TOKENS)
            .cloned()
            .collect()
    }

    fn statement_kind(&mut self) -> Parsed<StatementKind> {
        if self.eat(";") {
            return Ok(StatementKind::Null);
        }
        if self.eat("/") {
            let label = StatementKind::Label(self.ident()?, self.in_parentheses(Self::expression)?);
            return self.expect("/").map(|()| label);
        }
        let kind = match self.keyword()? {
            None => self.assignment()?,
            Some("IF") => return self.if_statement(),
            Some("ELSE") => return Ok(StatementKind::Else),
            Some("ELSEIF") => {
                let condition = self.expression()?;
                return self.word_of(&["THEN"]).map(|_| StatementKind::ElseIf(condition));
            }
            Some(keyword) => self.after_keyword(keyword)?,
        };
        self.semicolon()?;
        Ok(kind)
    }

    fn keywords(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        KEYWORDS.iter().chain(if self.midl.is_some() { midl::KEYWORDS } else { &[] }).copied()
    }

    pub(super) fn is_keyword(&self, token: &Token) -> bool {
        self.keywords().any(|keyword| token.is(keyword))
    }

    /// Takes the keyword that starts a statement. An assignment has none.
    fn keyword(&mut self) -> Parsed<Option<&'static str>> {
        let token = self.peek().clone();
        if (token.kind == Kind::Mark && token.text.len() > 1) || self.starts_midl_target() {
            return Ok(None);
        }
        if token.kind != Kind::Name {
            return Err(self.expected("a statement"));
        }
        let keyword = self.keywords().find(|keyword| token.is(keyword));
        let may_be_element =
            !BEFORE_EXPRESSION.contains(&&*token.text) || self.arrays.contains(&token.text);
        if self.ahead(1).is("=") || (may_be_element && self.starts_element_assignment()) {
            return Ok(None);
        }
        if keyword.is_some() {
            self.advance();
            return Ok(keyword);
        }
        let near =
            nearest(&token.text, self.keywords()).filter(|_| !self.arrays.contains(&token.text));
        let Some(near) = near.filter(|near| near.len() > 2 || token.text.len() == 2) else {
            if token.is("GOTO") {
                return Err(self.reporter.error(
                    Code::Syntax,
                    token.span,
                    "GO TO is written as two words",
                ));
            }
            return Ok(None);
        };
        let message = format!("{} starts no statement", token.text);
        self.reporter.error_noted(
            Code::Syntax,
            token.span,
            message,
            Some(format!("did you mean {near}?")),
        );
        self.cursor.tokens[self.cursor.at].text = near.into();
        self.advance();
        Ok(Some(near))
    }

    /// Whether the next tokens are a name, something in parentheses, and `=`.
    fn starts_element_assignment(&self) -> bool {
        let mut depth = 0usize;
        for ahead in 1.. {
            let token = self.ahead(ahead);
            if token.is("(") {
                depth += 1;
            } else if depth == 0 || token.is(";") || token.kind == Kind::End {
                return ahead > 1 && token.is("=");
            } else if token.is(")") {
                depth -= 1;
                if depth == 0 {
                    return self.ahead(ahead + 1).is("=");
                }
            }
        }
        false
    }

    fn after_keyword(&mut self, keyword: &str) -> Parsed<StatementKind> {
        Ok(match keyword {
            "SIZE" => self
                .separated(",", Self::attribute)
                .map(|sizes| self.with_stacking(StatementKind::Size(sizes)))?,
            "REAL" => self
                .separated(",", Self::ident)
                .map(|names| self.with_stacking(StatementKind::Real(names)))?,
            "DIMS" => {
                let arrays = self.separated(",", Self::attribute)?;
                self.arrays.extend(arrays.iter().map(|(array, _)| array.name.clone()));
                StatementKind::Dims(arrays)
            }
            "DATA" => StatementKind::Data(self.separated(":", Self::data_item)?),
            "ACCESS" => StatementKind::Access(self.separated(",", Self::ident)?),
            "PROG" => self.procedure(ProcedureKind::Program)?,
            "SUBR" => self.procedure(ProcedureKind::Subroutine)?,
            "FNCT" => self.procedure(ProcedureKind::Function)?,
            "NAMESET" => StatementKind::Nameset(self.ident()?),
            "DO" => StatementKind::Do(Box::new(self.do_loop()?)),
            "WHILE" => StatementKind::While(self.expression()?),
            "UNTIL" => StatementKind::Until(self.expression()?),
            "END" => StatementKind::End(self.matched_tokens()),
            "CONT" => StatementKind::Continue(self.matched_tokens()),
            "QUIT" => StatementKind::Quit(self.matched_tokens()),
            "CALL" => {
                let name = self.ident()?;
                let arguments =
                    self.in_parentheses(|parser| parser.separated(",", Self::expression))?;
                StatementKind::Call(name, arguments.unwrap_or_default())
            }
            "GO" => self.word_of(&["TO"]).and_then(|_| self.after_go_to())?,
            "RETURN" => StatementKind::Return,
            "FILE" => StatementKind::File(Box::new(self.file_statement()?)),
            "REWIND" => StatementKind::Rewind(self.expression()?),
            "GET" => self.formatted(Transfer::In)?,
            "PUT" => self.formatted(Transfer::Out)?,
            "READ" => self.unformatted(Transfer::In)?,
            "WRITE" => self.unformatted(Transfer::Out)?,
            "ASSERT" => StatementKind::Assert(self.expression()?),
            "TRACE" | "NOTRACE" => {
                self.directive(keyword == "TRACE", &["ENTRY", "FLOW", "STORES"])?
            }
            "CHECK" | "NOCHECK" => self.directive(keyword == "CHECK", &["INDEX"])?,
            "MONITOR" => StatementKind::Monitor(self.separated(",", Self::monitor_option)?),
            _ => self.after_midl_keyword(keyword)?,
        })
    }

    fn assignment(&mut self) -> Parsed<StatementKind> {
        if let Some(statement) = self.drop_statement()? {
            return Ok(statement);
        }
        let first = self.peek().clone();
        let target = self.term()?;
        if self.is_updating() {
            return self.update(target);
        }
        if first.kind == Kind::Name && self.peek().is(";") {
            let advice = || match nearest(&first.text, self.macro_names.iter().map(|name| &**name))
            {
                Some(name) => Some(format!("did you mean the macro {name}?")),
                None => Some("a subroutine is called with CALL".into()),
            };
            return Err(self.reporter.error_once(
                Code::Syntax,
                first.span,
                format!("{first} starts no statement"),
                advice,
            ));
        }
        self.expect("=")?;
        Ok(StatementKind::Assign(target, self.expression()?))
    }

    fn if_statement(&mut self) -> Parsed<StatementKind> {
        let condition = self.expression()?;
        if self.at_split_then() {
            self.expected("THEN");
            self.at += 2;
            return Ok(StatementKind::If(condition));
        }
        let next = self.peek().clone();
        let is_assigned = self.ahead(1).is("=")
            || (self.arrays.contains(&next.text) && self.ahead(1).is("("))
            || (!next.is("THEN") && self.starts_midl_target());
        if next.kind == Kind::Name
            && !is_assigned
            && (next.is("THEN") || nearest(&next.text, ["THEN"]).is_some())
        {
            return self.word_of(&["THEN"]).map(|_| StatementKind::If(condition));
        }
        if self.misses_its_then() {
            return Err(self.expected("THEN"));
        }
        let is_compound = [
            "DO", "WHILE", "UNTIL", "IF", "ELSE", "ELSEIF", "END", "NAMESET", "PROG", "SUBR",
            "FNCT",
        ];
        if next.is("/")
            || (!is_assigned
                && (next.is_any(&is_compound) || next.is("FOR") && self.is_keyword(&next)))
        {
            let advice = "put THEN after the condition, and close the group with END IF".to_owned();
            self.reporter.error_noted(
                Code::Misplaced,
                next.span,
                format!("`{next}` cannot follow a simple IF"),
                Some(advice),
            );
            return Ok(StatementKind::Invalid(FaultyStatement {
                opens_group: true,
                names: Vec::new(),
            }));
        }
        Ok(StatementKind::SimpleIf(condition, Box::new(self.guarded_statement()?)))
    }

    /// Parses the body of a simple `IF`. Nesting is refused, since misspelled keywords could make it
    /// unbounded.
    fn guarded_statement(&mut self) -> Parsed<Statement> {
        if self.nesting > 0 {
            return Err(self.expected("a simple statement"));
        }
        self.nesting += 1;
        let statement = self.statement();
        self.nesting -= 1;
        statement
    }

    fn attribute(&mut self) -> Parsed<(Ident, Expr)> {
        let name = self.ident()?;
        Ok((name, self.parenthesised(Self::expression)?))
    }

    fn data_item(&mut self) -> Parsed<DataItem> {
        let (name, start) = (self.ident()?, self.in_parentheses(Self::expression)?);
        self.expect("=")?;
        let values = self.separated(",", |parser| {
            Ok((parser.expression()?, parser.in_parentheses(Self::expression)?))
        })?;
        Ok(DataItem { name, start, values })
    }

    fn procedure(&mut self, kind: ProcedureKind) -> Parsed<StatementKind> {
        let name = self.ident()?;
        let start = self.at;
        let formals = match self.in_parentheses(|parser| parser.separated(",", Self::formal)) {
            Ok(formals) => formals.unwrap_or_default(),
            Err(_) => {
                let formals = self.salvage_formals(start);
                if !self.peek().is(";") {
                    // The faulty list ran to the end of its line, so its last token is replaced with a
                    // semicolon.
                    self.at -= 1;
                    self.cursor.tokens[self.cursor.at] =
                        Token { kind: Kind::Mark, text: ";".into(), span: self.peek().span };
                }
                formals
            }
        };
        if kind == ProcedureKind::Program && !formals.is_empty() {
            self.reporter.error(
                Code::BadDeclaration,
                formals[0].span,
                "a PROG procedure takes no arguments",
            );
        } else if kind == ProcedureKind::Function && formals.is_empty() {
            self.reporter.error(
                Code::BadDeclaration,
                name.span,
                "a function needs at least one argument",
            );
        } else if let Some(extra) = formals.get(MAX_ARGUMENTS) {
            self.reporter.error(
                Code::Limit,
                extra.span,
                format!("a procedure has at most {MAX_ARGUMENTS} arguments"),
            );
        }
        let is_marked =
            self.midl.is_some() && self.peek().kind == Kind::Name && self.ahead(1).is(";");
        let is_recursive =
            is_marked && kind != ProcedureKind::Program && !self.line_starts_statement();
        if is_recursive {
            self.word_of(&["RECURSIVE"])?;
        }
        Ok(StatementKind::Procedure(Header { kind, ident: name, formals, is_recursive }))
    }

    fn formal(&mut self) -> Parsed<Ident> {
        if self.line_starts_statement() && self.ahead(1).kind == Kind::Name {
            Err(self.expected("a name"))
        } else {
            self.ident()
        }
    }

    fn do_loop(&mut self) -> Parsed<DoLoop> {
        let counter = self.term()?;
        self.expect("=")?;
        let first = self.expression()?;
        self.word_of(&["TO"])?;
        let last = self.expression()?;
        let (mut step, mut direction) = (None, Direction::Up);
        if self.eat("BY") {
            direction = if self.eat("-") { Direction::Down } else { Direction::Up };
            step = Some(self.expression()?);
        }
        Ok(DoLoop { counter, first, last, step, direction })
    }

    fn matched_tokens(&mut self) -> Vec<Token> {
        let line = self.previous().span;
        let is_listed =
            |token: &&Token| !token.is(";") && !token.is(":") && token.kind != Kind::End;
        let listed = || self.tokens[self.at..].iter().take_while(is_listed);
        let mut count = listed().take(MATCHED_TOKENS + 1).count();
        if count > MATCHED_TOKENS || !self.ahead(count).is(";") {
            // A missing semicolon is more likely than a list that continues on the next line.
            count = listed().take_while(|token| token.span.is_on_line_of(line)).count();
        }
        let mut tokens: Vec<Token> = (0..count).map(|_| self.advance()).collect();
        if let Some(extra) = tokens.get(MATCHED_TOKENS) {
            self.reporter.error(
                Code::Syntax,
                extra.span,
                "at most five tokens may follow END, CONT or QUIT, and then `;`",
            );
            tokens.clear();
        }
        tokens
    }

    pub(super) fn after_go_to(&mut self) -> Parsed<StatementKind> {
        let label = self.ident()?;
        let Some(index) = self.in_parentheses(Self::expression)? else {
            return Ok(StatementKind::GoTo(label));
        };
        let mut range = None;
        if self.eat("IN") {
            let low = self.expression()?;
            self.word_of(&["TO"])?;
            range = Some(Box::new((low, self.expression()?)));
        }
        Ok(StatementKind::GoToIndexed(label, index, range))
    }

    fn directive(&mut self, on: bool, words: &[&'static str]) -> Parsed<StatementKind> {
        let watches = self.separated(",", |parser| {
            let watch = watch_named(parser.word_of(words)?);
            let has_names =
                matches!(watch, Watch::Stores | Watch::Index) && parser.peek().kind == Kind::Name;
            Ok((watch, if has_names { parser.separated(",", Self::ident)? } else { Vec::new() }))
        })?;
        Ok(StatementKind::Directive(on, watches))
    }

    fn monitor_option(&mut self) -> Parsed<MonitorOption> {
        let words =
            ["BYTE", "ENTRY", "FLOW", "STORES", "NOBYTE", "NOENTRY", "NOFLOW", "NOSTORES", "LIMIT"];
        Ok(match self.word_of(&words)? {
            "LIMIT" => {
                self.expect("=")?;
                MonitorOption::Limit(self.expression()?)
            }
            word => MonitorOption::Switch(
                watch_named(word.trim_start_matches("NO")),
                !word.starts_with("NO"),
            ),
        })
    }
}

fn watch_named(word: &str) -> Watch {
    match word {
        "ENTRY" => Watch::Entry,
        "FLOW" => Watch::Flow,
        "STORES" => Watch::Stores,
        "BYTE" => Watch::Bytes,
        _ => Watch::Index,
    }
}
