//! The interface through which MIDL reads and writes its own kinds of item on LITTLE's files.

use std::io::{self, BufRead, Write};

use lvm_vm::runtime::Memory;
use lvm_vm::semantics::Fault;

use super::arguments::FileNumber;
use super::files::Verb;
use super::numerals::{self, Numeral, Significance};
use super::unit::{Access, Channel};
use super::{Runtime, Scanned, Scanner};

/// Appends a finite real as the format `EL` writes it.
pub(crate) fn write_real(text: &mut Vec<u8>, real: f64, significance: Significance) {
    Numeral::significant(real, significance, true).write(text, 0);
}

pub(crate) fn parse_real(text: &[u8]) -> Option<f64> {
    numerals::parse_real(text, 0).map(|real| f64::from_bits(real.bits[0]))
}

impl Runtime {
    /// The access mode of `file`, which must allow `PUT`.
    pub(crate) fn access(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
    ) -> Result<Access, Fault> {
        Ok(self.files.ready(memory, file, Verb::PUT)?.access)
    }

    /// Writes a list item and a blank. The item stays on one line, unless the file has a fixed line size or the
    /// item is huge.
    pub(crate) fn put_item(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: &[u8],
    ) -> Result<(), Fault> {
        self.files.ready(memory, file, Verb::PUT)?.put_item(memory, item)
    }

    pub(crate) fn put_text(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        text: &[u8],
    ) -> Result<(), Fault> {
        self.files.ready(memory, file, Verb::PUT)?.put(memory, text)
    }

    /// Runs `scan` on the file's scanner. Returns `None` at the end of the file.
    pub(crate) fn scan<T>(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        scan: impl FnOnce(&mut Scanner) -> Scanned<T>,
    ) -> Result<Option<T>, Fault> {
        let unit = self.files.ready(memory, file, Verb::GET)?;
        let scanned = unit.scan(scan)?;
        unit.refuse_substitute(memory.machine()).map(|()| scanned)
    }

    pub(crate) fn note_bad_data(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
    ) -> Result<(), Fault> {
        self.files.ready(memory, file, Verb::GET).map(|unit| unit.status.bad_data = true)
    }

    pub(crate) fn note_end(&mut self, memory: &Memory<'_>, file: FileNumber) -> Result<(), Fault> {
        self.files.ready(memory, file, Verb::READ).map(|unit| unit.status.at_end = true)
    }

    pub(crate) fn write_bytes(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        parts: &[&[u8]],
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::WRITE)?;
        let Channel::BinaryOut(sink) = &mut unit.channel else { return Ok(()) };
        parts
            .iter()
            .try_for_each(|part| sink.write_all(part))
            .map_err(|error| unit.medium.failure("write", &error))
    }

    pub(crate) fn read_with<T>(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        read: impl FnOnce(&mut dyn BufRead) -> io::Result<T>,
    ) -> Result<T, Fault> {
        let unit = self.files.ready(memory, file, Verb::READ)?;
        let done = match &mut unit.channel {
            Channel::BinaryIn(source) => read(source),
            _ => read(&mut io::empty()),
        };
        done.map_err(|error| unit.medium.failure("read", &error))
    }
}
