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
mod embedding;
mod error;
mod formats;
mod languages;
mod program;
mod run;

pub use build::Build;
pub use bundle::Bundle;
pub use embedding::{Arguments, FromGuest, Function};
pub use error::{Error, Status};
pub use languages::{Drawing, DrawingFormat, Language};
pub use lvm_compiler::analysis;
pub use lvm_compiler::diagnostic::{Code, Diagnostic, Mark, Severity};
pub use lvm_compiler::source::{Position, Span};
#[cfg(feature = "profiler")]
pub use lvm_profiler::{Baseline, Format as ProfileFormat, Profile, Rate};
#[cfg(not(target_family = "wasm"))]
pub use lvm_stdlib::io::{ConfinedFiles, HostFiles};
pub use lvm_stdlib::io::{Environment, FileSystem, Keyed, NoFiles, Scratch, Terminal};
pub use lvm_vm::debug::{Datum, Key, Scope, Tree};
pub use lvm_vm::machine::Machine;
pub use lvm_vm::runtime::{Interrupt, Reason};
pub use lvm_vm::trace::{JitUnavailable, Log, Statistics};
pub use lvm_vm::values::Collections;
pub use program::{Bytecode, Program};
#[cfg(feature = "profiler")]
pub use run::Sampling;
pub use run::{
    Capture, Cause, Execution, Failure, Frame, Jit, Options, Place, Progress, Report, Settings,
    Variable,
};

/// Helpers for a command-line tool that handles the host's files, text and memory as the `lvm` command does.
#[cfg(not(target_family = "wasm"))]
pub mod host {
    pub use lvm_stdlib::io::text::decode_line;
    pub use lvm_stdlib::io::{Purpose, cause_of, check_saving, flush_host_files, save};
    pub use lvm_vm::shortage::is_attempting as is_allocation_fallible;
}

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingGuide;
