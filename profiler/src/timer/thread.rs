//! The timer of other systems: a thread, which cannot tell where in a trace the VM is.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Instant;

use lvm_vm::probe::SamplerState;

use super::Rate;

pub(crate) const SEES_INSIDE_TRACES: bool = false;

/// Ticks until it is dropped.
pub(crate) struct Timer {
    _running: Sender<()>,
}

impl Timer {
    pub fn start(sampler_state: Arc<SamplerState>, rate: Rate) -> io::Result<Self> {
        let ((_running, stopped), mut next) = (mpsc::channel(), Instant::now() + rate.period());
        std::thread::Builder::new().spawn(move || {
            while stopped.recv_timeout(next.saturating_duration_since(Instant::now()))
                == Err(RecvTimeoutError::Timeout)
            {
                sampler_state.tick(None);
                next += rate.period();
            }
        })?;
        Ok(Self { _running })
    }
}

pub(super) fn undisturbed<T>(wait: impl FnOnce() -> T) -> T {
    wait()
}
