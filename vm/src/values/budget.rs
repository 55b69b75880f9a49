//! The memory limit, which is shared by a VM's stack, heap, scopes and dynamically loaded code.

use std::cell::Cell;
use std::rc::Rc;

/// The guest would need more memory than it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

/// Counts the bytes in use against a limit. Clones share the count.
#[derive(Clone, Debug)]
pub struct Budget(Rc<Account>);

#[derive(Debug)]
struct Account {
    limit: Cell<u64>,
    used: Cell<u64>,
    peak: Cell<u64>,
}

impl Budget {
    pub(crate) fn new(limit: u64) -> Self {
        Self(Rc::new(Account { limit: limit.into(), used: 0.into(), peak: 0.into() }))
    }

    pub fn limit(&self) -> u64 {
        self.0.limit.get()
    }

    /// Lowers the limit, if need be, so that at most `bytes` remain.
    pub fn restrict(&self, bytes: u64) {
        self.0.limit.set(self.limit().min(self.0.used.get().saturating_add(bytes)));
    }

    #[inline]
    pub fn remaining(&self) -> u64 {
        self.0.limit.get().saturating_sub(self.0.used.get())
    }

    /// The most bytes that have been in use at once.
    pub fn peak(&self) -> u64 {
        self.0.peak.get()
    }

    /// Records that something which took `old` bytes now takes `new`. It does not check the limit.
    pub fn change(&self, old: u64, new: u64) {
        self.0.used.set(self.0.used.get() + new - old);
        self.0.peak.set(self.peak().max(self.0.used.get()));
    }

    /// Runs `work` with the limit raised so that at least `bytes` remain.
    pub fn with_overdraft<T>(&self, bytes: u64, work: impl FnOnce() -> T) -> T {
        let limit = self.0.limit.replace(self.limit().max(self.0.used.get()).saturating_add(bytes));
        let result = work();
        self.0.limit.set(limit);
        result
    }
}
