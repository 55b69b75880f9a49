//! `READ` and `WRITE`. An item is stored as a whole number of machine words, lowest first. Each word takes 8
//! little-endian bytes.

use std::io::{self, Read, Write};

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, wide};

use super::Runtime;
use super::arguments::FileNumber;
use super::files::Verb;
use super::unit::Channel;

const WORD_BYTES: usize = 8;

/// The machine's words within the item, lowest first.
fn words(memory: &Memory<'_>, item: Reference) -> impl ExactSizeIterator<Item = Field> + use<> {
    let count = memory.machine().word.bits();
    (0..memory.size(item).bits().div_ceil(count))
        .map(move |word| Field { offset: word * count, count })
}

impl Runtime {
    pub(super) fn write_item(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        item: Reference,
    ) -> Result<(), Fault> {
        let unit = self.files.ready(memory, file, Verb::WRITE)?;
        let Channel::BinaryOut(sink) = &mut unit.channel else { return Ok(()) };
        let bits = memory.read(item);
        let written = words(memory, item)
            .try_for_each(|word| sink.write_all(&wide::read_field(&bits, word).to_le_bytes()));
        written.map_err(|error| unit.medium.failure("write", &error))
    }

    /// Reads one item, and returns whether the file has ended. An end in the middle of the item also counts as
    /// bad data.
    pub(crate) fn read_item(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: Reference,
    ) -> Result<bool, Fault> {
        let unit = self.files.ready(memory, file, Verb::READ)?;
        let Channel::BinaryIn(source) = &mut unit.channel else { return Ok(true) };
        let wanted = words(memory, item).len() * WORD_BYTES;
        self.field.clear();
        let read: io::Result<usize> = source.take(wanted as u64).read_to_end(&mut self.field);
        if read.map_err(|error| unit.medium.failure("read", &error))? < wanted {
            unit.status.at_end = true;
            unit.status.bad_data |= !self.field.is_empty();
            return Ok(true);
        }
        let mut bits = wide::resize(&[], memory.size(item));
        for (word, bytes) in words(memory, item).zip(self.field.as_chunks::<WORD_BYTES>().0) {
            wide::write_field(&mut bits, word, u64::from_le_bytes(*bytes));
        }
        memory.write(item, &bits);
        Ok(false)
    }
}
