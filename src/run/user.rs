//! Who takes part in a run.

use crate::{Environment, Terminal};

/// Who supplies the lines after those of the program's files.
pub(crate) enum User {
    /// Nobody, and the first error ends the run. Replies come from the standard input.
    Absent {
        replies_are_typed: bool,
    },
    /// The standard input.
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
