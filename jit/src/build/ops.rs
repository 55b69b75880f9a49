//! The inline form of each op on words and reals.

use lvm_vm::bytecode::{Comparison, Op, Operand, Relation, Width};
use lvm_vm::semantics::real;

use super::Builder;
use crate::ir::{Binary, Inst, Test, Type, Unary, Value};

impl Builder<'_> {
    /// Builds an op that does not steer control.
    pub(super) fn op(&mut self, op: Op) {
        let (result, value) = match op {
            Op::Move { result, a } => (result, self.read(a)),
            Op::Add { result, a, b, width } => (result, self.on_words(Binary::Add, a, b, width)),
            Op::Sub { result, a, b, width } => (result, self.on_words(Binary::Sub, a, b, width)),
            Op::Mul { result, a, b, width } => (result, self.on_words(Binary::Mul, a, b, width)),
            Op::And { result, a, b } => (result, self.on_words(Binary::And, a, b, Width::FULL)),
            Op::Or { result, a, b } => (result, self.on_words(Binary::Or, a, b, Width::FULL)),
            Op::Xor { result, a, b } => (result, self.on_words(Binary::Xor, a, b, Width::FULL)),
            Op::Div { result, a, b, width } => (result, self.divide(Binary::Div, a, b, width)),
            Op::Rem { result, a, b, width } => (result, self.divide(Binary::Rem, a, b, width)),
            Op::DivUnsigned { result, a, b } => {
                (result, self.divide(Binary::DivUnsigned, a, b, Width::FULL))
            }
            Op::Shift { result, a, count, width } => (result, self.shift(a, count, width)),
            Op::SignExtend { result, a, width } => (result, self.extended(a, width)),
            Op::Compare { result, a, b, test } => (result, self.compare(a, b, test)),
            Op::AddOnes { result, a, b, width } | Op::MulOnes { result, a, b, width }
                if width < Width::FULL =>
            {
                (result, self.ones_arithmetic(matches!(op, Op::MulOnes { .. }), a, b, width))
            }
            Op::FromOnes { result, a, width } => {
                let extended = self.extended(a, width);
                let sign = self.shift_right(extended, 63u32);
                (result, self.add(extended, sign))
            }
            Op::ToOnes { result, a, width } => {
                let a = self.word(a);
                let sign = self.shift_right(a, 63u32);
                let lowered = self.sub(a, sign);
                (result, self.cut(lowered, width))
            }
            Op::CountOnes { result, a } => {
                let a = self.word(a);
                (result, self.unary(Unary::CountOnes, a))
            }
            Op::BitLength { result, a } => {
                let a = self.word(a);
                (result, self.bit_length(a))
            }
            Op::Extract { result, a, first, count, width, boundary } => {
                let (field, a) = (self.field(first, count, width.into(), boundary), self.word(a));
                (result, self.extract(a, field))
            }
            Op::Insert { target, first, count, value, width, boundary } => {
                let field = self.field(first, count, width.into(), boundary);
                let (into, value) = (self.word(target), self.word(value));
                (target, self.insert(into, field, value))
            }
            not_word_op!() => match self.real_op(op) {
                Some(built) => built,
                None => {
                    let built = self.value_op(op).or_else(|| self.memory_op(op));
                    return built.unwrap_or_else(|| self.call_op(op));
                }
            },
        };
        self.write(result, value);
    }

    fn on_words(&mut self, op: Binary, a: Operand, b: Operand, width: Width) -> Value {
        let (a, b) = (self.word(a), self.word(b));
        let value = self.binary(op, a, b);
        self.cut(value, width)
    }

    fn low_bits(&mut self, a: Operand, width: Width) -> Value {
        let a = self.word(a);
        self.cut(a, width)
    }

    fn shift(&mut self, a: Operand, count: Operand, width: Width) -> Value {
        let (a, count) = (self.low_bits(a, width), self.word(count));
        let (left, back) = (self.shift_left(a, count), self.sub(0u64, count));
        let (left, right) = (self.cut(left, width), self.shift_right(a, back));
        let (goes_left, goes_right) = (self.within(count, 0, 63), self.within(count, -63, -1));
        let otherwise = self.select(goes_right, right, 0u64);
        self.select(goes_left, left, otherwise)
    }

    fn extended(&mut self, a: Operand, width: Width) -> Value {
        let a = self.word(a);
        self.unary(Unary::SignExtend(width), a)
    }

    pub(super) fn bit_length(&mut self, a: Value) -> Value {
        let zeros = self.unary(Unary::LeadingZeros, a);
        self.sub(64u32, zeros)
    }

    pub(super) fn compare(&mut self, a: Operand, b: Operand, test: Comparison) -> Value {
        let [a, b] = [a, b].map(|operand| match test.signed {
            true => self.extended(operand, test.width),
            false => self.low_bits(operand, test.width),
        });
        self.test(
            if test.signed { Test::Signed(test.relation) } else { Test::Unsigned(test.relation) },
            a,
            b,
        )
    }

    /// The processor traps on a zero divisor, and on the most negative word over minus one.
    fn divide(&mut self, op: Binary, a: Operand, b: Operand, width: Width) -> Value {
        let (a, b) = (self.extended(a, width), self.extended(b, width));
        let is_nonzero = self.unsigned(b, Relation::Unequal, 0u64);
        self.guard(is_nonzero);
        if op != Binary::DivUnsigned
            && width == Width::FULL
            && self.trace.constant(b).is_none_or(|divisor| divisor == u64::MAX)
        {
            let sides = (
                self.unsigned(a, Relation::Unequal, 1u64 << 63),
                self.unsigned(b, Relation::Unequal, u64::MAX),
            );
            let fits = self.or(sides.0, sides.1);
            self.guard(fits);
        }
        let value = self.binary(op, a, b);
        self.cut(value, width)
    }

    /// A sum or product modulo the word of all ones, for a word of fewer than 64 bits.
    fn ones_arithmetic(&mut self, multiplies: bool, a: Operand, b: Operand, width: Width) -> Value {
        let [mut a, mut b] = [a, b].map(|operand| self.low_bits(operand, width));
        if multiplies {
            let (low, high) = (self.mul(a, b), self.binary(Binary::MulHigh, a, b));
            let carried =
                (self.shift_right(low, width.bits()), self.shift_left(high, width.spare()));
            (a, b) = (self.cut(low, width), self.or(carried.0, carried.1));
        }
        let sum = self.add(a, b);
        let parts = (self.cut(sum, width), self.shift_right(sum, width.bits()));
        let folded = self.add(parts.0, parts.1);
        let is_minus_zero = self.unsigned(folded, Relation::Equal, width.mask());
        let value = self.select(is_minus_zero, 0u64, folded);
        self.cut(value, width)
    }

    fn real_op(&mut self, op: Op) -> Option<(Operand, Value)> {
        Some(match op {
            Op::RealAdd { result, a, b } => (result, self.on_reals(Binary::RealAdd, a, b)),
            Op::RealSub { result, a, b } => (result, self.on_reals(Binary::RealSub, a, b)),
            Op::RealMul { result, a, b } => (result, self.on_reals(Binary::RealMul, a, b)),
            Op::RealDiv { result, a, b } => (result, self.checked_quotient(a, b)),
            // The root of a negative number is not finite.
            Op::RealSqrt { result, a } => {
                let a = self.number(a);
                let root = self.unary(Unary::Sqrt, a);
                self.check_later(root, [a; 2]);
                (result, root)
            }
            Op::RealAbs { result, a } => (result, self.on_real(Unary::Abs, a)),
            Op::RealTruncate { result, a } => (result, self.on_real(Unary::Truncate, a)),
            Op::RealFloor { result, a } => (result, self.on_real(Unary::Floor, a)),
            Op::Finite { result, a } => {
                let a = self.number(a);
                self.check_later(a, [a; 2]);
                (result, a)
            }
            Op::RealFromWord { result, a } => {
                let a = self.word(a);
                (result, self.emit(Inst::Unary(Unary::RealFromInt, a), Type::Real))
            }
            Op::WordFromReal { result, a, width } => {
                let (a, limit) = (self.number(a), self.real(real::word_limit(width)));
                let magnitude = self.unary(Unary::Abs, a);
                let fits = self.test(Test::Real(Relation::Less), magnitude, limit);
                self.guard(fits);
                (result, self.emit(Inst::Unary(Unary::IntFromReal, a), Type::Int))
            }
            Op::CompareReal { result, a, b, test } => (result, self.compare_reals(a, b, test)),
            not_real_op!() => return None,
        })
    }

    fn on_real(&mut self, op: Unary, a: Operand) -> Value {
        let a = self.number(a);
        self.unary(op, a)
    }

    pub(super) fn on_reals(&mut self, op: Binary, a: Operand, b: Operand) -> Value {
        let (a, b) = (self.number(a), self.number(b));
        let result = self.binary(op, a, b);
        self.pass_checks_on(result, if op == Binary::RealDiv { [a, a] } else { [a, b] });
        result
    }

    /// Divides with deferred checks. A zero divisor makes the quotient not finite, but an infinite one
    /// needs its own check.
    fn checked_quotient(&mut self, a: Operand, b: Operand) -> Value {
        let (dividend, divisor) = (self.number(a), self.number(b));
        if self.trace.constant(divisor).is_some_and(|bits| f64::from_bits(bits).is_normal()) {
            return self.on_reals(Binary::RealDiv, a, b);
        }
        if self.known(divisor).is_none() {
            self.check_later(divisor, [divisor; 2]);
        }
        let quotient = self.binary(Binary::RealDiv, dividend, divisor);
        // If the dividend is also the divisor, this drops its check, but the quotient is then NaN
        // whenever it is not finite.
        self.check_later(quotient, [dividend; 2]);
        quotient
    }

    /// Tests the exponent with integer instructions, which leaves the floating-point units free for the program.
    pub(super) fn is_finite(&mut self, a: Value) -> Value {
        let bits = self.typed(a, Type::Int);
        let unsigned = self.add(bits, bits);
        self.unsigned(unsigned, Relation::Less, f64::INFINITY.to_bits() << 1)
    }

    pub(super) fn finite(&mut self, a: Operand) -> Value {
        let a = self.number(a);
        if !self.trace.constant(a).is_some_and(|bits| f64::from_bits(bits).is_finite()) {
            let is_finite = self.is_finite(a);
            self.guard(is_finite);
        }
        a
    }
}
