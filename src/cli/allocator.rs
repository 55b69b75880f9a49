//! The system's allocator, except that a refusal ends the process with a message and status 3, and not by a signal.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

use lvm::Status;

use super::console;

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        refused();
    }
    block
}

#[cold]
fn refused() {
    if !lvm::host::is_allocation_fallible() {
        console::flush_from_outside();
        console::exit("error: the host has no more memory for lvm\n", Status::LimitReached);
    }
}

// SAFETY: each method hands its arguments to `System`, and gives its result or does not return.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs, and `System` made the block.
        granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are those that `System` needs, and `System` made the block.
        unsafe { System.dealloc(block, layout) }
    }
}
