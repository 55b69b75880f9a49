//! The time limit of a run.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::{Error, Interrupt, Reason};

/// Raises an interrupt when the timeout expires, unless it is dropped first.
pub(super) struct Timer {
    cancel: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Timer {
    pub fn start(timeout: Duration, interrupt: Interrupt) -> Result<Self, Error> {
        let (cancel, cancelled) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            if cancelled.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout) {
                interrupt.raise(Reason::TimedOut);
            }
        });
        let refused = |error| {
            Error::Input(format!("cannot keep a time limit: {}", lvm_stdlib::cause_of(&error)))
        };
        Ok(Self { cancel, thread: Some(thread.map_err(refused)?) })
    }
}

impl Drop for Timer {
    /// Waits for the thread, so that it cannot interrupt a later run.
    fn drop(&mut self) {
        _ = self.cancel.send(());
        _ = self.thread.take().map(JoinHandle::join);
    }
}
