//! How types combine.

use lvm_vm::semantics::descriptor::Words;

use super::{Checker, Expr};
use crate::diagnostic::Code;
use crate::simple::syntax::Type;
use crate::source::Span;

impl Type {
    /// The common type of two that meet in an assignment, argument, return or `IF`. `None` if they
    /// conflict.
    pub(super) fn combined(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Never, ty) | (ty, Self::Never) | (Self::Any, ty) | (ty, Self::Any) => Some(ty),
            (Self::Descriptor, ty) | (ty, Self::Descriptor) if ty != Self::Scalar => Some(ty),
            _ => (self == other).then_some(self),
        }
    }

    /// How many words are copied for a value of this type.
    pub(in crate::simple) fn copied(self) -> Words {
        if matches!(self, Self::Vector | Self::Reference | Self::Descriptor) {
            Words::Two
        } else {
            Words::One
        }
    }

    /// How many words a variable of this type occupies.
    pub(in crate::simple) fn room(self) -> Words {
        if self == Self::Scalar { Words::One } else { Words::Two }
    }
}

impl Checker<'_> {
    /// Combines the type of `value` with the one that is `wanted`.
    pub(super) fn fit(&mut self, value: &Expr, wanted: Type) -> Type {
        let Some(ty) = wanted.combined(value.ty) else {
            self.reporter.error(
                Code::TypeMismatch,
                value.span,
                format!("wrong type: a {wanted} is needed here, but this is a {}", value.ty),
            );
            return Type::Never;
        };
        if ty.copied() == Words::Two && value.words == Some(1) && value.ty != Type::Never {
            self.reporter.error(
                Code::TypeMismatch,
                value.span,
                format!("wrong type: a {ty} has two words, but this has one"),
            );
        }
        ty
    }

    /// The common type of two alternatives. `what` names them in the error message.
    pub(super) fn either(&mut self, a: Type, b: Type, what: &str, span: Span) -> Type {
        a.combined(b).unwrap_or_else(|| {
            self.reporter.error(
                Code::TypeMismatch,
                span,
                format!("the types of {what} do not match: {a} and {b}"),
            );
            Type::Never
        })
    }
}
