//! Expressions in memory: long values, strings, and whatever is passed by reference.

use lvm_vm::bytecode::{Class, LinkId, Mode, Op, Operand, Size, TypePath};

use super::Lowerer;
use super::temporaries::TemporaryUse;
use crate::ir::Test;
use crate::little::check::{Node, Operation, Storage, Typed, Var};
use crate::little::syntax::ast::{Binary, Extractor, Unary};
use crate::little::syntax::midl::ast::Measure;
use crate::source::Span;

/// Whether the op that computes it writes to memory.
pub(super) fn is_computed_in_memory(typed: &Typed) -> bool {
    match &typed.node {
        Node::Binary(Binary::Operate(_), left, right) => left.size.max(right.size) > Size::REGISTER,
        Node::Binary(Binary::Concat, ..) => true,
        Node::Midl(operation, _)
            if matches!(
                **operation,
                Operation::Join | Operation::ToBits(Measure::Characters | Measure::Either, _)
            ) =>
        {
            true
        }
        Node::Unary(Unary::Not, _) | Node::Midl(..) => typed.size > Size::REGISTER,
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
        self.temporary_for(size, TemporaryUse::Value)
    }

    fn temporary_for(&mut self, size: Size, purpose: TemporaryUse) -> Operand {
        let is_stacked = self.procedure.recursion.is_some();
        let variable =
            self.procedure.temporaries.take(size, purpose, is_stacked, &mut self.check.module);
        self.incarnation(variable)
    }

    /// A reference to a bitstring variable. One that lives in a register is spilled first; if it is written
    /// through the reference, the caller must reload it with [`Self::take_back`].
    pub(super) fn reference_to(&mut self, var: &Var) -> Operand {
        let (Storage::Static(variable) | Storage::Stacked(variable, _)) = var.storage else {
            return var.storage_operand();
        };
        let to = self.incarnation(variable);
        if let Some(value @ Operand::Reg(_)) = var.direct() {
            self.ir.emit(Op::Store { to, value });
        }
        to
    }

    /// A read-only reference to the value of `typed`, with exactly its size.
    pub(super) fn reference(&mut self, typed: &Typed) -> Operand {
        match &typed.node {
            Node::Constant(bits) => self.check.module.constant(typed.size, bits),
            Node::HeldInMemory(reference) => *reference,
            Node::Copy(inner) => self.reference(inner),
            // Taking a scalar's reference would keep it out of a trace's registers.
            Node::Variable(var) if !var.is_formal() && var.direct().is_none() => {
                self.reference_to(var)
            }
            Node::Element(..) => self.whole(typed),
            _ => self.copy_of(typed),
        }
    }

    /// A reference to the variable or element itself. For a formal, it refers to the whole actual argument.
    pub(super) fn whole(&mut self, typed: &Typed) -> Operand {
        match &typed.node {
            Node::Variable(var) => self.reference_to(var),
            Node::Element(array, index) => {
                let (index, array) = (self.number(index), self.reference_to(array));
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

    /// Stores the value of `typed` through the reference `to`, whose size may differ.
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

    /// Emits `op` on a reference to the variable that contains a field. A field of a formal may lie within
    /// either the actual's size or the declared size, so a shorter actual is widened in a temporary.
    pub(super) fn emit_on_field(&mut self, of: &Typed, whole: Operand, op: impl Fn(Operand) -> Op) {
        if !is_scalar_formal(of) {
            return self.ir.emit(op(whole));
        }
        let (size, widened) = (of.size, self.temporary(of.size));
        let (is_shorter, done) = (self.ir.label(), self.ir.label());
        let actual = self.ir.word(|result| Op::SizeOf { result, of: whole });
        self.ir.branch(Test::below(actual, size.bits().into()), is_shorter);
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
            Node::Call(..) => {
                Op::WideCopy { to, a: self.call_function(typed, Class::Reference), size }
            }
            Node::Midl(operation, operands) => {
                return self.midl_into(to, operation, operands, typed);
            }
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

    /// `call` must be a call.
    pub(super) fn call_function(&mut self, call: &Typed, class: Class) -> Operand {
        let Node::Call(function, arguments, expected) = &call.node else {
            unreachable!("it is a call")
        };
        self.call(*function, arguments, (class, expected.as_deref()), call.span)
    }

    /// Calls a procedure. Variables and arrays go by reference, and everything else as a copy.
    pub(super) fn call(
        &mut self,
        callee: LinkId,
        arguments: &[Typed],
        (class, expected): (Class, Option<&TypePath>),
        span: Span,
    ) -> Operand {
        let copy = |(position, argument): (usize, &Typed)| match &argument.node {
            Node::Variable(var) => var.storage_operand(),
            _ if argument.managed.is_some() => self.stored(argument),
            _ => {
                let copy =
                    self.temporary_for(argument.size, TemporaryUse::Argument(callee, position));
                self.store_value(copy, argument);
                copy
            }
        };
        let mut passed: Vec<Operand> = arguments.iter().enumerate().map(copy).collect();
        let variables = || {
            arguments.iter().enumerate().filter_map(|(position, argument)| match &argument.node {
                Node::Variable(var) => Some((position, var)),
                _ => None,
            })
        };
        self.at(span);
        variables().for_each(|(position, var)| passed[position] = self.lend(var));
        let (result, list) = (self.ir.register(class), self.ir.list(&passed));
        if expected.is_some()
            || arguments
                .iter()
                .any(|argument| argument.managed.is_some() || argument.mode == Mode::Real)
        {
            self.ir
                .unit
                .expectations
                .push((list, self.check.interface_of(arguments, expected.cloned())));
        }
        self.ir.emit(Op::Call { result, callee, arguments: list });
        self.procedure.callees.push(callee);
        variables().for_each(|(position, var)| self.take_back(var, passed[position]));
        result
    }
}
