//! Reading and writing the arguments of a routine.

use lvm_vm::runtime::{HostCall, Memory, Reference};
use lvm_vm::semantics::{Fault, text, wide};

use super::coding::{Coding, codes_of, lacking};
use crate::fault;

/// The most that a field's width or a count of digits may be.
const MAX_PARAMETER: i64 = 65_000;

/// A format's parameter, which is 0 where the program gave none.
#[inline]
pub(super) fn format_parameter(
    call: &HostCall<'_, '_>,
    position: usize,
    what: &str,
) -> Result<usize, Fault> {
    match call.integer(position) {
        value @ 0..=MAX_PARAMETER => Ok(value as usize),
        value => Err(out_of_range(what, value)),
    }
}

#[cold]
fn out_of_range(what: &str, value: i64) -> Fault {
    Fault::Other(format!("{what} of a format must be from 0 to {MAX_PARAMETER}, but is {value}"))
}

/// The width of a digit of the `B` formats.
pub(super) fn digit_bits(call: &HostCall<'_, '_>, position: usize) -> Result<u32, Fault> {
    match call.integer(position) {
        bits @ 1..=4 => Ok(bits as u32),
        other => {
            fault(format!("the byte width of a B format must be 1, 2, 3 or 4, but is {other}"))
        }
    }
}

/// The number in a variable. One too large for 64 signed bits becomes the largest.
pub(super) fn integer(memory: &Memory<'_>, at: Reference) -> i64 {
    if memory.machine().is_signed(memory.size(at)) {
        memory.machine().signed(memory.load(at))
    } else if wide::bit_length(&memory.read(at)) < 64 {
        memory.load(at) as i64
    } else {
        i64::MAX
    }
}

pub(super) fn string(memory: &Memory<'_>, at: Reference) -> Result<Vec<u8>, Fault> {
    let mut characters = Vec::new();
    memory.read_text(at, &mut characters)?;
    Ok(characters)
}

/// How many characters a variable can hold as a string.
pub(super) fn capacity(memory: &Memory<'_>, at: Reference) -> usize {
    let machine = memory.machine();
    machine.string_capacity(memory.size(at)).min(machine.longest_string()) as usize
}

pub(super) fn store_string(
    memory: &mut Memory<'_>,
    at: Reference,
    characters: &[u8],
    place: &str,
) -> Result<(), Fault> {
    let machine = memory.machine();
    let codes = codes_of(characters, machine).map_err(|it| lacking(machine, it, place))?;
    memory.write(at, &text::build(codes, machine)?);
    Ok(())
}

/// The compiler's text in argument `position`, with each `{}` showing the next argument from `numbers` on.
pub(crate) fn caption(
    call: &HostCall<'_, '_>,
    position: usize,
    numbers: std::ops::Range<usize>,
) -> Vec<u8> {
    let limbs = call.memory.read(call.reference(position));
    let bytes: Vec<u8> =
        limbs.iter().flat_map(|limb| limb.to_le_bytes()).take_while(|&byte| byte != 0).collect();
    let fill = |text: String, position| text.replacen("{}", &call.integer(position).to_string(), 1);
    let text = numbers.fold(String::from_utf8_lossy(&bytes).into_owned(), fill);
    // The compiler has refused any constant that the machine cannot hold.
    Coding::of(call.memory.machine()).characters(&text).unwrap_or_else(|_| text.into())
}
