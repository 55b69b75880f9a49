//! Lowers what MIDL adds.
//!
//! A variable of one of MIDL's types holds a value. That of a structure or an array holds a block
//! of its own, which is never replaced. A tuple or set is marked as shared whenever it is about to
//! get a second holder, so that an update of one that is not can work in place.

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
