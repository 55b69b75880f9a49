//! Writes a record's body, without recursion.

use lvm_vm::bytecode::{BlockKind, LayoutId};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Block, Collection, Heap, Kind, Value};
use rustc_hash::FxHashMap;

use super::{HOLDERS, fingerprint, tag};
use crate::midl::require_memory;
use crate::midl::sequences::characters;
use crate::midl::sorting::{ENTRY_BYTES, inside_out};

/// One part of the body, and how many things it lists.
#[derive(Default)]
struct Section {
    count: u64,
    bytes: Vec<u8>,
}

impl Section {
    /// Appends a number in unsigned LEB128: seven bits to a byte, lowest first.
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    fn counted(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.bytes.extend(bytes);
    }

    fn next(&mut self) -> u64 {
        self.count += 1;
        self.count - 1
    }
}

struct Encoder<'a> {
    heap: &'a Heap,
    layouts: Section,
    blocks: Section,
    objects: Section,
    layout_numbers: FxHashMap<LayoutId, u64>,
    /// The position of each listed block or object within its own section.
    numbers: FxHashMap<Value, u64>,
    listed_blocks: Vec<Block>,
    visited: FxHashMap<Value, bool>,
}

/// Encodes `item` and all that it reaches. `type_path` is the item's type.
pub(in crate::midl) fn encode(
    heap: &Heap,
    type_path: &[u8],
    item: Value,
) -> Result<Vec<u8>, Fault> {
    let (layouts, blocks, objects, layout_numbers, numbers, listed_blocks, visited) =
        Default::default();
    let mut encoder =
        Encoder { heap, layouts, blocks, objects, layout_numbers, numbers, listed_blocks, visited };
    let (mut fields, mut filled) = (Section::default(), 0);
    encoder.whole(item, &mut fields)?;
    while let Some(&block) = encoder.listed_blocks.get(filled) {
        for spot in heap.spots(heap.layout_table(), block, 0..heap.shape_of(block).2) {
            match heap.value_at(spot) {
                Some(value) => encoder.whole(value, &mut fields)?,
                None => fields.bytes.extend(heap.bytes_at(spot)),
            }
        }
        require_memory(heap, (encoder.bytes() + fields.bytes.len()) as u64)?;
        filled += 1;
    }
    let mut body = Section::default();
    body.counted(type_path);
    for section in [encoder.layouts, encoder.blocks, encoder.objects] {
        body.number(section.count);
        body.bytes.extend(section.bytes);
    }
    body.bytes.extend(fields.bytes);
    Ok(body.bytes)
}

impl Encoder<'_> {
    /// An estimate of the memory that the encoder is using.
    fn bytes(&self) -> usize {
        self.blocks.bytes.len() + self.objects.bytes.len() + ENTRY_BYTES * self.numbers.len()
    }

    /// Lists the collections within `value`, and then writes it.
    fn whole(&mut self, value: Value, to: &mut Section) -> Result<(), Fault> {
        let mut visited = std::mem::take(&mut self.visited);
        inside_out(self.heap, value, &mut visited, |collection| {
            self.list_collection(collection);
            self.bytes()
        })?;
        self.visited = visited;
        self.value(value, to);
        Ok(())
    }

    fn list_collection(&mut self, collection: Collection) {
        let mut entry = Section::default();
        entry.bytes.push(if collection.value().is(Kind::Set) { tag::SET } else { tag::TUPLE });
        entry.number(self.heap.length(collection) as u64);
        self.heap.members(collection).for_each(|member| self.value(member, &mut entry));
        self.objects.bytes.extend(entry.bytes);
        self.numbers.insert(collection.value(), self.objects.next());
    }

    fn value(&mut self, value: Value, to: &mut Section) {
        let (tag, number) = match value.kind() {
            Kind::Integer => {
                let number = value.as_integer().unwrap_or(0);
                (tag::INTEGER, (number << 1 ^ number >> 63) as u64)
            }
            Kind::Number => (tag::REAL, value.word().swap_bytes()),
            Kind::Mark => (tag::MARK, value.payload()),
            Kind::Block => (tag::BLOCK, self.number_of(value)),
            Kind::Long | Kind::Text | Kind::Bits | Kind::LongBits | Kind::Tuple | Kind::Set => {
                (tag::OBJECT, self.number_of(value))
            }
            _ => return to.bytes.push(tag::UNDEFINED),
        };
        to.bytes.push(tag);
        to.number(number);
    }

    fn number_of(&mut self, value: Value) -> u64 {
        if let Some(&number) = self.numbers.get(&value) {
            return number;
        }
        let number = match Block::of(value) {
            Some(block) => self.list_block(block),
            None => self.list_simple(value),
        };
        self.numbers.insert(value, number);
        number
    }

    fn list_simple(&mut self, value: Value) -> u64 {
        let objects = &mut self.objects;
        if let Some(integer) = self.heap.integer(value) {
            objects.bytes.push(tag::LONG);
            objects.counted(&integer.to_signed_bytes_le());
        } else if let Some((limbs, length)) = self.heap.bit_string(value) {
            objects.bytes.push(tag::BITS);
            objects.number(length);
            objects.bytes.extend(
                limbs.iter().flat_map(|limb| limb.to_le_bytes()).take(length.div_ceil(8) as usize),
            );
        } else {
            objects.bytes.push(tag::STRING);
            objects.counted(characters(self.heap, &value).unwrap_or_default());
        }
        objects.next()
    }

    fn list_block(&mut self, block: Block) -> u64 {
        let (resolved_layout, block_kind, rows) = self.heap.shape_of(block);
        let layout = *self.layout_numbers.entry(resolved_layout.id).or_insert_with(|| {
            self.layouts.counted(resolved_layout.layout.name.as_bytes());
            self.layouts.number(fingerprint(&resolved_layout.layout));
            self.layouts.next()
        });
        let form = HOLDERS.iter().position(|&known| known == block_kind).unwrap_or(0) as u64;
        self.blocks.number(layout * HOLDERS.len() as u64 + form);
        if block_kind != BlockKind::Single {
            self.blocks.number(rows as u64);
        }
        for row in (1..=rows as u32).take_while(|_| block_kind == BlockKind::Table) {
            self.heap.key_of(block, row).iter().for_each(|&limb| self.blocks.number(limb));
        }
        self.listed_blocks.push(block);
        self.blocks.next()
    }
}
