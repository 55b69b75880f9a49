//! Reals that are known or expected to be whole, and are computed as integers.

use lvm_vm::bytecode::{Arithmetic, Operand, Relation};
use lvm_vm::trace::Seen;

use super::Builder;
use super::facts::Fact;
use super::numbers::Known;
use crate::ir::{Binary, Inst, Test, Type, Unary, Value};

/// Every whole number up to 2 to this power is exact as a double.
pub(super) const EXACT: u32 = 52;
/// A whole number up to 2 to this power, such as the sum of two signed 32-bit numbers, can be
/// loop-carried as an integer.
pub(super) const COUNTER: u32 = 32;
/// Adding this rounds a real of less than 2^51 to a whole number, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

impl Builder<'_> {
    /// The real that equals an integer of at most 2 to the power `magnitude`.
    pub(super) fn real_of_whole(&mut self, whole: Value, magnitude: u32) -> Value {
        let real = self.emit(Inst::Unary(Unary::RealFromInt, whole), Type::Real);
        self.with_fact(real, Fact::Finite(Known { magnitude, whole: Some(whole) }))
    }

    fn whole_of(&mut self, real: Value) -> Option<(Value, u32)> {
        self.known(real).and_then(|known| Some((known.whole?, known.magnitude)))
    }

    /// Guards that a real is a whole number from `low` to `high`. Later ops can then use it as an integer.
    fn keep_whole(&mut self, real: Value, magnitude: u32, [low, high]: [i64; 2]) -> Value {
        let known = self.whole_of(real);
        if self.trace.constant(real).is_some() || known.is_some_and(|(_, known)| known <= magnitude)
        {
            return real;
        }
        let whole = known.map(|(whole, _)| whole).unwrap_or_else(|| {
            let rounder = self.real(ROUNDER);
            let raised = self.binary(Binary::RealAdd, real, rounder);
            let rounded = self.binary(Binary::RealSub, raised, rounder);
            // A NaN may pass this test, but it fails the range check below.
            let is_whole = self.test(Test::Ordered(Relation::Equal), rounded, real);
            self.guard_seen(is_whole);
            let bits = self.typed(raised, Type::Int);
            self.add(bits, ROUNDER.to_bits().wrapping_neg())
        });
        let fits = self.within(whole, low, high);
        self.guard_seen(fits);
        self.state.unchecked.retain(|&result| result != real);
        let small = self.real_of_whole(whole, magnitude);
        self.refine(real, small);
        small
    }

    pub(super) fn keep_within(&mut self, real: Value, magnitude: u32) -> Value {
        self.keep_whole(real, magnitude, [-(1 << magnitude), 1 << magnitude])
    }

    /// Narrows a loop's counter, step and limit to integers, if they were recorded as whole. Only the
    /// counter's range includes its upper power of two, so that one past the limit fits without a check.
    pub(super) fn counting(&mut self, operands: [Operand; 3]) {
        // A loop that has no limit passes its step as the limit.
        let is_short = operands[1] != operands[2] && !self.seen.has_many();
        let limit = self.seen.whole(2).map_or(0, |(magnitude, _)| magnitude.min(COUNTER - 1));
        for (position, operand) in (0..).zip(operands) {
            if let Some((magnitude @ ..COUNTER, _)) = self.seen.whole(position) {
                let reach = if position == 0 { magnitude.max(limit) } else { magnitude };
                let magnitude = if is_short { Seen::FEW } else { reach };
                let real = self.number(operand);
                self.keep_whole(
                    real,
                    magnitude,
                    [-(1 << magnitude), (1 << magnitude) - i64::from(position != 0)],
                );
            }
        }
    }

    /// Narrows `real` to an integer if it was recorded as whole, the `other` operand is known to be
    /// whole, and the guard can be hoisted out of the loop.
    fn whole_beside(&mut self, real: Value, seen: Option<(u32, bool)>, other: Value) -> Value {
        match seen {
            Some((magnitude @ ..COUNTER, _))
                if self.whole_of(real).is_none()
                    && self.whole_of(other).is_some()
                    && self.is_invariant(real) =>
            {
                self.keep_within(real, magnitude)
            }
            _ => real,
        }
    }

    /// The result, if it can be computed on integers.
    pub(super) fn calculate_whole(
        &mut self,
        operation: Arithmetic,
        mut a: Value,
        mut b: Value,
    ) -> Option<Value> {
        let seen = [0, 1, 2].map(|position| self.seen.whole(position));
        if matches!(operation, Arithmetic::Add | Arithmetic::Sub | Arithmetic::Mul) {
            (a, b) = (self.whole_beside(a, seen[0], b), self.whole_beside(b, seen[1], a));
        }
        let divisor = self.whole_of(b)?;
        let is_divisor = self.trace.constant(divisor.0).is_some_and(|divisor| divisor != 0);
        match (operation, seen) {
            (Arithmetic::Quotient | Arithmetic::Remainder, [Some((magnitude, is_signed)), ..])
                if is_divisor =>
            {
                let magnitude = magnitude.max(COUNTER - 1);
                a = self.keep_whole(
                    a,
                    magnitude,
                    [-(i64::from(is_signed) << magnitude), 1 << magnitude],
                );
            }
            (Arithmetic::Mul, [Some((first, _)), Some((second, _)), _]) => {
                let known = [self.whole_of(a)?.1, divisor.1];
                if known[0] + known[1] > EXACT
                    && first.min(known[0]) + second.min(known[1]) <= EXACT
                {
                    let is_square = a == b;
                    a = self.keep_within(a, first);
                    b = if is_square { a } else { self.keep_within(b, second) };
                }
            }
            _ => {}
        }
        let ((x, first), (y, second)) = self.whole_of(a).zip(self.whole_of(b))?;
        let (op, magnitude) = match operation {
            Arithmetic::Add => (Binary::Add, first.max(second) + 1),
            Arithmetic::Sub => (Binary::Sub, first.max(second) + 1),
            Arithmetic::Mul => (Binary::Mul, first + second),
            Arithmetic::Quotient if is_divisor => (Binary::Div, first),
            Arithmetic::Remainder if is_divisor => (Binary::Rem, second),
            _ => return None,
        };
        let whole = (magnitude <= EXACT).then(|| self.binary(op, x, y))?;
        let real = self.real_of_whole(whole, magnitude);
        // A result that has always been small is narrowed again, so that it can be loop-carried as an integer.
        let stays_small = op != Binary::Mul
            && magnitude > COUNTER
            && seen[2].is_some_and(|(magnitude, _)| magnitude < COUNTER);
        Some(if stays_small { self.keep_within(real, COUNTER - 1) } else { real })
    }

    /// Rounds a real to the nearest integer, with halves going up. `position` is its position among the
    /// op's profiled reals.
    pub(super) fn nearest_whole(&mut self, a: Operand, position: u32) -> Value {
        let mut real = self.number(a);
        if self.whole_of(real).is_none()
            && self.seen.whole(position).is_some_and(|(magnitude, _)| magnitude < COUNTER)
        {
            real = self.keep_within(real, COUNTER - 1);
        }
        // A larger whole number takes the general path, because adding a half to it is not exact.
        self.whole_of(real)
            .filter(|&(_, magnitude)| magnitude < EXACT)
            .map(|(whole, _)| whole)
            .unwrap_or_else(|| {
                let half = self.real(0.5);
                let raised = self.binary(Binary::RealAdd, real, half);
                let floor = self.unary(Unary::Floor, raised);
                self.emit(Inst::Unary(Unary::IntFromReal, floor), Type::Int)
            })
    }

    /// Compares two reals, as integers if both are known to be whole.
    pub(super) fn compare_reals(&mut self, a: Operand, b: Operand, test: Relation) -> Value {
        let (a, b) = (self.number(a), self.number(b));
        match self.whole_of(a).zip(self.whole_of(b)) {
            Some(((a, _), (b, _))) => self.test(Test::Signed(test), a, b),
            // An operand could still be a NaN whose check is deferred, but that check then exits to the checkpoint.
            None if self.known(a).and(self.known(b)).is_some() => {
                self.test(Test::Ordered(test), a, b)
            }
            None => self.test(Test::Real(test), a, b),
        }
    }
}
