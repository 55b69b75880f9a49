//! What MIDL adds to LITTLE's grammar.

pub(crate) mod ast;
mod expression;
mod statement;
mod vocabulary;

pub(super) use statement::KEYWORDS;
pub(super) use vocabulary::Vocabulary;
