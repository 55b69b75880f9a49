//! The value of each of MIDL's forms of expression.

use std::borrow::Cow;

use lvm_vm::bytecode::{BlockKind, Boundary, Class, Literal, Mode, Op, Operand, Seek, Size, Width};
use lvm_vm::values::Kinds;

use crate::ir::{Label, Test};
use crate::little::arithmetic::Value;
use crate::little::check::{Node, Operation, Type, Typed};
use crate::little::lower::Lowerer;
use crate::little::syntax::midl::ast::Bracket;

/// Whether a variable, a component or a collection may still hold the value of this expression.
fn is_borrowed(typed: &Typed) -> bool {
    match (&typed.node, typed.as_midl()) {
        (Node::Copy(inner), _) => is_borrowed(inner),
        _ if typed.managed != Some(Type::Object) => false,
        (_, Some((operation, _))) => matches!(
            operation,
            Operation::Row(_)
                | Operation::Component(_)
                | Operation::Applied(Bracket::Round)
                | Operation::Routine("midl.arbitrary")
        ),
        _ => true,
    }
}

impl Lowerer<'_> {
    pub(super) fn branch_on_kind(&mut self, a: Operand, kinds: Kinds, label: Label) {
        let result = self.ir.register(Class::Value);
        self.ir.fork(label, |target| Op::Match { result, a, kinds, target });
    }

    pub(super) fn mark_shared(&mut self, a: Operand) {
        let (is_collection, done) = (self.ir.label(), self.ir.label());
        self.branch_on_kind(a, Kinds::COLLECTIONS, is_collection);
        self.ir.jump(done);
        self.ir.bind(is_collection);
        self.ir.emit(Op::MarkShared { a });
        self.ir.bind(done);
    }

    /// Evaluates an expression of one of MIDL's types, for immediate use. A structure evaluates to a block.
    pub(in crate::little::lower) fn object(&mut self, typed: &Typed) -> Operand {
        let (operation, operands) = match &typed.node {
            Node::Variable(var) => return self.read_variable(var),
            Node::Copy(inner) => return self.object(inner),
            Node::Call(..) => return self.call_function(typed, Class::Value),
            Node::Midl(operation, operands) => (&**operation, &operands[..]),
            _ => return self.ir.literal(Literal::Undefined),
        };
        match (operation, operands) {
            (Operation::Literal(literal), _) => self.ir.literal(literal.clone()),
            (Operation::Held(value), _) => *value,
            (Operation::Row(_), _) if typed.type_of().is_structure() => {
                self.copy_of_structure(typed)
            }
            (Operation::Row(_) | Operation::Component(_), _) => {
                let spot = self.spot(typed, Seek::Find);
                self.get(spot, typed.type_of())
            }
            (Operation::Qualified, [inner]) => self.qualified(inner, typed),
            (Operation::New, length) => self.new_block(length.first(), typed),
            (Operation::Routine(name), _) => self.routine(name, typed, Class::Value),
            _ => self.setl_object(operation, operands, typed.span),
        }
    }

    /// Like [`Self::object`], but for a value that will be stored, and so may need copying or marking as
    /// shared.
    pub(in crate::little::lower) fn stored(&mut self, typed: &Typed) -> Operand {
        if typed.type_of().is_structure()
            && !matches!(typed.as_midl(), Some((Operation::Held(_), _)))
        {
            return self.copy_of_structure(typed);
        }
        let value = self.object(typed);
        if is_borrowed(typed) {
            self.mark_shared(value);
        }
        self.ir.keep(Class::Value, value)
    }

    pub(in crate::little::lower) fn hold_object(&mut self, typed: &Typed) -> Typed {
        if typed.is_whole_array() {
            return typed.clone();
        }
        Typed::midl(Operation::Held(self.stored(typed)), Vec::new(), typed.type_of(), typed.span)
    }

    /// Evaluates operands from left to right. Those of LITTLE's types become numbers, and the rest values.
    pub(super) fn operands(&mut self, operands: &[Typed]) -> Vec<Operand> {
        let last_call = operands.iter().rposition(|operand| operand.calls).unwrap_or(0);
        let compute = |(position, operand): (usize, &Typed)| {
            let operand: Cow<'_, Typed> = self.steady(operand, position < last_call);
            if operand.managed.is_some() { self.object(&operand) } else { self.number(&operand) }
        };
        operands.iter().enumerate().map(compute).collect()
    }

    fn routine(&mut self, name: &str, typed: &Typed, class: Class) -> Operand {
        let arguments = self.operands(typed.as_midl().map_or(&[], |(_, operands)| operands));
        self.at(typed.span);
        self.call_library(name, class, &arguments)
    }

    fn qualified(&mut self, inner: &Typed, typed: &Typed) -> Operand {
        let (a, types) = (self.object(inner), &self.check.midl.types);
        let (found, wanted) = (types.type_path(inner.type_of()), types.type_path(typed.type_of()));
        if found.0.is_empty() || found.0.starts_with(&wanted.0) {
            return a;
        }
        let target = types.target(typed.type_of(), &mut self.check.module);
        self.at(typed.span);
        let Some((block_kind, layout)) = target else {
            return self.call_library("midl.to_pointer", Class::Value, &[a]);
        };
        let is_null = self.ir.label();
        self.branch_on_kind(a, lvm_vm::values::Kind::Undefined.into(), is_null);
        self.ir.emit(Op::Expect { a, block_kind, layout });
        self.ir.bind(is_null);
        a
    }

    fn new_block(&mut self, length: Option<&Typed>, typed: &Typed) -> Operand {
        let length = length.map(|length| self.number(length));
        let target = self.check.midl.types.target(typed.type_of(), &mut self.check.module);
        let (_, layout) = target.unwrap_or((BlockKind::Single, Default::default()));
        self.at(typed.span);
        self.ir.value(Class::Value, |result| {
            length.map_or(Op::Make { result, layout }, |length| Op::MakeArray {
                result,
                length,
                layout,
            })
        })
    }

    /// Evaluates a MIDL operation whose result has one of LITTLE's types and fits a register.
    pub(in crate::little::lower) fn midl_value(
        &mut self,
        operation: &Operation,
        operands: &[Typed],
        typed: &Typed,
    ) -> Value {
        let (width, span) = (typed.size.low_width(), typed.span);
        let operand = match (operation, operands) {
            (Operation::Routine(name), _) => self.routine(
                name,
                typed,
                if typed.mode == Mode::Real { Class::Real } else { Class::Word },
            ),
            (Operation::Same, _) => {
                let values = self.operands(operands);
                self.ir.word(|result| Op::Same { result, a: values[0], b: values[1] })
            }
            (Operation::Compare(relation), _) => self.compare_objects(*relation, operands, span),
            (Operation::Size, [of]) => {
                let count = self.count(of, typed);
                return self.ir.resized(Value::within(count, Width::FULL, 48), width);
            }
            (Operation::Defined, [row]) => {
                let number = self.row(row, Seek::Find).number;
                self.ir.truth(Test::nonzero(number))
            }
            (Operation::ToBits(_, count), [of]) => self.low_bits(of, *count, span),
            _ => {
                let spot = self.spot(typed, Seek::Find);
                self.get(spot, typed.type_of())
            }
        };
        Value::new(operand, width)
    }

    /// Evaluates a MIDL operation whose result is computed in memory, and stores it through `to`.
    pub(in crate::little::lower) fn midl_into(
        &mut self,
        to: Operand,
        operation: &Operation,
        operands: &[Typed],
        typed: &Typed,
    ) {
        match (operation, operands) {
            (Operation::ToBits(measure, count), [of]) => {
                let object = self.object(of);
                self.at(typed.span);
                self.convert_into(to, object, *measure, *count);
            }
            (Operation::Join, [left, right]) => {
                let ((value, a), joined) =
                    (self.references(left, right, typed.span), self.temporary(typed.size));
                let [first, count] = [right.size.bits() + 1, left.size.bits()]
                    .map(|bits| Operand::Const(bits.into()));
                self.ir.emit(Op::WideCopy { to: joined, a, size: right.size });
                self.ir.emit(Op::WideInsert {
                    to: joined,
                    first,
                    count,
                    value,
                    boundary: Boundary::Any,
                });
                self.ir.emit(Op::WideCopy { to, a: joined, size: typed.size });
            }
            _ => {
                debug_assert!(typed.size > Size::REGISTER);
                let spot = self.spot(typed, Seek::Find);
                self.get_long(spot, to);
            }
        }
    }
}
