//! From source text to bytecode: what all front ends share, the linker, and each front end.

#![forbid(unsafe_code)]

pub mod diagnostic;
pub mod external;
pub mod ir;
pub mod l6;
mod large_stack;
pub mod lcc;
pub mod link;
pub mod little;
mod reporter;
pub mod simple;
pub mod source;
mod suggest;
