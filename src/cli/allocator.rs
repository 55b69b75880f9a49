//! Wraps the system allocator, so that a failed allocation exits with a message and status 3
//! instead of aborting.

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

// SAFETY: each method forwards its arguments to `System`, and either returns the result or exits the process.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller meets the requirements of `System`, which are the same as this method's.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller meets the requirements of `System`, which are the same as this method's.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller meets the requirements of `System`, and `System` allocated the block.
        granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller meets the requirements of `System`, and `System` allocated the block.
        unsafe { System.dealloc(block, layout) }
    }
}
