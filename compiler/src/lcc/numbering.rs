//! Step numbers, and the ranges of them that statements name.

use std::fmt;
use std::ops::RangeInclusive;

use lvm_vm::bytecode::Construct;

const SCALE: u32 = 10_000;
const HIGHEST: u32 = SCALE * SCALE - 1;

/// A number in ten-thousandths, from 0 to 9999.9999. Not all of these are valid for a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepNumber(u32);

impl StepNumber {
    /// Rounds `number` to ten-thousandths. `None` if it is out of range.
    pub fn nearest(number: f64) -> Option<Self> {
        let scaled = (number * f64::from(SCALE) + 0.5).floor();
        (0.0..=f64::from(HIGHEST)).contains(&scaled).then_some(Self(scaled as u32))
    }

    pub fn from_scaled(scaled: u32) -> Self {
        Self(scaled.min(HIGHEST))
    }

    /// In ten-thousandths.
    pub fn scaled(self) -> u32 {
        self.0
    }

    pub fn part(self) -> u32 {
        self.0 / SCALE
    }

    pub fn fraction(self) -> u32 {
        self.0 % SCALE
    }

    /// Whether it is valid for a step: neither its part nor its fraction is zero.
    pub fn is_step(self) -> bool {
        self.part() > 0 && self.fraction() > 0
    }

    /// The number without its fraction.
    pub fn floor(self) -> Self {
        Self(self.0 - self.fraction())
    }

    pub fn plus(self, more: Self) -> Option<Self> {
        Some(self.0 + more.0).filter(|&sum| sum <= HIGHEST).map(Self)
    }
}

impl fmt::Display for StepNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = format!("{}.{:04}", self.part(), self.fraction());
        f.write_str(digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// Whether a group is a range of steps or of parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Grain {
    Steps,
    Parts,
}

/// The steps between two numbers, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Group {
    pub grain: Grain,
    first: StepNumber,
    last: StepNumber,
}

/// The error for a group whose second number is below its first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backwards;

impl Group {
    pub const ALL: Self =
        Self { grain: Grain::Steps, first: StepNumber(0), last: StepNumber(HIGHEST) };

    /// Signs are ignored, and a `last` below 1 is a fraction within the part of `first`. A `last` above the
    /// highest step number is clamped to it; such a `first` makes the group empty.
    pub fn new(grain: Grain, first: f64, last: Option<f64>) -> Result<Self, Backwards> {
        let first = first.abs();
        let last = last.map_or(first, |last| {
            if last.abs() < 1.0 { last.abs() + first.trunc() } else { last.abs() }
        });
        let (start, end) =
            (StepNumber::nearest(first), StepNumber::nearest(last).unwrap_or(StepNumber(HIGHEST)));
        let (first, last) = match (start, grain) {
            (None, _) if first > last => return Err(Backwards),
            (None, _) => (StepNumber(0), StepNumber(0)),
            (Some(start), Grain::Steps) => (start, end),
            (Some(start), Grain::Parts) => (start.floor(), StepNumber(end.floor().0 + SCALE - 1)),
        };
        if first > last { Err(Backwards) } else { Ok(Self { grain, first, last }) }
    }

    /// The part that a step belongs to.
    pub fn part_of(step: StepNumber) -> Self {
        Self {
            grain: Grain::Parts,
            first: step.floor(),
            last: StepNumber(step.floor().0 + SCALE - 1),
        }
    }

    pub fn range(self) -> RangeInclusive<StepNumber> {
        self.first..=self.last
    }

    /// The group as it appears in a unit's description.
    pub(super) fn construct(self) -> Construct {
        let (first, last) = (self.first.scaled(), self.last.scaled());
        Construct::Steps { first, last, is_block: self.grain == Grain::Parts }
    }

    pub(super) fn of_steps(first: u32, last: u32, is_block: bool) -> Self {
        let grain = if is_block { Grain::Parts } else { Grain::Steps };
        Self { grain, first: StepNumber::from_scaled(first), last: StepNumber::from_scaled(last) }
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.grain {
            Grain::Parts if self.first.part() == self.last.part() => {
                write!(f, "PART {}", self.first)
            }
            _ if self.first == self.last => write!(f, "STEP {}", self.first),
            _ => write!(f, "STEPS {} TO {}", self.first, self.last),
        }
    }
}
