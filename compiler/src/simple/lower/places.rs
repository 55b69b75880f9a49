//! Variables, referents, elements and the ends of rings.

use lvm_vm::bytecode::{Class, MessageId, Op, Operand};
use lvm_vm::semantics::descriptor::{Referent, Shape, WHOLE, WORD_MASK, Words};

use super::{Lowerer, MEMORY, Use, ZERO};
use crate::ir::{Label, Test};
use crate::simple::check::{Expr, Home, Kind, Recovery, VariableId};

const DESCRIPTOR: Use = Use::Value(Some(Words::Two));
pub(super) const ALL: Operand = Operand::Const(WHOLE);

/// A location in the store.
#[derive(Clone, Copy)]
pub(super) enum Lvalue {
    Item { vector: Operand, index: Operand, name: MessageId },
    Field { reference: Operand, selector: Operand },
}

impl Lvalue {
    pub fn whole(reference: Operand) -> Self {
        Self::Field { reference, selector: ALL }
    }
}

impl Lowerer<'_, '_> {
    /// The operand that holds a variable's value, or its address if it lies in the store.
    pub(super) fn home_of(&self, id: VariableId) -> Operand {
        match self.program.variables[id.index()].home {
            Home::Static => self.shared.statics[&id],
            Home::Register | Home::Frame(_) => self.registers[&id],
            Home::Fixed(address) => Operand::Const(address.into()),
        }
    }

    pub(super) fn variable(&mut self, id: VariableId, how: Use) -> Operand {
        let (variable, home) = (&self.program.variables[id.index()], self.home_of(id));
        let how = if let Use::Value(None) = how { Use::Value(Some(variable.words)) } else { how };
        match (how, matches!(variable.home, Home::Fixed(_) | Home::Frame(_))) {
            (Use::Effect, _) => {}
            (Use::Value(Some(Words::One)), true) => {
                return self.ir.word(|result| Op::LoadElement {
                    result,
                    array: MEMORY,
                    index: home,
                });
            }
            (Use::Store(value, Words::One), true) => {
                self.ir.emit(Op::StoreElement { array: MEMORY, index: home, value })
            }
            (_, true) => {
                let address = self.moved(home, 32);
                let reference = self.or(
                    address,
                    Operand::Const(
                        Referent { shape: Shape::whole(variable.words as u32), address: 0 }
                            .encode(),
                    ),
                );
                return if let Use::Reference = how {
                    reference
                } else {
                    self.access(Lvalue::whole(reference), how)
                };
            }
            (Use::Store(value, words), false) if words == variable.words => {
                self.assign(home, value)
            }
            (Use::Store(value, _), false) => {
                let second = self.and(home, !WORD_MASK);
                let both = self.or(second, value);
                self.assign(home, both);
            }
            (Use::Value(_) | Use::Reference, false) => {
                return self.sized(home, Some(variable.words as u32), how);
            }
        }
        ZERO
    }

    pub(super) fn access(&mut self, place: Lvalue, how: Use) -> Operand {
        let (store, floor) = (MEMORY, self.program.floor);
        match (place, how) {
            (Lvalue::Item { vector, index, name }, Use::Value(Some(words))) => {
                self.ir.word(|result| Op::LoadItem { result, store, vector, index, words, name })
            }
            (Lvalue::Item { vector, index, name }, Use::Reference | Use::Effect) => {
                self.ir.word(|result| Op::Subscript { result, vector, index, name })
            }
            (Lvalue::Field { reference, selector }, Use::Value(Some(words))) => self
                .ir
                .word(|result| Op::LoadReferent { result, store, reference, selector, words }),
            (Lvalue::Field { reference, selector }, Use::Reference | Use::Effect) => {
                self.ir.word(|result| Op::Narrow { result, reference, selector })
            }
            (Lvalue::Item { vector, index, name }, Use::Store(value, words)) => {
                self.ir.emit(Op::StoreItem { store, vector, index, value, words, floor, name });
                ZERO
            }
            (Lvalue::Field { reference, selector }, Use::Store(value, words)) => {
                self.ir.emit(Op::StoreReferent { store, reference, selector, value, words, floor });
                ZERO
            }
            (_, Use::Value(None)) => {
                let (shaped, short) = (
                    match place {
                        Lvalue::Field { reference: shaped, selector: ALL }
                        | Lvalue::Field { selector: shaped, .. } => shaped,
                        item => self.access(item, Use::Reference),
                    },
                    self.ir.label(),
                );
                let words = self.words_of(shaped);
                self.ir.branch(Test::below(words, 2), short);
                let both = self.access(place, DESCRIPTOR);
                self.merge(both, short, how, |this| this.access(place, super::SCALAR))
            }
        }
    }

    /// Extracts the size in words from a reference or a selector.
    fn words_of(&mut self, shaped: Operand) -> Operand {
        let above = self.moved(shaped, -i64::from(Shape::WORDS_AT));
        self.and(above, Shape::MAX_WORDS.into())
    }

    /// Copies `value` to the first or second pair of scratch words, and returns a reference to the copy.
    pub(super) fn copy_in_store(&mut self, value: Operand, words: Words, pair: u32) -> Operand {
        let referent = Referent {
            shape: Shape::whole(words as u32),
            address: self.program.floor.0 + 2 * pair,
        };
        self.access(Lvalue::whole(Operand::Const(referent.encode())), Use::Store(value, words));
        Operand::Const(referent.encode())
    }

    /// A reference to a copy of a failure action's result, for an action that is not a place.
    pub(super) fn stand_in(&mut self, value: Operand, words: Option<u32>) -> Operand {
        self.copy_in_store(value, if words == Some(1) { Words::One } else { Words::Two }, 1)
    }

    /// A reference to zeros that stand in for a multi-word.
    fn long_stand_in(&mut self, words: u32) -> Operand {
        let address = self.program.floor.0 + 2;
        for index in address..address + words {
            self.ir.emit(Op::StoreElement {
                array: MEMORY,
                index: Operand::Const(index.into()),
                value: ZERO,
            });
        }
        Operand::Const(Referent { shape: Shape::whole(words), address }.encode())
    }

    pub(super) fn place(&mut self, expr: &Expr, how: Use) -> Operand {
        let failed = self.ir.label();
        let (place, recovery) = match &expr.kind {
            Kind::Item { vector, index, name, recovery } => {
                let ([vector, index], name) =
                    (self.operands(vector, DESCRIPTOR, index, expr), self.ir.message(name));
                self.unless(recovery, failed, |result| Op::HasItem { result, vector, index });
                (Lvalue::Item { vector, index, name }, recovery)
            }
            Kind::Ring { operator, vector, selector: variable, name, recovery } => {
                let ([vector, selector], name, end) = (
                    self.operands(vector, DESCRIPTOR, variable, expr),
                    self.ir.message(name),
                    operator.end,
                );
                self.unless(recovery, failed, |result| Op::RingHas {
                    result,
                    vector,
                    selector,
                    end,
                });
                let index = self.ir.word(|result| Op::RingSubscript {
                    result,
                    vector,
                    selector,
                    end,
                    name,
                });
                let vector = self.held(vector, operator.moves && variable.words != Some(1));
                if operator.moves {
                    let moved =
                        self.ir.word(|result| Op::RingMove { result, vector, selector, end });
                    self.apply(variable, Use::Store(moved, Words::One));
                }
                (Lvalue::Item { vector, index, name }, recovery)
            }
            Kind::Referent { reference, may_be_large } => {
                let reference = self.apply(reference, DESCRIPTOR);
                self.at(expr.span);
                match how {
                    Use::Reference if *may_be_large => return reference,
                    Use::Reference | Use::Effect => {
                        let words = self.words_of(reference);
                        self.ir.require(
                            Test::below(words, 3),
                            "a multi-word of {} words is the operand of an indirection",
                            &[words],
                        );
                    }
                    _ => {}
                }
                (Lvalue::whole(reference), &None)
            }
            _ => unreachable!("only these are places of their own"),
        };
        let value = self.access(place, how);
        recovery.as_ref().map_or(value, |recovery| {
            self.merge(value, failed, how, |this| match (expr.words, how) {
                (Some(words @ 3..), Use::Reference)
                    if recovery.action.as_deref().is_none_or(|action| !action.is_place()) =>
                {
                    this.recover(recovery, Use::Effect);
                    this.long_stand_in(words)
                }
                _ => this.recover(recovery, how),
            })
        })
    }

    /// If there is a failure action, jumps to `failed` unless `test` yields 1.
    fn unless(&mut self, recovery: &Option<Recovery>, failed: Label, test: impl Fn(Operand) -> Op) {
        if recovery.is_some() {
            let holds = self.ir.value(Class::Word, test);
            self.ir.branch(Test::nonzero(holds).negated(), failed);
        }
    }
}
