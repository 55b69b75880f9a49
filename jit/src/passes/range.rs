//! Intervals of signed 64-bit numbers, and what operations do to them.

use lvm_vm::bytecode::{Relation, Width};
use lvm_vm::semantics::word::bit_length;

use crate::ir::{Binary, Unary};

/// The numbers from `low` to `high`, both included. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const ANY: Self = Self { low: i64::MIN, high: i64::MAX };
    pub const TRUTH: Self = Self { low: 0, high: 1 };

    pub fn exactly(value: i64) -> Self {
        Self { low: value, high: value }
    }

    /// The range from `low` to `high`, or `ANY` if a bound overflows 64 bits, since the operation would then wrap.
    fn between(low: i128, high: i128) -> Self {
        match (low.try_into(), high.try_into()) {
            (Ok(low), Ok(high)) => Self { low, high },
            _ => Self::ANY,
        }
    }

    pub fn unsigned(width: Width) -> Self {
        Self::between(0, width.mask().into())
    }

    pub fn signed(width: Width) -> Self {
        Self { low: i64::MIN >> width.spare(), high: i64::MAX >> width.spare() }
    }

    pub fn only(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_natural(self) -> bool {
        self.low >= 0
    }

    pub fn is_inside(self, outer: Self) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        Some(Self { low: self.low.max(other.low), high: self.high.min(other.high) })
            .filter(|both| both.low <= both.high)
    }

    /// `Some(true)` if the range excludes zero, and `Some(false)` if it holds only zero.
    pub fn truth(self) -> Option<bool> {
        if self.low > 0 || self.high < 0 { Some(true) } else { self.only().map(|_| false) }
    }

    /// The outcome of a signed comparison, if it is the same for every pair.
    pub fn decides(self, relation: Relation, other: Self) -> Option<bool> {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let possible = [
            (Less, self.low < other.high),
            (Equal, self.intersection(other).is_some()),
            (Greater, self.high > other.low),
        ];
        let mut outcomes = possible
            .into_iter()
            .filter(|&(_, is_possible)| is_possible)
            .map(|(ordering, _)| relation.holds(ordering));
        let first = outcomes.next()?;
        outcomes.all(|outcome| outcome == first).then_some(first)
    }

    /// Narrows this range, given that its number has the signed `relation` to a number in `other`.
    pub fn given(self, relation: Relation, other: Self) -> Option<Self> {
        self.intersection(match relation {
            Relation::Less => Self { high: other.high.checked_sub(1)?, ..self },
            Relation::AtMost => Self { high: other.high, ..self },
            Relation::Greater => Self { low: other.low.checked_add(1)?, ..self },
            Relation::AtLeast => Self { low: other.low, ..self },
            Relation::Equal => other,
            Relation::Unequal if other.only() == Some(self.low) => {
                Self { low: self.low.checked_add(1)?, ..self }
            }
            Relation::Unequal if other.only() == Some(self.high) => {
                Self { high: self.high.checked_sub(1)?, ..self }
            }
            Relation::Unequal => self,
        })
    }

    pub fn of_binary(op: Binary, a: Self, b: Self) -> Self {
        let [a_low, a_high, b_low, b_high] = [a.low, a.high, b.low, b.high].map(i128::from);
        let are_natural = a.is_natural() && b.is_natural();
        let all_ones_over = |highest: i64| (1i128 << bit_length(highest as u64)) - 1;
        let shift = b.only().map(|count| (count & 63) as u32);
        match (op, shift) {
            (Binary::Add, _) => Self::between(a_low + b_low, a_high + b_high),
            (Binary::Sub, _) => Self::between(a_low - b_high, a_high - b_low),
            (Binary::Mul, _) => {
                let corners = [a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high];
                Self::between(
                    corners.into_iter().fold(i128::MAX, i128::min),
                    corners.into_iter().fold(i128::MIN, i128::max),
                )
            }
            (Binary::Div | Binary::DivUnsigned, _) if are_natural => {
                Self::between(a_low / b_high.max(1), a_high / b_low.max(1))
            }
            (Binary::Div, _) if b.low > 0 => {
                Self::between((a_low / b_low).min(0), (a_high / b_low).max(0))
            }
            (Binary::Rem, _) if b.low > 0 => {
                Self::between(a_low.clamp(1 - b_high, 0), a_high.clamp(0, b_high - 1))
            }
            (Binary::RemUnsigned, _) if b.low > 0 => Self::between(0, b_high - 1),
            (Binary::And, _) if are_natural => Self { low: 0, high: a.high.min(b.high) },
            (Binary::And, _) if a.is_natural() || b.is_natural() => {
                Self { low: 0, high: if a.is_natural() { a.high } else { b.high } }
            }
            (Binary::Or, _) if are_natural => {
                Self::between(a_low.max(b_low), all_ones_over(a.high | b.high))
            }
            (Binary::Xor, _) if are_natural => Self::between(0, all_ones_over(a.high | b.high)),
            (Binary::ShiftLeft, Some(shift)) => Self::between(a_low << shift, a_high << shift),
            (Binary::ShiftRight, Some(shift)) if a.is_natural() => {
                Self { low: a.low >> shift, high: a.high >> shift }
            }
            (Binary::ShiftRight, Some(shift)) => Self::between(0, (u64::MAX >> shift).into()),
            (Binary::ShiftRight, None) if a.is_natural() => Self { low: 0, ..a },
            _ => Self::ANY,
        }
    }

    pub fn of_unary(op: Unary, a: Self) -> Self {
        match op {
            Unary::SignExtend(width) => Self::signed(width),
            Unary::CountOnes | Unary::LeadingZeros => Self { low: 0, high: 64 },
            Unary::Not => Self { low: !a.high, high: !a.low },
            _ => Self::ANY,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EDGES: [i64; 13] = [
        i64::MIN,
        i64::MIN + 1,
        -(1 << 32),
        -7,
        -1,
        0,
        1,
        2,
        63,
        255,
        1 << 32,
        i64::MAX - 1,
        i64::MAX,
    ];

    /// Every range between two edges, with each edge that lies in it.
    fn samples() -> Vec<(Range, i64)> {
        let ranges = EDGES.iter().flat_map(|&low| {
            EDGES.iter().filter(move |&&high| high >= low).map(move |&high| Range { low, high })
        });
        ranges
            .flat_map(|range| {
                EDGES
                    .into_iter()
                    .filter(move |&value| Range::exactly(value).is_inside(range))
                    .map(move |value| (range, value))
            })
            .collect()
    }

    /// A range that is too narrow would remove a bounds check.
    #[test]
    fn every_result_lies_in_its_range() {
        use Binary::*;
        let samples = samples();
        for (&(a, x), &(b, y)) in
            samples.iter().flat_map(|left| samples.iter().map(move |right| (left, right)))
        {
            for op in [
                Add,
                Sub,
                Mul,
                MulHigh,
                Div,
                Rem,
                DivUnsigned,
                RemUnsigned,
                And,
                Or,
                Xor,
                ShiftLeft,
                ShiftRight,
            ] {
                let Some(result) = op.fold(x as u64, y as u64) else { continue };
                assert!(
                    Range::exactly(result as i64).is_inside(Range::of_binary(op, a, b)),
                    "{op:?} of {x} in {a:?}, {y} in {b:?}"
                );
            }
            for relation in [Relation::Less, Relation::AtMost, Relation::Equal]
                .into_iter()
                .flat_map(|relation| [relation, relation.negated()])
            {
                let holds = relation.holds(x.cmp(&y));
                assert!(a.decides(relation, b).is_none_or(|outcome| outcome == holds));
                assert!(
                    !holds
                        || a.given(relation, b)
                            .is_some_and(|left| Range::exactly(x).is_inside(left))
                );
            }
        }
    }
}
