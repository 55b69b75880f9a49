//! Expressions, from the loosest operator to the tightest.

use lvm_vm::bytecode::Relation;
use lvm_vm::semantics::descriptor::RingEnd;

use super::parser::{Parsed, Parser};
use super::{Binary, Expr, ExprKind, Failure, RingOperator, Unary};
use crate::diagnostic::Code;
use crate::simple::text::Kind;
use crate::source::Span;

const MAX_DEPTH: u32 = 1999;

const BITWISE: [(&str, Binary); 3] =
    [("AND", Binary::BitAnd), ("OR", Binary::BitOr), ("EOR", Binary::BitXor)];
const RING_OPERATORS: [(&str, (RingEnd, bool)); 6] = [
    ("FRONT", (RingEnd::Front, false)),
    ("REAR", (RingEnd::Rear, false)),
    ("GETF", (RingEnd::Front, true)),
    ("GETR", (RingEnd::Rear, true)),
    ("PUTF", (RingEnd::BeforeFront, true)),
    ("PUTR", (RingEnd::AfterRear, true)),
];

impl Parser<'_> {
    fn too_deep<T>(&mut self) -> Parsed<T> {
        Err(self.reporter.error(
            Code::Limit,
            self.cursor.span(),
            format!("the expression is more than {MAX_DEPTH} operators or parentheses deep"),
        ))
    }

    fn node(&mut self, start: Span, kind: ExprKind) -> Parsed<Expr> {
        match kind.operands().iter().map(|operand| operand.depth + 1).max().unwrap_or(0) {
            depth @ ..=MAX_DEPTH => Ok(Expr { kind, span: self.since(start), depth }),
            _ => self.too_deep(),
        }
    }

    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        let mut left = self.proviso()?;
        while let Some(right) = self.after("&", Self::proviso)? {
            left = self.node(left.span, ExprKind::Sequence(left.into(), right.into()))?;
        }
        Ok(left)
    }

    fn proviso(&mut self) -> Parsed<Expr> {
        let left = self.conditional()?;
        match self.after("WHERE", Self::conditional)? {
            Some(first) => self.node(left.span, ExprKind::Sequence(first.into(), left.into())),
            None => Ok(left),
        }
    }

    pub(super) fn conditional(&mut self) -> Parsed<Expr> {
        if self.nesting > MAX_DEPTH {
            return self.too_deep();
        }
        self.nesting += 1;
        let parsed = if self.operator() == "IF" { self.choice() } else { self.or() };
        self.nesting -= 1;
        parsed
    }

    pub(super) fn then(&mut self) -> Parsed<()> {
        if self.accept("DO") || self.accept("THEN") { Ok(()) } else { self.expected("THEN or DO") }
    }

    fn choice(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let test = self.expect("IF").and_then(|()| self.or())?.into();
        let then = self.then().and_then(|()| self.or())?.into();
        let otherwise = self.after("ELSE", Self::conditional)?.map(Box::new);
        self.node(start, ExprKind::If { test, then, otherwise })
    }

    /// Parses a left-associative chain of any of these operators.
    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let mut left = operand(self)?;
        while let Some(operator) = self.accept_one(operators) {
            let right = operand(self)?;
            left = self.node(left.span, ExprKind::Binary(operator, left.into(), right.into()))?;
        }
        Ok(left)
    }

    pub(super) fn or(&mut self) -> Parsed<Expr> {
        self.chain(&[("OR", Binary::Or)], |this| this.chain(&[("AND", Binary::And)], Self::not))
    }

    fn not(&mut self) -> Parsed<Expr> {
        let start = self.span();
        match self.after("NOT", Self::relational)? {
            Some(operand) => self.node(start, ExprKind::Unary(Unary::Not, operand.into())),
            None => self.relational(),
        }
    }

    fn relational(&mut self) -> Parsed<Expr> {
        let left = self.remainder()?;
        let relation = match self.accept_one(&[
            ("=", Relation::Equal),
            ("#", Relation::Unequal),
            ("<", Relation::Less),
            (">", Relation::Greater),
        ]) {
            Some(Relation::Less) if self.accept("=") => Relation::AtMost,
            Some(Relation::Greater) if self.accept("=") => Relation::AtLeast,
            Some(relation) => relation,
            None => return Ok(left),
        };
        let right = self.remainder()?;
        self.node(left.span, ExprKind::Binary(Binary::Compare(relation), left.into(), right.into()))
    }

    fn remainder(&mut self) -> Parsed<Expr> {
        self.chain(&[("REM", Binary::Rem)], |this| {
            this.chain(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
        })
    }

    fn product(&mut self) -> Parsed<Expr> {
        self.chain(
            &[
                ("*", Binary::Multiply),
                ("/", Binary::Divide),
                ("SHIFT", Binary::Shift),
                ("CYCLE", Binary::Cycle),
            ],
            Self::unary,
        )
    }

    fn starts_operand(&self) -> bool {
        match self.peek(0) {
            Kind::Operator("AND" | "OR") => *self.peek(1) == Kind::Operator("("),
            Kind::Operator(operator) => {
                [
                    "(", "$", "@", "+", "-", "IF", "NOT", "EOR", "ABS", "CODE", "GOTO", "EXIT",
                    "RETURN", "SRETURN", "FRETURN",
                ]
                .contains(operator)
                    || RING_OPERATORS.iter().any(|(ring, _)| ring == operator)
            }
            other => *other != Kind::End,
        }
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let kind = if let Some(succeeds) =
            self.accept_one(&[("RETURN", true), ("SRETURN", true), ("FRETURN", false)])
        {
            ExprKind::Return {
                succeeds,
                value: self.starts_operand().then(|| self.conditional()).transpose()?.map(Box::new),
            }
        } else if self.accept("EXIT") {
            ExprKind::Exit(matches!(self.peek(0), Kind::Name(_)).then(|| self.name()).transpose()?)
        } else if let Some(sign) = self.accept_one(&[("+", Unary::Plus), ("-", Unary::Negate)]) {
            ExprKind::Unary(sign, self.assignment()?.into())
        } else if self.accept("GOTO") {
            ExprKind::Goto(self.assignment()?.into())
        } else {
            return self.assignment();
        };
        self.node(start, kind)
    }

    fn assignment(&mut self) -> Parsed<Expr> {
        let prefixes = std::iter::from_fn(|| {
            Some(self.span()).zip(self.accept_one(&[("$", true), ("@", false)]))
        });
        let (prefixes, mut target): (Vec<_>, _) = (prefixes.collect(), self.tailing()?);
        for (start, is_indirection) in prefixes.into_iter().rev() {
            target = self.node(
                start,
                if is_indirection {
                    ExprKind::Indirect(target.into())
                } else {
                    ExprKind::Address(target.into())
                },
            )?;
        }
        match self.after("←", Self::conditional)? {
            Some(value) => self
                .node(target.span, ExprKind::Assign { target: target.into(), value: value.into() }),
            None => Ok(target),
        }
    }

    fn tailing(&mut self) -> Parsed<Expr> {
        let mut base = self.bottom()?;
        while let Some(how) = self.accept_one(&[(".", Some(true)), ("$", Some(false)), ("@", None)])
        {
            let (start, selector) = (base.span, self.bottom()?.into());
            base = self.node(
                start,
                match how {
                    Some(is_indirect) => {
                        ExprKind::Field { base: base.into(), selector, is_indirect }
                    }
                    None => ExprKind::Binary(Binary::Place, base.into(), selector),
                },
            )?;
        }
        Ok(base)
    }

    fn parenthesised<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let inner = self.expect("(").and_then(|()| parse(self))?;
        self.expect(")").map(|()| inner)
    }

    /// Only a call can name a variable for the failure's value.
    fn failure(&mut self, is_call: bool) -> Parsed<Option<Failure>> {
        self.after(":", |this| {
            let into = if is_call {
                this.after("[", |this| {
                    this.name().and_then(|name| this.expect("]").map(|()| name))
                })?
            } else {
                None
            };
            let is_bare = matches!(this.operator(), ")" | "]");
            Ok(Failure {
                into,
                action: (!is_bare).then(|| this.expression()).transpose()?.map(Box::new),
            })
        })
    }

    fn bottom(&mut self) -> Parsed<Expr> {
        let mut left = self.primary()?;
        loop {
            let start = left.span;
            let kind = if self.accept("[") {
                let (index, failure) = (self.expression()?.into(), self.failure(false)?);
                self.expect("]")?;
                ExprKind::Item { vector: left.into(), index, failure }
            } else if self.operator() == "(" {
                self.parenthesised(|this| {
                    let mut arguments = this.list(|this| {
                        (!matches!(this.operator(), "," | ":" | ")"))
                            .then(|| this.expression())
                            .transpose()
                    })?;
                    if matches!(arguments[..], [None]) {
                        arguments.clear();
                    }
                    Ok(ExprKind::Call {
                        callee: left.into(),
                        arguments,
                        failure: this.failure(true)?,
                    })
                })?
            } else {
                return Ok(left);
            };
            left = self.node(start, kind)?;
        }
    }

    fn primary(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let kind = if let Some(operator) = self.accept_one(&BITWISE) {
            self.parenthesised(|this| {
                Ok(ExprKind::Binary(
                    operator,
                    this.expression()?.into(),
                    this.expect(",").and_then(|()| this.expression())?.into(),
                ))
            })?
        } else if let Some((end, moves)) = self.accept_one(&RING_OPERATORS) {
            self.parenthesised(|this| {
                let (vector, selector) =
                    (this.expression()?.into(), this.after(",", Self::expression)?.map(Box::new));
                Ok(ExprKind::Ring {
                    operator: RingOperator { end, moves },
                    vector,
                    selector,
                    failure: this.failure(false)?,
                })
            })?
        } else if self.accept("ABS") {
            ExprKind::Unary(Unary::Abs, self.parenthesised(Self::expression)?.into())
        } else if self.accept("CODE") {
            ExprKind::Code(self.parenthesised(|this| this.list(Self::conditional))?)
        } else if self.operator() == "(" {
            return self.parenthesised(Self::expression).map(|inner| match inner.kind {
                // A name keeps its own span, for the analysis.
                ExprKind::Name(_) => inner,
                _ => Expr { span: self.since(start), ..inner },
            });
        } else {
            let kind = match self.peek(0) {
                Kind::Name(name) => ExprKind::Name(name.clone()),
                Kind::Number(number) => ExprKind::Number(*number),
                Kind::Text(codes) => ExprKind::Text(codes.clone()),
                _ => return self.expected("an operand"),
            };
            self.at += 1;
            kind
        };
        self.node(start, kind)
    }
}
