//! The files that hold compiled programs: `.lbc` and `.lvb`. `docs/formats.md` has their layout.
//!
//! Each version of the format has its own types, separate from the VM's. The reader of an older
//! version converts it to a current module, so no code outside this folder deals with versions.

pub mod bundle;
pub mod bytecode;
mod container;
mod form;
mod ops;
mod shared;
mod version_1;
mod version_3;
