//! Operations on a whole block or maptable.

use lvm_vm::bytecode::{BlockKind, Field, Seek};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Block, FieldLocation, Heap, Value};

use super::{ValueResult, refuse};
use crate::fault;

fn block(heap: &Heap, operation: &str, value: Value) -> Result<Block, Fault> {
    match Block::of(value) {
        None if value == Value::UNDEFINED => {
            fault(format!("{operation} is given a null pointer (.OM.)"))
        }
        found => found.map_or_else(|| refuse(heap, operation, &[value]), Ok),
    }
}

pub(super) fn copy(heap: &mut Heap, operation: &str, value: Value) -> ValueResult {
    Ok(heap.copy_block(block(heap, operation, value)?)?.value())
}

pub(super) fn trim(heap: &mut Heap, value: Value, length: i64) -> ValueResult {
    let array = block(heap, "TRIM", value)?;
    match heap.shape_of(array) {
        (_, BlockKind::Array, rows) if !(0..=rows as i64).contains(&length) => {
            fault(format!("TRIM cannot keep {length} elements of an array that has {rows}"))
        }
        _ if heap.trim_rows(array, length as u64) => Ok(value),
        _ => refuse(heap, "TRIM", &[value]),
    }
}

pub(super) fn clear(heap: &mut Heap, value: Value) -> ValueResult {
    heap.clear_table(block(heap, ".DROP.", value)?)?;
    Ok(value)
}

/// Starts a `FOR` over the keys of a maptable.
pub(super) fn cursor(heap: &mut Heap, table: Value) -> ValueResult {
    Ok(heap.cursor(block(heap, "FOR", table)?)?)
}

pub(super) fn next_keys(
    heap: &mut Heap,
    table: Value,
    cursor: Value,
    counts: [u64; 2],
) -> ValueResult {
    let keys =
        heap.next_keys(block(heap, "FOR", table)?, cursor, counts.map(|count| count as u32))?;
    keys.map_or_else(|| refuse(heap, "FOR", &[table]), |keys| Ok(keys.value()))
}

/// `.EQL.`: whether two blocks have equal fields. Tables may have their rows in any order.
pub(super) fn same_contents(heap: &mut Heap, a: Value, b: Value) -> Result<bool, Fault> {
    let Some((a, b)) = Block::of(a).zip(Block::of(b)).filter(|_| a != b) else { return Ok(a == b) };
    let shape = |block| {
        let (resolved_layout, block_kind, rows) = heap.shape_of(block);
        (resolved_layout.id, block_kind, rows)
    };
    let (ours @ (_, block_kind, rows), layout_table) = (shape(a), heap.layout_table().clone());
    if ours != shape(b) {
        return Ok(false);
    }
    for row in 0..rows {
        let other = match block_kind {
            BlockKind::Table => {
                let key = heap.key_of(a, row as u32 + 1).to_vec();
                (heap.seek(b, &key, Seek::Find)? as usize).wrapping_sub(1)
            }
            _ => row,
        };
        let spots = |block, row| heap.spots(&layout_table, block, row..row + 1);
        let fields = heap.shape_of(a).0.layout.fields.iter();
        let mut fields = fields.flat_map(|field| std::iter::repeat_n(field, field.count as usize));
        let is_same = |(a, b)| fields.next().is_some_and(|field| same_field(heap, field, a, b));
        if other >= rows || !spots(a, row).zip(spots(b, other)).all(is_same) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether two fields are equal. In a `REAL` field, 0.0 and -0.0 are equal although their bits differ.
fn same_field(heap: &Heap, field: &Field, a: FieldLocation, b: FieldLocation) -> bool {
    let is_zero =
        |spot| heap.bytes_at(spot).try_into().map(f64::from_le_bytes).is_ok_and(|real| real == 0.0);
    match heap.value_at(a).zip(heap.value_at(b)) {
        Some((a, b)) => heap.equal(a, b),
        None => {
            heap.bytes_at(a) == heap.bytes_at(b)
                || field.declared == "REAL" && is_zero(a) && is_zero(b)
        }
    }
}
