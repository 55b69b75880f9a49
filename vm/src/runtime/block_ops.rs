//! The ops on blocks, tables, tuples and sets, and the initial values of cells.

use super::memory::{Memory, Reference};
use super::state::State;
use crate::bytecode::{BlockKind, LayoutId, Op, Start, family};
use crate::semantics::Fault;
use crate::values::{Block, Collection, FieldLocation, Heap, Level, OutOfMemory, Selection, Value};

/// Executes an op, reading its operands through `read`. Returns its result, or `None` if the op
/// belongs to another family.
#[inline(always)]
pub(super) fn execute<O: Copy>(
    op: &Op<O>,
    heap: &mut Heap,
    memory: &mut Memory<'_>,
    read: impl Fn(&[u64], O) -> u64,
) -> Result<Option<u64>, Fault> {
    let word = |operand| read(memory.words, operand);
    let value = |operand| Value::from_word(word(operand));
    Ok(Some(match *op {
        Op::Enclose { a, .. } => {
            heap.admit()?;
            heap.new_box(value(a), Default::default(), Level::GLOBAL)?.unaliased().word()
        }
        Op::MarkShared { a } => {
            let collection = Collection::of(value(a)).ok_or(Fault::WrongKind(value(a).kind()))?;
            heap.mark_shared(collection.value()).word()
        }
        Op::Make { layout, .. } => {
            heap.admit()?;
            heap.new_block(layout)?.value().word()
        }
        Op::MakeArray { length, layout, .. } => match word(length) as i64 {
            length @ ..0 => {
                return Err(Fault::Other(format!("an array cannot have {length} elements")));
            }
            length => {
                heap.admit()?;
                heap.new_rows(layout, length as u64)?.value().word()
            }
        },

        Op::Expect { a, block_kind, layout } => {
            heap.block_as(value(a), block_kind, layout).map(|_| 0)?
        }
        Op::Count { a, .. } => {
            let unsuitable = || heap.unsuitable(value(a), "an array or a table".into());
            count(heap, value(a)).ok_or_else(unsuitable)? as u64
        }
        Op::Nth { a, index, .. } => nth(heap, value(a), word(index))
            .ok_or(Fault::Control("there is no such member"))?
            .word(),
        Op::Lookup { table, key, seek, layout, .. } => {
            heap.seek_word(value(table), layout, word(key), seek)?.into()
        }
        Op::LookupLong { table, key, seek, layout, .. } => {
            let table = heap.block_as(value(table), BlockKind::Table, layout)?;
            heap.seek_long(table, &memory.read(Reference::from_bits(word(key))), seek, false)?
                .into()
        }
        Op::GetWord { block, row, repeat, block_kind, field, layout, .. }
        | Op::GetValue { block, row, repeat, block_kind, field, layout, .. }
        | Op::GetLong { block, row, repeat, block_kind, field, layout, .. }
        | Op::SetWord { block, row, repeat, block_kind, field, layout, .. }
        | Op::SetValue { block, row, repeat, block_kind, field, layout, .. }
        | Op::SetLong { block, row, repeat, block_kind, field, layout, .. } => {
            let selection =
                Selection { block_kind, layout, field, row: word(row), repeat: word(repeat) };
            let spot = heap.select(value(block), selection)?;
            access(op, spot, heap, memory, read)
        }
        family!(control | words | memory | values) => return Ok(None),
    }))
}

/// Loads or stores a field. The verifier has checked that the op suits the field's type.
#[inline(always)]
fn access<O: Copy>(
    op: &Op<O>,
    spot: FieldLocation,
    heap: &mut Heap,
    memory: &mut Memory<'_>,
    read: impl Fn(&[u64], O) -> u64,
) -> u64 {
    let word = |operand| read(memory.words, operand);
    match *op {
        Op::GetLong { to, .. } => memory.write(Reference::from_bits(word(to)), heap.limbs_at(spot)),
        Op::SetWord { a, .. } => heap.set_bits_at(spot, &[word(a)]),
        Op::SetValue { a, .. } => heap.set_value_at(spot, Value::from_word(word(a))),
        Op::SetLong { a, .. } => {
            heap.set_bits_at(spot, &memory.read(Reference::from_bits(word(a))))
        }
        _ => return heap.word_at(spot),
    }
    0
}

#[inline]
pub(super) fn count(heap: &Heap, value: Value) -> Option<usize> {
    let rows = || match heap.shape_of(Block::of(value)?) {
        (_, BlockKind::Single, _) => None,
        (_, _, rows) => Some(rows),
    };
    Collection::of(value).map(|of| heap.length(of)).or_else(rows)
}

/// The member of a tuple or set at `index`, counting from 1.
#[inline(always)]
pub(super) fn nth(heap: &Heap, value: Value, index: u64) -> Option<Value> {
    heap.member(Collection::of(value)?, index.wrapping_sub(1) as usize)
}

impl State {
    pub(super) fn start_cell(&mut self, start: Start) -> Result<(), OutOfMemory> {
        let heap = &mut self.managed.heap;
        let make = |heap: &mut Heap, layout: Option<LayoutId>| {
            layout.map_or(Ok(Value::UNDEFINED), |layout| heap.new_block(layout).map(Block::value))
        };
        let mut value = match start.array {
            None => make(heap, start.object)?,
            Some((layout, length)) => {
                let (array, layout_table) =
                    (heap.new_rows(layout, length.into())?, heap.layout_table().clone());
                for row in (0..length as usize).take_while(|_| start.object.is_some()) {
                    let object = make(heap, start.object)?;
                    let first = heap.spots(&layout_table, array, row..row + 1).next();
                    first.into_iter().for_each(|spot| heap.set_value_at(spot, object));
                }
                array.value()
            }
        };
        if start.is_boxed {
            value = heap.new_box(value, start.cell, Level::GLOBAL)?;
        }
        self.stack.words[self.program.cell_word(start.cell)] = value.word();
        Ok(())
    }
}
