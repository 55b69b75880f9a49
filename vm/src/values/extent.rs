//! Validates a value that comes from outside the VM, by checking that it lies within the heap.

use super::heap::Heap;
use super::value::{Kind, Kinds, Value};
use super::{Block, Set, array, collection, pointer, table, text};
use crate::bytecode::BlockKind;

impl Heap {
    /// Whether everything that compiled code could read through `value` is within the heap. The
    /// interpreter bounds-checks each such read, but compiled code does not.
    #[inline(always)]
    pub(crate) fn holds(&self, value: Value) -> bool {
        // Test for the commonest results first, to avoid an indirect jump on the kind.
        value.is(Kind::Integer)
            || value == Value::UNDEFINED
            || value.is(Kind::Bits)
            || (value.is_short_text() && value.short_length() <= text::SHORT_LENGTH)
            || value.as_number().is_some_and(f64::is_finite)
            || match value {
                _ if value.is(Kinds::COLLECTIONS) => self.members_of(value).is_some(),
                _ if value.is_long_text() => self.holds_text(value),
                _ => self.holds_any(value),
            }
    }

    #[inline]
    fn holds_text(&self, text: Value) -> bool {
        let words = &self.arena.words;
        self.stretch(text.payload(), text::WORDS as u64).is_some()
            && words.get(text::Stored::at(words, text).bytes().end.div_ceil(8)..).is_some()
    }

    fn holds_any(&self, value: Value) -> bool {
        match value.kind() {
            Kind::Number | Kind::Text => false,
            Kind::Bits | Kind::Undefined | Kind::Mark | Kind::Integer | Kind::Procedure => true,
            Kind::Long | Kind::LongBits => self.stretch(value.payload(), 1).is_some(),
            _ => self.storage_of(value).is_some(),
        }
    }

    /// The `words` words at that byte offset, if they are aligned and within the heap.
    #[inline]
    fn stretch(&self, byte: u64, words: u64) -> Option<&[u64]> {
        let first = byte.is_multiple_of(8).then_some(byte as usize / 8)?;
        self.arena.words.get(first..)?.get(..words as usize)
    }

    /// The words that hold the members of a tuple or a set.
    #[inline(always)]
    fn members_of(&self, value: Value) -> Option<&[u64]> {
        let kind = if value.is(Kind::Set) { Kind::Set } else { Kind::Tuple };
        let fields = self.stretch(value.payload(), collection::words_of(kind) as u64)?;
        if let Some(set) = Set::of(value).filter(|_| fields[collection::INDEX..] != [0; 2]) {
            let extents =
                [self.index_of(set).map(|it| it.extent()), self.map_of(set).map(|it| it.extent())];
            extents
                .into_iter()
                .flatten()
                .try_for_each(|words| self.arena.words.get(words).map(drop))?;
        }
        self.stretch(fields[collection::ITEMS], fields[collection::LENGTH])
    }

    /// The words that hold the contents of an object that compiled code reads directly.
    fn storage_of(&self, value: Value) -> Option<&[u64]> {
        let object = |words: usize| self.stretch(value.payload(), words as u64);
        match value.kind() {
            Kind::ItemPointer => {
                let word = object(pointer::ITEM_POINTER_WORDS)?[pointer::ITEM_WORD];
                self.stretch(word.checked_mul(8)?, 1)
            }
            Kind::Array => {
                let fields = object(array::WORDS)?;
                self.stretch(
                    array::first_byte(fields),
                    fields[array::USABLE].max(fields[array::NUMBERS]),
                )
            }
            Kind::Tuple | Kind::Set => self.members_of(value),
            Kind::Block => {
                let header =
                    Some(object(1)?[0]).filter(|&word| self.layout_table.is_header(word))?;
                match self.layout_table.read(header) {
                    (resolved_layout, BlockKind::Table, rows) => {
                        let fields =
                            object(table::WORDS).filter(|fields| fields[table::INDEX] != 0)?;
                        self.arena.words.get(self.table_index(Block(value)).extent())?;
                        let first = fields[table::ROWS];
                        self.stretch(first, resolved_layout.words(1 + rows) as u64)
                    }
                    (resolved_layout, _, rows) => object(1 + resolved_layout.words(rows)),
                }
            }
            _ => object(pointer::BOX_WORDS),
        }
    }
}
