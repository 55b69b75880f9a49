//! `PUT`, `GET`, `WRITE` and `READ` for the types that MIDL adds to LITTLE.

use std::io::{self, BufRead, Read};

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use super::record::{self, Decoded};
use super::{ValueResult, reading, require_memory, sequences, spelling};
use crate::little::{Access, FileNumber, Significance, caption};
use crate::{Runtime, fault};

/// The magic number that starts a record. It is two words long, so that a plain item is not mistaken for it.
const MAGIC: [u8; 16] = *b"\x89MIDL\r\n\x1arecord\x00\x01";
/// The magic number, and a word each for the body's length and checksum.
const HEADER_BYTES: usize = 32;

impl Runtime {
    pub(super) fn put_object(
        &mut self,
        memory: &mut Memory<'_>,
        heap: &Heap,
        file: FileNumber,
        value: Value,
    ) -> Result<(), Fault> {
        let machine = memory.machine();
        let is_for_people = self.little.access(memory, file)? == Access::Print;
        if let Some(bare) = sequences::characters(heap, &value).filter(|_| is_for_people) {
            return self.little.put_text(memory, file, &[bare, b" "].concat());
        }
        let digits = if is_for_people { Significance::DEFAULT } else { Significance::Exact };
        let text = spelling::spell(heap, machine, value, digits)?;
        spelling::pieces(&text).try_for_each(|piece| self.little.put_item(memory, file, piece))
    }

    /// Reads an item with `read`, and builds its objects with `make`. If memory runs out or the run is
    /// interrupted, the item's bytes are kept, so that the retry does not read the file again.
    fn make_item(
        &mut self,
        heap: &mut Heap,
        read: impl FnOnce(&mut Self) -> Result<Option<Vec<u8>>, Fault>,
        make: impl FnOnce(&mut Self, &mut Heap, &[u8]) -> ValueResult,
    ) -> ValueResult {
        heap.admit()?;
        let item =
            self.midl.unread_item.take().map_or_else(|| read(self), |item| Ok(Some(item)))?;
        self.midl.has_ended = item.is_none();
        let Some(item) = item else { return Ok(Value::UNDEFINED) };
        let made = require_memory(heap, item.len() as u64).and_then(|()| make(self, heap, &item));
        self.midl.unread_item =
            Some(item).filter(|_| matches!(made, Err(Fault::OutOfMemory | Fault::StopWanted)));
        made
    }

    pub(super) fn get_object(
        &mut self,
        memory: &Memory<'_>,
        heap: &mut Heap,
        file: FileNumber,
    ) -> ValueResult {
        let limit = heap.limit() as usize;
        let read =
            |lib: &mut Self| lib.little.scan(memory, file, |scanner| reading::scan(scanner, limit));
        self.make_item(heap, read, |lib, heap, text| match reading::parse(heap, text)? {
            Some(value) => Ok(value),
            None => lib.little.note_bad_data(memory, file).map(|()| Value::UNDEFINED),
        })
    }

    /// Writes `value` as a binary record. `declared` holds the item's type, as text.
    pub(super) fn write_object(
        &mut self,
        memory: &Memory<'_>,
        heap: &Heap,
        file: FileNumber,
        value: Value,
        declared: Reference,
    ) -> Result<(), Fault> {
        let mut body = record::encode(heap, &caption(memory, declared, &[]), value)?;
        body.resize(body.len().next_multiple_of(8), 0);
        let [length, checksum] =
            [body.len() as u64, crc32fast::hash(&body).into()].map(u64::to_le_bytes);
        self.little.write_bytes(memory, file, &[&MAGIC, &length, &checksum, &body])
    }

    pub(super) fn read_object(
        &mut self,
        memory: &Memory<'_>,
        heap: &mut Heap,
        file: FileNumber,
        declared: Reference,
    ) -> ValueResult {
        let limit = heap.limit();
        let read = |lib: &mut Self| lib.read_body(memory, file, limit);
        self.make_item(heap, read, |lib, heap, body| {
            let Decoded { item, last_atom } =
                record::decode(heap, &caption(memory, declared, &[]), body)?;
            lib.midl.atoms = lib.midl.atoms.max(last_atom);
            Ok(item)
        })
    }

    fn read_body(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        limit: u64,
    ) -> Result<Option<Vec<u8>>, Fault> {
        let mut take = |count: u64| {
            let mut bytes = Vec::new();
            self.little
                .read_with(memory, file, |source| source.take(count).read_to_end(&mut bytes))
                .map(|_| bytes)
        };
        let header = take(HEADER_BYTES as u64)?;
        if header.is_empty() {
            return self.little.note_end(memory, file).map(|()| None);
        }
        if !header.iter().zip(MAGIC).all(|(&found, wanted)| found == wanted) {
            return fault(
                "the file holds no binary record here: the item is plain bits, or is damaged",
            );
        }
        let cut_short = || fault("the binary record is damaged: the file ends within it");
        let [_, _, length, checksum] = header.as_chunks::<8>().0 else { return cut_short() };
        let length = u64::from_le_bytes(*length);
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

    /// LITTLE's `READ`, except that it fails if the next item in the file is a MIDL record.
    pub(super) fn read_bits(
        &mut self,
        memory: &mut Memory<'_>,
        file: FileNumber,
        item: Reference,
    ) -> Result<bool, Fault> {
        let starts_record = |source: &mut dyn BufRead| -> io::Result<bool> {
            let ahead = source.fill_buf()?;
            Ok(ahead.len() >= 8 && ahead.iter().zip(MAGIC).all(|(&found, wanted)| found == wanted))
        };
        if self.little.read_with(memory, file, starts_record)? {
            return fault(
                "the file holds the binary record of a pointer or object here, but it is read into bits",
            );
        }
        self.little.read_item(memory, file, item)
    }
}
