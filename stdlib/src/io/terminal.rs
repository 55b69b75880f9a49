//! Where a person types, in the interactive systems.

use std::io;

/// What the user did at a prompt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Keyed {
    Line(String),
    /// Gave up the line with Ctrl-C.
    Interrupted,
    End,
}

/// Where a person types.
pub trait Terminal {
    /// Shows `prompt`, and gives the line typed after it without its end.
    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed>;
}
