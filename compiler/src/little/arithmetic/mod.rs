//! LITTLE's operators on values that fit a register, as IR. The builder folds constants, so this
//! one definition serves both constant expressions and running code.

mod functions;

use lvm_vm::bytecode::{Class, Comparison, Op, Operand, Relation, Size, WideOperation, Width};
use lvm_vm::machine::Negatives;
use lvm_vm::semantics::word;

use super::syntax::ast::Unary;
use crate::ir::{Builder, Test};

const FULL: Width = Width::FULL;
const ZERO: Operand = Operand::Const(0);

/// A value of at most 64 bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub operand: Operand,
    pub size: Width,
    /// How many low bits may be nonzero. Knowing this saves masking and sign conversions.
    bits: u32,
}

impl Value {
    pub fn new(operand: Operand, size: Width) -> Self {
        Self::within(operand, size, size.bits())
    }

    /// A value in which only the low `bits` may be nonzero.
    pub fn within(operand: Operand, size: Width, bits: u32) -> Self {
        match operand {
            Operand::Const(value) => Self { operand, size, bits: word::bit_length(value) },
            _ => Self { operand, size, bits: bits.min(size.bits()) },
        }
    }

    pub fn with_operand(self, operand: Operand) -> Self {
        Self { operand, ..self }
    }
}

/// In ones' complement, each operation has a fast path for non-negative operands, so that a trace that
/// meets only those is as fast as in two's complement.
impl Builder {
    fn is_ones(&self) -> bool {
        self.machine.negatives == Negatives::OnesComplement
    }

    fn may_be_negative(&self, value: Value) -> bool {
        value.size == self.machine.word && value.bits == value.size.bits()
    }

    fn sign_bit(&self) -> u64 {
        1 << (self.machine.word.bits() - 1)
    }

    /// Truncates or zero-extends the value to `size`.
    pub(in crate::little) fn resized(&mut self, value: Value, size: Width) -> Value {
        let (a, b) = (value.operand, Operand::Const(size.mask()));
        let operand =
            if value.bits > size.bits() { self.word(|result| Op::And { result, a, b }) } else { a };
        Value::within(operand, size, value.bits)
    }

    /// The number that the value stands for, in 64 bits of two's complement.
    pub(in crate::little) fn signed(&mut self, value: Value) -> Operand {
        let (a, width) = (value.operand, self.machine.word);
        if !self.may_be_negative(value) || width == FULL {
            a
        } else if self.is_ones() {
            self.choose(
                Class::Word,
                Test::below(a, self.sign_bit()),
                |_| a,
                |ir| ir.word(|result| Op::FromOnes { result, a, width }),
            )
        } else {
            self.word(|result| Op::SignExtend { result, a, width })
        }
    }

    /// Converts a signed 64-bit number to a word of the target machine.
    fn word_of(&mut self, a: Operand) -> Value {
        let width = self.machine.word;
        if self.is_ones() {
            Value::new(self.word(|result| Op::ToOnes { result, a, width }), width)
        } else {
            self.resized(Value::new(a, FULL), width)
        }
    }

    /// A binary operator on integers.
    pub(in crate::little) fn operate(
        &mut self,
        operation: WideOperation,
        x: Value,
        y: Value,
    ) -> Value {
        let (a, b, size) = (x.operand, y.operand, x.size.max(y.size));
        let most = x.bits.max(y.bits);
        let is_long = size > self.machine.word;
        let (operand, bits) = match operation {
            WideOperation::And => {
                (self.word(|result| Op::And { result, a, b }), x.bits.min(y.bits))
            }
            WideOperation::Or => (self.word(|result| Op::Or { result, a, b }), most),
            WideOperation::Xor => (self.word(|result| Op::Xor { result, a, b }), most),
            WideOperation::Div if is_long => {
                return Value::within(
                    self.word(|result| Op::DivUnsigned { result, a, b }),
                    x.size,
                    x.bits,
                );
            }
            WideOperation::Add if is_long => {
                (self.word(|result| Op::Add { result, a, b, width: size }), most + 1)
            }
            WideOperation::Sub if is_long => {
                (self.word(|result| Op::Sub { result, a, b, width: size }), 64)
            }
            WideOperation::Mul if is_long => {
                (self.word(|result| Op::Mul { result, a, b, width: size }), x.bits + y.bits)
            }
            WideOperation::Add => return self.add(x, y),
            WideOperation::Sub => return self.subtract(x, y),
            WideOperation::Mul => return self.multiply(x, y),
            WideOperation::Div => {
                return self.divide(x, y, |result, a, b, width| Op::Div { result, a, b, width });
            }
        };
        Value::within(operand, size, bits)
    }

    fn add(&mut self, x: Value, y: Value) -> Value {
        let (a, b, width, bits) = (x.operand, y.operand, self.machine.word, x.bits.max(y.bits) + 1);
        let operand = if bits < width.bits() || !self.is_ones() {
            self.word(|result| Op::Add { result, a, b, width })
        } else {
            let sum = self.word(|result| Op::Add { result, a, b, width: FULL });
            self.choose(
                Class::Word,
                Test::below(sum, width.mask()),
                |_| sum,
                |ir| ir.word(|result| Op::AddOnes { result, a, b, width }),
            )
        };
        Value::within(operand, width, bits)
    }

    fn subtract(&mut self, x: Value, y: Value) -> Value {
        let (a, b, width) = (x.operand, y.operand, self.machine.word);
        if !self.is_ones() {
            return Value::new(self.word(|result| Op::Sub { result, a, b, width }), width);
        }
        let difference = self.word(|result| Op::Sub { result, a, b, width: FULL });
        let borrowing = |ir: &mut Self| {
            let b = ir.word(|result| Op::Xor { result, a: b, b: Operand::Const(width.mask()) });
            ir.word(|result| Op::AddOnes { result, a, b, width })
        };
        Value::new(
            self.choose(
                Class::Word,
                Test::below(difference, width.mask()),
                |_| difference,
                borrowing,
            ),
            width,
        )
    }

    fn multiply(&mut self, x: Value, y: Value) -> Value {
        let (a, b, width, bits) = (x.operand, y.operand, self.machine.word, x.bits + y.bits);
        let plain = |ir: &mut Self| ir.word(|result| Op::Mul { result, a, b, width });
        if bits < width.bits() || !self.is_ones() {
            return Value::within(plain(self), width, bits);
        }
        let (room, (small, large)) =
            (width.bits() - 1, if x.bits < y.bits { (x, y) } else { (y, x) });
        let cannot_wrap = if small.bits <= room / 2 {
            Test::below(large.operand, 1 << (room - small.bits))
        } else {
            Test::below(self.word(|result| Op::Or { result, a, b }), 1 << (room / 2))
        };
        Value::new(
            self.choose(Class::Word, cannot_wrap, plain, |ir| {
                ir.word(|result| Op::MulOnes { result, a, b, width })
            }),
            width,
        )
    }

    /// The quotient or the remainder, as `op` says.
    fn divide(
        &mut self,
        x: Value,
        y: Value,
        op: fn(Operand, Operand, Operand, Width) -> Op,
    ) -> Value {
        let (a, b, width) = (x.operand, y.operand, self.machine.word);
        let plain = |ir: &mut Self| ir.word(|result| op(result, a, b, FULL));
        if !self.may_be_negative(x) && !self.may_be_negative(y) {
            return Value::within(plain(self), width, x.bits);
        }
        if !self.is_ones() {
            return Value::new(self.word(|result| op(result, a, b, width)), width);
        }
        let signs =
            if self.may_be_negative(y) { self.word(|result| Op::Or { result, a, b }) } else { a };
        let converted = |ir: &mut Self| {
            let [a, b] = [a, b].map(|a| ir.word(|result| Op::FromOnes { result, a, width }));
            let number = ir.word(|result| op(result, a, b, FULL));
            ir.word_of(number).operand
        };
        Value::new(
            self.choose(Class::Word, Test::below(signs, self.sign_bit()), plain, converted),
            width,
        )
    }

    /// A comparison of integers.
    pub(in crate::little) fn compare(&mut self, x: Value, relation: Relation, y: Value) -> Test {
        let width = self.machine.word;
        if !relation.is_order() || x.size.max(y.size) > width {
            Test::Words(x.operand, y.operand, Comparison::unsigned(relation))
        } else if !self.is_ones() && (self.may_be_negative(x) || self.may_be_negative(y)) {
            Test::Words(x.operand, y.operand, Comparison::signed(relation, width))
        } else {
            Test::signed(self.signed(x), relation, self.signed(y))
        }
    }

    /// `+`, `-`, `*` or `/` on reals. The result still has to be checked for overflow.
    pub(in crate::little) fn operate_real(
        &mut self,
        operation: WideOperation,
        a: Operand,
        b: Operand,
    ) -> Operand {
        self.real(|result| match operation {
            WideOperation::Add => Op::RealAdd { result, a, b },
            WideOperation::Sub => Op::RealSub { result, a, b },
            WideOperation::Mul => Op::RealMul { result, a, b },
            _ => Op::RealDiv { result, a, b },
        })
    }

    pub(in crate::little) fn finite(&mut self, a: Operand) -> Operand {
        self.real(|result| Op::Finite { result, a })
    }

    /// A count of bits, truncated to the size of a pointer.
    pub(in crate::little) fn bit_count(&mut self, count: Operand, of: Size) -> Value {
        self.resized(
            Value::within(count, FULL, word::bit_length(of.bits().into())),
            self.machine.pointer,
        )
    }

    /// A prefix operator. Signs never get here: the checker rewrites them.
    pub(in crate::little) fn prefix(&mut self, operator: Unary, x: Value) -> Value {
        let a = x.operand;
        let count = match operator {
            Unary::FirstBit => self.word(|result| Op::BitLength { result, a }),
            Unary::CountBits => self.word(|result| Op::CountOnes { result, a }),
            Unary::StringSize => {
                let characters = self.signed(x);
                return self.string_size(characters);
            }
            Unary::Not | Unary::Plus | Unary::Minus => {
                return Value::new(
                    self.word(|result| Op::Xor { result, a, b: Operand::Const(x.size.mask()) }),
                    x.size,
                );
            }
        };
        self.bit_count(count, x.size.into())
    }

    pub(in crate::little) fn string_size(&mut self, characters: Operand) -> Value {
        let message = ".SDS. needs a length that is not negative, but is given {}";
        self.require(Test::signed(characters, Relation::AtLeast, ZERO), message, &[characters]);
        let constant = |bits: u32| Operand::Const(bits.into());
        let (machine, width) = (self.machine, FULL);
        let word = constant(machine.word.bits());
        let a = self.word(|result| Op::Mul {
            result,
            a: characters,
            b: constant(machine.character.bits()),
            width,
        });
        let a = self.word(|result| Op::Add {
            result,
            a,
            b: constant(machine.string_header() + machine.word.bits() - 1),
            width,
        });
        let a = self.word(|result| Op::DivUnsigned { result, a, b: word });
        let bits = self.word(|result| Op::Mul { result, a, b: word, width });
        self.resized(Value::new(bits, FULL), machine.pointer)
    }
}
