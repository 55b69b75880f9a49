//! Calls of the library. The functions on strings and descriptors are inlined, so that traces can optimise
//! them.

use lvm_vm::bytecode::{Class, Op, Operand, Relation, Width};
use lvm_vm::semantics::descriptor::{RingEnd, Selector, Shape, Words};

use super::calls::Outcome;
use super::function::{Convention, FAILURE};
use super::places::Lvalue;
use super::{Lowerer, MEMORY, SCALAR, Use, ZERO};
use crate::ir::Test;
use crate::simple::check::Function;
use crate::simple::library::Body;
use crate::simple::syntax::{Binary, Type};

/// The places of a string's vector and of its ring selector.
fn parts(reference: Operand) -> [Lvalue; 2] {
    [(2, 0), (1, 2)].map(|(words, displacement)| Lvalue::Field {
        reference,
        selector: Operand::Const(Selector { shape: Shape::whole(words), displacement }.encode()),
    })
}

impl Lowerer<'_, '_> {
    pub(super) fn library_call(
        &mut self,
        function: &Function,
        body: Body,
        arguments: &[Operand],
    ) -> Outcome {
        let value = match (body, arguments) {
            (Body::GetCharacter, &[string]) => {
                return self.move_character(string, RingEnd::Front, SCALAR, 1);
            }
            (Body::PutCharacter, &[character, string]) => {
                return self.move_character(
                    string,
                    RingEnd::AfterRear,
                    Use::Store(character, Words::One),
                    2,
                );
            }
            (Body::Empty, &[string]) => self.access(parts(string)[1], Use::Store(ZERO, Words::One)),
            (Body::Count, &[vector]) => self.count_of(vector),
            (Body::Length, &[string]) => {
                let (vector, selector) = self.read_string(string);
                let (count, front, rear) =
                    (self.count_of(vector), self.moved(selector, -16), self.and(selector, 0xFFFF));
                let length = self.binary(Binary::Subtract, rear, front);
                let wrapped = self.binary(Binary::Add, length, count);
                self.ir.choose(
                    Class::Word,
                    Test::signed(rear, Relation::Less, front),
                    |_| wrapped,
                    |_| length,
                )
            }
            (Body::Halt, &[status]) => {
                self.request(status);
                ZERO
            }
            _ => {
                let value = self
                    .call_library(&function.name.to_lowercase(), &[&[MEMORY], arguments].concat());
                if function.result == Type::Scalar {
                    return self.outcome(value, Convention::AboveResult);
                }
                let failed = self.ir.label();
                self.ir.branch(Test::below(value, FAILURE), failed);
                return Outcome { value, failure: Some((failed, value)) };
            }
        };
        Outcome { value, failure: None }
    }

    fn count_of(&mut self, vector: Operand) -> Operand {
        // The result is unused. The op is there to fail on a malformed descriptor.
        self.ir.word(|result| Op::HasItem { result, vector, index: ZERO });
        let last = self.and(vector, 0xFFFF);
        self.ir.word(|result| Op::Add { result, a: last, b: Operand::Const(1), width: Width::FULL })
    }

    fn read_string(&mut self, string: Operand) -> (Operand, Operand) {
        let [vector, selector] = parts(string);
        (self.access(vector, Use::Value(Some(Words::Two))), self.access(selector, SCALAR))
    }

    fn move_character(&mut self, string: Operand, end: RingEnd, how: Use, failure: u64) -> Outcome {
        let ((vector, selector), failed, name) =
            (self.read_string(string), self.ir.label(), self.ir.message("the string"));
        // Storing the selector back makes a constant string an error, even when it is full or empty.
        self.access(parts(string)[1], Use::Store(selector, Words::One));
        let has_end = self.ir.word(|result| Op::RingHas { result, vector, selector, end });
        self.ir.branch(Test::nonzero(has_end).negated(), failed);
        let index =
            self.ir.word(|result| Op::RingSubscript { result, vector, selector, end, name });
        let value = self.access(Lvalue::Item { vector, index, name }, how);
        let moved = self.ir.word(|result| Op::RingMove { result, vector, selector, end });
        self.access(parts(string)[1], Use::Store(moved, Words::One));
        Outcome { value, failure: Some((failed, Operand::Const(failure))) }
    }
}
