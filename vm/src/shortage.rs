//! Allocations that the host may refuse without ending the process.

use std::cell::Cell;

use crate::values::OutOfMemory;

thread_local! {
    static IS_ATTEMPTING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread will report a refusal of the allocation that it is making. A global
/// allocator that ends the process on other refusals must let this one fail.
pub fn is_attempting() -> bool {
    IS_ATTEMPTING.get()
}

pub fn attempt<T, E>(allocate: impl FnOnce() -> Result<T, E>) -> Result<T, OutOfMemory> {
    IS_ATTEMPTING.set(true);
    let result = allocate();
    IS_ATTEMPTING.set(false);
    result.map_err(|_| OutOfMemory)
}
