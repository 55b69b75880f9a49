//! MIDL's library: SETL's objects, whole blocks, and the input and output of both.
//!
//! A routine that allocates is run again from its start if memory runs out, so it changes an
//! object in place only once nothing else can fail. It marks as shared whatever it copies from one
//! collection to another; the compiler marks the arguments that are stored.

mod blocks;
mod conversions;
mod maps;
mod numbers;
mod operators;
mod reading;
mod record;
mod routines;
mod sequences;
mod sets;
mod sorting;
mod spelling;
mod transfer;

use lvm_vm::machine::Machine;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use crate::external::{Plain, characters_of};
pub(crate) use routines::routines;

/// The state of MIDL's routines during one run.
#[derive(Default)]
pub(crate) struct Runtime {
    /// The number of the newest atom.
    atoms: u64,
    /// The bytes of an item whose objects could not be built, because memory ran out or the run was
    /// interrupted. The retry uses them instead of reading the file again.
    unread_item: Option<Vec<u8>>,
    /// Whether the last item met the end of its file.
    has_ended: bool,
}

type ValueResult = Result<Value, Fault>;

/// The fault of an operation that is not defined for its operands.
#[cold]
fn refuse<T>(heap: &Heap, operation: &str, operands: &[Value]) -> Result<T, Fault> {
    let operands: Vec<String> = operands.iter().map(|&value| described(heap, value)).collect();
    crate::fault(format!("{operation} is not defined for {}", operands.join(" and ")))
}

/// Fails with `OutOfMemory` unless the heap has `bytes` to spare. It is called before work that needs that much
/// memory.
fn require_memory(heap: &Heap, bytes: u64) -> Result<(), Fault> {
    if bytes <= heap.spare_bytes() { Ok(()) } else { Err(Fault::OutOfMemory) }
}

/// A value as MIDL's messages describe it.
pub fn described(heap: &Heap, value: Value) -> String {
    if value == Value::UNDEFINED { ".OM.".into() } else { heap.describe(value) }
}

/// The SETL object for a value from the embedder. A string holds the characters of `machine`.
pub fn setl_object(plain: Plain, machine: &Machine, heap: &mut Heap) -> Result<Value, Fault> {
    Ok(match plain {
        Plain::Nothing => Value::UNDEFINED,
        Plain::Integer(number) => heap.new_integer(&number.into())?,
        Plain::Real(number) => Value::number(number)
            .ok_or_else(|| Fault::Other(format!("{number} is not a finite number")))?,
        Plain::Text(text) => heap.new_latin1(&characters_of(&text, machine)?, 1)?,
    })
}
