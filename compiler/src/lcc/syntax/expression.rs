//! Expressions, and the other things that can be assigned.

use lvm_vm::bytecode::Arithmetic;

use super::ast::{
    Binary, Body, Bound, Case, Expression, ExpressionKind, Input, Procedure, Range, Source, Suffix,
    Unary,
};
use super::error::ErrorKind;
use super::parser::{Parsed, Parser};
use super::token::{Keyword, Kind, Symbol};
use crate::lcc::numbering::Grain;
use crate::source::Span;

/// Higher binds tighter.
fn precedence(operator: Binary) -> u8 {
    match operator {
        Binary::Power => 9,
        Binary::Arithmetic(Arithmetic::Add | Arithmetic::Sub) => 7,
        Binary::Arithmetic(_) => 8,
        Binary::Relation(_) => 6,
        Binary::ShiftLeft | Binary::ShiftRight => 5,
        Binary::And => 4,
        Binary::Or => 3,
        Binary::Equivalent => 2,
        Binary::Join => 1,
    }
}

impl Parser {
    pub(super) fn made(&self, kind: ExpressionKind, start: Span) -> Expression {
        Expression { kind, span: self.since(start) }
    }

    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        let first = self.unary()?;
        self.rest_of_expression(first)
    }

    pub(super) fn rest_of_expression(&mut self, first: Expression) -> Parsed<Expression> {
        let expression = self.chain(first, 0)?;
        match self.peek() {
            Kind::Name(_) | Kind::Number { .. } | Kind::Bits(_) | Kind::Text(_) | Kind::Stray => {}
            Kind::Symbol(
                Symbol::Not
                | Symbol::Truncate
                | Symbol::Pointer
                | Symbol::Mark('(' | '!' | '?' | '$'),
            ) => {}
            _ => return Ok(expression),
        }
        Err(self.error(ErrorKind::NoOperator))
    }

    /// The expression after `keyword`, if that comes next.
    pub(super) fn after(&mut self, keyword: Keyword) -> Parsed<Option<Expression>> {
        self.eat(keyword).then(|| self.expression()).transpose()
    }

    fn chain(&mut self, first: Expression, above: u8) -> Parsed<Expression> {
        let (start, mut rest) = (first.span, Vec::new());
        while let Kind::Symbol(Symbol::Binary(operator)) = *self.peek()
            && precedence(operator) > above
        {
            self.skip();
            let right = self.unary()?;
            rest.push((operator, self.nested(|this| this.chain(right, precedence(operator)))?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            self.made(ExpressionKind::Chain(first.into(), rest), start)
        })
    }

    pub(super) fn prefix(&self) -> Option<Unary> {
        match self.peek() {
            Kind::Symbol(Symbol::Binary(Binary::Arithmetic(Arithmetic::Add))) => Some(Unary::Plus),
            Kind::Symbol(Symbol::Binary(Binary::Arithmetic(Arithmetic::Sub))) => Some(Unary::Minus),
            Kind::Symbol(Symbol::Truncate) => Some(Unary::Truncate),
            Kind::Symbol(Symbol::Not) => Some(Unary::Not),
            _ => None,
        }
    }

    fn unary(&mut self) -> Parsed<Expression> {
        self.nested(|this| {
            let start = this.span();
            if let Some(operator) = this.prefix() {
                this.skip();
                let operand = this.unary()?;
                return Ok(this.made(ExpressionKind::Unary(operator, operand.into()), start));
            }
            let primary = this.primary(ErrorKind::NoOperand)?;
            if !this.eat_arrow(&primary)? {
                return Ok(primary);
            }
            let value = this.expression()?;
            Ok(this.made(ExpressionKind::Assign([primary, value].into()), start))
        })
    }

    /// Takes the `←` after `target`, if there is one.
    pub(super) fn eat_arrow(&mut self, target: &Expression) -> Parsed<bool> {
        match target.kind {
            _ if !self.at(Symbol::Assign) => Ok(false),
            ExpressionKind::Extracted { .. } => Err(self.error(ErrorKind::StoreIntoExtractor)),
            ExpressionKind::Number(_) | ExpressionKind::Bits(_) => {
                Err(ErrorKind::OutOfPlace.saying("A CONSTANT CANNOT BE ASSIGNED TO", self.span()))
            }
            _ => Ok(self.eat(Symbol::Assign)),
        }
    }

    pub(super) fn primary(&mut self, otherwise: ErrorKind) -> Parsed<Expression> {
        let operand = self.operand(otherwise)?;
        self.suffixes(operand, true)
    }

    /// A name, perhaps with subscripts.
    pub(super) fn variable(&mut self, otherwise: ErrorKind) -> Parsed<Expression> {
        let (start, name) = (self.span(), self.name(otherwise)?);
        self.suffixes(self.made(ExpressionKind::Name(name), start), false)
    }

    /// Subscripts; and if `is_primary`, also argument lists and a last extractor.
    pub(super) fn suffixes(&mut self, operand: Expression, is_primary: bool) -> Parsed<Expression> {
        let (start, mut suffixes) = (operand.span, Vec::new());
        let is_constant = matches!(
            operand.kind,
            ExpressionKind::Number(_) | ExpressionKind::Bits(_) | ExpressionKind::Text(_)
        );
        let with = |suffixes: Vec<(Suffix, Span)>| match suffixes.last() {
            Some(&(_, span)) => {
                Expression { kind: ExpressionKind::Suffixed(operand.into(), suffixes), span }
            }
            None => operand,
        };
        loop {
            if is_primary && !(is_constant && suffixes.is_empty()) && self.eat('(') {
                let arguments =
                    if self.at(')') { Vec::new() } else { self.arguments(Self::source)? };
                self.expect(')', ErrorKind::ArgumentDelimiter)?;
                suffixes.push((Suffix::Arguments(arguments), self.since(start)));
                continue;
            } else if !self.eat('[') {
                return Ok(with(suffixes));
            }
            loop {
                let first =
                    if is_primary && self.at(':') { None } else { Some(self.expression()?) };
                match first {
                    Some(subscript) if !(is_primary && self.at(':')) => {
                        let is_last = !self.eat(',');
                        if is_last {
                            self.delimiter(']', "] IS NEEDED")?;
                        }
                        suffixes.push((Suffix::Subscript(subscript), self.since(start)));
                        if is_last {
                            break;
                        }
                    }
                    first => return self.extractor(with(suffixes), first),
                }
            }
        }
    }

    fn extractor(&mut self, from: Expression, first: Option<Expression>) -> Parsed<Expression> {
        self.skip();
        let (start, last) = (from.span, (!self.at(']')).then(|| self.expression()).transpose()?);
        if !self.at(',') {
            self.delimiter(']', "] IS NEEDED")?;
            if !self.at('[') {
                let (first, last) = (first.map(Box::new), last.map(Box::new));
                return Ok(
                    self.made(ExpressionKind::Extracted { from: from.into(), first, last }, start)
                );
            }
        }
        Err(self.error(ErrorKind::AfterExtractor))
    }

    fn operand(&mut self, otherwise: ErrorKind) -> Parsed<Expression> {
        let (start, token, error) = (self.span(), self.peek().clone(), self.error(otherwise));
        self.skip();
        let kind = match token {
            Kind::Name(name) => ExpressionKind::Name(name),
            Kind::Number { value, .. } => ExpressionKind::Number(value),
            Kind::Bits(bits) => ExpressionKind::Bits(bits),
            Kind::Text(text) => ExpressionKind::Text(text),
            Kind::Symbol(Symbol::Mark('(')) => {
                let inner = self.expression()?;
                self.delimiter(')', ") IS NEEDED")?;
                ExpressionKind::Parenthesised(inner.into())
            }
            Kind::Symbol(Symbol::Mark('!')) => {
                ExpressionKind::Translated(self.expression()?.into())
            }
            Kind::Symbol(Symbol::Mark('?')) => {
                let is_text = self.eat('$');
                ExpressionKind::Input(self.input(is_text)?.into())
            }
            Kind::Symbol(Symbol::Mark('"')) => {
                let group = self.group()?;
                self.expect('"', ErrorKind::UnclosedGroup)?;
                ExpressionKind::GroupText(group.into())
            }
            Kind::Symbol(Symbol::Mark('{')) => ExpressionKind::Compound(self.rest_of_compound()?),
            Kind::Keyword(Keyword::Begin) => ExpressionKind::Block(self.rest_of_block()?),
            Kind::Keyword(Keyword::If) => {
                let condition = self.condition()?;
                let then = self.expression()?;
                self.delimiter(Keyword::Else, "ELSE IS NEEDED")?;
                ExpressionKind::If([condition, then, self.expression()?].into())
            }
            Kind::Keyword(Keyword::Case) => {
                let selector = self.selector()?;
                self.case_expression(selector)?
            }
            Kind::Keyword(Keyword::Part) => {
                let range = Range {
                    grain: Grain::Parts,
                    first: Some(self.number(ErrorKind::NoNumber)?),
                    last: None,
                };
                let prelude =
                    self.eat('{').then(|| self.with_labels(Self::rest_of_compound)).transpose()?;
                ExpressionKind::Call(range.into(), prelude)
            }
            Kind::Keyword(Keyword::Step) => {
                ExpressionKind::Call(self.range(Grain::Steps, ErrorKind::NoNumber)?.into(), None)
            }
            _ => return Err(error),
        };
        Ok(self.made(kind, start))
    }

    /// Parses the condition after `IF`, and consumes the `THEN`.
    pub(super) fn condition(&mut self) -> Parsed<Expression> {
        let condition = self.expression()?;
        self.delimiter(Keyword::Then, "THEN IS NEEDED").map(|()| condition)
    }

    /// Parses the selector after `CASE`, and consumes the `OF`.
    pub(super) fn selector(&mut self) -> Parsed<Expression> {
        let selector = self.expression()?;
        self.delimiter(Keyword::Of, "OF IS NEEDED").map(|()| selector)
    }

    pub(super) fn case_expression(&mut self, selector: Expression) -> Parsed<ExpressionKind> {
        self.expect('(', ErrorKind::CaseParenthesis)?;
        let case = self.arms(selector, ',', Self::expression)?;
        self.delimiter(')', ") IS NEEDED").map(|()| ExpressionKind::Case(case.into()))
    }

    pub(super) fn arms<T>(
        &mut self,
        selector: Expression,
        separator: char,
        arm: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Case<T>> {
        let mut case = Case { selector, arms: Vec::new(), otherwise: None };
        while !self.eat(Keyword::Otherwise) {
            case.arms.push(arm(self)?);
            if !self.eat(separator) {
                return Ok(case);
            }
        }
        case.otherwise = Some(arm(self)?);
        if self.eat(separator) && !self.at('}') {
            Err(self.error(ErrorKind::OtherwiseNotLast))
        } else {
            Ok(case)
        }
    }

    /// What follows `?` or `?$`.
    pub(super) fn input(&mut self, is_text: bool) -> Parsed<Input> {
        let message = if let Kind::Text(text) = self.peek() { Some(text.clone()) } else { None };
        if message.is_some() {
            self.skip();
        }
        let variable = matches!(self.peek(), Kind::Name(_))
            .then(|| self.variable(ErrorKind::NoName))
            .transpose()?;
        Ok(Input { is_text, message, variable })
    }

    /// The number of a step or part.
    pub(super) fn number(&mut self, otherwise: ErrorKind) -> Parsed<Expression> {
        if self.at_number() { self.operand(otherwise) } else { Err(self.error(otherwise)) }
    }

    pub(super) fn at_number(&self) -> bool {
        matches!(self.peek(), Kind::Number { has_exponent: false, .. } | Kind::Name(_))
            || self.at('(')
    }

    pub(super) fn range(&mut self, grain: Grain, otherwise: ErrorKind) -> Parsed<Range> {
        let first = Some(self.number(otherwise)?);
        Ok(Range {
            grain,
            first,
            last: self.eat(Keyword::To).then(|| self.number(ErrorKind::NoNumber)).transpose()?,
        })
    }

    /// Takes `PART` or `STEP`, if one comes next.
    pub(super) fn grain(&mut self) -> Option<Grain> {
        [(Keyword::Part, Grain::Parts), (Keyword::Step, Grain::Steps)]
            .into_iter()
            .find(|&(keyword, _)| self.eat(keyword))
            .map(|(_, grain)| grain)
    }

    pub(super) fn group(&mut self) -> Parsed<Range> {
        match self.grain() {
            Some(grain) if !self.at_number() => Ok(Range { grain, first: None, last: None }),
            grain => self.range(grain.unwrap_or(Grain::Steps), ErrorKind::NoGroup),
        }
    }

    /// An expression, a pointer or a procedure.
    pub(super) fn source(&mut self) -> Parsed<Source> {
        if self.eat(Symbol::Pointer) {
            self.variable(ErrorKind::NoName).map(Source::Pointer)
        } else if self.at(Symbol::Procedure) {
            self.nested(Self::procedure).map(Source::Procedure)
        } else {
            self.expression().map(Source::Expression)
        }
    }

    /// An expression, a pointer, a procedure or an array.
    pub(super) fn right_side(&mut self) -> Parsed<Source> {
        if self.eat(Keyword::Array) { self.bounds().map(Source::Array) } else { self.source() }
    }

    pub(super) fn bounds(&mut self) -> Parsed<Vec<Bound>> {
        let mut bounds = Vec::new();
        self.expect('[', ErrorKind::NoBounds)?;
        loop {
            if self.at(']') {
                return Err(self.error(ErrorKind::NoBounds));
            }
            let first = self.expression()?;
            bounds.push(match self.eat(':') {
                true => Bound { lower: Some(first), upper: self.expression()? },
                false => Bound { lower: None, upper: first },
            });
            if !self.eat(',') {
                self.delimiter(']', "] IS NEEDED")?;
                if !self.eat('[') {
                    return Ok(bounds);
                }
            }
        }
    }

    fn procedure(&mut self) -> Parsed<Procedure> {
        let (start, mut formals) = (self.span(), Vec::new());
        self.skip();
        if self.eat('(') && !self.eat(')') {
            formals = self.arguments(|this| this.name(ErrorKind::NoName))?;
            self.expect(')', ErrorKind::UnclosedFormals)?;
        }
        let body = self.with_labels(|this| match this.eat('{') {
            true => this.rest_of_compound().map(Body::Statements),
            false => this.expression().map(Body::Expression),
        })?;
        let has_more = self.at(';') && *self.peek_second() != Kind::End;
        self.close(
            Symbol::Procedure,
            if has_more { ErrorKind::MoreThanExpression } else { ErrorKind::UnpairedProcedure },
        )?;
        Ok(Procedure { formals, body, span: self.since(start) })
    }

    fn with_labels<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        let allowed = std::mem::replace(&mut self.allows_labels, true);
        let parsed = parse(self);
        self.allows_labels = allowed;
        parsed
    }
}
