//! `.CN.`: between SETL objects and LITTLE's bitstrings.

use lvm_vm::bytecode::Size;
use lvm_vm::machine::{Machine, Negatives};
use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::{Fault, text};
use lvm_vm::values::{Heap, Kind, Value};
use num_bigint::{BigInt, Sign};

use super::sequences::characters;
use super::{ValueResult, refuse};
use crate::little::{codes_of, lacking};

pub(super) fn integer_of_bits(
    memory: &Memory<'_>,
    heap: &mut Heap,
    from: Reference,
) -> ValueResult {
    let number = BigInt::from(wide::to_number(&memory.read(from)));
    Ok(heap.new_integer(&number)?)
}

pub(super) fn string_of_bits(memory: &Memory<'_>, heap: &mut Heap, from: Reference) -> ValueResult {
    let mut characters = Vec::new();
    memory.read_text(from, &mut characters)?;
    Ok(heap.new_latin1(&characters, 1)?)
}

pub(super) fn bit_string_of_bits(
    memory: &Memory<'_>,
    heap: &mut Heap,
    from: Reference,
) -> ValueResult {
    Ok(heap.new_bit_string(&memory.read(from), memory.size(from).bits().into())?)
}

/// What a conversion from SETL accepts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Bits,
    Characters,
    Either,
}

/// Converts a SETL object to a LITTLE bitstring in `to`, keeping at most `count` bits or characters.
pub(super) fn to_bits(
    memory: &mut Memory<'_>,
    heap: &Heap,
    to: Reference,
    value: Value,
    count: u64,
    wanted: Wanted,
) -> Result<(), Fault> {
    let machine = memory.machine();
    let bits = match characters(heap, &value) {
        Some(characters) if wanted != Wanted::Bits => {
            let kept = characters.len().min(count.min(machine.longest_string()) as usize);
            let codes = codes_of(&characters[..kept], machine)
                .map_err(|it| lacking(machine, it, "in a string that is converted from SETL"))?;
            Some(text::build(codes, machine)?)
        }
        None if wanted != Wanted::Characters => {
            low_bits(heap, machine, value, Size::new(count).unwrap_or(Size::MAX))
        }
        _ => None,
    };
    let Some(bits) = bits else {
        let name =
            if wanted == Wanted::Characters { "conversion to CHARS" } else { "conversion to BITS" };
        return refuse(heap, name, &[value]);
    };
    memory.write(to, &bits);
    Ok(())
}

/// The low `size` bits of an integer or a bit string. A negative integer uses the machine's ones' or two's complement.
fn low_bits(heap: &Heap, machine: &Machine, value: Value, size: Size) -> Option<Limbs> {
    let Some(integer) = heap.integer(value) else {
        return heap.bit_string(value).map(|(limbs, _)| wide::resize(&limbs, size));
    };
    Some(match integer.into_parts() {
        (Sign::Minus, magnitude) => {
            let is_twos = machine.negatives != Negatives::OnesComplement;
            wide::not(&wide::from_number(&(magnitude - u8::from(is_twos))), size)
        }
        (_, magnitude) => wide::resize(&wide::from_number(&magnitude), size),
    })
}

pub(super) fn to_real(heap: &Heap, value: Value) -> Result<f64, Fault> {
    value.as_number().map_or_else(|| refuse(heap, "conversion to REAL", &[value]), Ok)
}

pub(super) fn to_pointer(heap: &Heap, value: Value) -> ValueResult {
    match value {
        value if value.is(Kind::Block) || value.is(Kind::Undefined) => Ok(value),
        value => refuse(heap, "conversion to a pointer", &[value]),
    }
}
