//! What differs between operating systems: signals, the terminal's modes and the standard streams.

#[cfg(not(unix))]
mod other;
#[cfg(unix)]
mod unix;

#[cfg(not(unix))]
pub use other::*;
#[cfg(unix)]
pub use unix::*;

/// A standard stream to write, with no buffer. One that is not ready is waited for.
#[derive(Clone, Copy)]
pub enum Stream {
    Output,
    Errors,
}

/// The standard input, which is waited for likewise.
pub struct Input;
