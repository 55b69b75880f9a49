//! Writes a SETL object in the format `SETLFORMAT`.

use lvm_vm::machine::Machine;
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Collection, Heap, Kind, Value};

use super::sorting::Sorted;
use super::{numbers, require_memory, sequences};
use crate::little::{Significance, quote, write_real};

pub(super) fn spell(
    heap: &Heap,
    machine: &Machine,
    root: Value,
    digits: Significance,
) -> Result<Vec<u8>, Fault> {
    let sorted = Sorted::new(heap, machine, root)?;
    let (mut text, mut open, mut next) = (Vec::new(), Vec::new(), Some(root));
    let brackets =
        |collection: Collection| if collection.value().is(Kind::Set) { b"{}" } else { b"<>" };
    loop {
        match next.map(|value| (value, Collection::of(value))) {
            Some((_, Some(collection))) => {
                text.push(brackets(collection)[0]);
                open.push((collection, 0));
            }
            Some((simple, None)) => spell_simple(heap, simple, digits, &mut text)?,
            None => text.extend(open.pop().map(|(collection, _)| brackets(collection)[1])),
        }
        // Parts that are shared can make the text far longer than the object.
        require_memory(heap, text.len() as u64)?;
        heap.poll()?;
        let Some((collection, position)) = open.last_mut() else { return Ok(text) };
        next = sorted.member(*collection, *position);
        text.extend(if next.is_some() && *position > 0 { &b", "[..] } else { b"" });
        *position += 1;
    }
}

/// The parts of an object's text between which a line may end.
pub(super) fn pieces(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    text.split(move |&character| {
        is_quoted ^= character == b'\'';
        !is_quoted && character == b' '
    })
}

fn spell_simple(
    heap: &Heap,
    value: Value,
    digits: Significance,
    text: &mut Vec<u8>,
) -> Result<(), Fault> {
    match value.kind() {
        Kind::Integer | Kind::Long => {
            text.extend(numbers::digits(heap, value, 10)?.unwrap_or_default().bytes())
        }
        Kind::Number => write_real(text, f64::from_bits(value.word()), digits),
        Kind::Text => quote(text, sequences::characters(heap, &value).unwrap_or_default()),
        Kind::Bits if heap.bit_count(value) == Some(1) => {
            text.extend(if value.payload() & 1 == 1 { "TRUE" } else { "FALSE" }.bytes())
        }
        Kind::Bits | Kind::LongBits => {
            require_memory(heap, heap.bit_count(value).unwrap_or(0))?;
            text.extend(
                b"1B'"
                    .iter()
                    .copied()
                    .chain(sequences::bits(heap, value).map(|bit| b'0' + bit))
                    .chain([b'\'']),
            )
        }
        Kind::Mark => text.extend(format!("#{}", value.payload()).bytes()),
        Kind::Block => text.extend(b"PTR"),
        _ => text.extend(b"OM"),
    }
    Ok(())
}
