//! Executable statements.

use super::Phase::{Body, Test, Update};
use super::parser::{Parsed, Parser};
use super::{Action, Expr, ExprKind, Phase, Repetition, Statement};
use crate::simple::text::Kind;

const ORDERS: [(&str, [Phase; 3]); 6] = [
    ("TBU", [Test, Body, Update]),
    ("TUB", [Test, Update, Body]),
    ("BTU", [Body, Test, Update]),
    ("BUT", [Body, Update, Test]),
    ("UTB", [Update, Test, Body]),
    ("UBT", [Update, Body, Test]),
];

impl Parser<'_> {
    /// A faulty statement still opens or closes its block, so that one mistake makes one error.
    pub(super) fn statement(&mut self) -> Statement {
        let mut labels = Vec::new();
        while let (Kind::Name(_), Kind::Operator(":")) = (self.peek(0), self.peek(1)) {
            labels.extend(self.name());
            self.at += 1;
        }
        let (first, start) = (self.at, self.span());
        let action = self
            .action()
            .and_then(|action| self.end().map(|()| action))
            .unwrap_or_else(|_| self.stand_in(first));
        Statement { labels, action, span: self.since(start) }
    }

    fn stand_in(&mut self, first: usize) -> Action {
        self.at = first;
        let faulty = |this: &Self| Expr { kind: ExprKind::Faulty, span: this.span(), depth: 0 };
        let has_then = self.tokens.iter().any(|token| token.is("THEN") || token.is("DO"));
        match self.operator() {
            "IF" if self.opens_block() || !has_then => Action::If(faulty(self)),
            "ELSEIF" => Action::ElseIf(faulty(self)),
            "ELSE" => Action::Else,
            "ENDIF" => Action::EndIf,
            "ENDFOR" | "ENDWHILE" => Action::EndLoop,
            "FOR" | "WHILE" => Action::Loop(
                None,
                Box::new(
                    match self.all_names().find(|name| {
                        name.span.column > self.span().column && self.operator() == "FOR"
                    }) {
                        Some(variable) => Repetition::Recurrence {
                            variable,
                            first: None,
                            next: faulty(self),
                            test: faulty(self),
                        },
                        None => Repetition::While(faulty(self)),
                    },
                ),
            ),
            _ => Action::Evaluate(faulty(self)),
        }
    }

    fn opens_block(&self) -> bool {
        self.tokens.iter().nth_back(1).is_some_and(|last| last.is("THEN") || last.is("DO"))
    }

    fn heading_test(&mut self) -> Parsed<Expr> {
        let test = self.or()?;
        self.then().map(|()| test)
    }

    fn action(&mut self) -> Parsed<Action> {
        let word = self.operator();
        if *self.peek(0) == Kind::End {
            return Ok(Action::Nothing);
        }
        self.at += 1;
        Ok(match word {
            "IF" if self.opens_block() => Action::If(self.heading_test()?),
            "ELSEIF" => Action::ElseIf(self.heading_test()?),
            "ELSE" => {
                self.accept("DO");
                Action::Else
            }
            "ENDIF" => Action::EndIf,
            "ENDFOR" | "ENDWHILE" => Action::EndLoop,
            "BREAK" => Action::Break,
            "FOR" | "WHILE" => {
                let order = self.accept_one(&ORDERS);
                let repetition = if word == "FOR" {
                    self.for_clause()?
                } else {
                    Repetition::While(self.conditional()?)
                };
                self.then()?;
                Action::Loop(order, repetition.into())
            }
            _ => {
                self.at -= 1;
                Action::Evaluate(self.expression()?)
            }
        })
    }

    fn for_clause(&mut self) -> Parsed<Repetition> {
        let variable = self.name()?;
        let first = self.expect("←").and_then(|()| self.conditional())?;
        if !matches!(self.operator(), "," | "WHILE") {
            let step = self.after("BY", Self::conditional)?;
            let limit =
                if self.accept("TO") { self.conditional() } else { self.expected("TO or WHILE") }?;
            return Ok(Repetition::Count { variable, first, step, limit });
        }
        let (first, next) = match self.after(",", Self::conditional)? {
            Some(next) => (Some(first), next),
            None => (None, first),
        };
        Ok(Repetition::Recurrence {
            variable,
            first,
            next,
            test: self.expect("WHILE").and_then(|()| self.conditional())?,
        })
    }
}
