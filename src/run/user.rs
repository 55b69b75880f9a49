//! Whether a run is interactive, and where its user's lines come from.

use crate::{Environment, Terminal};

/// The source of further lines once the program's own files have been read.
pub(crate) enum User {
    /// A batch run: there are no further lines, and the first error ends the run. Replies to the
    /// program's input requests come from the standard input.
    Absent {
        replies_are_typed: bool,
    },
    /// An interactive session that reads its lines from the standard input.
    Piped,
    At(Box<dyn Terminal>),
}

impl User {
    pub fn absent(environment: &Environment) -> Self {
        Self::Absent { replies_are_typed: environment.input_is_typed }
    }

    pub fn present(terminal: Option<Box<dyn Terminal>>) -> Self {
        terminal.map_or(Self::Piped, Self::At)
    }
}
