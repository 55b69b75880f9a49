//! What can be assigned, and what can be assigned to it.

use super::{Operation, Type};
use crate::little::check::{Checker, Node, Typed};
use crate::little::syntax::ast::{Expr, ExprKind};
use crate::little::syntax::midl::ast::Measure;

impl Checker<'_> {
    /// Checks both sides of an assignment. The type of either may be inferred from the other.
    pub fn assignment(&mut self, mut target: &Expr, source: &Expr) -> (Typed, Typed) {
        while let (true, ExprKind::Parenthesised(inner)) = (self.is_midl(), &target.kind) {
            target = inner;
        }
        let target = self.perhaps_untyped(target);
        let target = self.scalar(target);
        let source = match (&source.kind, target.managed) {
            (ExprKind::Name(name), Some(Type::Entry(_))) if self.may_be_procedure(name) => {
                self.entry_constant(name, source.span)
            }
            _ => self.perhaps_untyped(source),
        };
        let source = self.scalar(source);
        let (target, source) = match (target.type_of(), source.type_of()) {
            _ if target.is_invalid() || source.is_invalid() => (target, source),
            (Type::Unknown, Type::Unknown | Type::Null) => (self.typed(target), source),
            (Type::Unknown, _) => (self.given_type(target, self.natural_type(&source)), source),
            (wanted, Type::Unknown) => (target, self.given_type(source, wanted)),
            _ => (target, source),
        };
        let (target, source) = (self.assignable(target), self.measured_as(Measure::Either, source));
        self.matched(target, source)
    }

    /// The type of `typed`, except that a computed bitstring that fits a word counts as a word.
    fn natural_type(&self, typed: &Typed) -> Type {
        let is_stored = typed.variable().is_some()
            || matches!(typed.as_midl(), Some((Operation::Row(_) | Operation::Component(_), _)));
        match typed.type_of() {
            Type::Bits(size) if !is_stored && size <= self.machine.word.into() => self.word_type(),
            other => other,
        }
    }

    /// Coerces `source` to the type of `target`, and strips the target's qualifiers. Returns both.
    pub fn matched(&mut self, target: Typed, source: Typed) -> (Typed, Typed) {
        if target.is_invalid() || source.is_invalid() {
            return (Typed::invalid(target.span), Typed::invalid(source.span));
        }
        let source = self.coerced(source, target.type_of());
        match target.as_midl() {
            Some((Operation::Qualified, [inner])) => self.matched(inner.clone(), source),
            _ if source.is_invalid() => (Typed::invalid(target.span), source),
            _ => (target, source),
        }
    }

    fn coerced(&mut self, source: Typed, wanted: Type) -> Typed {
        let (types, found, span) = (&self.midl.types, source.type_of(), source.span);
        let suits = match (wanted, found) {
            (Type::Bits(_) | Type::Real, _) => found.plain().is_some(),
            (Type::Structure(wanted), Type::Structure(found)) => {
                types.ancestry(found).any(|id| id == wanted)
            }
            (Type::Structure(_), _) => false,
            (Type::Object, _) => found.is_pointer() || matches!(found, Type::Object | Type::Null),
            (Type::Entry(Some(wanted)), Type::Entry(Some(found))) => {
                wanted == found
                    || matches!(
                        (types.get(wanted), types.get(found)),
                        (Type::Bits(_), Type::Bits(_))
                    )
            }
            _ => types.type_path(found).meets(&types.type_path(wanted)),
        };
        match suits {
            true if wanted.is_pointer() && wanted != found => {
                Typed::midl(Operation::Qualified, vec![source], wanted, span)
            }
            true => source,
            false if wanted == Type::Object => self.mismatch(&source, "a SETL object"),
            false => self.mismatch(&source, &types.name(wanted)),
        }
    }

    /// `typed`, if it may be assigned. A store through a pointer does not assign the pointer.
    pub(in crate::little::check) fn assignable_form(&mut self, typed: Typed) -> Typed {
        let whole = match typed.as_midl() {
            Some((Operation::Row(_), [base, ..])) if !base.is_whole_array() => {
                return typed;
            }
            Some((
                Operation::Row(_)
                | Operation::Component(_)
                | Operation::Applied(_)
                | Operation::Qualified,
                [whole, ..],
            )) => whole,
            Some((Operation::Slice, [.., whole])) => whole,
            _ => {
                return self
                    .refuse(typed.span, "this gives a value, and cannot be assigned".into());
            }
        };
        match &whole.node {
            Node::Call(..) => {
                self.refuse(whole.span, "a part of a function's value cannot be assigned".into())
            }
            Node::Copy(inner) if self.assignable((**inner).clone()).is_invalid() => {
                Typed::invalid(typed.span)
            }
            Node::Copy(_) => {
                self.refuse(whole.span, "a variable in parentheses cannot be assigned here".into())
            }
            _ if self.assignable(whole.clone()).is_invalid() => Typed::invalid(typed.span),
            _ => typed,
        }
    }

    /// A SETL object that a statement changes.
    pub fn updated(&mut self, mut target: &Expr) -> Typed {
        while let ExprKind::Parenthesised(inner) = &target.kind {
            target = inner;
        }
        let target = self.object(target);
        self.assignable(target)
    }
}
