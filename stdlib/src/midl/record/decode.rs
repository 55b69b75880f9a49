//! Reads a record's body. Sizes are checked against the remaining bytes before allocating, so a damaged record
//! cannot cause a huge allocation.

use lvm_vm::bytecode::{BlockKind, Content, Seek, TypePath};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::wide::Limbs;
use lvm_vm::values::{Block, Heap, ResolvedLayout, Value};
use num_bigint::BigInt;

use super::{HOLDERS, fingerprint, tag};
use crate::fault;
use crate::midl::{numbers, sets};

/// Marks of this number and above are entries, that is, procedures used as data. Lower marks are atoms.
const FIRST_ENTRY: u64 = 1 << 47;

pub(in crate::midl) struct Decoded {
    pub item: Value,
    /// The highest number of an atom in it.
    pub last_atom: u64,
}

struct Decoder<'a> {
    heap: &'a mut Heap,
    rest: &'a [u8],
    /// The least number of bytes that must still follow, to hold the fields of the blocks listed so far.
    promised: u64,
    blocks: Vec<Block>,
    objects: Vec<Value>,
    last_atom: u64,
}

fn damaged() -> Fault {
    Fault::Other("the binary record is damaged: its parts do not fit together".into())
}

fn type_path_of(bytes: &[u8]) -> TypePath {
    TypePath(String::from_utf8_lossy(bytes).lines().map(String::from).collect())
}

fn limbs_of(bytes: &[u8]) -> Limbs {
    bytes
        .chunks(8)
        .map(|limb| limb.iter().rfold(0, |limb, &byte| limb << 8 | u64::from(byte)))
        .collect()
}

/// Builds the item in a record's body. `type_path` is the type that the reader expects.
pub(in crate::midl) fn decode(
    heap: &mut Heap,
    type_path: &[u8],
    body: &[u8],
) -> Result<Decoded, Fault> {
    let layout_table = heap.layout_table().clone();
    let (blocks, objects) = Default::default();
    let mut decoder = Decoder { heap, rest: body, promised: 0, blocks, objects, last_atom: 0 };
    let (found, wanted) = (type_path_of(decoder.counted()?), type_path_of(type_path));
    if !found.meets(&wanted) {
        return fault(format!("the binary record holds {found}, but is read into {wanted}"));
    }
    let mut layouts = Vec::new();
    for _ in 0..decoder.number()? {
        let (name, print) = (String::from_utf8_lossy(decoder.counted()?), decoder.number()?);
        let is_it = |known: &&ResolvedLayout| {
            known.layout.name == name && fingerprint(&known.layout) == print
        };
        let Some(resolved_layout) = layout_table.iter().find(is_it) else {
            return fault(format!(
                "the binary record holds a block of {name}, which this program lacks or declares otherwise"
            ));
        };
        layouts.push(resolved_layout);
    }
    (0..decoder.number()?).try_for_each(|_| decoder.block(&layouts))?;
    (0..decoder.number()?).try_for_each(|_| decoder.object())?;
    let item = decoder.value()?;
    for block in decoder.blocks.clone() {
        let (resolved_layout, block_kind, rows) = decoder.heap.shape_of(block);
        let per_row: usize =
            resolved_layout.layout.fields.iter().map(|field| field.count as usize).sum();
        for (number, spot) in (1..).zip(decoder.heap.spots(&layout_table, block, 0..rows)) {
            if spot.content == Content::Value {
                let value = decoder.value()?;
                decoder.heap.set_value_at(spot, value);
                continue;
            }
            let bits = limbs_of(decoder.take(spot.content.bytes().into())?);
            // A table's key, the last field of each row, was set when the block was listed and must not be
            // overwritten.
            if block_kind != BlockKind::Table || number % per_row != 0 {
                decoder.heap.set_bits_at(spot, &bits);
            }
        }
    }
    let is_padding = decoder.rest.len() < 8 && decoder.rest.iter().all(|&byte| byte == 0);
    if is_padding { Ok(Decoded { item, last_atom: decoder.last_atom }) } else { Err(damaged()) }
}

impl<'a> Decoder<'a> {
    fn take(&mut self, count: u64) -> Result<&'a [u8], Fault> {
        self.rest.split_off(..count as usize).ok_or_else(damaged)
    }

    fn number(&mut self) -> Result<u64, Fault> {
        let length = self.rest.iter().take(10).position(|&byte| byte < 0x80).ok_or_else(damaged)?;
        Ok(self
            .take(length as u64 + 1)?
            .iter()
            .rfold(0, |number, &byte| number << 7 | u64::from(byte & 0x7F)))
    }

    fn counted(&mut self) -> Result<&'a [u8], Fault> {
        self.number().and_then(|count| self.take(count))
    }

    fn block(&mut self, layouts: &[&ResolvedLayout]) -> Result<(), Fault> {
        let form = self.number()? as usize;
        let (block_kind, resolved_layout) =
            (HOLDERS[form % HOLDERS.len()], layouts.get(form / HOLDERS.len()));
        let resolved_layout = resolved_layout
            .filter(|found| found.layout.is_table == (block_kind == BlockKind::Table))
            .ok_or_else(damaged)?;
        let rows = if block_kind == BlockKind::Single { 1 } else { self.number()? };
        let least = |content: Content| {
            if content == Content::Value { 1 } else { u64::from(content.bytes()) }
        };
        let fields = &resolved_layout.layout.fields;
        let row: u64 =
            fields.iter().map(|field| least(field.content) * u64::from(field.count)).sum();
        self.promised = self.promised.saturating_add(rows.saturating_mul(row));
        if self.promised > self.rest.len() as u64 {
            return Err(damaged());
        }
        let block = match block_kind {
            BlockKind::Array => self.heap.new_rows(resolved_layout.id, rows)?,
            _ => self.heap.new_block(resolved_layout.id)?,
        };
        let limbs = fields.last().map_or(0, |key| key.content.bytes().div_ceil(8));
        for row in (1..=rows).take_while(|_| block_kind == BlockKind::Table) {
            let key: Limbs = (0..limbs).map(|_| self.number()).collect::<Result<_, _>>()?;
            if u64::from(self.heap.seek(block, &key, Seek::Make)?) != row {
                return Err(damaged());
            }
        }
        self.blocks.push(block);
        Ok(())
    }

    fn object(&mut self) -> Result<(), Fault> {
        let object = match self.take(1)?[0] {
            tag::LONG => self
                .counted()
                .map(BigInt::from_signed_bytes_le)
                .and_then(|long| Ok(self.heap.new_integer(&long)?))?,
            tag::STRING => {
                self.counted().and_then(|characters| Ok(self.heap.new_latin1(characters, 1)?))?
            }
            tag::BITS => {
                let length = self.number()?;
                let limbs = limbs_of(self.take(length.div_ceil(8))?);
                self.heap.new_bit_string(&limbs, length)?
            }
            tag::TUPLE => {
                self.values().and_then(|members| Ok(self.heap.new_tuple(&members)?.value()))?
            }
            tag::SET => {
                let members = self.values()?;
                let set = self.heap.empty_set(members.len())?;
                members
                    .into_iter()
                    .try_fold(set, |set, member| sets::with(self.heap, set, member))?
                    .value()
            }
            _ => return Err(damaged()),
        };
        self.objects.push(self.heap.mark_shared(object));
        Ok(())
    }

    fn values(&mut self) -> Result<Vec<Value>, Fault> {
        let mut values = Vec::new();
        (0..self.number()?).try_for_each(|_| self.value().map(|value| values.push(value)))?;
        Ok(values)
    }

    fn value(&mut self) -> Result<Value, Fault> {
        let tag = self.take(1)?[0];
        if tag == tag::UNDEFINED {
            return Ok(Value::UNDEFINED);
        }
        let number = self.number()?;
        let value = match tag {
            tag::INTEGER => Value::integer((number >> 1) as i64 ^ -((number & 1) as i64)),
            tag::REAL => numbers::real(f64::from_bits(number.swap_bytes())).ok(),
            tag::MARK => {
                self.last_atom = self.last_atom.max(if number < FIRST_ENTRY { number } else { 0 });
                Some(Value::mark(number))
            }
            tag::BLOCK => self.blocks.get(number as usize).map(|block| block.value()),
            tag::OBJECT => self.objects.get(number as usize).copied(),
            _ => None,
        };
        value.ok_or_else(damaged)
    }
}
