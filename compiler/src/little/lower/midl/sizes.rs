//! `.NELT.`, and tests for the empty set or tuple. A set that is only counted is not made.

use lvm_vm::bytecode::{Class, Literal, Op, Operand, WideOperation, Width};
use lvm_vm::values::{Kind, Kinds};

use crate::ir::Test;
use crate::little::check::{Node, Operation, Type, Typed};
use crate::little::lower::Lowerer;
use crate::little::syntax::midl::ast::Bracket;

impl Lowerer<'_> {
    pub(super) fn count(&mut self, of: &Typed, typed: &Typed) -> Operand {
        if let (Node::Variable(array), None) = (&of.node, of.managed) {
            return self.length_of(array);
        }
        if of.is_whole_array() || of.type_of().is_pointer() {
            let a = self.object(of);
            self.at(typed.span);
            return self.ir.word(|result| Op::Count { result, a });
        }
        self.by_count(of, Kinds::COLLECTIONS, &|_, count| count, &|this, a| {
            this.at(typed.span);
            this.call_library("midl.size", Class::Word, &[a])
        })
    }

    /// Whether two objects are equal, if one of them is written as the empty set or tuple.
    pub(super) fn equals_empty(&mut self, operands: &[Typed]) -> Option<Operand> {
        let kind_of = |empty: &Typed| match empty.as_midl()? {
            (Operation::Literal(Literal::EmptySet), _) => Some(Kind::Set),
            (Operation::Literal(Literal::EmptyTuple), _) => Some(Kind::Tuple),
            _ => None,
        };
        let [a, b] = operands else { return None };
        let (of, kind) =
            [(a, b), (b, a)].into_iter().find_map(|(of, empty)| Some((of, kind_of(empty)?)))?;
        let is_zero = |this: &mut Self, count| this.ir.truth(Test::nonzero(count).negated());
        Some(self.by_count(of, kind.into(), &is_zero, &|_, _| Operand::Const(0)))
    }

    /// Applies `counted` to the size of `of` if it is a collection of one of `kinds`, and else `other` to
    /// the object.
    fn by_count(
        &mut self,
        of: &Typed,
        kinds: Kinds,
        counted: &dyn Fn(&mut Self, Operand) -> Operand,
        other: &dyn Fn(&mut Self, Operand) -> Operand,
    ) -> Operand {
        let of_object = |this: &mut Self, a| {
            let usual = |this: &mut Self, unusual| {
                this.require_kind(a, kinds, unusual);
                let count = this.ir.word(|result| Op::Count { result, a });
                counted(this, count)
            };
            this.usually(Class::Word, usual, |this| other(this, a))
        };
        match of.as_midl().filter(|_| kinds.last == Kind::Set) {
            Some((Operation::Applied(Bracket::Curly), [map, argument])) => {
                let (argument, map) = (self.object(argument), self.object(map));
                self.at(of.span);
                let count = self.call_library("midl.count_images", Class::Word, &[map, argument]);
                counted(self, count)
            }
            Some((
                &Operation::Arithmetic(operation @ (WideOperation::Mul | WideOperation::Sub)),
                operands,
            )) => {
                let values = self.operands(operands);
                self.at(of.span);
                let of_sets = |this: &mut Self, unusual| {
                    values
                        .iter()
                        .for_each(|&set| this.require_kind(set, Kind::Set.into(), unusual));
                    let mut count = this.call_library("midl.count_common", Class::Word, &values);
                    if operation == WideOperation::Sub {
                        let a = this.ir.word(|result| Op::Count { result, a: values[0] });
                        count = this.ir.word(|result| Op::Sub {
                            result,
                            a,
                            b: count,
                            width: Width::FULL,
                        });
                    }
                    counted(this, count)
                };
                self.usually(Class::Word, of_sets, |this| {
                    let held = |&value| {
                        Typed::midl(Operation::Held(value), Vec::new(), Type::Object, of.span)
                    };
                    let a = this.calculate(
                        operation,
                        &Vec::from_iter(values.iter().map(held)),
                        false,
                        of.span,
                    );
                    of_object(this, a)
                })
            }
            _ => {
                let a = self.object(of);
                of_object(self, a)
            }
        }
    }
}
