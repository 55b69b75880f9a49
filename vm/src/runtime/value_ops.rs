//! The ops on values that need the heap or the scopes.

use crate::bytecode::{CellId, Op, family};
use crate::semantics::Fault;
use crate::values::{Array, Heap, Kind, Kinds, Scopes, Value};

/// The heap, the dynamic scopes and the cells.
pub(super) struct ValueState {
    pub heap: Heap,
    pub scopes: Scopes,
    /// For each cell, the index of its word in memory.
    pub cells: Vec<u32>,
}

impl ValueState {
    /// Executes an op, reading its operands through `read`. Returns its result, or `None` if the op
    /// belongs to another family. This does not grow the scope stack: the caller must reserve room.
    #[inline(always)]
    pub fn execute<O: Copy>(
        &mut self,
        op: &Op<O>,
        memory: &mut [u64],
        read: impl Fn(&[u64], O) -> u64,
    ) -> Result<Option<u64>, Fault> {
        let value = |operand| Value::from_word(read(memory, operand));
        let real = |operand| f64::from_bits(read(memory, operand));
        let heap = &mut self.heap;
        let result = match *op {
            Op::Follow { a, .. } => heap.chain(value(a))?.content,
            Op::Locate { a, .. } => heap.chain(value(a))?.last,
            Op::Fetch { a, .. } => fetch(heap, value(a))?,
            Op::Item { array, index, .. } => {
                let (word, _) = heap.item_word(value(array), real(index))?;
                heap.at(word)
            }
            Op::FetchItem { array, index, .. } => {
                let (word, _) = heap.item_word(value(array), real(index))?;
                fetch(heap, heap.at(word))?
            }
            Op::Put { target, through, a } => {
                let (old, through, a) = (value(target), value(through), value(a));
                let pointer =
                    if old.is(Kind::Alias) && through.is(Kinds::DIRECT) { old } else { through };
                if heap.set_content(pointer, a) { old } else { a }
            }
            Op::PutItem { array, index, through, a } => {
                if !heap.set_content(value(through), value(a)) {
                    let (_, subscript) = heap.item_word(value(array), real(index))?;
                    if let Some(array) = Array::of(value(array)) {
                        heap.set_item(array, subscript, value(a));
                    }
                }
                Value::UNDEFINED
            }
            Op::Share { cell, .. } => self.share(memory, cell)?,
            Op::Open {} => self.scopes.open().map(|()| Value::UNDEFINED)?,
            Op::Bind { a, cell } => {
                let a = value(a);
                self.scopes.bind(memory, cell, a).map(|()| a)?
            }
            Op::Close {} => self.scopes.close(memory).map(|()| Value::UNDEFINED)?,
            Op::Height { .. } => return Ok(Some(self.scopes.height() as u64)),
            family!(control | words | memory | blocks) => return Ok(None),
        };
        Ok(Some(result.word()))
    }

    fn share(&mut self, memory: &mut [u64], cell: CellId) -> Result<Value, Fault> {
        let word = self.cells[cell.index()] as usize;
        let content = Value::from_word(memory[word]);
        if content.is(Kind::Alias) {
            return Ok(content.unaliased());
        }
        self.heap.admit()?;
        let alias = self.heap.new_box(content, cell, self.scopes.level_of(cell))?;
        memory[word] = alias.word();
        Ok(alias.unaliased())
    }
}

#[inline(always)]
fn fetch(heap: &Heap, value: Value) -> Result<Value, Fault> {
    Some(heap.chain(value)?.content).filter(|&end| end != Value::UNDEFINED).ok_or(Fault::Undefined)
}
