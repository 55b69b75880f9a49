//! Debug information, and reading a stopped run's variables through it.

mod children;
mod declaration;
mod frames;
mod tree;

pub use declaration::{Declaration, Encoding, Location, Scope, ValueForm};
pub use tree::{Datum, Key, Tree};
