//! SETL's operators and conversions. Short integers and the components of tuples need no library.

use lvm_vm::bytecode::{Class, Literal, Op, Operand, Relation, Size, WideOperation, Width};
use lvm_vm::machine::Negatives;
use lvm_vm::values::{Kind, Kinds};

use crate::ir::{Label, Test};
use crate::little::check::{Operation, Typed};
use crate::little::lower::Lowerer;
use crate::little::syntax::midl::ast::{Bracket, Measure, SetlType};
use crate::source::Span;

const FULL: Width = Width::FULL;
/// The width of a short integer, and the widest factors whose product always fits a word.
const SHORT: u32 = 48;
const FACTOR: u32 = 32;

impl Bracket {
    /// The routines that read and assign a map application with these brackets.
    pub(super) fn routines(self) -> [&'static str; 2] {
        match self {
            Self::Round => ["midl.apply", "midl.store"],
            Self::Curly => ["midl.image", "midl.store_image"],
            Self::Square => ["midl.images", "midl.store_images"],
        }
    }
}

impl Lowerer<'_> {
    /// Emits the fast path `usual`, and the slow path `otherwise` at the label that `usual` is given.
    pub(super) fn usually(
        &mut self,
        class: Class,
        usual: impl FnOnce(&mut Self, Label) -> Operand,
        otherwise: impl FnOnce(&mut Self) -> Operand,
    ) -> Operand {
        let (result, unusual, done) = (self.ir.register(class), self.ir.label(), self.ir.label());
        let give =
            |a| if class == Class::Value { Op::Copy { result, a } } else { Op::Move { result, a } };
        let a = usual(self, unusual);
        self.ir.emit(give(a));
        self.ir.jump(done);
        self.ir.bind(unusual);
        let a = otherwise(self);
        self.ir.emit(give(a));
        self.ir.bind(done);
        result
    }

    pub(super) fn require_kind(&mut self, a: Operand, kinds: Kinds, otherwise: Label) {
        let is_such = self.ir.label();
        self.branch_on_kind(a, kinds, is_such);
        self.ir.jump(otherwise);
        self.ir.bind(is_such);
    }

    /// Unboxes a short integer. Jumps to `otherwise` for any other value.
    fn short(&mut self, a: Operand, otherwise: Label) -> Operand {
        if let Operand::Literal(literal) = a
            && let Literal::Integer(number) = self.ir.unit.literals[literal.index()]
        {
            return Operand::int(number);
        }
        let (result, is_short) = (self.ir.register(Class::Word), self.ir.label());
        self.ir.fork(is_short, |target| Op::Unbox { result, a, kind: Kind::Integer, target });
        self.ir.jump(otherwise);
        self.ir.bind(is_short);
        result
    }

    fn require_bits(&mut self, a: Operand, bits: u32, otherwise: Label) {
        let b = Operand::Const(1 << (bits - 1));
        let raised = self.ir.word(|result| Op::Add { result, a, b, width: FULL });
        self.ir.branch(Test::below(raised, 1 << bits).negated(), otherwise);
    }

    fn boxed(&mut self, a: Operand, otherwise: Label) -> Operand {
        self.require_bits(a, SHORT, otherwise);
        self.ir.value(Class::Value, |result| Op::BoxInteger { result, a })
    }

    pub(super) fn setl_object(
        &mut self,
        operation: &Operation,
        operands: &[Typed],
        span: Span,
    ) -> Operand {
        match (operation, operands) {
            (Operation::Arithmetic(operation), _) => {
                self.calculate(*operation, operands, false, span)
            }
            (Operation::SetOf | Operation::TupleOf, _) => {
                self.gathered(*operation == Operation::SetOf, operands, span)
            }
            (Operation::ToSetl(wanted), [of]) => self.converted(*wanted, of, span),
            (Operation::Applied(bracket), [map, argument]) => {
                // The map is read last, so that a call in its argument does not make it shared.
                let (argument, map) = (self.object(argument), self.object(map));
                self.at(span);
                self.apply(*bracket, map, argument)
            }
            _ => {
                let arguments = self.operands(operands);
                self.at(span);
                self.call_library("midl.slice", Class::Value, &arguments)
            }
        }
    }

    fn apply(&mut self, bracket: Bracket, a: Operand, argument: Operand) -> Operand {
        let general = |this: &mut Self| {
            this.call_library(bracket.routines()[0], Class::Value, &[a, argument])
        };
        if bracket != Bracket::Round {
            return general(self);
        }
        let component = |this: &mut Self, unusual| {
            this.require_kind(a, Kind::Tuple.into(), unusual);
            let (index, length) =
                (this.short(argument, unusual), this.ir.word(|result| Op::Count { result, a }));
            this.ir.branch(Test::signed(index, Relation::Less, Operand::Const(1)), unusual);
            this.ir.branch(Test::signed(index, Relation::Greater, length), unusual);
            this.ir.value(Class::Value, |result| Op::Nth { result, a, index })
        };
        self.usually(Class::Value, component, general)
    }

    /// An operator on SETL objects. If `replaces_left`, the left operand may be updated in place.
    pub(super) fn calculate(
        &mut self,
        operation: WideOperation,
        operands: &[Typed],
        replaces_left: bool,
        span: Span,
    ) -> Operand {
        let values = self.operands(operands);
        self.at(span);
        let short = |this: &mut Self, unusual| {
            let [a, b] = [0, 1].map(|side| this.short(values[side], unusual));
            match operation {
                WideOperation::Mul => {
                    [a, b].into_iter().for_each(|factor| this.require_bits(factor, FACTOR, unusual))
                }
                WideOperation::Div => this.ir.branch(Test::nonzero(b).negated(), unusual),
                _ => {}
            }
            let number = this.ir.word(|result| match operation {
                WideOperation::Add => Op::Add { result, a, b, width: FULL },
                WideOperation::Sub => Op::Sub { result, a, b, width: FULL },
                WideOperation::Mul => Op::Mul { result, a, b, width: FULL },
                _ => Op::Div { result, a, b, width: FULL },
            });
            this.boxed(number, unusual)
        };
        let routine = match (operation, replaces_left) {
            (WideOperation::Add, false) => "midl.add",
            (WideOperation::Add, true) => "midl.add_to",
            (WideOperation::Sub, false) => "midl.subtract",
            (WideOperation::Sub, true) => "midl.subtract_from",
            (WideOperation::Mul, _) => "midl.multiply",
            _ => "midl.divide",
        };
        self.usually(Class::Value, short, |this| this.call_library(routine, Class::Value, &values))
    }

    pub(super) fn compare_objects(
        &mut self,
        relation: Relation,
        operands: &[Typed],
        span: Span,
    ) -> Operand {
        if relation == Relation::Equal
            && let Some(is_empty) = self.equals_empty(operands)
        {
            return is_empty;
        }
        let values = self.operands(operands);
        self.at(span);
        let simple = |this: &mut Self, unusual| {
            if relation == Relation::Equal {
                let (a, b) = (values[0], values[1]);
                this.require_kind(a, Kinds { first: Kind::Undefined, last: Kind::Block }, unusual);
                return this.ir.word(|result| Op::Same { result, a, b });
            }
            let [a, b] = [0, 1].map(|side| this.short(values[side], unusual));
            this.ir.truth(Test::signed(a, relation, b))
        };
        self.usually(Class::Word, simple, |this| {
            if relation == Relation::Equal {
                return this.call_library("midl.equal", Class::Word, &values);
            }
            let (a, b) = (
                this.call_library("midl.order", Class::Word, &values),
                Operand::Const(relation as u64),
            );
            let outcome = this.ir.word(|result| Op::And { result, a, b });
            this.ir.truth(Test::nonzero(outcome))
        })
    }

    /// `SETOF` or `TUPLOF`.
    fn gathered(&mut self, is_set: bool, members: &[Typed], span: Span) -> Operand {
        if let (false, 2 | 3) = (is_set, members.len()) {
            let arguments = Vec::from_iter(members.iter().map(|member| self.stored(member)));
            self.at(span);
            let routine = if members.len() == 2 { "midl.pair" } else { "midl.triple" };
            return self.call_library(routine, Class::Value, &arguments);
        }
        self.at(span);
        let empty = if is_set { "midl.set" } else { "midl.tuple" };
        let mut whole =
            self.call_library(empty, Class::Value, &[Operand::Const(members.len() as u64)]);
        for (index, member) in (1..).zip(members) {
            let value = self.stored(member);
            self.at(member.span);
            whole = if is_set {
                self.call_library("midl.with", Class::Value, &[whole, value])
            } else {
                let index = self.ir.literal(Literal::Integer(index));
                self.call_library("midl.store", Class::Value, &[whole, index, value])
            };
        }
        whole
    }

    fn converted(&mut self, wanted: SetlType, of: &Typed, span: Span) -> Operand {
        let routine = match wanted {
            SetlType::Real => {
                let a = self.value(of).operand;
                self.at(span);
                // Adding zero turns -0.0 into 0.0.
                let a = self.ir.real(|result| Op::RealAdd { result, a, b: Operand::Const(0) });
                return self.ir.value(Class::Value, |result| Op::BoxReal { result, a });
            }
            SetlType::Integer
                if of.size < Size::REGISTER || self.check.machine.is_signed(of.size) =>
            {
                let number = self.number(of);
                self.at(span);
                let long = |this: &mut Self| {
                    this.call_library("midl.integer_of_word", Class::Value, &[number])
                };
                return self.usually(
                    Class::Value,
                    |this, unusual| this.boxed(number, unusual),
                    long,
                );
            }
            SetlType::Integer => "midl.integer_of_bits",
            SetlType::String => "midl.string_of_bits",
            SetlType::BitString | SetlType::Pointer => "midl.bit_string_of_bits",
        };
        let bits = self.reference(of);
        self.at(span);
        self.call_library(routine, Class::Value, &[bits])
    }

    pub(super) fn convert_into(
        &mut self,
        to: Operand,
        object: Operand,
        measure: Measure,
        count: u32,
    ) {
        let routine = match measure {
            Measure::Bits | Measure::Bare => "midl.to_bits",
            Measure::Characters => "midl.to_characters",
            Measure::Either => "midl.to_either",
        };
        self.call_library(routine, Class::Word, &[to, object, Operand::Const(count.into())]);
    }

    /// `.CN. BITS(count)`, which fits a register.
    pub(super) fn low_bits(&mut self, of: &Typed, count: u32, span: Span) -> Operand {
        let (object, width) = (self.object(of), Width::new(count).unwrap_or(FULL));
        self.at(span);
        let short = |this: &mut Self, unusual| {
            let (a, b) = (this.short(object, unusual), Operand::Const(width.mask()));
            if this.check.machine.negatives == Negatives::OnesComplement {
                this.ir.branch(Test::signed(a, Relation::Less, Operand::Const(0)), unusual);
            }
            this.ir.word(|result| Op::And { result, a, b })
        };
        self.usually(Class::Word, short, |this| {
            let from = this.temporary(width.into());
            this.convert_into(from, object, Measure::Bits, count);
            this.ir.word(|result| Op::Load { result, from, width })
        })
    }
}
