//! What differs between operating systems: signals, the terminal's modes and the standard streams.

#[cfg(not(unix))]
mod other;
#[cfg(unix)]
mod unix;

#[cfg(not(unix))]
pub use other::*;
#[cfg(unix)]
pub use unix::*;

/// An unbuffered standard output or error. A write waits until the stream is ready, even if it is
/// non-blocking.
#[derive(Clone, Copy)]
pub enum Stream {
    Output,
    Errors,
}

/// The standard input. A read waits until the stream is ready, even if it is non-blocking.
pub struct Input;
