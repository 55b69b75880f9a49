//! The host's clocks. WebAssembly without a system interface has none, and reading one there would panic.

use std::time::{Duration, Instant, SystemTime};

const HAS_CLOCK: bool = cfg!(not(target_os = "unknown"));

/// The date and time, if the host knows them.
pub fn now() -> Option<SystemTime> {
    HAS_CLOCK.then(SystemTime::now)
}

/// Measures a stretch of time. Without a clock it stays at zero.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch(Option<Instant>);

impl Stopwatch {
    pub fn start() -> Self {
        Self(HAS_CLOCK.then(Instant::now))
    }

    pub fn elapsed(self) -> Duration {
        self.0.map_or(Duration::ZERO, |started| started.elapsed())
    }
}
