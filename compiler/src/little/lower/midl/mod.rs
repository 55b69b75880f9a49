//! Lowers what MIDL adds.
//!
//! A variable of one of MIDL's types holds a value. A structure or array variable owns a block, which is
//! never replaced. Tuples and sets are copy-on-write: one is marked as shared just before it gets a second
//! holder, and one that is not marked is updated in place.

mod activation;
mod iteration;
mod objects;
mod rows;
mod setl;
mod sizes;
mod statements;
mod transfer;
mod variables;

pub(super) use activation::Recursion;
pub(super) use rows::Row;
pub(super) use variables::settle_cells;
