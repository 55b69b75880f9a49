//! The table of L6's routines.

use lvm_vm::bytecode::Class::{self, Reference, Word};
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::part::PartFault;
use lvm_vm::values::SpanShortcut;

use super::{Block, Channel, LAST_ADDRESS, characters, signed, storage};
use crate::{Runtime, fault};

const POINTER_MASK: u64 = 0o777_777;
const LABEL_LENGTH: usize = 10;

type Call<'a, 'm> = HostCall<'a, 'm>;
type Run = fn(&mut Runtime, &mut Call<'_, '_>) -> Result<u64, Fault>;

pub(crate) fn routines() -> Vec<Routine<Runtime>> {
    let routine = |name, parameters: &'static [Class], access, run: Run| Routine {
        name,
        parameters,
        result: Word,
        access,
        shortcut: None,
        run,
    };
    vec![
        Routine {
            shortcut: Some(SpanShortcut::Get(|arguments| storage::span_for(signed(arguments[0])))),
            ..routine("l6.get", &[Reference, Word], Access::Writes, |_, call| {
                let wanted = signed(word(call, 1));
                let block = storage::get(&mut call.heap.spans, wanted)?;
                clear(call, block).map(|()| block.start.into())
            })
        },
        Routine {
            shortcut: Some(SpanShortcut::Free {
                shift: 0,
                mask: POINTER_MASK as u32,
                clears: true,
            }),
            ..routine("l6.free", &[Reference, Word], Access::Writes, |_, call| {
                let start = (word(call, 1) & POINTER_MASK) as u32;
                let block = storage::free(&mut call.heap.spans, start)?;
                clear(call, block).map(|()| 0)
            })
        },
        routine("l6.label", &[Reference, Word], Access::Reads, |_, call| Ok(sixbit(&label(call)?))),
        routine("l6.refuse_label", &[Reference, Word, Word], Access::Reads, |_, call| {
            let (name, is_external) = (label(call)?.escape_ascii().to_string(), word(call, 2) != 0);
            let cause = if is_external {
                "EXTERNAL, so only DO can reach it"
            } else {
                "an undefined label"
            };
            fault(format!("'{name}' is {cause}"))
        }),
        routine("l6.literal", &[Reference, Word, Word], Access::Reads, |runtime, call| {
            let (limbs, text) = (call.memory.read(call.reference(0)), slot(runtime, call));
            text.extend(
                limbs.iter().flat_map(|limb| limb.to_le_bytes()).take(word(call, 1) as usize),
            );
            Ok(0)
        }),
        routine("l6.string", &[Reference, Word, Word], Access::Reads, |runtime, call| {
            slot(runtime, call).extend(text_at(call)?);
            Ok(0)
        }),
        routine("l6.init", &[], Access::None, |runtime, _| {
            let ([output, input], channels) = (
                runtime.l6.texts.each_ref().map(|text| String::from_utf8_lossy(text).into_owned()),
                &mut runtime.l6.channels,
            );
            channels.close(Channel::INIT)?;
            // The input goes first, so that a missing one costs no output file its contents.
            channels.open_input(Channel::INIT, &input, 0)?;
            channels.open_output(Channel::INIT, &output, 0).map(|()| 0)
        }),
        routine("l6.open_input", &[Word, Word], Access::None, |Runtime { l6, .. }, call| {
            l6.channels
                .open_input(channel(call)?, &String::from_utf8_lossy(&l6.texts[0]), word(call, 1))
                .map(|()| 0)
        }),
        routine("l6.open_output", &[Word, Word], Access::None, |Runtime { l6, .. }, call| {
            l6.channels
                .open_output(channel(call)?, &String::from_utf8_lossy(&l6.texts[0]), word(call, 1))
                .map(|()| 0)
        }),
        routine("l6.close", &[Word], Access::None, |runtime, call| {
            runtime.l6.channels.close(channel(call)?).map(|()| 0)
        }),
        routine("l6.write", &[Word, Word, Word], Access::None, |runtime, call| {
            runtime.l6.channels.write(channel(call)?, word(call, 1), word(call, 2)).map(|()| 0)
        }),
        routine("l6.write_text", &[Word], Access::None, |Runtime { l6, .. }, call| {
            l6.channels.write_text(channel(call)?, &l6.texts[0]).map(|()| 0)
        }),
        routine("l6.force", &[Word], Access::None, |runtime, call| {
            runtime.l6.channels.force(channel(call)?).map(|()| 0)
        }),
        routine("l6.read", &[Word, Word], Access::None, |runtime, call| {
            runtime.l6.channels.read(channel(call)?, word(call, 1))
        }),
        routine("l6.is_at_end", &[Word], Access::None, |runtime, call| {
            runtime.l6.channels.is_at_end(channel(call)?).map(u64::from)
        }),
    ]
}

fn word(call: &Call<'_, '_>, position: usize) -> u64 {
    call.integer(position) as u64
}

fn channel(call: &Call<'_, '_>) -> Result<Channel, Fault> {
    Channel::numbered(word(call, 0))
}

/// The emptied text that the third argument chooses.
fn slot<'r>(runtime: &'r mut Runtime, call: &Call<'_, '_>) -> &'r mut Vec<u8> {
    let text = &mut runtime.l6.texts[usize::from(word(call, 2) != 0)];
    text.clear();
    text
}

/// Storage, from the word at `address` on.
fn storage_from<'c>(call: &'c mut Call<'_, '_>, address: u32) -> Result<&'c mut [u64], Fault> {
    let words = call
        .memory
        .words_of(call.reference(0))
        .filter(|words| words.len() == LAST_ADDRESS as usize);
    let Some(words) = words else {
        return Err(Fault::Control("the routine was not given L6's storage"));
    };
    Ok(&mut words[address as usize - 1..])
}

fn clear(call: &mut Call<'_, '_>, block: Block) -> Result<(), Fault> {
    call.memory.clear_elements(call.reference(0), block.start.into(), block.size.into())
}

/// The left-justified characters that the second argument points to, up to the first null.
fn text_at<'c>(call: &'c mut Call<'_, '_>) -> Result<impl Iterator<Item = u8> + use<'c>, Fault> {
    let pointer = word(call, 1) & POINTER_MASK;
    if !(3..=LAST_ADDRESS.into()).contains(&pointer) {
        return fault(format!("the text of the variable {}", PartFault::Null(pointer)));
    }
    let words = storage_from(call, pointer as u32)?;
    Ok(words.iter().flat_map(|word| characters(word >> 1)).take_while(|&code| code != 0))
}

fn label(call: &mut Call<'_, '_>) -> Result<Vec<u8>, Fault> {
    Ok(text_at(call)?.take(LABEL_LENGTH).map(|code| code.to_ascii_uppercase()).collect())
}

/// A label as compiled code compares it. Any other text gives a word that no label has.
fn sixbit(label: &[u8]) -> u64 {
    let codes = (0..LABEL_LENGTH)
        .map(|at| label.get(at).map_or(0, |code| u64::from(code.wrapping_sub(b' '))));
    if label.iter().all(u8::is_ascii_alphanumeric) {
        codes.fold(0, |word, code| word << 6 | code)
    } else {
        0
    }
}
