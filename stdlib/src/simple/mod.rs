//! SIMPLE's library: files of characters and numbers, the program's arguments, and the heap.

mod files;
mod routines;
mod storage;
mod strings;

use std::ops::RangeInclusive;

use lvm_vm::semantics::Fault;
use lvm_vm::semantics::descriptor::{DescriptorFault, Floor};

pub use files::Files;
pub(crate) use routines::routines;

/// The state of SIMPLE's routines.
pub struct Runtime {
    pub files: Files,
    arguments: Vec<String>,
    floor: Floor,
}

impl Runtime {
    pub(crate) fn new(files: Files, arguments: Vec<String>) -> Self {
        Self { files, arguments, floor: Floor(0) }
    }
}

/// The value with which a function fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Failure {
    Ended = 1,
    NoRoom = 2,
    NotANumber = 3,
    Bad = 4,
}

/// Why a function has no result.
enum IoError {
    Fails(Failure),
    Stops(Fault),
}

type Done<T = u64> = Result<T, IoError>;

impl From<Failure> for IoError {
    fn from(failure: Failure) -> Self {
        Self::Fails(failure)
    }
}

impl From<Fault> for IoError {
    fn from(fault: Fault) -> Self {
        Self::Stops(fault)
    }
}

impl From<DescriptorFault> for IoError {
    fn from(fault: DescriptorFault) -> Self {
        Self::Stops(fault.into())
    }
}

fn within(word: u64, range: RangeInclusive<u32>) -> Done<u32> {
    Some(word as u32).filter(|number| range.contains(number)).ok_or(Failure::Bad.into())
}

const LINE_END: u8 = 0o155;
const LINE_FEED: u8 = 0o152;

/// SIMPLE's character code for a byte. Bytes beyond ASCII keep their values, so UTF-8 passes through.
fn code_of(byte: u8) -> u8 {
    if byte.is_ascii() { (byte + 96) % 128 } else { byte }
}

fn byte_of(code: u8) -> u8 {
    if code.is_ascii() { (code + 32) % 128 } else { code }
}
