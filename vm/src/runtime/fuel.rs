//! Fuel: a limit on the loop trips and calls that a run makes before it gives control back.
//!
//! The interpreter already counts down the arrivals at each loop head and procedure entry, for the
//! JIT. Fuel is lent to those countdowns in portions, so an unmetered run pays nothing for it.

use rustc_hash::FxHashSet;

use super::program::UnitId;
use super::state::State;
use crate::bytecode::Pc;

/// A head borrows at most `1 / PORTIONS` of the remaining fuel at a time, so that some
/// is left for other heads.
const PORTIONS: u64 = 16;

pub(super) struct Fuel {
    unlent: u64,
    /// The heads whose countdowns may still hold fuel.
    borrowers: FxHashSet<(UnitId, Pc)>,
}

impl Fuel {
    /// The caller must have set every countdown to zero.
    pub fn new(amount: u64) -> Self {
        Self { unlent: amount, borrowers: FxHashSet::default() }
    }

    /// Refills the countdown of the current head, if that is empty. Returns `false` if no fuel is left.
    pub fn admit(&mut self, state: &mut State) -> bool {
        let (unit, pc) = state.position();
        if state.countdown(unit, pc) > 0 {
            return true;
        } else if self.unlent == 0 && self.reclaim(state) == 0 {
            return false;
        }
        let portion = u16::try_from(self.unlent.div_ceil(PORTIONS)).unwrap_or(u16::MAX);
        self.unlent -= u64::from(portion);
        self.borrowers.insert((unit, pc));
        state.set_countdown(unit, pc, portion);
        true
    }

    /// Takes unused fuel back from the heads, and returns the total that is left.
    pub fn reclaim(&mut self, state: &mut State) -> u64 {
        for (unit, pc) in self.borrowers.drain() {
            // The unit may have been freed since.
            let unused = state.countdowns[unit.index()].get_mut(pc.index());
            self.unlent += u64::from(unused.map_or(0, std::mem::take));
        }
        self.unlent
    }
}
