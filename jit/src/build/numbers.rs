//! Checked arithmetic on reals, and what is known of them: which are whole, and how large they can be.
//!
//! A result that is not finite stays so through sums and products. So its check is put off, and
//! dropped once a later result depends on it. The checks still due are made before anything with an
//! effect, and before a result is taken for a word. They leave at the first op that they cover, from which the interpreter finds the fault,
//! and so does each guard on the way.

use lvm_vm::bytecode::{Arithmetic, Operand, Relation};
use lvm_vm::trace::{ExitId, ExitKind};

use super::Builder;
use super::facts::Fact;
use crate::ir::{Binary, Inst, Test, Type, Unary, Value};

/// Every finite double is at most 2 to this power.
const FINITE: u32 = 1024;
/// Adding at most 2 to this power to a finite double cannot overflow.
const NEGLIGIBLE: u32 = 969;
/// Doubles count exactly well beyond 2 to this power.
const EXACT: u32 = 52;
/// The sum of two numbers of 32 bits is at most 2 to this power.
pub(super) const COUNTER: u32 = 32;

/// A real that is known to be finite.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known {
    /// It is at most 2 to this power.
    pub magnitude: u32,
    /// The same number as an integer.
    pub whole: Option<Value>,
}

/// Results that have yet to be checked.
#[derive(Clone, Debug)]
pub(super) struct Unchecked {
    results: Vec<Value>,
    exit: ExitId,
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

    /// A real that has just been shown to be finite.
    pub(super) fn known_finite(&mut self, real: Value) -> Value {
        match self.known(real) {
            Some(_) => real,
            None => self.with_fact(real, Fact::Finite(Known { magnitude: FINITE, whole: None })),
        }
    }

    /// The real that equals an integer of at most 2 to the power `magnitude`.
    pub(super) fn real_of_whole(&mut self, whole: Value, magnitude: u32) -> Value {
        if let Some(constant) = self.trace.constant(whole) {
            return self.real(constant as i64 as f64);
        }
        let real = self.emit(Inst::Unary(Unary::RealFromInt, whole), Type::Real);
        self.with_fact(real, Fact::Finite(Known { magnitude, whole: Some(whole) }))
    }

    /// `a`, checked unless it is known to be finite.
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
        let known = self.known(a).zip(self.known(b));
        if let Some(whole) = known.and_then(|(a, b)| self.calculate_whole(operation, a, b)) {
            return whole;
        }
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
        // A divisor that is not finite would not show in the quotient.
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

    fn calculate_whole(&mut self, operation: Arithmetic, a: Known, b: Known) -> Option<Value> {
        let (x, y) = (a.whole?, b.whole?);
        let is_divisor = self.trace.constant(y).is_some_and(|divisor| divisor != 0);
        let (op, magnitude) = match operation {
            Arithmetic::Add => (Binary::Add, a.magnitude.max(b.magnitude) + 1),
            Arithmetic::Sub => (Binary::Sub, a.magnitude.max(b.magnitude) + 1),
            Arithmetic::Mul => (Binary::Mul, a.magnitude + b.magnitude),
            Arithmetic::Quotient if is_divisor => (Binary::Div, a.magnitude),
            Arithmetic::Remainder if is_divisor => (Binary::Rem, b.magnitude),
            _ => return None,
        };
        (magnitude <= EXACT).then(|| {
            let whole = self.binary(op, x, y);
            self.real_of_whole(whole, magnitude)
        })
    }

    /// Has the check of `result` stand for any that are due of `operands`, which it would show.
    pub(super) fn pass_checks_on(&mut self, result: Value, operands: [Value; 2]) {
        if self
            .state
            .unchecked
            .as_ref()
            .is_some_and(|unchecked| unchecked.results.iter().any(|due| operands.contains(due)))
        {
            self.check_later(result, operands);
        }
    }

    pub(super) fn check_later(&mut self, result: Value, covered: [Value; 2]) {
        let mut unchecked = self.state.unchecked.take().unwrap_or_else(|| Unchecked {
            results: Vec::new(),
            exit: self.exit_here(ExitKind::Guard),
        });
        unchecked.results.retain(|earlier| !covered.contains(earlier));
        unchecked.results.push(result);
        self.state.unchecked = Some(unchecked);
    }

    /// Lets the checks that are due pass a guard, by having that leave where they would.
    pub(super) fn put_off_past(&mut self, exit: &mut ExitId) -> bool {
        let kind = self.trace.snapshots[exit.index()].exit.kind;
        let (Some(unchecked), ExitKind::Guard | ExitKind::Unrecorded) =
            (&self.state.unchecked, kind)
        else {
            return false;
        };
        let mut earlier = self.trace.snapshots[unchecked.exit.index()].clone();
        earlier.exit.kind = kind;
        *exit = ExitId::push(&mut self.trace.snapshots, earlier);
        true
    }

    /// Makes the checks that have been put off.
    pub(super) fn settle(&mut self) {
        let Some(Unchecked { results, exit }) = self.state.unchecked.take() else { return };
        // A sum that overflows by itself only costs an exit.
        if let Some(sum) = results.into_iter().reduce(|a, b| self.binary(Binary::RealAdd, a, b)) {
            let condition = self.is_finite(sum);
            self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
        }
    }

    /// Leaves unless a real is whole and within 2 to the power `magnitude`, and knows it as an integer from here on.
    ///
    /// Only a counter may reach that power. One past its loop's limit is then known to fit, with no check.
    pub(super) fn keep_whole(&mut self, operand: Operand, magnitude: u32, is_counter: bool) {
        let real = self.number(operand);
        let known = self.known(real).filter(|known| known.whole.is_some());
        if self.trace.constant(real).is_some()
            || known.is_some_and(|known| known.magnitude <= magnitude)
        {
            return;
        }
        let whole = known.and_then(|known| known.whole).unwrap_or_else(|| {
            let whole = self.emit(Inst::Unary(Unary::IntFromReal, real), Type::Int);
            let back = self.emit(Inst::Unary(Unary::RealFromInt, whole), Type::Real);
            let is_whole = self.test(Test::Real(Relation::Equal), back, real);
            self.guard_seen(is_whole);
            whole
        });
        let fits = self.within(whole, -(1 << magnitude), (1 << magnitude) - i64::from(!is_counter));
        self.guard_seen(fits);
        let small = self.real_of_whole(whole, magnitude);
        self.refine(real, small);
    }

    /// The integer nearest to a real, halves going up.
    pub(super) fn nearest_whole(&mut self, a: Operand) -> Value {
        let real = self.number(a);
        // Adding a half to a larger one would not be exact.
        let known = self.known(real).filter(|known| known.magnitude < EXACT);
        known.and_then(|known| known.whole).unwrap_or_else(|| {
            let half = self.real(0.5);
            let raised = self.binary(Binary::RealAdd, real, half);
            let floor = self.unary(Unary::Floor, raised);
            self.emit(Inst::Unary(Unary::IntFromReal, floor), Type::Int)
        })
    }

    /// Compares two reals, as integers if both are known to be whole.
    pub(super) fn compare_reals(&mut self, a: Operand, b: Operand, test: Relation) -> Value {
        let (a, b) = (self.number(a), self.number(b));
        match [a, b].map(|real| self.known(real).and_then(|known| known.whole)) {
            [Some(a), Some(b)] => self.test(Test::Signed(test), a, b),
            _ => self.test(Test::Real(test), a, b),
        }
    }
}
