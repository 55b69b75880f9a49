//! `PUT`, `GET`, `WRITE` and `READ` of what LITTLE lacks. The first argument is the file.

use std::io::{self, BufRead, Read};

use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::Fault;
use lvm_vm::values::Value;

use super::record::{self, Decoded};
use super::{Made, afford, reading, sequences, spelling};
use crate::little::{Access, Significance, caption};
use crate::{Runtime, fault};

/// Starts a record. It is two words long, so that no plain item is taken for it.
const MAGIC: [u8; 16] = *b"\x89MIDL\r\n\x1arecord\x00\x01";
/// The magic number, and a word each for the body's length and checksum.
const HEADER_BYTES: usize = 32;

impl Runtime {
    pub(super) fn put_object(&mut self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        let (value, machine) = (call.value(1), call.memory.machine());
        let is_for_people = self.little.access(call)? == Access::Print;
        if let Some(bare) = sequences::characters(call.heap, &value).filter(|_| is_for_people) {
            return self.little.put_text(call, &[bare, b" "].concat()).map(|()| 0);
        }
        let digits = if is_for_people { Significance::DEFAULT } else { Significance::Exact };
        let text = spelling::spell(call.heap, machine, value, digits)?;
        spelling::pieces(&text).try_for_each(|piece| self.little.put_item(call, piece)).map(|()| 0)
    }

    /// Makes the objects of an item that `read` gives, or of the one that memory lacked room for.
    fn make_item(
        &mut self,
        call: &mut HostCall<'_, '_>,
        read: impl FnOnce(&mut Self, &HostCall<'_, '_>) -> Result<Option<Vec<u8>>, Fault>,
        make: impl FnOnce(&mut Self, &mut HostCall<'_, '_>, &[u8]) -> Made,
    ) -> Made {
        let item =
            self.midl.unmade.take().map_or_else(|| read(self, call), |item| Ok(Some(item)))?;
        self.midl.has_ended = item.is_none();
        let Some(item) = item else { return Ok(Value::UNDEFINED) };
        let made = afford(call.heap, item.len() as u64).and_then(|()| make(self, call, &item));
        self.midl.unmade =
            Some(item).filter(|_| matches!(made, Err(Fault::OutOfMemory | Fault::StopWanted)));
        made
    }

    pub(super) fn get_object(&mut self, call: &mut HostCall<'_, '_>) -> Made {
        let limit = call.heap.limit() as usize;
        let read = |lib: &mut Self, call: &HostCall<'_, '_>| {
            lib.little.scan(call, |scanner| reading::scan(scanner, limit))
        };
        self.make_item(call, read, |lib, call, text| match reading::parse(call.heap, text)? {
            Some(value) => Ok(value),
            None => lib.little.note_bad_data(call).map(|()| Value::UNDEFINED),
        })
    }

    /// The last argument is the item's type.
    pub(super) fn write_object(&mut self, call: &HostCall<'_, '_>) -> Result<u64, Fault> {
        let mut body = record::encode(call.heap, &caption(call, 2, 0..0), call.value(1))?;
        body.resize(body.len().next_multiple_of(8), 0);
        let [length, checksum] =
            [body.len() as u64, crc32fast::hash(&body).into()].map(u64::to_le_bytes);
        self.little.write_bytes(call, &[&MAGIC, &length, &checksum, &body]).map(|()| 0)
    }

    pub(super) fn read_object(&mut self, call: &mut HostCall<'_, '_>) -> Made {
        self.make_item(call, Self::read_body, |lib, call, body| {
            let Decoded { item, last_atom } =
                record::decode(call.heap, &caption(call, 1, 0..0), body)?;
            lib.midl.atoms = lib.midl.atoms.max(last_atom);
            Ok(item)
        })
    }

    fn read_body(&mut self, call: &HostCall<'_, '_>) -> Result<Option<Vec<u8>>, Fault> {
        let mut take = |count: u64| {
            let mut bytes = Vec::new();
            self.little
                .read_with(call, |source| source.take(count).read_to_end(&mut bytes))
                .map(|_| bytes)
        };
        let header = take(HEADER_BYTES as u64)?;
        if header.is_empty() {
            return self.little.note_end(call).map(|()| None);
        }
        if !header.iter().zip(MAGIC).all(|(&found, wanted)| found == wanted) {
            return fault(
                "the file holds no binary record here: the item is plain bits, or is damaged",
            );
        }
        let cut_short = || fault("the binary record is damaged: the file ends within it");
        let [_, _, length, checksum] = header.as_chunks::<8>().0 else { return cut_short() };
        let (length, limit) = (u64::from_le_bytes(*length), call.heap.limit());
        let body = take(length.min(limit.saturating_add(1)))?;
        match body.len() as u64 {
            read if read > limit => Ok(Some(body)),
            read if read < length => cut_short(),
            _ if u64::from(crc32fast::hash(&body)) == u64::from_le_bytes(*checksum) => {
                Ok(Some(body))
            }
            _ => fault("the binary record is damaged: its checksum does not match"),
        }
    }

    /// LITTLE's `READ`, but a record is not taken for bits.
    pub(super) fn read_bits(&mut self, call: &mut HostCall<'_, '_>) -> Result<u64, Fault> {
        let starts_record = |source: &mut dyn BufRead| -> io::Result<bool> {
            let ahead = source.fill_buf()?;
            Ok(ahead.len() >= 8 && ahead.iter().zip(MAGIC).all(|(&found, wanted)| found == wanted))
        };
        if self.little.read_with(call, starts_record)? {
            return fault(
                "the file holds the binary record of a pointer or object here, but it is read into bits",
            );
        }
        self.little.read_item(call)
    }
}
