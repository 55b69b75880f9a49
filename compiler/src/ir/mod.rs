//! The IR that all front ends share: bytecode ops over unlimited registers, with labels.
//!
//! A front end fills a [`Builder`], which folds constants as it goes. [`Builder::finish`] tidies the
//! code, marks its loops and allocates registers.

mod allocate;
mod builder;
mod module;
mod optimise;

pub use builder::{Builder, Label, Test};
pub use module::ModuleBuilder;
