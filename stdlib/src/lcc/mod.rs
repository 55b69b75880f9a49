//! LCC's library: strings, arrays and pointers, typing, files, and the errors that a program can meet.

pub mod atoms;
mod collation;
mod files;
mod places;
mod problem;
mod routines;
mod spelling;
mod strings;
mod translations;

use std::io::{self, Read, Write};

use lvm_vm::semantics::Fault;

pub use files::{FileName, Files};
pub use places::{has_name, level_of, name_of, name_of_item};
pub use problem::Problem;
pub(crate) use routines::routines;
pub use spelling::{exact_numeral, from_typed, numeral, spelled};
pub use translations::Translations;

use crate::io::{LineSource, SharedOutput, output_fault};

/// The state of LCC's routines, which the interactive system also uses.
pub struct Runtime {
    pub files: Files,
    pub translations: Translations,
    input: LineSource,
    output: SharedOutput,
    arguments: Vec<String>,
    /// A reusable buffer, so that writing a line does not allocate.
    scratch: String,
}

impl Runtime {
    pub(crate) fn new(
        input: Box<dyn Read>,
        output: SharedOutput,
        files: crate::io::Files,
        arguments: Vec<String>,
    ) -> Self {
        let (files, input) = (Files::new(files), LineSource::new(input));
        Self {
            files,
            translations: Translations::default(),
            input,
            output,
            arguments,
            scratch: String::new(),
        }
    }

    /// Writes `text` as it is.
    pub fn type_text(&mut self, text: &str) -> Result<(), Fault> {
        self.output.write_all(text.as_bytes()).map_err(output_fault)
    }

    pub fn type_line(&mut self, line: &str) -> Result<(), Fault> {
        self.type_text(&format!("{line}\n"))
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)
    }

    /// The next line of the standard input.
    pub fn read_line(&mut self) -> io::Result<Option<String>> {
        Ok(self.input.read_text()?.map(|line| line.trim_end_matches('\x1a').into()))
    }
}
