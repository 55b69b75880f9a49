//! Allocations that the host may refuse without ending the process.

use std::cell::Cell;

use crate::values::OutOfMemory;

thread_local! {
    static IS_ATTEMPTING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is making an allocation whose failure it will handle. A global allocator
/// that ends the process when memory runs out must let such an allocation fail instead.
pub fn is_attempting() -> bool {
    IS_ATTEMPTING.get()
}

pub fn attempt<T, E>(allocate: impl FnOnce() -> Result<T, E>) -> Result<T, OutOfMemory> {
    IS_ATTEMPTING.set(true);
    let result = allocate();
    IS_ATTEMPTING.set(false);
    result.map_err(|_| OutOfMemory)
}
