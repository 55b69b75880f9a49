//! The input and output statements.

use super::ast::{Control, FileStatement, Format, Formatted, Ident, Item, StatementKind, Transfer};
use super::parser::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::little::text::Kind;

const ACCESSES: &[&str] = &["GET", "PRINT", "PUT", "READ", "STRING", "WRITE", "RELEASE"];

impl Parser<'_> {
    pub(super) fn file_statement(&mut self) -> Parsed<FileStatement> {
        let file = self.expression()?;
        self.eat(",");
        let (mut access, mut title, mut line_size) = (None, None, None);
        self.separated(",", |parser| {
            let span = parser.peek().span;
            let attribute = parser.word_of(&["ACCESS", "TITLE", "LINESIZE"])?;
            parser.expect("=")?;
            let is_repeated = match attribute {
                "TITLE" => title.replace(parser.expression()?).is_some(),
                "LINESIZE" => line_size.replace(parser.expression()?).is_some(),
                _ => access
                    .replace(Ident {
                        span: parser.peek().span,
                        name: parser.word_of(ACCESSES)?.into(),
                    })
                    .is_some(),
            };
            if is_repeated {
                Err(parser.reporter.error(
                    Code::Redefined,
                    span,
                    format!("{attribute} is given twice"),
                ))
            } else {
                Ok(())
            }
        })?;
        let access = access.ok_or_else(|| {
            self.reporter.error(
                Code::BadIo,
                file.span,
                "a FILE statement needs an ACCESS attribute",
            )
        })?;
        Ok(FileStatement { file, access, title, line_size })
    }

    pub(super) fn unformatted(&mut self, transfer: Transfer) -> Parsed<StatementKind> {
        let file = self.expression()?;
        self.expect(",")?;
        Ok(StatementKind::Unformatted(transfer, file, self.separated(",", Self::item)?))
    }

    pub(super) fn formatted(&mut self, transfer: Transfer) -> Parsed<StatementKind> {
        let has_file = !self.peek().is_any(&[",", ":", ";"]);
        let file = if has_file { Some(self.expression()?) } else { None };
        let has_items = self.midl.is_some()
            && !self.peek().is_any(&[",", ":", ";"])
            && !self.starts_line(self.previous(), self.peek());
        let file = match file {
            Some(file) if has_items => {
                return Ok(StatementKind::Unformatted(
                    transfer,
                    file,
                    self.separated(",", Self::item)?,
                ));
            }
            other => other,
        };
        let mut list = Vec::new();
        loop {
            if self.eat(":") {
                let items = self.separated(":", Self::item)?;
                if !self.eat(",") {
                    return Err(self.expected("`,` and a data format"));
                }
                list.push(Formatted::Data(items, self.format(transfer)?));
            } else if self.eat(",") {
                list.push(self.control_or_annotation(transfer)?);
            } else {
                return Ok(StatementKind::Formatted(transfer, file, list));
            }
        }
    }

    fn item(&mut self) -> Parsed<Item> {
        let first = self.expression()?;
        let last = if self.eat("TO") { Some(self.expression()?) } else { None };
        Ok(Item { first, last })
    }

    fn control_or_annotation(&mut self, transfer: Transfer) -> Parsed<Formatted> {
        let span = self.peek().span;
        if transfer == Transfer::Out && (self.peek().kind == Kind::String || self.peek().is("(")) {
            let format =
                Format { letter: 'A', is_list: false, is_named: false, parameters: Vec::new() };
            return Ok(Formatted::Data(
                vec![Item { first: self.expression()?, last: None }],
                format,
            ));
        }
        let control = match self.word_of(&["SKIP", "X", "COLUMN", "PAGE"])? {
            "SKIP" => Control::Skip,
            "X" => Control::Space,
            "COLUMN" => Control::Column,
            _ => Control::Page,
        };
        let amount =
            if control == Control::Page { None } else { self.in_parentheses(Self::expression)? };
        if control == Control::Column && amount.is_none() {
            return Err(self.expected("`(` and a column"));
        }
        Ok(Formatted::Control(control, amount, self.since(span)))
    }

    fn format(&mut self, transfer: Transfer) -> Parsed<Format> {
        let token = self.peek().clone();
        let (is_named, code) =
            token.text.strip_prefix('N').map_or((false, &*token.text), |code| (true, code));
        let (letter, is_list) = match code.as_bytes() {
            b"SETLFORMAT" if self.midl.is_some() => ('S', true),
            &[letter, ref rest @ ..]
                if token.kind == Kind::Name
                    && b"ABEFIR".contains(&letter)
                    && matches!(rest, [] | b"L") =>
            {
                (char::from(letter), !rest.is_empty())
            }
            _ => {
                return Err(
                    self.expected("a data format (A, B, E, F, I or R, or one of them with L)")
                );
            }
        };
        self.advance();
        let parameters = self
            .in_parentheses(|parser| parser.separated(",", Self::expression))?
            .unwrap_or_default();
        let span = self.since(token.span);
        let is_input = transfer == Transfer::In;
        let (fewest, most) = match (letter, is_list) {
            ('A' | 'I' | 'S', true) => (0, 0),
            (_, true) => (0, 1),
            ('A', false) => (usize::from(is_input), 2),
            ('R', false) => (0, 2),
            ('E' | 'F', false) => (1, 3),
            (_, false) => (usize::from(is_input), 3),
        };
        if is_named && is_input {
            self.reporter.error(Code::BadIo, span, "the prefix N is for output only");
        } else if parameters.len() < fewest {
            self.reporter.error(
                Code::BadIo,
                span,
                format!("the format {code} needs a field width here"),
            );
        } else if parameters.len() > most {
            let allowed = [
                "no parameters",
                "at most one parameter",
                "at most two parameters",
                "at most three parameters",
            ];
            self.reporter.error(
                Code::BadIo,
                span,
                format!("the format {code} takes {}", allowed[most]),
            );
        }
        Ok(Format { letter, is_list, is_named, parameters })
    }
}
