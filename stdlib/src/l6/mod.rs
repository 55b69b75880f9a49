//! L6's library: the allocator, channels, the teletype, and the texts that variables point to.

mod channels;
mod file_name;
mod routines;
pub mod storage;
mod streams;
mod teletype;

pub use channels::{Channel, Channels, OpenFile};
pub use file_name::{Device, FileName};
pub(crate) use routines::routines;
pub use storage::{Block, LAST_ADDRESS};
pub use teletype::Teletype;

/// What L6's routines remember, which the interactive system uses too.
pub struct Runtime {
    pub channels: Channels,
    /// The texts that have been passed for the next call.
    texts: [Vec<u8>; 2],
}

impl Runtime {
    pub(crate) fn new(channels: Channels) -> Self {
        Self { channels, texts: Default::default() }
    }
}

/// The five 7-bit characters that end at a word's lowest bit.
pub fn characters(word: u64) -> [u8; 5] {
    [28, 21, 14, 7, 0].map(|shift| (word >> shift) as u8 & 0x7F)
}

/// A word as a number in two's complement.
pub fn signed(word: u64) -> i64 {
    (word << 28) as i64 >> 28
}
