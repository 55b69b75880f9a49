//! The ops on values that need the heap or the scopes.

use crate::bytecode::{CellId, Op};
use crate::semantics::Fault;
use crate::trace::Seen;
use crate::values::{Chain, Heap, Kind, Kinds, Scopes, Value};

/// The parts of a run's state that hold values, beside memory.
pub(super) struct Managed {
    pub heap: Heap,
    pub scopes: Scopes,
    /// The word of memory that each cell is.
    pub cells: Vec<u32>,
}

fn seen_of(chain: &Chain) -> Seen {
    Seen::path(chain.boxes) | Seen::ending(chain.content.is(Kind::Number))
}

impl Managed {
    /// Carries out an op whose operands `read` gives, and gives its result and what it met; or
    /// `None` if the op is another's business. The scopes do not grow here.
    #[inline(always)]
    pub fn execute<O: Copy>(
        &mut self,
        op: &Op<O>,
        memory: &mut [u64],
        read: impl Fn(&[u64], O) -> u64,
    ) -> Result<Option<(u64, Seen)>, Fault> {
        let value = |operand| Value::from_word(read(memory, operand));
        let real = |operand| f64::from_bits(read(memory, operand));
        let heap = &mut self.heap;
        let (result, seen) = match *op {
            Op::Follow { a, .. } => heap.chain(value(a)).map(|end| (end.content, seen_of(&end)))?,
            Op::Locate { a, .. } => heap.chain(value(a)).map(|end| (end.last, seen_of(&end)))?,
            Op::Fetch { a, .. } => fetch(heap, value(a))?,
            Op::Item { array, index, .. } => {
                let (word, _) = heap.item_word(value(array), real(index))?;
                (heap.at(word), Seen::NOTHING)
            }
            Op::FetchItem { array, index, .. } => {
                let (word, _) = heap.item_word(value(array), real(index))?;
                fetch(heap, heap.at(word))?
            }
            Op::Put { target, through, a } => {
                let (old, through, a) = (value(target), value(through), value(a));
                let pointer =
                    if old.is(Kind::Alias) && through.is(Kinds::DIRECT) { old } else { through };
                let seen =
                    if pointer == through { Seen::of_store(through) } else { Seen::path(None) };
                (if heap.set_content(pointer, a) { old } else { a }, seen)
            }
            Op::PutItem { array, index, through, a } => {
                if !heap.set_content(value(through), value(a)) {
                    let (word, _) = heap.item_word(value(array), real(index))?;
                    heap.set_at(word, value(a));
                }
                (Value::UNDEFINED, Seen::of_store(value(through)))
            }
            Op::Share { cell, .. } => self.share(memory, cell)?,
            Op::Open {} => (self.scopes.open().map(|()| Value::UNDEFINED)?, Seen::NOTHING),
            Op::Bind { a, cell } => {
                let a = value(a);
                self.scopes.bind(memory, self.cells[cell.index()] as usize, a)?;
                (a, Seen::NOTHING)
            }
            Op::Close {} => (self.scopes.close(memory).map(|()| Value::UNDEFINED)?, Seen::NOTHING),
            Op::Height { .. } => return Ok(Some((self.scopes.height() as u64, Seen::NOTHING))),
            _ => return Ok(None),
        };
        Ok(Some((result.word(), seen)))
    }

    fn share(&mut self, memory: &mut [u64], cell: CellId) -> Result<(Value, Seen), Fault> {
        let word = self.cells[cell.index()] as usize;
        let content = Value::from_word(memory[word]);
        if content.is(Kind::Alias) {
            return Ok((content.unaliased(), Seen::path(Some(1))));
        }
        self.heap.admit()?;
        let alias = self.heap.new_box(content, cell, self.scopes.level_of(word))?;
        memory[word] = alias.word();
        Ok((alias.unaliased(), Seen::path(None)))
    }
}

#[inline(always)]
fn fetch(heap: &Heap, value: Value) -> Result<(Value, Seen), Fault> {
    match heap.chain(value)? {
        Chain { content: Value::UNDEFINED, .. } => Err(Fault::Undefined),
        end => Ok((end.content, seen_of(&end))),
    }
}
