//! Errors and exit statuses.

use std::fmt;
use std::num::NonZeroU8;

use lvm_compiler::diagnostic::{Diagnostic, Severity};

use crate::Failure;

/// How a command ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    #[default]
    Success,
    RunTimeError,
    BadInput,
    LimitReached,
    Interrupted,
    /// The status that the program passed to SIMPLE's `HALT`.
    Chosen(NonZeroU8),
}

impl Status {
    pub(crate) fn chosen(code: u8) -> Self {
        NonZeroU8::new(code).map_or(Self::Success, Self::Chosen)
    }

    /// The exit status.
    pub fn code(self) -> u8 {
        match self {
            Self::Success => 0,
            Self::RunTimeError => 1,
            Self::BadInput => 2,
            Self::LimitReached => 3,
            Self::Interrupted => 130,
            Self::Chosen(code) => code.get(),
        }
    }
}

/// Why a program was not built, or did not finish.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// A file or an option cannot be used. The message is one line.
    Input(String),
    /// Compiling or linking failed. This holds all the diagnostics, including warnings.
    Source(Vec<Diagnostic>),
    /// The program is too large to load within the memory limit or the host's memory.
    TooBig(String),
    /// The run was stopped by an error, a limit or an interrupt.
    Run(Box<Failure>),
}

impl Error {
    pub fn status(&self) -> Status {
        let is_limit = |diagnostic: &Diagnostic| diagnostic.severity == Severity::Limit;
        match self {
            Self::Source(diagnostics) if diagnostics.iter().any(is_limit) => Status::LimitReached,
            Self::Input(_) | Self::Source(_) => Status::BadInput,
            Self::TooBig(_) => Status::LimitReached,
            Self::Run(failure) => failure.status,
        }
    }

    /// Renders the whole message, without a trailing newline.
    pub fn render(&self, colour: bool) -> String {
        match self {
            Self::Input(message) | Self::TooBig(message) => {
                Diagnostic::error(message).render(colour)
            }
            Self::Source(diagnostics) => diagnostics
                .iter()
                .map(|diagnostic| diagnostic.render(colour))
                .collect::<Vec<_>>()
                .join("\n\n"),
            Self::Run(failure) => failure.render(colour),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Error {}
