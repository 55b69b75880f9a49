//! Stopping a running VM from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

/// Why a VM was asked to stop. If several are raised, the one listed last wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    Interrupted = 1,
    TimedOut = 2,
    /// Like `Interrupted`, but it also ends an interactive session.
    Terminated = 4,
}

/// Makes compiled code exit at its next poll, without stopping the run.
const NUDGED: u32 = 8;

/// A flag that the VM polls at every loop head and call, in compiled code too. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicU32>);

impl Interrupt {
    /// Asks the VM to stop at its next poll. Any thread may call this.
    pub fn raise(&self, reason: Reason) {
        self.0.fetch_or(reason as u32, Ordering::Relaxed);
    }

    pub(crate) fn nudge(&self) {
        self.0.fetch_or(NUDGED, Ordering::Relaxed);
    }

    /// Whether a stop is wanted.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed) & !NUDGED != 0
    }

    /// The pending request, if any, without clearing it.
    pub fn reason(&self) -> Option<Reason> {
        prevailing(self.0.load(Ordering::Relaxed))
    }

    /// The flag itself, which is zero unless a poll has something to do.
    #[inline]
    pub fn flag(&self) -> &AtomicU32 {
        &self.0
    }

    /// Returns and clears the pending request, if any, so that the VM can resume later.
    pub fn take(&self) -> Option<Reason> {
        if self.0.load(Ordering::Relaxed) == 0 {
            return None;
        }
        prevailing(self.0.swap(0, Ordering::Relaxed))
    }
}

fn prevailing(flag: u32) -> Option<Reason> {
    [Reason::Terminated, Reason::TimedOut, Reason::Interrupted]
        .into_iter()
        .find(|&reason| flag & reason as u32 != 0)
}
