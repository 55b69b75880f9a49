//! From lines to tokens: directives, inclusion, lexing and macros.

mod cards;
mod lexer;
mod library;
mod listing;
mod macros;
mod margin;
mod token;

pub(super) use listing::listing;
pub(super) use macros::Expanded;
pub(super) use token::{Kind, Name, Token, operators};

use super::{Options, SourceSet};
use crate::diagnostic::Reporter;

/// The tokens of a whole text, after macros.
pub(super) fn tokens(text: SourceSet, options: &Options, reporter: &mut Reporter) -> Expanded {
    let dialect = text.dialect;
    let cards = cards::read(text, options, reporter);
    let tokens = lexer::lex(&cards, dialect, reporter);
    macros::expand(tokens, reporter)
}
