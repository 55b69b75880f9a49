//! Compiles and runs programs in languages of the 1970s.
//!
//! ```
//! use lvm::{Build, Environment, Settings};
//!
//! let mut build = Build::new();
//! build.source("sum.ltl", "PROG SUM; ASSERT 2 + 2 = 4; END;")?;
//! let report = build.program()?.run(Settings::default(), Environment::default());
//! assert!(report.result.is_ok());
//! # Ok::<(), lvm::Error>(())
//! ```

mod build;
mod bundle;
mod capture;
mod error;
mod languages;
mod launcher;
mod profiling;
mod program;
mod report;
mod settings;
mod summary;
mod user;

pub use build::Build;
pub use bundle::Bundle;
pub use capture::Capture;
pub use error::{Error, Status};
pub use languages::{Drawing, DrawingFormat, Language};
pub use lvm_compiler::diagnostic::Diagnostic;
pub use lvm_profiler::{Baseline, Format as ProfileFormat, Profile, Rate};
pub use lvm_stdlib::io::{
    ConfinedFiles, Environment, FileSystem, HostFiles, Keyed, Scratch, Terminal,
};
pub use lvm_vm::machine::Machine;
pub use lvm_vm::runtime::{Interrupt, Reason};
pub use lvm_vm::trace::{JitUnavailable, Log, Statistics};
pub use lvm_vm::values::Collections;
pub use profiling::Sampling;
pub use program::{Bytecode, Program};
pub use report::{Cause, Failure, Place, Report};
pub use settings::{Jit, Options, Settings};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingGuide;
