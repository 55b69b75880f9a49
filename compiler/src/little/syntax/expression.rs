//! Expressions, by precedence climbing.

use lvm_vm::bytecode::{Boundary, Relation, WideOperation};

use super::ast::{Binary, Expr, ExprKind, Extractor, Unary};
use super::constant::literal;
use super::midl::ast::MidlExpr;
use super::parser::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::diagnostic::Reported;
use crate::diagnostic::suggest::did_you_mean;
use crate::little::text::{Kind, operators};
use crate::source::Span;

/// The deepest expression, in operators and parentheses. Later passes recurse this far.
const MAX_HEIGHT: u32 = 2000;

/// The precedence of `.NOT.`, whose operand may hold any tighter operator.
const NOT: u8 = 3;
/// The precedence of extractors and the other prefixes.
const PREFIX: u8 = 7;

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.above(0)
    }

    /// An operand with its prefixes, and no binary operator.
    pub(super) fn term(&mut self) -> Parsed<Expr> {
        self.above(PREFIX)
    }

    /// An expression whose operators all bind tighter than `precedence`.
    fn above(&mut self, precedence: u8) -> Parsed<Expr> {
        if self.nesting >= MAX_HEIGHT {
            return Err(self.too_deep(self.peek().span));
        }
        self.nesting += 1;
        let parsed = self.operand().and_then(|left| self.operators(left, precedence));
        self.nesting -= 1;
        parsed
    }

    pub(super) fn operators(&mut self, mut left: Expr, precedence: u8) -> Parsed<Expr> {
        loop {
            let (kind, span) = if let Some((operator, level, tokens)) =
                self.binary_operator()?.filter(|(_, level, _)| *level > precedence)
            {
                let span = self.peek().span.through(self.ahead(tokens - 1).span);
                self.at += tokens;
                (ExprKind::Binary(operator, Box::new(left), Box::new(self.above(level)?)), span)
            } else if let Some((operator, level)) =
                self.infix().filter(|(_, level)| *level > precedence)
            {
                let span = self.advance().span;
                (
                    ExprKind::Midl(Box::new(MidlExpr::Infix(operator, left, self.above(level)?))),
                    span,
                )
            } else {
                return Ok(left);
            };
            left = self.node(kind, span)?;
        }
    }

    /// The operator that starts here, its precedence, and how many tokens spell it.
    fn binary_operator(&mut self) -> Parsed<Option<(Binary, u8, usize)>> {
        use Relation::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        use WideOperation::{Add, And, Div, Mul, Or, Sub, Xor};

        self.refuse_unknown_operator()?;
        if self.peek().kind != Kind::Mark || self.update_at == Some(self.at) {
            return Ok(None);
        }
        let then_equals = self.ahead(1).is("=");
        Ok(Some(match &*self.peek().text {
            "*" => (Binary::Operate(Mul), 6, 1),
            "/" => (Binary::Operate(Div), 6, 1),
            ".IN." | ".INS." => (Binary::Find, 6, 1),
            "+" => (Binary::Operate(Add), 5, 1),
            "-" => (Binary::Operate(Sub), 5, 1),
            "<" if then_equals => (Binary::Compare(AtMost), 4, 2),
            ">" if then_equals => (Binary::Compare(AtLeast), 4, 2),
            "^" if then_equals => (Binary::Compare(Unequal), 4, 2),
            "=" | ".EQ." => (Binary::Compare(Equal), 4, 1),
            "<" | ".LT." => (Binary::Compare(Less), 4, 1),
            ">" | ".GT." => (Binary::Compare(Greater), 4, 1),
            ".LE." => (Binary::Compare(AtMost), 4, 1),
            ".GE." => (Binary::Compare(AtLeast), 4, 1),
            ".NE." => (Binary::Compare(Unequal), 4, 1),
            ".SEQ." => (Binary::SameText, 4, 1),
            ".SNE." => (Binary::DifferentText, 4, 1),
            "&" | ".AND." | ".A." => (Binary::Operate(And), 2, 1),
            "!" if self.ahead(1).is("!") => (Binary::Concat, 1, 2),
            "!" | ".OR." => (Binary::Operate(Or), 1, 1),
            ".EXOR." | ".EX." => (Binary::Operate(Xor), 1, 1),
            ".CC." => (Binary::Concat, 1, 1),
            ".PAD." => (Binary::Pad, 1, 1),
            _ => return Ok(None),
        }))
    }

    fn refuse_unknown_operator(&mut self) -> Parsed<()> {
        let token = self.peek();
        if token.kind != Kind::Mark
            || token.text.len() == 1
            || operators(self.dialect).any(|known| token.is(known))
        {
            return Ok(());
        }
        let advice = did_you_mean(&token.text, operators(self.dialect));
        let (span, message) = (token.span, format!("there is no operator {token}"));
        Err(self.reporter.error_noted(Code::Syntax, span, message, advice))
    }

    fn operand(&mut self) -> Parsed<Expr> {
        self.refuse_unknown_operator()?;
        if let Some(operand) = self.midl_operand()? {
            return Ok(operand);
        }
        let span = self.peek().span;
        let kind = if let Some(constant) = literal(self.peek(), self.machine) {
            self.advance();
            ExprKind::Constant(Box::new(
                constant.map_err(|problem| self.reporter.error(Code::BadToken, span, problem))?,
            ))
        } else if self.peek().kind == Kind::Name {
            let name = self.advance().text;
            match self.in_parentheses(|parser| parser.separated(",", Self::expression))? {
                Some(arguments) => {
                    return self.node(ExprKind::Apply(name, arguments), self.since(span));
                }
                None => ExprKind::Name(name),
            }
        } else if let Some(inner) = self.in_parentheses(Self::expression)? {
            return self.node(ExprKind::Parenthesised(Box::new(inner)), self.since(span));
        } else if let Some(extractor) = self.extractor()? {
            ExprKind::Extract(Box::new(extractor), Box::new(self.term()?))
        } else {
            let (operator, precedence) =
                self.prefix().ok_or_else(|| self.expected("an expression"))?;
            self.advance();
            ExprKind::Unary(operator, Box::new(self.above(precedence)?))
        };
        self.node(kind, span)
    }

    fn prefix(&self) -> Option<(Unary, u8)> {
        let token = Some(self.peek()).filter(|token| token.kind == Kind::Mark)?;
        Some(match &*token.text {
            "+" => (Unary::Plus, PREFIX),
            "-" => (Unary::Minus, PREFIX),
            ".FB." => (Unary::FirstBit, PREFIX),
            ".NB." => (Unary::CountBits, PREFIX),
            ".SDS." => (Unary::StringSize, PREFIX),
            "^" | ".NOT." | ".N." => (Unary::Not, NOT),
            _ => return None,
        })
    }

    fn extractor(&mut self) -> Parsed<Option<Extractor<Expr>>> {
        let field = |parser: &mut Self, boundary| {
            Ok(Extractor::Field {
                first: parser.before_comma()?,
                count: parser.before_comma()?,
                boundary,
            })
        };
        Ok(Some(if self.eat(".E.") {
            field(self, Boundary::Any)?
        } else if self.eat(".F.") {
            field(self, Boundary::OneWord)?
        } else if self.eat(".S.") {
            Extractor::Substring { first: self.before_comma()?, count: self.before_comma()? }
        } else if self.eat(".CH.") {
            Extractor::Character(self.before_comma()?)
        } else if self.eat(".LEN.") {
            Extractor::Length
        } else {
            return Ok(None);
        }))
    }

    /// Parses a name alone, without any arguments that follow it.
    pub(super) fn bare_name(&mut self) -> Parsed<Expr> {
        let ident = self.ident()?;
        self.node(ExprKind::Name(ident.name), ident.span)
    }

    pub(super) fn before_comma(&mut self) -> Parsed<Expr> {
        let expression = self.expression()?;
        self.expect(",")?;
        Ok(expression)
    }

    pub(super) fn node(&mut self, kind: ExprKind, span: Span) -> Parsed<Expr> {
        let below = match &kind {
            ExprKind::Constant(_) | ExprKind::Name(_) => 0,
            ExprKind::Midl(form) => form.height(),
            ExprKind::Apply(_, arguments) => {
                arguments.iter().map(|argument| argument.height).max().unwrap_or(0)
            }
            ExprKind::Parenthesised(inner) | ExprKind::Unary(_, inner) => inner.height,
            ExprKind::Binary(_, left, right) => left.height.max(right.height),
            ExprKind::Extract(extractor, of) => extractor
                .operands()
                .iter()
                .fold(of.height, |height, operand| height.max(operand.height)),
        };
        if below >= MAX_HEIGHT {
            Err(self.too_deep(span))
        } else {
            Ok(Expr { kind, span, height: below + 1 })
        }
    }

    fn too_deep(&mut self, span: Span) -> Reported {
        self.reporter.error(
            Code::Limit,
            span,
            format!("this expression is {MAX_HEIGHT} operators deep, or more"),
        )
    }
}
