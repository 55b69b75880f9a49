//! The handles through which a program reaches the outside.

use std::io::{self, Read, Write};

use super::FileSystem;
#[cfg(not(target_family = "wasm"))]
use super::HostFiles as DefaultFiles;
#[cfg(target_family = "wasm")]
use super::NoFiles as DefaultFiles;

/// Everything that a run takes from its surroundings. Later versions may add fields, so end a literal
/// with `..Environment::default()`.
pub struct Environment {
    pub input: Box<dyn Read>,
    /// Whether a person types the input, so that a prompt needs no line end and a mistake can be typed again.
    pub input_is_typed: bool,
    /// A name for the file that `input` reads, so that the program cannot empty it before it is read.
    pub input_file: Option<String>,
    /// lvm writes whole lines to it and does not buffer them. It is flushed before each wait for
    /// input, and at the end.
    pub output: Box<dyn Write>,
    /// What the program itself writes to the standard error, such as SIMPLE's `BREAK`.
    pub errors: Box<dyn Write>,
    pub files: Box<dyn FileSystem>,
    /// The program's own arguments.
    pub arguments: Vec<String>,
}

impl Default for Environment {
    /// No input, no output, no arguments, and the host's files. WebAssembly has no files.
    fn default() -> Self {
        Self {
            input: Box::new(io::empty()),
            input_is_typed: false,
            input_file: None,
            output: Box::new(io::sink()),
            errors: Box::new(io::sink()),
            files: Box::<DefaultFiles>::default(),
            arguments: Vec::new(),
        }
    }
}
