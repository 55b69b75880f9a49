//! Runs a program and captures its output, its messages and its exit status.

use std::io;
use std::path::Path;

use std::time::Duration;

use lvm::Capture;
use lvm::{Diagnostic, Environment, Error, HostFiles, Jit, Program, Settings, Statistics, Status};

/// Far longer than any test program needs, so that a fault cannot hang the suite.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The observable results of a run, which must be the same in every mode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seen {
    pub output: String,
    pub messages: String,
    pub status: Status,
}

impl Seen {
    /// The results for a program that failed to build.
    pub fn of_error(error: &Error) -> Self {
        Self { output: String::new(), messages: error.to_string(), status: error.status() }
    }
}

/// The input, files and limits that a program runs with.
#[derive(Default)]
pub struct Surroundings<'a> {
    pub input: Vec<u8>,
    pub arguments: Vec<String>,
    /// Where its files are; the current folder if `None`.
    pub folder: Option<&'a Path>,
    pub max_memory: Option<u64>,
    pub collects_always: bool,
    /// Whether quick code is off, so that only the plain interpreter runs the code that the JIT has
    /// not compiled.
    pub is_plain: bool,
    /// When to stop a program that never ends.
    pub timeout: Option<Duration>,
    /// Whether to run an interactive session, with `input` as the lines that the user types.
    pub is_interactive: bool,
}

pub fn rendered(diagnostics: &[Diagnostic]) -> String {
    diagnostics.iter().map(|diagnostic| diagnostic.render(false) + "\n").collect()
}

pub fn run(program: Program, jit: Jit, surroundings: Surroundings<'_>) -> (Seen, Statistics) {
    let (captured, mut messages) = (Capture::default(), rendered(program.warnings()));
    let errors = Capture::default();
    let environment = Environment {
        input: Box::new(io::Cursor::new(surroundings.input)),
        input_is_typed: false,
        input_file: None,
        output: Box::new(captured.clone()),
        errors: Box::new(errors.clone()),
        files: Box::new(HostFiles {
            folder: surroundings.folder.map(Path::to_owned).unwrap_or_default(),
        }),
        arguments: surroundings.arguments,
    };
    let mut settings = Settings {
        jit,
        timeout: surroundings.timeout.or(Some(TIMEOUT)),
        quick_code: !surroundings.is_plain,
        collects_always: surroundings.collects_always,
        ..Settings::default()
    };
    settings.max_memory = surroundings.max_memory.unwrap_or(settings.max_memory);
    let report = match surroundings.is_interactive {
        true => program.converse(settings, environment, None),
        false => program.run(settings, environment),
    };
    assert_eq!(report.statistics.failed_verifications, 0, "a trace failed verification");
    messages += &errors.text();
    messages.extend(report.result.as_ref().err().map(Error::to_string));
    let output = captured.text();
    (Seen { output, messages, status: report.status() }, report.statistics)
}
