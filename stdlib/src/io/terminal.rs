//! The terminal interface of LCC's and L6's interactive systems.

use std::io;

/// What the user did at a prompt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Keyed {
    Line(String),
    /// The user cancelled the line with Ctrl-C.
    Interrupted,
    End,
}

/// A source of lines that a user types at a prompt.
pub trait Terminal {
    /// Shows `prompt`, and returns the line that the user types, without its line end.
    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed>;
}
