//! Who takes part in a run.

use crate::Terminal;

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
