//! From source text to bytecode: what all front ends share, the linker, and each front end.

#![forbid(unsafe_code)]

pub mod analysis;
mod cursor;
pub mod diagnostic;
pub mod external;
pub mod frontend;
pub mod ir;
pub mod l6;
pub mod lcc;
pub mod link;
pub mod little;
pub mod simple;
pub mod source;
