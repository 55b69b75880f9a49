//! Checks expressions other than places and calls.

use lvm_vm::semantics::descriptor::{Selector, Vector};

use super::declarations::Checked;
use super::{Checker, Expr, Kind, Meaning, Recovery, fold};
use crate::diagnostic::Code;
use crate::diagnostic::Reported;
use crate::simple::syntax::{self, Binary, ExprKind, Name, Type};
use crate::source::Span;

/// What becomes of an expression's result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Dropped,
    Value,
    /// It is the left operand of an assignment.
    Target,
}

impl Recovery {
    fn has_effects(&self) -> bool {
        self.into.is_some() || self.action.as_ref().is_some_and(|action| action.has_effects)
    }
}

impl Kind {
    fn has_effects(&self) -> bool {
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Exit(_) | Self::Code | Self::Faulty => {
                false
            }
            Self::Assign { .. } | Self::Call { .. } => true,
            // These transfer control, so the rest of the expression never sees their effects.
            Self::Goto(_) | Self::Return(_) | Self::Fail(_) => false,
            Self::Sequence(a, b) | Self::Binary(_, a, b) | Self::Field { base: a, selector: b } => {
                a.has_effects || b.has_effects
            }
            Self::If { test, then, otherwise } => {
                [test, then].into_iter().chain(otherwise).any(|operand| operand.has_effects)
            }
            Self::Unary(_, a) | Self::Referent { reference: a, .. } | Self::Address(a) => {
                a.has_effects
            }
            Self::Ring { operator, .. } if operator.moves => true,
            Self::Item { vector, index: other, recovery, .. }
            | Self::Ring { vector, selector: other, recovery, .. } => {
                vector.has_effects
                    || other.has_effects
                    || recovery.as_ref().is_some_and(Recovery::has_effects)
            }
        }
    }
}

impl Expr {
    pub(super) fn new(kind: Kind, ty: Type, words: Option<u32>, span: Span) -> Self {
        Self { has_effects: kind.has_effects(), kind, ty, words, span }
    }

    /// An expression whose size is that of its type.
    pub(super) fn of(kind: Kind, ty: Type, span: Span) -> Self {
        Self::new(kind, ty, (ty != Type::Never).then_some(ty.room() as u32), span)
    }

    pub(super) fn faulty(span: Span) -> Self {
        Self::of(Kind::Faulty, Type::Never, span)
    }
}

impl Checker<'_> {
    pub(super) fn refuse(&mut self, span: Span, message: impl Into<String>) -> Expr {
        self.refuse_as(Code::BadOperand, span, message)
    }

    pub(super) fn refuse_as(&mut self, code: Code, span: Span, message: impl Into<String>) -> Expr {
        self.reporter.error(code, span, message);
        Expr::faulty(span)
    }

    pub(super) fn require_constant(&mut self, value: &Expr) -> Checked<u64> {
        match value.kind {
            Kind::Constant(value) => Ok(value),
            Kind::Faulty => Err(Reported),
            Kind::Binary(Binary::Divide | Binary::Rem, _, ref divisor)
                if divisor.constant() == Some(0) =>
            {
                Err(self.reporter.error(Code::OutOfRange, value.span, "division by zero"))
            }
            _ => Err(self.reporter.error(
                Code::NotConstant,
                value.span,
                "this must be a constant expression",
            )),
        }
    }

    /// Checks an expression, which may be a multi-word (over two words) only if its result is dropped.
    pub(super) fn used_as(&mut self, expr: &syntax::Expr, how: Use) -> Expr {
        match self.expression(expr, how) {
            Expr { words: Some(words @ 3..), span, .. } if how != Use::Dropped => {
                self.refuse_as(Code::TypeMismatch, span, format!("wrong type: a multi-word, here of {words} words, can stand only before $ or after @"))
            }
            checked => checked,
        }
    }

    pub(super) fn value(&mut self, expr: &syntax::Expr) -> Expr {
        self.used_as(expr, Use::Value)
    }

    pub(super) fn typed(&mut self, expr: &syntax::Expr, ty: Type) -> Expr {
        let value = self.value(expr);
        if self.fit(&value, ty) == Type::Never { Expr::faulty(value.span) } else { value }
    }

    pub(super) fn scalar(&mut self, expr: &syntax::Expr) -> Expr {
        self.typed(expr, Type::Scalar)
    }

    pub(super) fn named(&mut self, name: &Name) -> Expr {
        let symbol = self.look_up(name);
        let value = match symbol.meaning {
            Meaning::Variable(id) => {
                if self.locals.as_ref().is_some_and(|locals| !locals.contains_key(&name.text)) {
                    self.body.globals_used.insert(id);
                }
                return Expr::new(
                    Kind::Variable(id),
                    symbol.ty,
                    Some(self.program.variables[id.index()].words as u32),
                    name.span,
                );
            }
            Meaning::Constant(value) | Meaning::Redeclarable(value) => value,
            Meaning::Label(label) => (self.body.first_label + label.0).into(),
            Meaning::Function(id) => {
                self.program.functions[id.index()].is_mentioned = true;
                id.number()
            }
            Meaning::Macro => {
                return self.refuse_as(
                    Code::BadMacro,
                    name.span,
                    format!("the macro {} is used before it is declared", name.text),
                );
            }
            Meaning::Faulty => return Expr::faulty(name.span),
        };
        Expr::of(Kind::Constant(value), symbol.ty, name.span)
    }

    pub(super) fn binary(&mut self, operator: Binary, a: Expr, b: Expr, span: Span) -> Expr {
        let folded = a
            .constant()
            .zip(b.constant())
            .and_then(|(a, b)| fold::binary(operator, a as u32, b as u32));
        let is_wide =
            |selector| Selector::decode(selector).is_ok_and(|selector| selector.shape.words > 1);
        match folded {
            Some(value) => Expr::of(Kind::Constant(value.into()), Type::Scalar, span),
            None if matches!(a.kind, Kind::Faulty) || matches!(b.kind, Kind::Faulty) => {
                Expr::faulty(span)
            }
            None if operator == Binary::Place && b.constant().is_some_and(is_wide) => {
                self.refuse(b.span, "the field after a binary @ has at most one word")
            }
            None => Expr::of(Kind::Binary(operator, a.into(), b.into()), Type::Scalar, span),
        }
    }

    pub(super) fn expression(&mut self, expr: &syntax::Expr, how: Use) -> Expr {
        let (span, inner) = (expr.span, if how == Use::Dropped { how } else { Use::Value });
        let (kind, ty) = match &expr.kind {
            &ExprKind::Number(number) => (Kind::Constant(number.into()), Type::Scalar),
            ExprKind::Text(codes) if codes.len() >= Vector::MAX_COUNT as usize => {
                return self.refuse_as(Code::Limit, span, "a string has at most 65535 characters");
            }
            ExprKind::Text(codes) => (Kind::Constant(self.memory.string(codes)), Type::Reference),
            ExprKind::Name(text) => return self.named(&Name { text: text.clone(), span }),
            ExprKind::Sequence(first, second) => {
                let (first, second) =
                    (self.expression(first, Use::Dropped), self.used_as(second, inner));
                let (ty, words) = (second.ty, second.words);
                let folded = first.constant().and(second.constant()).map(Kind::Constant);
                return Expr::new(
                    folded.unwrap_or_else(|| Kind::Sequence(first.into(), second.into())),
                    ty,
                    words,
                    span,
                );
            }
            ExprKind::If { test, then, otherwise } => {
                return self.choice(test, then, otherwise.as_deref(), inner, span);
            }
            ExprKind::Binary(operator, a, b) => {
                let (a, b) = (self.scalar(a), self.scalar(b));
                return self.binary(*operator, a, b, span);
            }
            ExprKind::Unary(operator, a) => match self.scalar(a) {
                Expr { kind: Kind::Faulty, .. } => return Expr::faulty(span),
                Expr { kind: Kind::Constant(a), .. } => {
                    (Kind::Constant(fold::unary(*operator, a as u32).into()), Type::Scalar)
                }
                a => (Kind::Unary(*operator, a.into()), Type::Scalar),
            },
            ExprKind::Goto(label) => (Kind::Goto(self.scalar(label).into()), Type::Never),
            ExprKind::Return { succeeds: true, value } => {
                let value = value.as_ref().map(|value| self.value(value));
                (
                    Kind::Return(
                        value
                            .map(|value| (self.fit(&value, self.result).copied(), value))
                            .map(|(words, value)| (value.into(), words)),
                    ),
                    Type::Never,
                )
            }
            ExprKind::Return { succeeds: false, value } => {
                self.body.can_fail = true;
                (Kind::Fail(value.as_ref().map(|value| self.scalar(value).into())), Type::Never)
            }
            ExprKind::Exit(label) => return self.exit(label.as_ref(), span),
            ExprKind::Assign { target, value } => {
                let (target, value) = (self.used_as(target, Use::Target), self.value(value));
                return self.assignment(target, value, span);
            }
            ExprKind::Indirect(reference) => return self.indirection(reference, span),
            ExprKind::Address(place) => return self.address(place, span),
            ExprKind::Field { base, selector, is_indirect } => {
                return self.field(base, selector, *is_indirect, span);
            }
            ExprKind::Item { vector, index, failure } => {
                return self.item(vector, index, failure.as_ref(), how, span);
            }
            ExprKind::Ring { operator, vector, selector, failure } => {
                return self.ring(
                    *operator,
                    (vector, selector.as_deref()),
                    failure.as_ref(),
                    how,
                    span,
                );
            }
            ExprKind::Call { callee, arguments, failure } => {
                return self.call(callee, arguments, failure.as_ref(), inner, span);
            }
            ExprKind::Code(words) => {
                words.iter().for_each(|word| self.instruction(word));
                (Kind::Code, Type::Never)
            }
            ExprKind::Faulty => (Kind::Faulty, Type::Never),
        };
        Expr::of(kind, ty, span)
    }

    fn instruction(&mut self, word: &syntax::Expr) {
        match &word.kind {
            ExprKind::Name(name)
                if self
                    .find(name)
                    .is_some_and(|symbol| matches!(symbol.meaning, Meaning::Label(_))) =>
            {
                self.reporter.error(
                    Code::BadOperand,
                    word.span,
                    "a label cannot be an operand of CODE",
                );
            }
            _ => _ = self.constant(word),
        }
    }

    fn choice(
        &mut self,
        test: &syntax::Expr,
        then: &syntax::Expr,
        otherwise: Option<&syntax::Expr>,
        how: Use,
        span: Span,
    ) -> Expr {
        let (test, then) = (self.scalar(test), self.used_as(then, how));
        let otherwise = otherwise.map(|otherwise| self.used_as(otherwise, how));
        let chosen = test.constant().and_then(|truth| {
            if truth & 1 == 1 { Some(&then) } else { otherwise.as_ref() }?.constant()
        });
        let ty = match &otherwise {
            _ if how == Use::Dropped => Type::Never,
            Some(otherwise) => self.either(then.ty, otherwise.ty, "THEN and ELSE", span),
            None if chosen.is_some() || matches!(test.kind, Kind::Faulty) => then.ty,
            None => {
                return self
                    .refuse(span, "this IF has no ELSE, so its value and type are undefined");
            }
        };
        let sizes = [&then].into_iter().chain(&otherwise).filter(|arm| arm.ty != Type::Never);
        let words =
            sizes.map(|arm| arm.words).reduce(|a, b| a.zip(b).map(|(a, b)| a.min(b))).flatten();
        let kind = chosen.map_or_else(
            || Kind::If {
                test: test.into(),
                then: then.into(),
                otherwise: otherwise.map(Box::new),
            },
            Kind::Constant,
        );
        Expr::new(kind, ty, words, span)
    }
}
