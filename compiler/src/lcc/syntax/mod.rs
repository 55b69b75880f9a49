//! From the text of one step to its tree. The leftmost error ends the parse.

pub(super) mod ast;
mod command;
mod error;
mod expression;
mod lexer;
mod parser;
mod statement;
pub(super) mod token;

pub use error::{ErrorKind, SyntaxError};
pub use lexer::{constant, quoted, significant};
pub(super) use lexer::{is_comment_mark, is_quote, picture, tokens};
pub(super) use parser::Parser;
