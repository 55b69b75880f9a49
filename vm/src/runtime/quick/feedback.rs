//! Type feedback: the outcomes of each kind test in a unit.
//!
//! The plain interpreter records which way each kind test goes. Quick code speculates on a test
//! only if it has always held. If speculation fails too often, the unit goes back to the plain
//! interpreter for a few trips, and is translated again.

use std::cell::Cell;

use crate::bytecode::Pc;

/// Translating one op costs about as much as this many misses, each of which restarts a fused run.
const MISSES_PER_OP: u32 = 16;
/// Each retranslation multiplies the number of misses allowed by this.
const BACK_OFF: u32 = 8;

/// The outcomes of one test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcomes {
    None,
    AlwaysHeld,
    HasFailed,
}

#[derive(Debug, Default)]
pub(in crate::runtime) struct Feedback {
    tests: Box<[Cell<Outcomes>]>,
    /// How many more misses the current quick code is allowed, and how many the next translation will be.
    misses_left: Cell<u32>,
    next_allowance: Cell<u32>,
}

impl Feedback {
    pub fn for_ops(count: usize) -> Self {
        let gc_threshold = MISSES_PER_OP.saturating_mul(count as u32);
        Self {
            tests: vec![Cell::new(Outcomes::None); count].into(),
            misses_left: gc_threshold.into(),
            next_allowance: gc_threshold.saturating_mul(BACK_OFF).into(),
        }
    }

    #[inline(always)]
    pub fn note(&self, test: Pc, has_held: bool) {
        let outcomes = &self.tests[test.index()];
        let is_steady = has_held && outcomes.get() != Outcomes::HasFailed;
        outcomes.set(if is_steady { Outcomes::AlwaysHeld } else { Outcomes::HasFailed });
    }

    pub(super) fn of(&self, test: Pc) -> Outcomes {
        self.tests[test.index()].get()
    }

    /// Counts a miss: a fused run that had to restart at its origin. Returns whether
    /// the quick code is now stale.
    pub(super) fn miss(&self) -> bool {
        self.misses_left.update(|left| left.saturating_sub(1));
        self.is_stale()
    }

    #[inline]
    pub fn is_stale(&self) -> bool {
        self.misses_left.get() == 0
    }

    /// Resets the count of misses, with a larger allowance, after the quick code has been dropped.
    pub fn start_again(&self) {
        self.misses_left.set(self.next_allowance.get());
        self.next_allowance.update(|gc_threshold| gc_threshold.saturating_mul(BACK_OFF));
    }
}
