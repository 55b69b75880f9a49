//! Keeps the time that the JIT takes in proportion to the run.

use std::time::{Duration, Instant};

use super::tuning::{ALLOWANCE, SHARE_OF_TIME, STAKE};

pub(super) struct Thrift {
    started: Instant,
    /// On any thread, and on the running thread alone.
    spent: Duration,
    waited: Duration,
    /// What compiled loops have been seen to save.
    saved: Duration,
}

impl Thrift {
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

    /// A young run is taken to go on for some times as long as it has, but only so much is staked on that.
    pub fn affords(&self, cost: Duration) -> bool {
        cost <= self.credit(|run| (STAKE.0 * run).min(STAKE.1))
    }

    /// Whether it will once the whole stake may be spent.
    pub fn will_afford(&self, cost: Duration) -> bool {
        cost <= self.credit(|_| STAKE.1)
    }

    pub fn spend(&mut self, time: Duration) {
        self.spent += time;
        self.waited += time;
    }

    /// For what another thread does. An estimate is refunded once the true time is known.
    pub fn spend_elsewhere(&mut self, time: Duration, refund: Duration) {
        self.spent = (self.spent + time).saturating_sub(refund);
    }

    pub fn save(&mut self, time: Duration) {
        self.saved += time;
    }
}
