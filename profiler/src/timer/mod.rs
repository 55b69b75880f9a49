//! Ticks the sampler at a steady rate. Only this module knows the operating system and the processor.

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
#[path = "signal.rs"]
mod system;
#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
#[path = "thread.rs"]
mod system;

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use lvm_vm::probe::SamplerState;

pub(crate) use system::{SEES_INSIDE_TRACES, Timer};

/// The sampling rate, in samples per second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate(u32);

impl Rate {
    pub const MAX: Self = Self(20_000);

    pub fn new(hertz: u32) -> Option<Self> {
        (1..=Self::MAX.0).contains(&hertz).then_some(Self(hertz))
    }

    #[cfg(unix)]
    pub(crate) fn hertz(self) -> u32 {
        self.0
    }

    pub(crate) fn period(self) -> Duration {
        Duration::from_secs(1) / self.0
    }
}

impl Default for Rate {
    fn default() -> Self {
        Self(1000)
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse()
            .ok()
            .and_then(Self::new)
            .ok_or_else(|| format!("give a number of samples a second, from 1 to {}", Self::MAX.0))
    }
}

/// Keeps waits for input out of a profile.
#[derive(Clone)]
pub struct Waiter(pub(crate) Arc<SamplerState>);

impl Waiter {
    pub fn wait<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.0.set_waiting(true);
        let result = system::undisturbed(wait);
        self.0.set_waiting(false);
        result
    }
}
