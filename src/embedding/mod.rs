//! Calls between Rust and a program, in both directions.

mod calls;
mod functions;
mod values;

pub(crate) use calls::{ArgumentVariables, GuestCall};
pub use functions::Function;
pub(crate) use functions::Functions;
pub use values::{Arguments, FromGuest};
