//! `READ` and `WRITE`. An item is the whole words of its size, lowest first, each as 8 little-endian bytes.

use std::io::{self, Read, Write};

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::word::Field;
use lvm_vm::semantics::{Fault, wide};

use super::Runtime;
use super::files::Verb;
use super::unit::Channel;

const WORD_BYTES: usize = 8;

/// The machine's words within the item, lowest first.
fn words(call: &HostCall<'_, '_>) -> impl ExactSizeIterator<Item = Field> + use<> {
    let count = call.memory.machine().word.bits();
    (0..call.memory.size(call.reference(1)).bits().div_ceil(count))
        .map(move |word| Field { offset: word * count, count })
}

impl Runtime {
    pub(super) fn write_item(&mut self, call: &HostCall<'_, '_>) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::WRITE)?;
        let Channel::BinaryOut(sink) = &mut unit.channel else { return Ok(0) };
        let bits = call.memory.read(call.reference(1));
        let written = words(call)
            .try_for_each(|word| sink.write_all(&wide::read_field(&bits, word).to_le_bytes()));
        written.map(|()| 0).map_err(|error| unit.medium.failure("write", &error))
    }

    /// Gives 1 at the end of the file. A file that ends within the item is also bad data.
    pub(crate) fn read_item(&mut self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        let unit = self.files.for_call(call, Verb::READ)?;
        let Channel::BinaryIn(source) = &mut unit.channel else { return Ok(1) };
        let wanted = words(call).len() * WORD_BYTES;
        self.field.clear();
        let read: io::Result<usize> = source.take(wanted as u64).read_to_end(&mut self.field);
        if read.map_err(|error| unit.medium.failure("read", &error))? < wanted {
            unit.status.at_end = true;
            unit.status.bad_data |= !self.field.is_empty();
            return Ok(1);
        }
        let mut bits = wide::resize(&[], call.memory.size(call.reference(1)));
        for (word, bytes) in words(call).zip(self.field.as_chunks::<WORD_BYTES>().0) {
            wide::write_field(&mut bits, word, u64::from_le_bytes(*bytes));
        }
        call.memory.write(call.reference(1), &bits);
        Ok(0)
    }
}
