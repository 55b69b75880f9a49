//! The table of L6's routines.

use lvm_vm::runtime::{Memory, Reference, Routine};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::part::PartFault;
use lvm_vm::values::{Intrinsic, SpanIntrinsic};

use super::{Block, Channel, LAST_ADDRESS, characters, signed, storage};
use crate::{Runtime, fault};

const POINTER_MASK: u64 = 0o777_777;
const LABEL_LENGTH: usize = 10;

const GET: SpanIntrinsic = SpanIntrinsic::Get(|arguments| storage::span_for(signed(arguments[0])));
const FREE: SpanIntrinsic =
    SpanIntrinsic::Free { shift: 0, mask: POINTER_MASK as u32, clears: true };

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Allocates, variables Writes {
            "l6.get" [Intrinsic::Spans(GET)] (store: Reference, wanted: u64) -> u64 = {
                let block = storage::get(&mut heap.spans, signed(wanted))?;
                clear(memory, store, block).map(|()| block.start.into())
            };
            "l6.free" [Intrinsic::Spans(FREE)] (store: Reference, pointer: u64) -> () =
                clear(memory, store, storage::free(&mut heap.spans, (pointer & POINTER_MASK) as u32)?);
        }
        heap Reads, variables Reads {
            "l6.label" (store: Reference, pointer: u64) -> u64 = Ok(sixbit(&label(memory, store, pointer)?));
            "l6.refuse_label" (store: Reference, pointer: u64, is_external: bool) -> () =
                refuse_label(&label(memory, store, pointer)?, is_external);
            "l6.literal" (text: Reference, length: u64, is_second: bool) -> () = {
                let limbs = memory.read(text);
                let bytes = limbs.iter().flat_map(|limb| limb.to_le_bytes());
                set_text(lib, is_second, bytes.take(length as usize));
                Ok(())
            };
            "l6.string" (store: Reference, pointer: u64, is_second: bool) -> () =
                text_at(memory, store, pointer).map(|text| set_text(lib, is_second, text));
        }
        heap Reads, variables None {
            "l6.init" () -> () = init(&mut lib.l6);
            "l6.open_input" (channel: u64, mode: u64) -> () = {
                let name = String::from_utf8_lossy(&lib.l6.texts[0]);
                lib.l6.channels.open_input(Channel::numbered(channel)?, &name, mode)
            };
            "l6.open_output" (channel: u64, mode: u64) -> () = {
                let name = String::from_utf8_lossy(&lib.l6.texts[0]);
                lib.l6.channels.open_output(Channel::numbered(channel)?, &name, mode)
            };
            "l6.close" (channel: u64) -> () = lib.l6.channels.close(Channel::numbered(channel)?);
            "l6.write" (channel: u64, count: u64, word: u64) -> () =
                lib.l6.channels.write(Channel::numbered(channel)?, count, word);
            "l6.write_text" (channel: u64) -> () =
                lib.l6.channels.write_text(Channel::numbered(channel)?, &lib.l6.texts[0]);
            "l6.force" (channel: u64) -> () = lib.l6.channels.force(Channel::numbered(channel)?);
            "l6.read" (channel: u64, count: u64) -> u64 = lib.l6.channels.read(Channel::numbered(channel)?, count);
            "l6.is_at_end" (channel: u64) -> bool = lib.l6.channels.is_at_end(Channel::numbered(channel)?);
        }
    };
    routines.into_iter()
}

fn init(l6: &mut super::Runtime) -> Result<(), Fault> {
    let [output, input] = l6.texts.each_ref().map(|text| String::from_utf8_lossy(text));
    l6.channels.close(Channel::INIT)?;
    // The input is opened first, so that the output file is not truncated if the input is missing.
    l6.channels.open_input(Channel::INIT, &input, 0)?;
    l6.channels.open_output(Channel::INIT, &output, 0)
}

fn set_text(runtime: &mut Runtime, is_second: bool, characters: impl Iterator<Item = u8>) {
    let text = &mut runtime.l6.texts[usize::from(is_second)];
    text.clear();
    text.extend(characters);
}

fn clear(memory: &mut Memory<'_>, store: Reference, block: Block) -> Result<(), Fault> {
    memory.clear_elements(store, block.start.into(), block.size.into())
}

/// The left-justified characters that `pointer` points to, up to the first null.
fn text_at<'m>(
    memory: &'m Memory<'_>,
    store: Reference,
    pointer: u64,
) -> Result<impl Iterator<Item = u8> + use<'m>, Fault> {
    let pointer = pointer & POINTER_MASK;
    if !(3..=LAST_ADDRESS.into()).contains(&pointer) {
        return fault(format!("the text of the variable {}", PartFault::Null(pointer)));
    }
    let words = memory.words_of(store).filter(|words| words.len() == LAST_ADDRESS as usize);
    let words = words.ok_or(Fault::Control("the routine was not given L6's storage"))?;
    let codes = words[pointer as usize - 1..].iter().flat_map(|word| characters(word >> 1));
    Ok(codes.take_while(|&code| code != 0))
}

fn label(memory: &Memory<'_>, store: Reference, pointer: u64) -> Result<Vec<u8>, Fault> {
    let text = text_at(memory, store, pointer)?;
    Ok(text.take(LABEL_LENGTH).map(|code| code.to_ascii_uppercase()).collect())
}

fn refuse_label(label: &[u8], is_external: bool) -> Result<(), Fault> {
    let cause =
        if is_external { "EXTERNAL, so only DO can reach it" } else { "an undefined label" };
    fault(format!("'{}' is {cause}", label.escape_ascii()))
}

/// Packs a label into a word of 6-bit codes, which is how compiled code compares labels. Text that is not
/// alphanumeric gives 0, which matches no label.
fn sixbit(label: &[u8]) -> u64 {
    let codes = (0..LABEL_LENGTH)
        .map(|at| label.get(at).map_or(0, |code| u64::from(code.wrapping_sub(b' '))));
    if label.iter().all(u8::is_ascii_alphanumeric) {
        codes.fold(0, |word, code| word << 6 | code)
    } else {
        0
    }
}
