//! The files that hold compiled programs: `.lbc` and `.lvb`. `docs/formats.md` has their layout.
//!
//! Each version of the format has types of its own, apart from those that the VM works with. A reader
//! of an older version gives today's module, so nothing outside this folder knows of other versions.

pub mod bundle;
pub mod bytecode;
mod container;
mod form;
mod ops;
mod shared;
mod version_1;
mod version_3;
