//! What a language that extends LITTLE needs to put its own items on LITTLE's files. The first
//! argument of each call is the file.

use std::io::{self, BufRead, Write};

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::Fault;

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
    /// That of the file that is being written.
    pub(crate) fn access(&mut self, call: &HostCall<'_, '_>) -> Result<Access, Fault> {
        Ok(self.files.for_call(call, Verb::PUT)?.access)
    }

    /// Writes what no line end may split, and a blank.
    pub(crate) fn put_item(
        &mut self,
        call: &mut HostCall<'_, '_>,
        item: &[u8],
    ) -> Result<(), Fault> {
        self.files.for_call(call, Verb::PUT)?.put_item(&mut call.memory, item)
    }

    pub(crate) fn put_text(
        &mut self,
        call: &mut HostCall<'_, '_>,
        text: &[u8],
    ) -> Result<(), Fault> {
        self.files.for_call(call, Verb::PUT)?.put(&mut call.memory, text)
    }

    /// `None` at the end of the file.
    pub(crate) fn scan<T>(
        &mut self,
        call: &HostCall<'_, '_>,
        scan: impl FnOnce(&mut Scanner) -> Scanned<T>,
    ) -> Result<Option<T>, Fault> {
        let unit = self.files.for_call(call, Verb::GET)?;
        let scanned = unit.scan(scan)?;
        unit.refuse_substitute(call.memory.machine()).map(|()| scanned)
    }

    pub(crate) fn note_bad_data(&mut self, call: &HostCall<'_, '_>) -> Result<(), Fault> {
        self.files.for_call(call, Verb::GET).map(|unit| unit.status.bad_data = true)
    }

    pub(crate) fn note_end(&mut self, call: &HostCall<'_, '_>) -> Result<(), Fault> {
        self.files.for_call(call, Verb::READ).map(|unit| unit.status.at_end = true)
    }

    pub(crate) fn write_bytes(
        &mut self,
        call: &HostCall<'_, '_>,
        parts: &[&[u8]],
    ) -> Result<(), Fault> {
        let unit = self.files.for_call(call, Verb::WRITE)?;
        let Channel::BinaryOut(sink) = &mut unit.channel else { return Ok(()) };
        parts
            .iter()
            .try_for_each(|part| sink.write_all(part))
            .map_err(|error| unit.medium.failure("write", &error))
    }

    pub(crate) fn read_with<T>(
        &mut self,
        call: &HostCall<'_, '_>,
        read: impl FnOnce(&mut dyn BufRead) -> io::Result<T>,
    ) -> Result<T, Fault> {
        let unit = self.files.for_call(call, Verb::READ)?;
        let done = match &mut unit.channel {
            Channel::BinaryIn(source) => read(source),
            _ => read(&mut io::empty()),
        };
        done.map_err(|error| unit.medium.failure("read", &error))
    }
}
