//! Expressions in registers: values of up to 64 bits.

use std::borrow::Cow;

use lvm_vm::bytecode::{Boundary, Class, Mode, Op, Operand, Size, Width};

use super::Lowerer;
use super::reference::{is_computed_in_memory, is_scalar_formal};
use crate::ir::{Builder, Test};
use crate::little::arithmetic::Value;
use crate::little::check::{Intrinsic, Node, Typed};
use crate::little::syntax::ast::{Binary, Extractor, Unary};
use crate::source::Span;

impl Lowerer<'_> {
    /// Evaluates `typed` now, and returns an expression for the saved value.
    pub(super) fn hold(&mut self, typed: &Typed) -> Typed {
        let node = match typed.node {
            _ if typed.managed.is_some() => return self.hold_object(typed),
            Node::Invalid | Node::Constant(_) | Node::Held(_) | Node::HeldInMemory(_) => {
                return typed.clone();
            }
            _ if typed.size > Size::REGISTER => Node::HeldInMemory(self.copy_of(typed)),
            _ => {
                let value = self.value(typed);
                Node::Held(value.with_operand(self.ir.keep(class_of(typed.mode), value.operand)))
            }
        };
        Typed::new(node, typed.size, typed.mode, typed.span)
    }

    /// Evaluates `typed` now if `calls_follow`, since a call could change it before it is used.
    pub(super) fn steady<'t>(&mut self, typed: &'t Typed, calls_follow: bool) -> Cow<'t, Typed> {
        if calls_follow { Cow::Owned(self.hold(typed)) } else { Cow::Borrowed(typed) }
    }

    /// Evaluates `typed`, and returns its low 64 bits.
    pub(super) fn value(&mut self, typed: &Typed) -> Value {
        let (width, class) = (typed.size.low_width(), class_of(typed.mode));
        let from = match &typed.node {
            Node::Invalid => return Value::new(Operand::Const(0), width),
            Node::Constant(bits) => return Value::new(Operand::Const(bits[0]), width),
            Node::Held(value) => return *value,
            Node::Copy(inner) => return self.value(inner),
            Node::Variable(var) => match var.direct() {
                Some(operand) => return Value::new(operand, width),
                None => self.reference_to(var),
            },
            Node::HeldInMemory(reference) => *reference,
            Node::Element(array, index) => {
                let (index, array) = (self.number(index), self.reference_to(array));
                self.at(typed.span);
                return Value::new(
                    self.ir.value(class, |result| Op::LoadElement { result, array, index }),
                    width,
                );
            }
            Node::Call(..) => self.call_function(typed, Class::Reference),
            Node::Extract(extractor, of) if !matches!(**extractor, Extractor::Substring { .. }) => {
                return self.extracted(extractor, of, typed);
            }
            _ if is_computed_in_memory(typed) => self.copy_of(typed),
            Node::Midl(operation, operands) => return self.midl_value(operation, operands, typed),
            _ => return self.computed(typed),
        };
        Value::new(self.ir.value(class, |result| Op::Load { result, from, width }), width)
    }

    /// The result of an operator or standard function that works in registers.
    fn computed(&mut self, typed: &Typed) -> Value {
        let width = typed.size.low_width();
        let operand = match &typed.node {
            Node::Binary(Binary::Operate(_), ..) if typed.mode == Mode::Real => {
                let unchecked = self.real(typed);
                self.ir.finite(unchecked)
            }
            Node::Binary(Binary::Operate(_), ..) if self.must_skip_right_operand(typed) => {
                self.truth_by_jumps(typed)
            }
            Node::Binary(Binary::Operate(operation), left, right) => {
                let (x, y) = self.values(left, right, typed.span);
                return self.ir.operate(*operation, x, y);
            }
            Node::Binary(Binary::Find, left, right) => {
                let (a, b) = self.references(left, right, typed.span);
                let position = self.ir.word(|result| Op::Find { result, a, b });
                return self.ir.bit_count(position, right.size);
            }
            Node::Unary(operator, inner) => return self.prefixed(*operator, inner, typed.span),
            Node::Intrinsic(function, arguments) => {
                return self.intrinsic(*function, arguments, typed.span);
            }
            Node::FileStatus(routine, file) => {
                let file = self.number(file);
                self.at(typed.span);
                let answer = self
                    .call_routine(routine, &[file, self.transferring.unwrap_or(Operand::Const(0))]);
                return self.ir.resized(Value::new(answer, Width::FULL), width);
            }
            _ => {
                let test = self.test(typed);
                self.ir.truth(test)
            }
        };
        Value::new(operand, width)
    }

    /// Emits real arithmetic without an overflow check. An overflow propagates to the final result, which
    /// is checked.
    fn real(&mut self, typed: &Typed) -> Operand {
        let Node::Binary(Binary::Operate(operation), left, right) = &typed.node else {
            return self.value(typed).operand;
        };
        let left = self.steady(left, right.calls);
        let (a, b) = (self.real(&left), self.real(right));
        self.at(typed.span);
        self.ir.operate_real(*operation, a, b)
    }

    /// Both operands of the operator at `span`, left first.
    pub(super) fn values(&mut self, left: &Typed, right: &Typed, span: Span) -> (Value, Value) {
        let left = self.steady(left, right.calls);
        let values = (self.value(&left), self.value(right));
        self.at(span);
        values
    }

    /// References to both operands of the operator at `span`, left first.
    pub(super) fn references(
        &mut self,
        left: &Typed,
        right: &Typed,
        span: Span,
    ) -> (Operand, Operand) {
        let left = self.steady(left, right.calls);
        let references = (self.reference(&left), self.reference(right));
        self.at(span);
        references
    }

    /// Evaluates `typed` as a signed 64-bit number. A value that is too large saturates.
    pub(super) fn number(&mut self, typed: &Typed) -> Operand {
        if typed.size <= Size::REGISTER {
            let value = self.value(typed);
            return self.ir.signed(value);
        }
        let a = self.reference(typed);
        let length = self.ir.word(|result| Op::WideBitLength { result, a });
        let fits = Test::below(length, 64);
        let load =
            |ir: &mut Builder| ir.word(|result| Op::Load { result, from: a, width: Width::FULL });
        self.ir.choose(Class::Word, fits, load, |_| Operand::int(i64::MAX))
    }

    /// Like [`Self::number`], but safe from later assignments.
    pub(super) fn kept_number(&mut self, typed: &Typed) -> Operand {
        let number = self.number(typed);
        self.ir.keep(Class::Word, number)
    }

    fn prefixed(&mut self, operator: Unary, inner: &Typed, span: Span) -> Value {
        if operator == Unary::StringSize {
            let characters = self.number(inner);
            self.at(span);
            return self.ir.string_size(characters);
        }
        if inner.size <= Size::REGISTER {
            let value = self.value(inner);
            return self.ir.prefix(operator, value);
        }
        let a = self.reference(inner);
        let count = self.ir.word(|result| match operator {
            Unary::FirstBit => Op::WideBitLength { result, a },
            _ => Op::WideCountOnes { result, a },
        });
        self.ir.bit_count(count, inner.size)
    }

    fn intrinsic(&mut self, function: Intrinsic, arguments: &[Typed], span: Span) -> Value {
        let values = match arguments {
            [left, right] => <[Value; 2]>::from(self.values(left, right, span)).to_vec(),
            _ => arguments.iter().map(|argument| self.value(argument)).collect(),
        };
        self.at(span);
        self.ir.intrinsic(function, &values).unwrap_or_else(|| {
            let Intrinsic::Library(name) = function else {
                unreachable!("the builder computes every other function")
            };
            let routine =
                self.check.module.import(name, &vec![Class::Real; values.len()], Class::Real);
            let operands: Vec<Operand> = values.iter().map(|value| value.operand).collect();
            Value::new(self.ir.call_host(routine, Class::Real, &operands), Width::FULL)
        })
    }

    /// Evaluates the positions and lengths of an extractor. `.LEN.` is rewritten as the equivalent field.
    pub(super) fn positions(
        &mut self,
        extractor: &Extractor<Typed>,
        calls_follow: bool,
    ) -> Extractor<Operand> {
        let keeps = calls_follow || extractor.operands().iter().any(|operand| operand.calls);
        match extractor
            .map(|operand| if keeps { self.kept_number(operand) } else { self.number(operand) })
        {
            Extractor::Length => {
                let count = Operand::Const(self.check.machine.string_length.bits().into());
                Extractor::Field { first: Operand::Const(1), count, boundary: Boundary::Any }
            }
            other => other,
        }
    }

    /// The low 64 bits of a field or character.
    fn extracted(&mut self, extractor: &Extractor<Typed>, of: &Typed, typed: &Typed) -> Value {
        let size = typed.size.low_width();
        match (self.positions(extractor, of.calls), of.size.width()) {
            (Extractor::Field { first, count, boundary }, Some(width)) if !is_scalar_formal(of) => {
                let a = self.value(of).operand;
                self.at(typed.span);
                Value::new(
                    self.ir.word(|result| Op::Extract { result, a, first, count, width, boundary }),
                    size,
                )
            }
            (Extractor::Field { first, count, boundary }, _) => {
                let (whole, field) = (self.whole(of), self.ir.register(Class::Word));
                self.at(typed.span);
                self.emit_on_field(of, whole, |from| Op::LoadField {
                    result: field,
                    from,
                    first,
                    count,
                    boundary,
                });
                let is_exact = matches!(count, Operand::Const(_)) || !is_scalar_formal(of);
                self.ir.resized(Value::new(field, if is_exact { size } else { Width::FULL }), size)
            }
            (Extractor::Character(index), _) => {
                let from = self.whole(of);
                self.at(typed.span);
                Value::new(self.ir.word(|result| Op::LoadChar { result, from, index }), size)
            }
            (Extractor::Substring { .. } | Extractor::Length, _) => {
                unreachable!("neither is left by now")
            }
        }
    }
}

fn class_of(mode: Mode) -> Class {
    if mode == Mode::Real { Class::Real } else { Class::Word }
}
