//! The one memory limit that a VM's stack, heap, scopes and later code share.

use std::cell::Cell;
use std::rc::Rc;

/// The guest would need more memory than it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

/// An account of bytes. Clones share it.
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

    pub fn remaining(&self) -> u64 {
        self.0.limit.get().saturating_sub(self.0.used.get())
    }

    /// The most bytes that have been in use at once.
    pub fn peak(&self) -> u64 {
        self.0.peak.get()
    }

    /// Notes that something which took `old` bytes now takes `new`, whatever the limit.
    pub fn change(&self, old: u64, new: u64) {
        self.0.used.set(self.0.used.get() + new - old);
        self.0.peak.set(self.peak().max(self.0.used.get()));
    }

    /// Does `work` with the limit raised by `bytes`.
    pub fn with_overdraft<T>(&self, bytes: u64, work: impl FnOnce() -> T) -> T {
        let limit = self.0.limit.replace(self.0.limit.get().saturating_add(bytes));
        let result = work();
        self.0.limit.set(limit);
        result
    }

    /// Lengthens `table` by `wanted` items if the limit allows, or else by `needed` and a share of
    /// what is left.
    pub(super) fn grow<T: Clone + Default>(
        &self,
        table: &mut Vec<T>,
        needed: usize,
        wanted: usize,
    ) -> Result<(), OutOfMemory> {
        let affordable = (self.remaining() / size_of::<T>() as u64) as usize;
        let spare = affordable.checked_sub(needed).ok_or(OutOfMemory)?;
        let more = needed + wanted.saturating_sub(needed).min(spare / 2);
        table.try_reserve_exact(more).map_err(|_| OutOfMemory)?;
        table.resize(table.len() + more, T::default());
        self.change(0, (more * size_of::<T>()) as u64);
        Ok(())
    }

    /// Shortens `table` to at most `length` items.
    pub(super) fn shrink<T>(&self, table: &mut Vec<T>, length: usize) {
        self.change((table.len().saturating_sub(length) * size_of::<T>()) as u64, 0);
        table.truncate(length);
        table.shrink_to_fit();
    }
}
