//! Operators that have an operand of one of MIDL's types, and MIDL's own.

use lvm_vm::bytecode::{Mode, Relation, Size, WideOperation};
use lvm_vm::semantics::wide;

use super::{Operation, Type};
use crate::diagnostic::Code;
use crate::little::check::{Checker, Node, Typed};
use crate::little::syntax::ast::{Binary, Constant, Expr, Unary};
use crate::little::syntax::midl::ast::{Bracket, Infix, SetlRoutine};
use crate::source::Span;

const TRUTH: Type = Type::Bits(Size::BIT);

impl Typed {
    /// The logical negation of a one-bit value.
    pub(super) fn negated(self) -> Self {
        let span = self.span;
        if self.is_invalid() {
            self
        } else {
            Self::new(Node::Unary(Unary::Not, Box::new(self)), Size::BIT, Mode::Bits, span)
        }
    }
}

impl Checker<'_> {
    pub(in crate::little::check) fn managed_unary(
        &mut self,
        operator: Unary,
        inner: Typed,
        span: Span,
    ) -> Typed {
        let routine = match operator {
            Unary::Minus => "midl.negate",
            Unary::Not => "midl.not",
            _ => return self.mismatch(&inner, "a LITTLE value"),
        };
        Typed::midl(Operation::Routine(routine), vec![self.as_object(inner)], Type::Object, span)
    }

    pub(in crate::little::check) fn managed_binary(
        &mut self,
        operator: Binary,
        left: Typed,
        right: Typed,
        span: Span,
    ) -> Typed {
        let (operation, result) = match operator {
            Binary::Compare(Relation::Equal) => return self.equality(left, right, span),
            Binary::Compare(Relation::Unequal) => {
                return self.equality(left, right, span).negated();
            }
            Binary::Compare(relation) => (Operation::Compare(relation), TRUTH),
            Binary::Operate(WideOperation::And) => (Operation::Routine("midl.and"), Type::Object),
            Binary::Operate(WideOperation::Or) => (Operation::Routine("midl.or"), Type::Object),
            Binary::Operate(WideOperation::Xor) => (Operation::Routine("midl.xor"), Type::Object),
            Binary::Operate(operation) => (Operation::Arithmetic(operation), Type::Object),
            _ => {
                return self.mismatch(
                    if left.managed.is_some() { &left } else { &right },
                    "a LITTLE string",
                );
            }
        };
        let is_object = |typed: &Typed| matches!(typed.managed, Some(Type::Object | Type::Null));
        match (is_object(&left), is_object(&right)) {
            (true, true) => Typed::midl(operation, vec![left, right], result, span),
            (false, false) => {
                self.mismatch(if left.managed.is_some() { &left } else { &right }, "a number")
            }
            (true, false) => self.as_object(right),
            (false, true) => self.as_object(left),
        }
    }

    /// Whether they can be compared for equality. If not, that is reported.
    fn are_comparable(&mut self, left: &Typed, right: &Typed, span: Span) -> bool {
        let (types, a, b) = (&self.midl.types, left.type_of(), right.type_of());
        let is_nullable = |of_type: Type| of_type.managed().is_some() && !of_type.is_structure();
        let meet = match (a, b) {
            (Type::Null, other) | (other, Type::Null) => is_nullable(other),
            (Type::Entry(_), Type::Entry(_)) => true,
            _ => types.type_path(a).meets(&types.type_path(b)),
        };
        if !meet && !left.is_invalid() && !right.is_invalid() {
            let advice = [a, b].contains(&Type::Object).then(|| {
                "SETL objects do not mix with other values; .CN. converts between them".into()
            });
            self.reporter.error_noted(
                Code::TypeMismatch,
                span,
                format!("{} cannot be compared with {}", types.name(a), types.name(b)),
                advice,
            );
        }
        meet
    }

    fn equality(&mut self, left: Typed, right: Typed, span: Span) -> Typed {
        let operation = match (left.type_of(), right.type_of()) {
            _ if !self.are_comparable(&left, &right, span) => return Typed::invalid(span),
            (Type::Structure(_), _) => {
                return self.refuse(span, "structures are compared by .EQL. and .NEQL.".into());
            }
            (Type::Object, Type::Object) => Operation::Compare(Relation::Equal),
            _ => Operation::Same,
        };
        Typed::midl(operation, vec![left, right], TRUTH, span)
    }

    pub(super) fn infix(&mut self, infix: Infix, left: &Expr, right: &Expr, span: Span) -> Typed {
        match infix {
            Infix::Setl(SetlRoutine(name)) => Typed::midl(
                Operation::Routine(name),
                vec![self.object(left), self.object(right)],
                Type::Object,
                span,
            ),
            Infix::Member => {
                let (member, of) = (self.member(left), self.object(right));
                // Tests for the pair directly, since building `F{X}` would take time proportional to its
                // size.
                let (routine, operands) = match of.as_midl() {
                    Some((Operation::Applied(Bracket::Curly), [map, argument])) => {
                        ("midl.has_pair", vec![member, map.clone(), argument.clone()])
                    }
                    _ => ("midl.is_member", vec![member, of]),
                };
                Typed::midl(Operation::Routine(routine), operands, TRUTH, span)
            }
            Infix::Join => {
                let (left, right) = (self.expression(left), self.expression(right));
                self.joined(left, right, span)
            }
            Infix::Alike(wanted) => {
                let (left, right) = (self.single(left), self.single(right));
                let has_fields =
                    |typed: &Typed| typed.type_of().is_pointer() || typed.type_of().is_structure();
                if !has_fields(&left) {
                    return self.binary(
                        Binary::Compare(if wanted { Relation::Equal } else { Relation::Unequal }),
                        left,
                        right,
                        span,
                    );
                }
                if !self.are_comparable(&left, &right, span) {
                    return Typed::invalid(span);
                }
                let alike = Typed::midl(
                    Operation::Routine("midl.same_contents"),
                    vec![left, right],
                    TRUTH,
                    span,
                );
                if wanted { alike } else { alike.negated() }
            }
        }
    }

    fn joined(&mut self, left: Typed, right: Typed, span: Span) -> Typed {
        let Some(size) = Size::new(u64::from(left.size.bits() + right.size.bits())) else {
            return self.refuse_as(
                Code::Limit,
                span,
                format!("this is longer than the limit of {} bits", Size::MAX),
            );
        };
        let Some((high, low)) = left.constant().zip(right.constant()) else {
            return Typed::midl(Operation::Join, vec![left, right], Type::Bits(size), span);
        };
        let joined = wide::to_number(&high.bits) << low.size.bits() | wide::to_number(&low.bits);
        Typed::of_constant(Constant::new(&wide::from_number(&joined), size), span)
    }
}
