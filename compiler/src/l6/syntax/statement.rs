//! Labels, declarations and clauses.

use super::scanner::{Element, Scanner, Token};
use super::*;
use crate::l6::protocol::MAX_TUPLES;
use crate::l6::{Bug, Field, Name, Register};

/// Parses one line. A faulty line keeps its label, so that jumps to it cause no further errors.
pub fn parse(line: &str) -> Statement {
    let mut parser = Parser {
        scanner: Scanner::new(line),
        token: Span::default().mark(Token::End),
        label: None,
    };
    let body = parser.statement().unwrap_or_else(Body::Faulty);
    Statement { label: parser.label, body }
}

struct Parser {
    scanner: Scanner,
    token: Marked<Token>,
    label: Option<Marked<Name>>,
}

fn definable(word: &str) -> Result<Name, String> {
    match tuple::name(word)? {
        name if name.is_ending() => {
            Err(format!("{name} has its own meaning, and cannot be defined"))
        }
        name => Ok(name),
    }
}

fn one_letter<T>(word: &str, named: fn(char) -> Option<T>, kind: &str) -> Result<T, String> {
    word.parse().ok().and_then(named).ok_or_else(|| format!("{word} is not the name of a {kind}"))
}

impl Parser {
    fn advance(&mut self) -> Parsed<Marked<Token>> {
        Ok(std::mem::replace(&mut self.token, self.scanner.next()?))
    }

    fn word(&self) -> Option<&str> {
        if let Token::Word(word) = &self.token.it { Some(word) } else { None }
    }

    fn accept(&mut self, word: &str) -> Parsed<bool> {
        Ok(self.word() == Some(word) && self.advance().map(|_| true)?)
    }

    fn expected<T>(&self, what: &str) -> Parsed<T> {
        let found = match &self.token.it {
            Token::Word(word) => word,
            Token::Tuple(_) => "a tuple",
            Token::End => "the end of the line",
        };
        self.token.span.error(format!("expected {what}, but found {found}"))
    }

    fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.accept(word)? { Ok(()) } else { self.expected(word) }
    }

    fn read<T>(&self, what: &str, read: impl Fn(&str) -> Result<T, String>) -> Parsed<Marked<T>> {
        let (span, Some(word)) = (self.token.span, self.word()) else {
            return self.expected(what);
        };
        read(word).map(|it| span.mark(it)).or_else(|message| span.error(message))
    }

    fn take<T>(
        &mut self,
        what: &str,
        read: impl Fn(&str) -> Result<T, String>,
    ) -> Parsed<Marked<T>> {
        let taken = self.read(what, read)?;
        self.advance().map(|_| taken)
    }

    fn list<T>(&mut self, read: impl Fn(&str) -> Result<T, String>) -> Parsed<Vec<T>> {
        let mut members = vec![self.take("a name", &read)?.it];
        while self.accept(",")? {
            members.push(self.take("a name", &read)?.it);
        }
        Ok(members)
    }

    fn statement(&mut self) -> Parsed<Body> {
        self.advance()?;
        if self.word().is_some_and(|word| !tuple::is_reserved(word)) {
            self.label = Some(self.read("a label", definable)?);
            self.advance()?;
        }
        let body = self.body()?;
        match &self.label {
            _ if self.token.it != Token::End => self.expected("the end of the line"),
            Some(label) if matches!(body, Body::Header { .. } | Body::End) => {
                label.span.error("a PROCEDURE or END line cannot have a label")
            }
            _ => Ok(body),
        }
    }

    fn body(&mut self) -> Parsed<Body> {
        if self.accept("PROCEDURE")? || self.accept("PROC")? {
            let (name, is_locked) =
                (self.take("the procedure's name", definable)?, self.accept("[")?);
            if is_locked {
                self.expect("LOCK").and_then(|()| self.expect("]"))?;
            }
            Ok(Body::Header { name, is_locked })
        } else if self.accept("END")? {
            Ok(Body::End)
        } else if self.accept("EXTERNAL")? {
            self.list(definable).map(Body::External)
        } else if self.accept("LCLB")? {
            self.list(|word| one_letter(word, Bug::named, "bug").map(Register::Bug))
                .map(Body::Local)
        } else if self.accept("LCLF")? {
            self.list(|word| one_letter(word, Field::named, "field").map(Register::Field))
                .map(Body::Local)
        } else if self.token.it == Token::End {
            Ok(Body::Empty)
        } else {
            self.action().map(Body::Action)
        }
    }

    fn action(&mut self) -> Parsed<Action> {
        let quantifier = match (self.word(), &self.label) {
            (Some("IF" | "IFALL" | "THEN"), _) => Quantifier::All,
            (Some("IFANY"), _) => Quantifier::Any,
            (Some("IFNONE"), _) => Quantifier::None,
            (Some("IFNALL"), _) => Quantifier::NotAll,
            (_, Some(label)) => {
                return self.expected(&format!("THEN or IF after the label {}", label.it));
            }
            _ => return self.expected("THEN or IF"),
        };
        let mut tests = Vec::new();
        if !self.accept("THEN")? {
            self.advance()?;
            tests = self.tuples(tuple::condition)?;
            if tests.is_empty() {
                return self.expected("a test");
            }
            self.expect("THEN")?;
        }
        let then = self.clause()?;
        let otherwise = if !tests.is_empty() && self.accept("ELSE")? {
            self.clause()?
        } else {
            Clause::default()
        };
        Ok(Action { quantifier, tests, then, otherwise })
    }

    fn tuples<T>(
        &mut self,
        parse: fn(Marked<Vec<Marked<Element>>>) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut tuples = Vec::new();
        while let Token::Tuple(elements) = &mut self.token.it {
            if tuples.len() == MAX_TUPLES {
                return self.token.span.error(format!("a clause has at most {MAX_TUPLES} tuples"));
            }
            tuples.push(parse(self.token.span.mark(std::mem::take(elements)))?);
            self.advance()?;
        }
        Ok(tuples)
    }

    fn clause(&mut self) -> Parsed<Clause> {
        let tuples = self.tuples(tuple::operation)?;
        let transfer = match self.word() {
            None | Some("ELSE") if tuples.is_empty() => return self.expected("a tuple or a label"),
            None | Some("ELSE") => None,
            Some(_) => Some(self.take("a label", tuple::destination)?),
        };
        Ok(Clause { tuples, transfer })
    }
}
