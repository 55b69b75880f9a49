//! Checks memory reference expressions, and the operators that take them.

use std::rc::Rc;

use lvm_vm::semantics::descriptor::{Referent, Selector, Shape, Vector};

use super::expression::Use;
use super::memory::Area;
use super::{Checker, Expr, Home, Kind, Recovery};
use crate::simple::syntax::{self, ExprKind, Failure, Name, RingOperator, Type};
use crate::source::Span;

/// An element's size, if the descriptor is a constant.
fn element_words(vector: &Expr) -> Option<u32> {
    Vector::decode(vector.constant()?).ok().map(|vector| vector.bits.div_ceil(32))
}

/// The name of a vector in error messages.
fn spelled(vector: &syntax::Expr) -> Rc<str> {
    match &vector.kind {
        ExprKind::Name(name) => name.clone(),
        ExprKind::Item { vector, .. } => format!("{}[..]", spelled(vector)).into(),
        ExprKind::Indirect(reference) => format!("${}", spelled(reference)).into(),
        ExprKind::Field { base, selector, is_indirect } => format!(
            "{}{}{}",
            spelled(base),
            if *is_indirect { '.' } else { '$' },
            spelled(selector)
        )
        .into(),
        _ => "(..)".into(),
    }
}

impl Checker<'_> {
    /// If `expr` is a plain name, the declared type of its referent, element or field.
    fn target_of(&self, expr: &syntax::Expr, checked: &Expr) -> Type {
        match &expr.kind {
            _ if matches!(checked.kind, Kind::Faulty) => Type::Never,
            ExprKind::Name(name) => {
                self.find(name).and_then(|symbol| symbol.target).unwrap_or(Type::Any)
            }
            _ => Type::Any,
        }
    }

    pub(super) fn assignment(&mut self, target: Expr, value: Expr, span: Span) -> Expr {
        if !target.is_place() {
            let what = if target.constant().is_some() {
                "a constant"
            } else {
                "this, which is not a memory reference expression"
            };
            return self.refuse(target.span, format!("nothing can be assigned to {what}"));
        }
        let ty = self.fit(&value, target.ty);
        self.fit(&target, ty);
        let words = ty.copied();
        Expr::new(
            Kind::Assign { target: target.into(), value: value.into(), words },
            ty,
            Some(words as u32),
            span,
        )
    }

    pub(super) fn indirection(&mut self, reference: &syntax::Expr, span: Span) -> Expr {
        let checked = self.typed(reference, Type::Reference);
        let ty = self.target_of(reference, &checked);
        Expr::new(Kind::Referent { reference: checked.into(), may_be_large: false }, ty, None, span)
    }

    pub(super) fn address(&mut self, place: &syntax::Expr, span: Span) -> Expr {
        let place = self.expression(place, Use::Value);
        let shape = Shape::whole(place.words.unwrap_or(1));
        let address = match place.kind {
            Kind::Faulty => return place,
            Kind::Constant(value) => {
                let address = self.memory.reserve(Area::Constant, shape.words);
                self.memory.set(Referent { shape, address }, value);
                address
            }
            Kind::Variable(id)
                if let Home::Fixed(address) = self.program.variables[id.index()].home =>
            {
                address
            }
            _ if place.is_place() => {
                return Expr::of(Kind::Address(place.into()), Type::Reference, span);
            }
            _ => {
                return self.refuse(
                    place.span,
                    "the operand of @ must be a memory reference expression or a constant",
                );
            }
        };
        Expr::of(Kind::Constant(Referent { shape, address }.encode()), Type::Reference, span)
    }

    pub(super) fn field(
        &mut self,
        base: &syntax::Expr,
        selector: &syntax::Expr,
        is_indirect: bool,
        span: Span,
    ) -> Expr {
        let base = match is_indirect {
            true => Expr::new(
                Kind::Referent {
                    reference: self.typed(base, Type::Reference).into(),
                    may_be_large: true,
                },
                Type::Any,
                None,
                span,
            ),
            false => self.expression(base, Use::Value),
        };
        let checked = self.scalar(selector);
        let words = checked
            .constant()
            .and_then(|selector| Selector::decode(selector).ok())
            .map(|selector| selector.shape.span());
        let ty = self.target_of(selector, &checked);
        Expr::new(Kind::Field { base: base.into(), selector: checked.into() }, ty, words, span)
    }

    /// Checks the failure action after a colon, and returns the type of the whole expression.
    pub(super) fn recovery(
        &mut self,
        failure: Option<&Failure>,
        ty: Type,
        how: Use,
    ) -> (Option<Recovery>, Type) {
        let Some(Failure { into, action }) = failure else { return (None, ty) };
        let into = into.as_ref().map(|name| match self.named(name) {
            variable @ Expr { kind: Kind::Variable(_) | Kind::Faulty, .. } => {
                self.fit(&variable, Type::Scalar);
                variable
            }
            _ => self.refuse(
                name.span,
                format!("{} is no variable, so it cannot take the failure's value", name.text),
            ),
        });
        let action = action.as_ref().map(|action| {
            self.expression(action, if how == Use::Value { how } else { Use::Dropped })
        });
        let counts =
            |action: &&Expr| how == Use::Value || (how == Use::Target && action.is_place());
        let ty = action.as_ref().filter(counts).map_or(ty, |action| {
            self.either(ty, action.ty, "the operation and its failure action", action.span)
        });
        (Some(Recovery { into: into.map(Box::new), action: action.map(Box::new) }), ty)
    }

    /// The size of an element, or `None` if the failure action can yield a different size.
    fn size_with(words: Option<u32>, recovery: Option<&Recovery>) -> Option<u32> {
        let action = recovery
            .and_then(|recovery| recovery.action.as_ref())
            .filter(|action| action.ty != Type::Never);
        words.filter(|_| action.is_none_or(|action| action.words == words))
    }

    pub(super) fn item(
        &mut self,
        vector: &syntax::Expr,
        index: &syntax::Expr,
        failure: Option<&Failure>,
        how: Use,
        span: Span,
    ) -> Expr {
        let (checked, index) = (self.typed(vector, Type::Vector), self.scalar(index).into());
        let (recovery, ty) = self.recovery(failure, self.target_of(vector, &checked), how);
        let words = Self::size_with(element_words(&checked), recovery.as_ref());
        Expr::new(
            Kind::Item { vector: checked.into(), index, name: spelled(vector), recovery },
            ty,
            words,
            span,
        )
    }

    pub(super) fn ring(
        &mut self,
        operator: RingOperator,
        (vector, selector): (&syntax::Expr, Option<&syntax::Expr>),
        failure: Option<&Failure>,
        how: Use,
        span: Span,
    ) -> Expr {
        let checked = self.typed(vector, Type::Vector);
        let selector = match (selector, &vector.kind) {
            (Some(selector), _) => self.scalar(selector),
            (None, _) if matches!(checked.kind, Kind::Faulty) => Expr::faulty(span),
            (None, ExprKind::Name(name)) => {
                let selector =
                    self.named(&Name { text: format!("{name}PTR").into(), span: vector.span });
                self.fit(&selector, Type::Scalar);
                selector
            }
            (None, _) => self.refuse(
                vector.span,
                "a ring that is not a plain name needs its selector after a comma",
            ),
        };
        let (recovery, ty) = self.recovery(failure, self.target_of(vector, &checked), how);
        if operator.puts() != (how == Use::Target) && operator.moves {
            let message = if operator.puts() {
                "PUTF and PUTR can only be the left operand of ←"
            } else {
                "GETF and GETR cannot be the left operand of ←"
            };
            return self.refuse(span, message);
        } else if operator.moves && !matches!(selector.kind, Kind::Variable(_) | Kind::Faulty) {
            let found = if selector.constant().is_some() { "a constant" } else { "an expression" };
            return self.refuse(
                selector.span,
                format!(
                    "this ring's selector changes, so it must be a simple variable, not {found}"
                ),
            );
        }
        let words = Self::size_with(element_words(&checked), recovery.as_ref());
        Expr::new(
            Kind::Ring {
                operator,
                vector: checked.into(),
                selector: selector.into(),
                name: spelled(vector),
                recovery,
            },
            ty,
            words,
            span,
        )
    }
}
