//! How a program is run.

use std::path::PathBuf;
use std::time::Duration;

use crate::{Interrupt, Log};

/// When to compile hot code. Without the feature `jit`, all code is interpreted whatever this says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Jit {
    #[default]
    On,
    Off,
    /// Records and compiles as early as possible. This is for tests.
    Eager,
    /// Like `Eager`, but traces also exit at random guards.
    Restless,
}

/// How to run a program. Later versions may add fields, so end a literal with `..Settings::default()`.
pub struct Settings {
    pub jit: Jit,
    pub jit_log: Option<Log>,
    /// The limit, in bytes, on the variables, the heap and the call stack together.
    pub max_memory: u64,
    /// The limit, in bytes, on what the program writes to its streams and files together.
    pub max_output: Option<u64>,
    /// Collects the heap before every allocation, for tests.
    pub collects_always: bool,
    /// Whether the interpreter specialises and fuses the ops of code that has run for a while.
    /// Tests turn it off to use the plain interpreter as their oracle.
    pub quick_code: bool,
    /// Asks for [`crate::Report::drawing`].
    pub draws: bool,
    /// Asks for [`crate::Report::profile`].
    #[cfg(feature = "profiler")]
    pub sampling: Option<super::Sampling>,
    pub timeout: Option<Duration>,
    /// Keep a clone to stop the run from another thread.
    pub interrupt: Interrupt,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            jit: Jit::On,
            jit_log: None,
            max_memory: 1 << 30,
            max_output: None,
            collects_always: false,
            quick_code: true,
            draws: false,
            #[cfg(feature = "profiler")]
            sampling: None,
            timeout: None,
            interrupt: Interrupt::default(),
        }
    }
}

/// The run options that a bundle stores. Later versions may add fields, so end a literal with
/// `..Options::default()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub jit: Option<Jit>,
    pub max_memory: Option<u64>,
    pub timeout: Option<Duration>,
    /// The folder for [`crate::ConfinedFiles`].
    pub folder: Option<PathBuf>,
}

impl Options {
    /// Fills in the options that are unset here from `others`.
    pub fn or(self, others: &Self) -> Self {
        Self {
            jit: self.jit.or(others.jit),
            max_memory: self.max_memory.or(others.max_memory),
            timeout: self.timeout.or(others.timeout),
            folder: self.folder.or_else(|| others.folder.clone()),
        }
    }

    /// Returns the default settings with these options applied. `folder` is not a setting, so the
    /// caller must apply it to the environment.
    pub fn settings(&self) -> Settings {
        let usual = Settings::default();
        Settings {
            jit: self.jit.unwrap_or_default(),
            max_memory: self.max_memory.unwrap_or(usual.max_memory),
            timeout: self.timeout,
            ..usual
        }
    }
}
