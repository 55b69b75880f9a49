//! The limit on all that a run writes.

use std::cell::Cell;
use std::io;
use std::rc::Rc;

use lvm_vm::runtime::{Interrupt, Reason};

/// The number of bytes that a run may still write, to its streams and files together. Clones share the count.
#[derive(Clone)]
pub struct Quota {
    /// `None` once a write has been refused.
    left: Rc<Cell<Option<u64>>>,
    interrupt: Interrupt,
}

impl Quota {
    /// A program can ignore a failed write, so a write past `limit` also raises `interrupt` to stop the run.
    pub fn new(limit: Option<u64>, interrupt: Interrupt) -> Self {
        Self { left: Rc::new(Cell::new(Some(limit.unwrap_or(u64::MAX)))), interrupt }
    }

    pub fn is_exceeded(&self) -> bool {
        self.left.get().is_none()
    }

    #[inline]
    pub(crate) fn spend(&self, bytes: &[u8]) -> io::Result<()> {
        self.left.set(self.left.get().and_then(|left| left.checked_sub(bytes.len() as u64)));
        if self.is_exceeded() {
            self.interrupt.raise(Reason::Terminated);
            return Err(io::Error::other("the output limit was reached"));
        }
        Ok(())
    }
}

impl Default for Quota {
    /// No limit.
    fn default() -> Self {
        Self::new(None, Interrupt::default())
    }
}
