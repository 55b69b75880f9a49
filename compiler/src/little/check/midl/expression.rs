//! MIDL's own forms of expression.

use lvm_vm::bytecode::{Literal, Mode, Size};
use lvm_vm::semantics::text::PackedString;

use super::{Operation, Type};
use crate::diagnostic::Code;
use crate::little::check::{Checker, Node, Typed};
use crate::little::syntax::ast::Expr;
use crate::little::syntax::midl::ast::{
    Conversion, Measure, MidlExpr, Niladic, Prefix, SetlRoutine, SetlType, TypeExpr,
};
use crate::source::Span;

impl Checker<'_> {
    pub(in crate::little::check) fn midl_expression(
        &mut self,
        expr: &MidlExpr,
        span: Span,
    ) -> Typed {
        match expr {
            MidlExpr::Niladic(operand) => niladic(*operand, span),
            MidlExpr::Component { name, repeat, of } => {
                let repeat =
                    repeat.as_ref().map(|repeat| self.integer(repeat, "the index of a component"));
                let of = self.single(of);
                self.component(name, repeat, of)
            }
            MidlExpr::Qualified(qualifier, of) => self.qualified(qualifier, of, span),
            MidlExpr::Slice(operands) => {
                let operands = operands.iter().map(|operand| self.object(operand)).collect();
                Typed::midl(Operation::Slice, operands, Type::Object, span)
            }
            MidlExpr::Bracketed(bracket, map, arguments) => {
                let map = self.object(map);
                self.applied(*bracket, map, arguments, span)
            }
            MidlExpr::Prefix(prefix, of) => self.prefixed(*prefix, of, span),
            MidlExpr::Infix(infix, left, right) => self.infix(*infix, left, right, span),
            MidlExpr::Convert(conversion, of) => self.converted(conversion, of, span),
            MidlExpr::New(written, length) => self.new_block(written, length.as_ref(), span),
        }
    }

    pub(super) fn word_type(&self) -> Type {
        Type::Bits(self.machine.word.into())
    }

    /// Reports that `typed` is not what is `wanted` here.
    pub fn mismatch(&mut self, typed: &Typed, wanted: &str) -> Typed {
        if !typed.is_invalid() {
            let found = typed.type_of();
            let converts =
                found == Type::Object || wanted.contains("SETL") && !found.is_structure();
            let advice = converts.then(|| {
                "SETL objects do not mix with other values; .CN. converts between them".into()
            });
            let message =
                format!("{wanted} is needed here, but this is {}", self.midl.types.name(found));
            self.reporter.error_noted(Code::TypeMismatch, typed.span, message, advice);
        }
        Typed::invalid(typed.span)
    }

    /// An expression that must be a SETL object.
    pub fn object(&mut self, expr: &Expr) -> Typed {
        let typed = self.single(expr);
        self.as_object(typed)
    }

    pub fn as_object(&mut self, typed: Typed) -> Typed {
        match typed.managed {
            Some(Type::Object | Type::Null) => typed,
            _ => self.mismatch(&typed, "a SETL object"),
        }
    }

    /// An expression that must be a SETL object or a pointer.
    pub fn member(&mut self, expr: &Expr) -> Typed {
        let typed = self.single(expr);
        if typed.type_of().is_pointer() { typed } else { self.as_object(typed) }
    }

    fn prefixed(&mut self, prefix: Prefix, of: &Expr, span: Span) -> Typed {
        match prefix {
            Prefix::Arrow => self.pointed_to(of, span),
            Prefix::Setl(SetlRoutine(name)) => {
                Typed::midl(Operation::Routine(name), vec![self.object(of)], Type::Object, span)
            }
            Prefix::Type => Typed::midl(
                Operation::Routine("midl.type"),
                vec![self.member(of)],
                self.word_type(),
                span,
            ),
            Prefix::Size => {
                let of = self.argument(of);
                match of.type_of() {
                    _ if of.is_whole_array() => {}
                    Type::Object
                    | Type::Null
                    | Type::AnyPointer
                    | Type::Array(_)
                    | Type::Map(..) => {}
                    _ => return self.mismatch(&of, "an array, a maptable or an object of SETL's"),
                }
                Typed::midl(Operation::Size, vec![of], self.word_type(), span)
            }
            Prefix::Defined => match self.single(of) {
                row if row.is_table_row()
                    && matches!(of.kind, crate::little::syntax::ast::ExprKind::Apply(..)) =>
                {
                    Typed::midl(Operation::Defined, vec![row], Type::Bits(Size::BIT), span)
                }
                table if matches!(table.managed, Some(Type::Map(..))) => Typed::midl(
                    Operation::Same,
                    vec![table, niladic(Niladic::Undefined, span)],
                    Type::Bits(Size::BIT),
                    span,
                )
                .negated(),
                other => self.mismatch(&other, "a maptable, with or without a key,"),
            },
        }
    }

    fn new_block(&mut self, written: &TypeExpr, length: Option<&Expr>, span: Span) -> Typed {
        let (row, length) =
            (self.written_type(written), length.map(|length| self.integer(length, "a length")));
        let Some(row) = row else { return Typed::invalid(span) };
        let pointer = match length {
            Some(_) => Type::Array(self.midl.types.intern(row)),
            None => self.midl.types.pointer_to(row),
        };
        Typed::midl(Operation::New, length.into_iter().collect(), pointer, span)
    }

    fn converted(&mut self, conversion: &Conversion, of: &Expr, span: Span) -> Typed {
        let (operation, result) = match conversion {
            Conversion::Setl(wanted) => return self.setl_of(*wanted, of, span),
            Conversion::Bits(measure, count) => {
                let (count, of) =
                    (self.size_of(count, "the count of a conversion"), self.object(of));
                return count.map_or(Typed::invalid(span), |count| {
                    self.measured(*measure, count.bits(), of, span)
                });
            }
            Conversion::Real => (Operation::Routine("midl.to_real"), Type::Real),
            Conversion::Pointer => (Operation::Qualified, Type::AnyPointer),
        };
        Typed::midl(operation, vec![self.object(of)], result, span).into_value()
    }

    fn measured(&self, measure: Measure, count: u32, of: Typed, span: Span) -> Typed {
        let characters =
            self.machine.string_bits(u64::from(count).min(self.machine.longest_string()));
        let bits = match measure {
            Measure::Bits | Measure::Bare => count.into(),
            Measure::Characters => characters,
            Measure::Either => characters.max(count.into()),
        };
        Typed::midl(
            Operation::ToBits(measure, count),
            vec![of],
            Type::Bits(Size::new(bits).unwrap_or(Size::MAX)),
            span,
        )
    }

    /// If `typed` is a conversion whose count has no unit, gives it the unit `measure`.
    pub fn measured_as(&self, measure: Measure, typed: Typed) -> Typed {
        match typed.as_midl() {
            Some((&Operation::ToBits(Measure::Bare, count), [of])) => {
                self.measured(measure, count, of.clone(), typed.span)
            }
            _ => typed,
        }
    }

    fn setl_of(&mut self, wanted: SetlType, of: &Expr, span: Span) -> Typed {
        let of = match wanted {
            SetlType::Pointer => self.single(of),
            SetlType::Integer => self.integer(of, "the operand of .CN. SETLINT"),
            _ => self.expression(of),
        };
        let of =
            if wanted == SetlType::String { self.measured_as(Measure::Characters, of) } else { of };
        match wanted {
            SetlType::Pointer if of.type_of().is_pointer() || of.managed == Some(Type::Null) => {
                Typed::of_type(Node::Copy(Box::new(of)), Type::Object, span)
            }
            SetlType::Pointer => self.mismatch(&of, "a pointer"),
            SetlType::Real if of.mode != Mode::Real => self.mismatch(&of, "a real"),
            _ => match self.literal_of(wanted, &of) {
                Some(literal) => {
                    Typed::midl(Operation::Literal(literal), Vec::new(), Type::Object, span)
                }
                None => Typed::midl(Operation::ToSetl(wanted), vec![of], Type::Object, span),
            },
        }
    }

    fn literal_of(&self, wanted: SetlType, of: &Typed) -> Option<Literal> {
        let constant = of.constant()?;
        let literal = match wanted {
            SetlType::Integer => Literal::Integer(constant.number(&self.machine)?),
            SetlType::Real => Literal::Number(f64::from_bits(constant.bits[0]) + 0.0),
            SetlType::String => {
                let mut latin1 = Vec::new();
                PackedString::new(&constant.bits, constant.size, &self.machine)
                    .ok()?
                    .append_to(&mut latin1, &self.machine);
                return Some(Literal::Text(latin1.into_iter().map(char::from).collect()));
            }
            SetlType::BitString | SetlType::Pointer => return None,
        };
        literal.value().map(|_| literal)
    }
}

fn niladic(operand: Niladic, span: Span) -> Typed {
    let operation = match operand {
        Niladic::NewAtom => Operation::Routine("midl.atom"),
        Niladic::Undefined => Operation::Literal(Literal::Undefined),
        // A short bit string is stored with a sentinel 1 above its bits.
        Niladic::Truth(truth) => Operation::Literal(Literal::Bits(0b10 | u32::from(truth))),
        Niladic::EmptySet => Operation::Literal(Literal::EmptySet),
        Niladic::EmptyString => Operation::Literal(Literal::Text(String::new())),
        Niladic::EmptyTuple => Operation::Literal(Literal::EmptyTuple),
    };
    Typed::midl(
        operation,
        Vec::new(),
        if operand == Niladic::Undefined { Type::Null } else { Type::Object },
        span,
    )
}
