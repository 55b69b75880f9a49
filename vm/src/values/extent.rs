//! Whether a value that comes from outside the VM lies within the heap.

use super::heap::Heap;
use super::value::{Kind, Value};
use super::{array, collection, pointer, table};
use crate::bytecode::Holder;

impl Heap {
    /// Whether all that compiled code would read of `value` is in the heap. The interpreter checks
    /// each of those reads as it makes it, and compiled code checks none.
    #[inline]
    pub(crate) fn holds(&self, value: Value) -> bool {
        match value.kind() {
            Kind::Number => value.as_number().is_some_and(f64::is_finite),
            Kind::Bits | Kind::Undefined | Kind::Mark | Kind::Integer | Kind::Procedure => true,
            Kind::Text | Kind::Long | Kind::LongBits | Kind::ItemPointer => {
                self.stretch(value.payload(), 1).is_some()
            }
            _ => self.storage_of(value).is_some(),
        }
    }

    /// So many words from that byte on.
    #[inline]
    fn stretch(&self, byte: u64, words: u64) -> Option<&[u64]> {
        let first = byte.is_multiple_of(8).then_some(byte as usize / 8)?;
        self.arena.words.get(first..)?.get(..words as usize)
    }

    /// The words that hold the contents of an object that traces look into.
    fn storage_of(&self, value: Value) -> Option<&[u64]> {
        let object = |words: usize| self.stretch(value.payload(), words as u64);
        match value.kind() {
            Kind::Array => {
                let fields = object(array::WORDS)?;
                self.stretch(fields[array::ITEMS], fields[array::USABLE])
            }
            kind @ (Kind::Tuple | Kind::Set) => {
                let fields = object(collection::words_of(kind))?;
                self.stretch(fields[collection::ITEMS], fields[collection::LENGTH])
            }
            Kind::Block => {
                let header = Some(object(1)?[0]).filter(|&word| self.geometries.is_header(word))?;
                match self.geometries.read(header) {
                    (geometry, Holder::Table, rows) => {
                        let first = object(table::WORDS)?[table::ROWS];
                        self.stretch(first, geometry.words(1 + rows) as u64)
                    }
                    (geometry, _, rows) => object(1 + geometry.words(rows)),
                }
            }
            _ => object(pointer::BOX_WORDS),
        }
    }
}
