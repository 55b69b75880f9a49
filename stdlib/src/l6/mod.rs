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

/// The state of L6's routines, which the interactive system also uses.
pub struct Runtime {
    pub channels: Channels,
    /// The string arguments of the next routine, which `l6.literal` and `l6.string` store here.
    texts: [Vec<u8>; 2],
}

impl Runtime {
    pub(crate) fn new(channels: Channels) -> Self {
        Self { channels, texts: Default::default() }
    }
}

/// Unpacks the five 7-bit characters in a word's low 35 bits, from the left.
pub fn characters(word: u64) -> [u8; 5] {
    [28, 21, 14, 7, 0].map(|shift| (word >> shift) as u8 & 0x7F)
}

/// A word as a number in two's complement.
pub fn signed(word: u64) -> i64 {
    (word << 28) as i64 >> 28
}
