//! `.CN.`: between SETL objects and LITTLE's bitstrings.

use lvm_vm::bytecode::Size;
use lvm_vm::machine::Negatives;
use lvm_vm::runtime::HostCall;
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::{Fault, text};
use lvm_vm::values::Kind;
use num_bigint::{BigInt, Sign};

use super::sequences::characters;
use super::{Made, refuse};
use crate::little::{codes_of, lacking};

pub(super) fn integer_of_bits(call: &mut HostCall<'_, '_>) -> Made {
    let number = BigInt::from(wide::to_number(&call.memory.read(call.reference(0))));
    Ok(call.heap.new_integer(&number)?)
}

pub(super) fn string_of_bits(call: &mut HostCall<'_, '_>) -> Made {
    let mut characters = Vec::new();
    call.memory.read_text(call.reference(0), &mut characters)?;
    Ok(call.heap.new_latin1(&characters, 1)?)
}

pub(super) fn bit_string_of_bits(call: &mut HostCall<'_, '_>) -> Made {
    let from = call.reference(0);
    Ok(call.heap.new_bit_string(&call.memory.read(from), call.memory.size(from).bits().into())?)
}

/// What a conversion from SETL accepts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Bits,
    Characters,
    Either,
}

/// The arguments are where to store, the object, and how many bits or characters to keep.
pub(super) fn to_bits(call: &mut HostCall<'_, '_>, wanted: Wanted) -> Result<u64, Fault> {
    let (value, count, machine) = (call.value(1), call.integer(2) as u64, call.memory.machine());
    let bits = match characters(call.heap, &value) {
        Some(characters) if wanted != Wanted::Bits => {
            let kept = characters.len().min(count.min(machine.longest_string()) as usize);
            let codes = codes_of(&characters[..kept], machine)
                .map_err(|it| lacking(machine, it, "in a string that is converted from SETL"))?;
            Some(text::build(codes, machine)?)
        }
        None if wanted != Wanted::Characters => {
            low_bits(call, Size::new(count).unwrap_or(Size::MAX))
        }
        _ => None,
    };
    let Some(bits) = bits else {
        let name =
            if wanted == Wanted::Characters { "conversion to CHARS" } else { "conversion to BITS" };
        return refuse(call.heap, name, &[value]);
    };
    call.memory.write(call.reference(0), &bits);
    Ok(0)
}

/// A negative integer is written as the machine writes one.
fn low_bits(call: &HostCall<'_, '_>, size: Size) -> Option<Limbs> {
    let Some(integer) = call.heap.integer(call.value(1)) else {
        return call.heap.bit_string(call.value(1)).map(|(limbs, _)| wide::resize(&limbs, size));
    };
    Some(match integer.into_parts() {
        (Sign::Minus, magnitude) => {
            let is_twos = call.memory.machine().negatives != Negatives::OnesComplement;
            wide::not(&wide::from_number(&(magnitude - u8::from(is_twos))), size)
        }
        (_, magnitude) => wide::resize(&wide::from_number(&magnitude), size),
    })
}

pub(super) fn to_real(call: &HostCall<'_, '_>) -> Result<u64, Fault> {
    let value = call.value(0);
    value.as_number().map_or_else(
        || refuse(call.heap, "conversion to REAL", &[value]),
        |real| Ok(real.to_bits()),
    )
}

pub(super) fn to_pointer(call: &HostCall<'_, '_>) -> Made {
    match call.value(0) {
        value if value.is(Kind::Block) || value.is(Kind::Undefined) => Ok(value),
        value => refuse(call.heap, "conversion to a pointer", &[value]),
    }
}
