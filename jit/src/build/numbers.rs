//! Arithmetic on reals with overflow checks, and the known bounds on their magnitude.
//!
//! A result that is not finite stays so through sums and products. So its check is deferred, and is
//! dropped if a later result that depends on it will be checked. The remaining checks are emitted
//! before any side effect, and before a result's bits are used as a word. They exit to the checkpoint,
//! as does every guard in between, and the interpreter then finds the fault.

use lvm_vm::bytecode::{Arithmetic, Operand};

use super::Builder;
use super::facts::Fact;
use super::wholes::EXACT;
use crate::ir::{Binary, Inst, Type, Unary, Value};

/// Every finite double is at most 2 to this power.
const FINITE: u32 = 1024;
/// Adding at most 2 to this power to a finite double cannot overflow.
const NEGLIGIBLE: u32 = 969;

/// A real that is known to be finite.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known {
    /// The real's absolute value is at most 2 to this power.
    pub magnitude: u32,
    /// The same number as an integer, if it is known to be whole.
    pub whole: Option<Value>,
}

impl Builder<'_> {
    pub(super) fn known(&mut self, real: Value) -> Option<Known> {
        match *self.trace.inst(real) {
            _ if self.trace.type_of(real) != Type::Real => None,
            Inst::Const(bits) => {
                let number = Some(f64::from_bits(bits)).filter(|number| number.is_finite())?;
                let magnitude = ((bits >> 52 & 0x7FF) as u32).saturating_sub(1022);
                let is_whole = (number as i64 as f64).to_bits() == bits && magnitude <= EXACT;
                Some(Known { magnitude, whole: is_whole.then(|| self.int(number as i64 as u64)) })
            }
            _ if let Some(Fact::Finite(known)) = self.facts.of(real) => Some(known),
            Inst::Unary(Unary::RealFromInt, _) => Some(Known { magnitude: 63, whole: None }),
            Inst::Unary(Unary::Truncate | Unary::Floor, a) => self.known(a),
            Inst::Unary(Unary::Abs, a) => self.known(a).map(|known| Known { whole: None, ..known }),
            _ => None,
        }
    }

    /// Marks a real as finite. The caller must just have proved that it is.
    pub(super) fn known_finite(&mut self, real: Value) -> Value {
        match self.known(real) {
            Some(_) => real,
            None => self.with_fact(real, Fact::Finite(Known { magnitude: FINITE, whole: None })),
        }
    }

    /// Reads `a` as a real, and guards that it is finite unless that is known.
    pub(super) fn checked_finite(&mut self, a: Operand) -> Value {
        let real = self.number(a);
        if self.known(real).is_some() {
            return real;
        }
        let real = self.finite(a);
        self.known_finite(real)
    }

    pub(super) fn calculate(&mut self, operation: Arithmetic, a: Operand, b: Operand) -> Value {
        let (a, b) = (self.number(a), self.number(b));
        if let Some(whole) = self.calculate_whole(operation, a, b) {
            return whole;
        }
        let known = self.known(a).zip(self.known(b));
        let divisor = self.trace.constant(b).map(f64::from_bits);
        let result = match operation {
            Arithmetic::Add => self.binary(Binary::RealAdd, a, b),
            Arithmetic::Sub => self.binary(Binary::RealSub, a, b),
            Arithmetic::Mul => self.binary(Binary::RealMul, a, b),
            Arithmetic::Div => self.quotient(a, b),
            Arithmetic::Quotient | Arithmetic::Remainder => {
                let quotient = self.quotient(a, b);
                let whole = self.unary(Unary::Truncate, quotient);
                if operation == Arithmetic::Quotient {
                    whole
                } else {
                    let taken = self.binary(Binary::RealMul, b, whole);
                    self.binary(Binary::RealSub, a, taken)
                }
            }
        };
        let magnitude = known.and_then(|(a, b)| {
            let (least, most) = (a.magnitude.min(b.magnitude), a.magnitude.max(b.magnitude));
            match operation {
                Arithmetic::Add | Arithmetic::Sub => {
                    (least <= NEGLIGIBLE).then_some(FINITE.min(most + 1))
                }
                Arithmetic::Mul => (least + most < FINITE).then_some(least + most),
                Arithmetic::Div | Arithmetic::Quotient => {
                    divisor.filter(|divisor| divisor.abs() >= 1.0).map(|_| a.magnitude)
                }
                Arithmetic::Remainder => None,
            }
        });
        let known = Known { magnitude: magnitude.unwrap_or(FINITE), whole: None };
        let result = self.with_fact(result, Fact::Finite(known));
        // Dividing by infinity gives a finite quotient, so checking the quotient does not cover the divisor.
        let covered = if matches!(operation, Arithmetic::Div | Arithmetic::Quotient) {
            [a, a]
        } else {
            [a, b]
        };
        if magnitude.is_none() {
            self.check_later(result, covered);
        } else {
            self.pass_checks_on(result, covered);
        }
        result
    }

    fn quotient(&mut self, a: Value, b: Value) -> Value {
        // Only a power of two has an exact reciprocal.
        let power_of_two =
            self.trace.constant(b).filter(|bits| bits << 12 == 0).map(f64::from_bits);
        match power_of_two.filter(|divisor| divisor.is_normal() && divisor.recip().is_normal()) {
            Some(divisor) => {
                let reciprocal = self.real(divisor.recip());
                self.binary(Binary::RealMul, a, reciprocal)
            }
            None => self.binary(Binary::RealDiv, a, b),
        }
    }

    /// If an operand has a deferred check, moves that check to `result`, which is finite only if the operands are.
    pub(super) fn pass_checks_on(&mut self, result: Value, operands: [Value; 2]) {
        if self.state.unchecked.iter().any(|due| operands.contains(due)) {
            self.check_later(result, operands);
        }
    }

    pub(super) fn check_later(&mut self, result: Value, covered: [Value; 2]) {
        self.checkpoint();
        self.state.unchecked.retain(|earlier| !covered.contains(earlier));
        self.state.unchecked.push(result);
    }

    /// Emits the deferred overflow checks.
    pub(super) fn make_checks(&mut self) {
        // One check of the sum covers them all. If only the sum overflows, the cost is a needless exit.
        let results = std::mem::take(&mut self.state.unchecked).into_iter();
        if let Some(sum) = results.reduce(|a, b| self.binary(Binary::RealAdd, a, b)) {
            let is_finite = self.is_finite(sum);
            self.guard(is_finite);
        }
    }
}
