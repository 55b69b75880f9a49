//! LITTLE's library: files, formats, the monitor, program parameters and listings.

mod arguments;
mod binary;
mod coding;
mod extension;
mod files;
mod get;
mod listing;
mod monitor;
mod numerals;
mod pages;
mod parameters;
mod printer;
mod put;
mod routines;
mod scanner;
mod unit;

use std::io::Read;

use lvm_vm::semantics::Fault;

pub(crate) use arguments::{FileNumber, caption};
pub(crate) use coding::{Coding, codes_of, lacking};
pub(crate) use extension::{parse_real, write_real};
pub(crate) use numerals::Significance;
pub(crate) use printer::Prompting;
pub(crate) use put::quote;
pub(crate) use routines::{BACKWARD_MOVES, routines};
pub(crate) use scanner::{Halt, Scanned, Scanner};
pub(crate) use unit::Access;

use crate::io::{self, SharedOutput};

pub(crate) struct Runtime {
    files: files::Files,
    monitor: monitor::Monitor,
    arguments: Vec<String>,
    /// The text of the field in hand, kept so that each item needs no allocation.
    field: Vec<u8>,
}

impl Runtime {
    pub fn new(
        input: Box<dyn Read>,
        output: SharedOutput,
        files: io::Files,
        arguments: Vec<String>,
        prompting: Prompting,
        coding: Coding,
    ) -> Self {
        Self {
            files: files::Files::new(input, output, files, prompting, coding),
            monitor: monitor::Monitor::default(),
            arguments,
            field: Vec::new(),
        }
    }

    pub fn finish(&mut self) -> Result<(), Fault> {
        self.files.close_all()
    }
}
