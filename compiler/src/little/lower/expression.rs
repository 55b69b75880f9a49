//! Expressions. Values of up to 64 bits go through registers, and longer ones through memory.

use std::borrow::Cow;

use lvm_vm::bytecode::{
    Boundary, Class, Comparison, LinkId, Mode, Op, Operand, Relation, Size, Width,
};

use super::Lowerer;
use super::temporaries::Purpose;
use crate::ir::Test;
use crate::little::arithmetic::Value;
use crate::little::check::{Intrinsic, Node, Typed};
use crate::little::syntax::ast::{Binary, Extractor, Unary};
use crate::source::Span;

/// Whether the op that computes it writes to memory.
fn is_computed_in_memory(typed: &Typed) -> bool {
    match &typed.node {
        Node::Binary(Binary::Operate(_), left, right) => left.size.max(right.size) > Size::REGISTER,
        Node::Binary(Binary::Concat, ..) => true,
        Node::Unary(Unary::Not, _) => typed.size > Size::REGISTER,
        Node::Extract(extractor, _) => match **extractor {
            Extractor::Substring { .. } => true,
            _ => typed.size > Size::REGISTER,
        },
        _ => false,
    }
}

/// Whether it is a scalar formal, whose actual may have any size.
pub(super) fn is_scalar_formal(typed: &Typed) -> bool {
    matches!(&typed.node, Node::Variable(var) if var.is_formal())
}

impl Lowerer<'_> {
    pub(super) fn temporary(&mut self, size: Size) -> Operand {
        self.procedure.temporaries.take(size, Purpose::Value, &mut self.check.module)
    }

    /// Computes `typed` now, and gives an expression that keeps that value.
    pub(super) fn hold(&mut self, typed: &Typed) -> Typed {
        let node = match typed.node {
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

    /// `typed`, computed now if a function that might change it is called before it is used.
    pub(super) fn steady<'t>(&mut self, typed: &'t Typed, calls_follow: bool) -> Cow<'t, Typed> {
        if calls_follow { Cow::Owned(self.hold(typed)) } else { Cow::Borrowed(typed) }
    }

    /// The low 64 bits.
    pub(super) fn value(&mut self, typed: &Typed) -> Value {
        let (width, class) = (typed.size.low_width(), class_of(typed.mode));
        let from = match &typed.node {
            Node::Invalid => return Value::new(Operand::Const(0), width),
            Node::Constant(bits) => return Value::new(Operand::Const(bits[0]), width),
            Node::Held(value) => return *value,
            Node::Copy(inner) => return self.value(inner),
            Node::Variable(var) => match var.direct() {
                Some(operand) => return Value::new(operand, width),
                None => var.reference(),
            },
            Node::HeldInMemory(reference) => *reference,
            Node::Element(array, index) => {
                let (array, index) = (array.reference(), self.number(index));
                self.at(typed.span);
                return Value::new(
                    self.ir.value(class, |result| Op::LoadElement { result, array, index }),
                    width,
                );
            }
            Node::Call(function, arguments) => {
                self.call(*function, arguments, Class::Reference, typed.span)
            }
            Node::Extract(extractor, of) if !matches!(**extractor, Extractor::Substring { .. }) => {
                return self.extracted(extractor, of, typed);
            }
            _ if is_computed_in_memory(typed) => self.copy_of(typed),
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

    /// Real arithmetic without its check for overflow, which shows in the end result anyway.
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

    /// The signed 64-bit number that it stands for. One too large for that becomes the largest.
    pub(super) fn number(&mut self, typed: &Typed) -> Operand {
        if typed.size <= Size::REGISTER {
            let value = self.value(typed);
            return self.ir.signed(value);
        }
        let a = self.reference(typed);
        let length = self.ir.word(|result| Op::WideBitLength { result, a });
        let fits = Test::Words(length, Operand::Const(64), Comparison::unsigned(Relation::Less));
        let load = |ir: &mut crate::ir::Builder| {
            ir.word(|result| Op::Load { result, from: a, width: Width::FULL })
        };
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

    /// The positions and lengths of an extractor, as numbers. `.LEN.` becomes the field that it is.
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

    /// A reference to something of exactly its size and value, which must not be written.
    pub(super) fn reference(&mut self, typed: &Typed) -> Operand {
        match &typed.node {
            Node::Constant(bits) => self.check.module.constant(typed.size, bits),
            Node::HeldInMemory(reference) => *reference,
            Node::Copy(inner) => self.reference(inner),
            // Taking a scalar's reference would keep it out of a trace's registers.
            Node::Variable(var) if !var.is_formal() && var.direct().is_none() => var.reference(),
            Node::Element(..) => self.whole(typed),
            _ => self.copy_of(typed),
        }
    }

    /// A reference to the variable or element itself, or for a formal to all of its actual.
    pub(super) fn whole(&mut self, typed: &Typed) -> Operand {
        match &typed.node {
            Node::Variable(var) => var.reference(),
            Node::Element(array, index) => {
                let (array, index) = (array.reference(), self.number(index));
                self.at(typed.span);
                self.ir.value(Class::Reference, |result| Op::Element { result, array, index })
            }
            _ => self.reference(typed),
        }
    }

    /// A reference to a temporary that holds its value.
    pub(super) fn copy_of(&mut self, typed: &Typed) -> Operand {
        let temporary = self.temporary(typed.size);
        self.compute_into(temporary, typed);
        temporary
    }

    /// Stores its value through the reference `to`, whatever the size there.
    pub(super) fn store_value(&mut self, to: Operand, typed: &Typed) {
        // A part of a formal may be longer than the size that the language gives it.
        if is_computed_in_memory(typed)
            && matches!(&typed.node, Node::Extract(_, of) if is_scalar_formal(of))
        {
            let a = self.copy_of(typed);
            self.ir.emit(Op::WideCopy { to, a, size: typed.size });
        } else {
            self.compute_into(to, typed);
        }
    }

    /// Emits `op` on a reference to the variable that a field lies in. The field of a formal may
    /// lie anywhere in its actual, or in its own size: a shorter actual is widened for the while.
    pub(super) fn emit_on_field(&mut self, of: &Typed, whole: Operand, op: impl Fn(Operand) -> Op) {
        if !is_scalar_formal(of) {
            return self.ir.emit(op(whole));
        }
        let (size, widened) = (of.size, self.temporary(of.size));
        let (is_shorter, done) = (self.ir.label(), self.ir.label());
        let actual = self.ir.word(|result| Op::SizeOf { result, of: whole });
        let declared = Operand::Const(size.bits().into());
        self.ir.branch(
            Test::Words(actual, declared, Comparison::unsigned(Relation::Less)),
            is_shorter,
        );
        self.ir.emit(op(whole));
        self.ir.jump(done);
        self.ir.bind(is_shorter);
        self.ir.emit(Op::WideCopy { to: widened, a: whole, size });
        self.ir.emit(op(widened));
        if matches!(op(widened), Op::StoreField { .. } | Op::WideInsert { .. }) {
            self.ir.emit(Op::WideCopy { to: whole, a: widened, size });
        }
        self.ir.bind(done);
    }

    fn compute_into(&mut self, to: Operand, typed: &Typed) {
        let size = typed.size;
        let op = match &typed.node {
            _ if !is_computed_in_memory(typed) && size <= Size::REGISTER => {
                Op::Store { to, value: self.value(typed).operand }
            }
            Node::Copy(inner) => return self.compute_into(to, inner),
            Node::Call(function, arguments) => Op::WideCopy {
                to,
                a: self.call(*function, arguments, Class::Reference, typed.span),
                size,
            },
            Node::Unary(_, inner) => Op::WideNot { to, a: self.reference(inner), size },
            Node::Binary(operator, left, right) => {
                match (*operator, self.references(left, right, typed.span)) {
                    (Binary::Operate(operation), (a, b)) => Op::Wide { to, a, b, operation, size },
                    (_, (a, b)) => Op::Concat { to, a, b },
                }
            }
            Node::Extract(extractor, of) => {
                let (positions, from) = (self.positions(extractor, of.calls), self.whole(of));
                self.at(typed.span);
                match positions {
                    Extractor::Field { first, count, boundary } => {
                        return self.emit_on_field(of, from, |from| Op::WideExtract {
                            to,
                            from,
                            first,
                            count,
                            boundary,
                        });
                    }
                    Extractor::Substring { first, count } => {
                        Op::Substring { to, from, first, count }
                    }
                    Extractor::Character(_) | Extractor::Length => {
                        unreachable!("both fit a register")
                    }
                }
            }
            _ => Op::WideCopy { to, a: self.whole(typed), size },
        };
        self.ir.emit(op);
    }

    /// Calls a procedure. Variables and arrays go by reference, and everything else as a copy.
    pub(super) fn call(
        &mut self,
        callee: LinkId,
        arguments: &[Typed],
        class: Class,
        span: Span,
    ) -> Operand {
        let pass = |(position, argument): (usize, &Typed)| match &argument.node {
            Node::Variable(var) => var.reference(),
            _ => {
                let purpose = Purpose::Argument(callee, position);
                let copy =
                    self.procedure.temporaries.take(argument.size, purpose, &mut self.check.module);
                self.store_value(copy, argument);
                copy
            }
        };
        let arguments: Vec<Operand> = arguments.iter().enumerate().map(pass).collect();
        let (result, arguments) = (self.ir.register(class), self.ir.list(&arguments));
        self.at(span);
        self.ir.emit(Op::Call { result, callee, arguments });
        self.procedure.callees.push(callee);
        result
    }
}

fn class_of(mode: Mode) -> Class {
    if mode == Mode::Real { Class::Real } else { Class::Word }
}
