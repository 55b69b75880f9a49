//! The front end of L6.
//!
//! Each line is parsed alone, so that the interactive system can edit one. Each procedure becomes a unit.
//! So does each subroutine, with a copy of the lines that it can reach.

mod analysis;
mod file;
mod linking;
mod lower;
mod names;
mod pointers;
mod procedure;
pub mod protocol;
pub mod syntax;

pub use file::{Problem, compile, read};
pub use linking::complete;
pub use lower::{Debugging, for_session, of_sources, whole_link};
pub use names::{Bug, Field, Name, Register};
pub use pointers::Pointers;
pub use procedure::{LabelUse, Line, Outline, Procedure};
