//! The inline form of the ops on blocks, rows, tuples and sets.

use lvm_vm::bytecode::{BlockKind, Content, FieldNumber, LayoutId, Op, Operand, Relation, Seek};
use lvm_vm::values::{self, Kind, Kinds, ResolvedLayout, offsets};

use super::Builder;
use super::facts::Fact;
use crate::ir::{Address, Inst, Part, Type, Value};

/// A block of more words than this is allocated by the VM.
pub(super) const MAX_INLINE_WORDS: usize = 32;

/// The operands and immediates that pick out a field.
#[derive(Clone, Copy)]
struct Selection {
    block: Operand,
    row: Operand,
    repeat: Operand,
    block_kind: BlockKind,
    field: FieldNumber,
    layout: LayoutId,
}

impl Builder<'_> {
    /// Builds an op inline. Returns `None` if it cannot, in which case anything emitted is harmless.
    pub(super) fn block_op(&mut self, op: Op) -> Option<()> {
        let (result, value) = match op {
            Op::Same { result, a, b } => {
                let (a, b) = (self.word(a), self.word(b));
                (result, self.unsigned(a, Relation::Equal, b))
            }
            Op::BoxInteger { result, a } => {
                let word = self.word(a);
                let bits = self.and(word, values::Value::PAYLOAD);
                (result, self.add(bits, Kind::Integer.tag()))
            }
            Op::Enclose { result, a } => {
                let mut words = [self.int(0u64); offsets::BOX_WORDS];
                words[0] = self.read(a);
                (result, self.new_object(Kind::Pointer, &words, [Part::Boxes; 2]))
            }
            Op::Make { result, layout } => (result, self.make(layout)?),
            Op::GetWord { result, block, row, repeat, block_kind, field, layout }
            | Op::GetValue { result, block, row, repeat, block_kind, field, layout } => (
                result,
                self.get(Selection { block, row, repeat, block_kind, field, layout }, result),
            ),
            Op::SetWord { block, row, repeat, a, block_kind, field, layout }
            | Op::SetValue { block, row, repeat, a, block_kind, field, layout } => {
                return self.set(Selection { block, row, repeat, block_kind, field, layout }, a);
            }
            Op::Expect { a, block_kind, layout } => return self.expect(a, block_kind, layout),
            Op::Lookup { result, table, key, seek: seek @ (Seek::Find | Seek::Make), layout } => {
                let search = self.search_table(table, key, layout)?;
                (result, if seek == Seek::Find { search.row } else { self.make_row(op, search) })
            }
            Op::Count { result, a } => (result, self.count(a)),
            Op::Nth { result, a, index } => (result, self.nth(a, index)),
            Op::MarkShared { a } => {
                let collection = self.object_of(a, Kinds::COLLECTIONS);
                let to = self.in_heap(Part::Fields, collection, offsets::COLLECTION_SHARED);
                let one = self.int(1u64);
                self.store(to, 1, one);
                return Some(());
            }
            not_block_op!() => return None,
        };
        self.write(result, value);
        Some(())
    }

    /// Allocates an object that holds `words`. The first word belongs to `parts[0]` of the heap, and
    /// the rest to `parts[1]`.
    pub(super) fn new_object(&mut self, kind: Kind, words: &[Value], parts: [Part; 2]) -> Value {
        let exit = self.checkpoint();
        let start = self.emit(Inst::Allocate { words: words.len() as u32, exit }, Type::Int);
        for (index, &word) in words.iter().enumerate() {
            let to = self.in_heap(parts[index.min(1)], start, 8 * index as i64);
            self.store(to, 8, word);
        }
        // Nothing can see the new object yet, so these stores leave the checkpoint valid.
        self.state.checkpoint = Some(exit);
        self.add(start, kind.tag())
    }

    fn make(&mut self, layout: LayoutId) -> Option<Value> {
        let resolved_layout = self.plan.program.resolved_layout(layout);
        if resolved_layout.layout.is_table || resolved_layout.words(1) > MAX_INLINE_WORDS {
            return None;
        }
        let words = [
            vec![self.int(resolved_layout.mark(BlockKind::Single))],
            self.blank_row(resolved_layout),
        ]
        .concat();
        let block = self.new_object(Kind::Block, &words, [Part::Layout, Part::Fields]);
        Some(self.with_fact(block, Fact::Made(words[0])))
    }

    pub(super) fn blank_row(&mut self, resolved_layout: &ResolvedLayout) -> Vec<Value> {
        let mut words = vec![self.int(0u64); resolved_layout.words(1)];
        let undefined = self.int(values::Value::UNDEFINED.word());
        resolved_layout.values.iter().for_each(|run| words[run.clone()].fill(undefined));
        words
    }

    /// Guards that an operand is of one of `kinds`, and returns the heap offset of its object.
    pub(super) fn object_of(&mut self, operand: Operand, kinds: impl Into<Kinds>) -> Value {
        let (value, kinds) = (self.word(operand), kinds.into());
        let is_such = self.is_of(value, kinds);
        self.guard(is_such);
        if kinds.first == kinds.last {
            self.sub(value, kinds.first.tag())
        } else {
            self.payload(value)
        }
    }

    /// Reads a block's header. It holds the row count, so a table's header can change at any update,
    /// and an array's when the array is trimmed.
    fn header(&mut self, block: Value, block_kind: BlockKind) -> Value {
        let part = match block_kind {
            BlockKind::Single => Part::Layout,
            BlockKind::Array => Part::Links,
            BlockKind::Table => Part::Members,
        };
        self.word_of(part, block, 0)
    }

    fn suits(&mut self, header: Value, block_kind: BlockKind, layout: LayoutId) -> Value {
        let resolved_layout = self.plan.program.resolved_layout(layout);
        if block_kind == BlockKind::Single
            && resolved_layout.numbers.end - resolved_layout.numbers.start > 1
        {
            return self.within(
                header,
                resolved_layout.numbers.start as i64,
                resolved_layout.numbers.end as i64 - 1,
            );
        }
        let mark =
            if block_kind == BlockKind::Single { header } else { self.and(header, u32::MAX) };
        self.unsigned(mark, Relation::Equal, resolved_layout.mark(block_kind))
    }

    pub(super) fn expect(
        &mut self,
        a: Operand,
        block_kind: BlockKind,
        layout: LayoutId,
    ) -> Option<()> {
        let block = self.object_of(a, Kind::Block);
        let header = self.header(block, block_kind);
        let suits = self.suits(header, block_kind, layout);
        self.guard(suits);
        Some(())
    }

    /// Guards the block's kind, layout, row and repeat index, and returns the field's address and content type.
    fn spot(&mut self, selection: Selection) -> (Address, Content) {
        let Selection { block, row, repeat, block_kind, field, layout } = selection;
        let (value, resolved_layout) =
            (self.word(block), self.plan.program.resolved_layout(layout));
        let block = self.object_of(block, Kind::Block);
        let header = match self.facts.of(value) {
            Some(Fact::Made(header)) => header,
            _ => self.header(block, block_kind),
        };
        let suits = self.suits(header, block_kind, layout);
        self.guard(suits);

        let (row, rows) = (self.word(row), self.shift_right(header, offsets::COUNT_SHIFT));
        let (first, before, relation) = match block_kind {
            BlockKind::Single => {
                (self.in_heap(Part::Fields, block, 8), self.int(0u64), Relation::AtMost)
            }
            BlockKind::Array => {
                (self.in_heap(Part::Fields, block, 8), self.sub(row, 1u32), Relation::Less)
            }
            BlockKind::Table => {
                let storage = self.word_of(Part::Members, block, offsets::TABLE_ROWS);
                (self.in_heap(Part::Fields, storage, 0), row, Relation::AtMost)
            }
        };
        if block_kind != BlockKind::Single {
            let exists = self.unsigned(before, relation, rows);
            self.guard(exists);
        }
        let (declared, repeat) = (&resolved_layout.layout.fields[field.index()], self.word(repeat));
        let exists = self.within(repeat, 1, declared.count.into());
        self.guard(exists);

        let (start, bytes) = (
            self.indexed(first, before, resolved_layout.row_bytes as u32),
            declared.content.bytes(),
        );
        let offset = resolved_layout.offsets[field.index()] as i64 - i64::from(bytes);
        (self.indexed(start.plus(offset), repeat, bytes), declared.content)
    }

    fn get(&mut self, selection: Selection, result: Operand) -> Value {
        match self.spot(selection) {
            (from, Content::Value) => self.read_heap(Part::Fields, from),
            (from, Content::Bits(size)) if size.bits() == 64 => {
                self.load_word(from, self.natural_type(result))
            }
            (from, content @ Content::Bits(size)) => self.emit(
                Inst::Load { from, bytes: content.bytes(), width: size.low_width() },
                Type::Int,
            ),
        }
    }

    fn set(&mut self, selection: Selection, a: Operand) -> Option<()> {
        let (to, content) = self.spot(selection);
        let value = match content {
            Content::Bits(size) if size.bits() < 64 => {
                let word = self.word(a);
                self.cut(word, size.low_width())
            }
            _ => self.read(a),
        };
        self.store(to, content.bytes(), value);
        if content == Content::Value {
            self.heap_changed(&[Part::Fields]);
        }
        Some(())
    }

    fn count(&mut self, a: Operand) -> Value {
        let value = self.word(a);
        let (object, is_block) = (
            self.object_of(a, Kinds { first: Kind::Block, last: Kind::Set }),
            self.is_of(value, Kind::Block),
        );
        // A block's first word is its header, and a collection's is its length.
        let first = self.word_of(Part::Members, object, offsets::COLLECTION_LENGTH);
        let flags = self.and(first, offsets::ARRAY_FLAG | offsets::TABLE_FLAG);
        let (has_count, rows) =
            (self.select(is_block, flags, 1u64), self.shift_right(first, offsets::COUNT_SHIFT));
        self.guard(has_count);
        self.select(is_block, rows, first)
    }

    fn nth(&mut self, a: Operand, index: Operand) -> Value {
        let (collection, index) = (self.object_of(a, Kinds::COLLECTIONS), self.word(index));
        let [length, items] = [offsets::COLLECTION_LENGTH, offsets::COLLECTION_ITEMS]
            .map(|offset| self.word_of(Part::Members, collection, offset));
        let before = self.sub(index, 1u32);
        let exists = self.unsigned(before, Relation::Less, length);
        self.guard(exists);
        let first = self.in_heap(Part::Members, items, 0);
        let from = self.indexed(first, before, 8);
        self.read_heap(Part::Members, from)
    }
}
