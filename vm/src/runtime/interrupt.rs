//! Stopping a running VM from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

/// Why a VM was asked to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Interrupted = 1,
    TimedOut = 2,
}

/// Makes compiled code leave at its next poll, and stops nothing.
const NUDGED: u32 = 4;

/// A flag that the VM polls at every loop head and call, in compiled code too. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicU32>);

impl Interrupt {
    /// Asks the VM to stop at its next poll. Any thread may call this.
    pub fn raise(&self, reason: Reason) {
        self.0.store(reason as u32, Ordering::Relaxed);
    }

    pub(crate) fn nudge(&self) {
        self.0.fetch_or(NUDGED, Ordering::Relaxed);
    }

    /// Whether a stop is wanted.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed) & !NUDGED != 0
    }

    /// The flag itself, which is zero unless a poll has something to do.
    #[inline]
    pub fn flag(&self) -> &AtomicU32 {
        &self.0
    }

    /// Withdraws the request, if there is one, so that the VM can go on later.
    pub fn take(&self) -> Option<Reason> {
        if self.0.load(Ordering::Relaxed) == 0 {
            return None;
        }
        let raised = self.0.swap(0, Ordering::Relaxed) & !NUDGED;
        [Reason::Interrupted, Reason::TimedOut].into_iter().find(|&reason| reason as u32 == raised)
    }
}
