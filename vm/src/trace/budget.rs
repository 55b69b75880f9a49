//! The JIT's time budget, which keeps recording and compiling in proportion to the run.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::tuning::{
    ALLOWANCE, ENTRIES_PER_TIMING, FIRST_TIMED_ENTRIES, FUTILE_TIME, MAX_FUTILE_ENTRIES, MAX_STAKE,
    SAVING, SHARE_OF_TIME, STAKE_PER_RUN, TIME_PER_ENTRY,
};

pub(super) struct TimeBudget {
    started: Instant,
    /// The JIT's time on all threads. `waited` is the part of it spent on the program's own thread.
    spent: Duration,
    waited: Duration,
    /// The estimated time that traces have saved.
    saved: Duration,
}

impl TimeBudget {
    pub fn new() -> Self {
        let (spent, waited, saved) = Default::default();
        Self { started: Instant::now(), spent, waited, saved }
    }

    /// How long the program itself has run.
    pub fn now(&self) -> Duration {
        self.started.elapsed().saturating_sub(self.waited)
    }

    fn credit(&self, stake: impl FnOnce(Duration) -> Duration) -> Duration {
        let run = self.now();
        (ALLOWANCE + stake(run) + run / SHARE_OF_TIME + self.saved).saturating_sub(self.spent)
    }

    /// Whether the budget covers `cost`. A young run is expected to last several times as long as it
    /// has so far, and the budget includes a capped advance against that.
    pub fn affords(&self, cost: Duration) -> bool {
        cost <= self.credit(|run| (STAKE_PER_RUN * run).min(MAX_STAKE))
    }

    /// Whether the budget will cover `cost` once the advance has reached its cap.
    pub fn will_afford(&self, cost: Duration) -> bool {
        cost <= self.credit(|_| MAX_STAKE)
    }

    pub fn spend(&mut self, time: Duration) {
        self.spent += time;
        self.waited += time;
    }

    /// Charges for work on the background thread. `refund` cancels an earlier estimate once the true time is known.
    pub fn spend_elsewhere(&mut self, time: Duration, refund: Duration) {
        self.spent = (self.spent + time).saturating_sub(refund);
    }

    /// Credits what a trace has saved in `entries` that each took `time`.
    pub fn save(&mut self, entries: u32, time: Duration) {
        self.saved += SAVING * entries * time.saturating_sub(TIME_PER_ENTRY);
    }
}

/// Counts and times the entries into one trace, to find out whether entering it pays.
#[derive(Default)]
pub(super) struct Entries {
    count: Cell<u64>,
    /// How many timed entries in a row have exited almost at once.
    futile: Cell<u32>,
}

impl Entries {
    /// Counts an entry. If this one should be timed, returns how many entries the measurement represents.
    pub fn count(&self) -> Option<u32> {
        match self.count.replace(self.count.get() + 1) {
            count if count < FIRST_TIMED_ENTRIES => Some(1),
            count => count.is_multiple_of(ENTRIES_PER_TIMING.into()).then_some(ENTRIES_PER_TIMING),
        }
    }

    /// Notes a timed entry. If too many in a row have exited almost at once, returns a back-off factor
    /// for the head's next countdown.
    pub fn back_off(&self, time: Duration, has_left_early: bool) -> Option<u16> {
        let is_futile = has_left_early && time < FUTILE_TIME;
        self.futile.set(if is_futile { self.futile.get() + 1 } else { 0 });
        self.futile.get().checked_sub(MAX_FUTILE_ENTRIES).map(|more| 1 << more.min(5))
    }
}
