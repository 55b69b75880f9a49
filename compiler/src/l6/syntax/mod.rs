//! From one line to its statement.

mod ast;
mod constant;
pub(super) mod scanner;
mod statement;
mod tuple;

pub use ast::*;
pub use statement::parse;
pub(super) use tuple::is_reserved;

use crate::source::Span;
