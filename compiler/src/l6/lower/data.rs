//! Bugs and bug-field strings, and the tuples that compute.

use lvm_vm::bytecode::{Class, Op, Operand, Width};

use super::lines::Lowerer;
use crate::ir::Test;
use crate::l6::protocol::{CONTENTS, DEFINITIONS, POINTERS, STORE, WORD};
use crate::l6::syntax::{Bit, BitQuery, Combination, Item, Operation, Path};
use crate::l6::{Field, Register};

pub(super) const ZERO: Operand = Operand::Const(0);
pub(super) const ONE: Operand = Operand::Const(1);
const ALL_ONES: Operand = Operand::Const((1 << 36) - 1);
const STORAGE: Operand = Operand::Ref(STORE);

/// A bug, or a field whose pointer has been evaluated.
#[derive(Clone, Copy)]
pub(super) enum Lvalue {
    Bug(Operand),
    Field { pointer: Operand, template: Operand },
}

pub(super) fn template_of(field: Field) -> Operand {
    Operand::Static(Register::Field(field).variable())
}

impl Lowerer<'_, '_> {
    pub(super) fn and(&mut self, a: Operand, b: Operand) -> Operand {
        self.ir.word(|result| Op::And { result, a, b })
    }

    pub(super) fn add(&mut self, a: Operand, b: Operand) -> Operand {
        self.ir.word(|result| Op::Add { result, a, b, width: Width::FULL })
    }

    pub(super) fn subtract(&mut self, a: Operand, b: Operand) -> Operand {
        self.ir.word(|result| Op::Sub { result, a, b, width: Width::FULL })
    }

    pub(super) fn shift(&mut self, a: Operand, count: Operand, width: Width) -> Operand {
        self.ir.word(|result| Op::Shift { result, a, count, width })
    }

    /// A word as a signed number of 64 bits.
    pub(super) fn signed(&mut self, a: Operand) -> Operand {
        self.ir.word(|result| Op::SignExtend { result, a, width: WORD })
    }

    /// The position of the lowest set bit, counted from 1, or 0 if no bit is set.
    pub(super) fn lowest_one(&mut self, bits: Operand) -> Operand {
        let negated = self.subtract(ZERO, bits);
        let a = self.and(bits, negated);
        self.ir.word(|result| Op::BitLength { result, a })
    }

    pub(super) fn call_library(&mut self, name: &str, arguments: &[Operand]) -> Operand {
        let classes: Vec<Class> =
            arguments.iter().map(|&argument| self.ir.unit.class_of(argument)).collect();
        let routine = self.module.import(name, &classes, Class::Word);
        self.ir.call_host(routine, Class::Word, arguments)
    }

    fn load_at_least(&mut self, place: Lvalue, least: Width) -> Operand {
        match place {
            Lvalue::Bug(bug) => bug,
            Lvalue::Field { pointer, template } => self.ir.word(|result| Op::LoadPart {
                result,
                store: STORAGE,
                pointer,
                template,
                addressing: POINTERS,
                least,
            }),
        }
    }

    fn load(&mut self, place: Lvalue) -> Operand {
        self.load_at_least(place, Width::of(1))
    }

    /// Loads from `place` into an operand that later stores cannot change.
    fn load_kept(&mut self, place: Lvalue) -> Operand {
        let value = self.load(place);
        self.ir.keep(Class::Word, value)
    }

    fn store(&mut self, place: Lvalue, value: Operand) {
        self.ir.emit(match place {
            Lvalue::Bug(result) => Op::Move { result, a: value },
            Lvalue::Field { pointer, template } => {
                Op::StorePart { store: STORAGE, pointer, template, value, addressing: POINTERS }
            }
        });
    }

    fn place(&mut self, path: &Path) -> Lvalue {
        let bug = Lvalue::Bug(Operand::Static(Register::Bug(path.bug).variable()));
        path.fields.iter().fold(bug, |link, &field| Lvalue::Field {
            pointer: self.load_at_least(link, POINTERS.width),
            template: template_of(field),
        })
    }

    pub(super) fn read(&mut self, path: &Path) -> Operand {
        let place = self.place(path);
        self.load(place)
    }

    pub(super) fn assign(&mut self, path: &Path, value: Operand) {
        let place = self.place(path);
        self.store(place, value);
    }

    pub(super) fn value(&mut self, item: &Item) -> Operand {
        match item {
            Item::Constant(word) => Operand::Const(*word),
            Item::Path(path) => self.read(path),
        }
    }

    pub(super) fn operation(&mut self, operation: &Operation) {
        match operation {
            Operation::Get { pointer, size, link } => {
                let place = self.place(pointer);
                let (old, size) = (self.load_kept(place), self.value(size));
                let block = self.call_library("l6.get", &[STORAGE, size]);
                self.store(place, block);
                link.iter().for_each(|link| self.assign(link, old));
            }
            Operation::Free { pointer, next } => {
                let place = self.place(pointer);
                let (block, next) = (self.load(place), next.as_ref().map(|next| self.read(next)));
                self.call_library("l6.free", &[STORAGE, block]);
                next.into_iter().for_each(|next| self.store(place, next));
            }
            Operation::Assign(target, source) => {
                let value = self.value(source);
                self.assign(target, value);
            }
            Operation::Interchange(a, b) => {
                let [a, b] = [a, b].map(|path| match self.place(path) {
                    Lvalue::Field { pointer, template } => {
                        Lvalue::Field { pointer: self.ir.keep(Class::Word, pointer), template }
                    }
                    bug => bug,
                });
                let (old_a, old_b) = (self.load_kept(a), self.load_kept(b));
                self.store(a, old_b);
                self.store(b, old_a);
            }
            Operation::Combine(how, target, source) => {
                let place = self.place(target);
                let (a, b) = (self.load(place), self.value(source));
                let value = self.combine(*how, a, b);
                self.store(place, value);
            }
            Operation::Divide { dividend, divisor, remainder } => {
                let place = self.place(dividend);
                let (a, b) = (self.load(place), self.value(divisor));
                let rest = remainder.as_ref().map(|_| self.combine(Combination::Modulo, a, b));
                let rest = rest.map(|rest| self.ir.keep(Class::Word, rest));
                let quotient =
                    self.unless_by_zero(a, b, |result| Op::Div { result, a, b, width: WORD });
                self.store(place, quotient);
                remainder
                    .iter()
                    .zip(rest)
                    .for_each(|(remainder, rest)| self.assign(remainder, rest));
            }
            Operation::Complement(target, source) => {
                let source = self.value(source);
                let value = self.combine(Combination::ExclusiveOr, source, ALL_ONES);
                self.assign(target, value);
            }
            Operation::Survey(census, bit, target, source) => {
                let value = self.survey(*census, *bit, source);
                self.assign(target, value);
            }
            Operation::Define { offset, field, bits } => self.define(*field, offset, bits),
            Operation::Increment(field) => self.increment(*field),
            Operation::Do { callee, fail_exit } => self.call(callee, fail_exit.as_ref()),
            Operation::Goto(index, destinations) => self.branch_on(index, destinations),
            Operation::SaveContents(count, items) => self.push(CONTENTS, count, items, Self::value),
            Operation::RestoreContents(count, paths) => {
                self.pop(CONTENTS, count, paths, Self::assign)
            }
            Operation::SaveDefinitions(count, fields) => {
                self.push(DEFINITIONS, count, fields, |_, &field| template_of(field))
            }
            Operation::RestoreDefinitions(count, fields) => {
                self.pop(DEFINITIONS, count, fields, |this, &field, a| {
                    this.ir.emit(Op::Move { result: template_of(field), a });
                })
            }
            Operation::Init { output, input } => self.init(output, input),
            Operation::Open { direction, channel, file, buffers, mode } => {
                self.open(*direction, file, [channel, buffers, mode])
            }
            Operation::Close(channel) => {
                let channel = self.value(channel);
                self.call_library("l6.close", &[channel]);
            }
            Operation::Put { output, channel, is_forced } => self.put(output, channel, *is_forced),
            Operation::Read { target, count, channel } => {
                // The target is loaded first, so that an invalid one fails before any input is consumed.
                let place = self.place(target);
                self.load(place);
                let arguments = [channel, count].map(|item| self.value(item));
                let value = self.call_library("l6.read", &arguments);
                self.store(place, value);
            }
            Operation::Dump { spacing, mask, channel } => self.dump([spacing, mask, channel]),
        }
    }

    /// A zero divisor leaves the dividend as it is.
    fn unless_by_zero(
        &mut self,
        dividend: Operand,
        divisor: Operand,
        divide: impl Fn(Operand) -> Op,
    ) -> Operand {
        self.ir.choose(Class::Word, Test::nonzero(divisor), |ir| ir.word(divide), |_| dividend)
    }

    fn combine(&mut self, how: Combination, a: Operand, b: Operand) -> Operand {
        let width = WORD;
        match how {
            Combination::Add => self.ir.word(|result| Op::Add { result, a, b, width }),
            Combination::Subtract => self.ir.word(|result| Op::Sub { result, a, b, width }),
            Combination::Multiply => self.ir.word(|result| Op::Mul { result, a, b, width }),
            Combination::Modulo => {
                self.unless_by_zero(a, b, |result| Op::Rem { result, a, b, width })
            }
            Combination::Or => self.ir.word(|result| Op::Or { result, a, b }),
            Combination::And => self.and(a, b),
            Combination::ExclusiveOr => self.ir.word(|result| Op::Xor { result, a, b }),
            Combination::ShiftLeft | Combination::ShiftRight => {
                let count = self.signed(b);
                let leftward =
                    if how == Combination::ShiftLeft { count } else { self.subtract(ZERO, count) };
                self.shift(a, leftward, width)
            }
        }
    }

    /// Counts or locates the ones or zeros of `source`. For a field, only the bits within its width count.
    fn survey(&mut self, census: BitQuery, bit: Bit, source: &Item) -> Operand {
        let mut a = self.value(source);
        let width = match source {
            Item::Path(path) if let Register::Field(field) = path.last() => {
                self.count_of(template_of(field))
            }
            _ => Operand::Const(WORD.bits().into()),
        };
        if bit == Bit::Zero {
            let beyond = self.shift(ONE, width, Width::FULL);
            let ones = self.subtract(beyond, ONE);
            a = self.combine(Combination::ExclusiveOr, a, ones);
        }
        match census {
            BitQuery::Count => self.ir.word(|result| Op::CountOnes { result, a }),
            BitQuery::Rightmost => self.lowest_one(a),
            BitQuery::Leftmost => {
                let (length, beyond) =
                    (self.ir.word(|result| Op::BitLength { result, a }), self.add(width, ONE));
                let position = self.subtract(beyond, length);
                self.ir.choose(Class::Word, Test::nonzero(a), |_| position, |_| ZERO)
            }
        }
    }
}
