//! Running SIMPLE: the size of its store, `BREAK` and `HALT`, and errors in its own terms.

use lvm_compiler::diagnostic::Mark;
use lvm_compiler::simple::protocol::{BREAK, IN_STORE, REQUEST, STORE};
use lvm_stdlib::Runtime;
use lvm_vm::bytecode::{Module, Named, Op, Operand, Size};
use lvm_vm::bytecode::{Pc, Reg};
use lvm_vm::runtime::{Library, Outcome, Reference, State, Stop, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::descriptor::{DescriptorFault, Referent, Shape, Vector, Words};

use crate::Status;
use crate::report::stack_text;

/// The heap has eight ninths of this, which is 2^24 words.
const SPARE_WORDS: u64 = 9 << 21;
const WORD_BYTES: u64 = 4;

/// Adds room for the heap to the store, and gives its words. Pages that are never touched cost the
/// host nothing.
pub(super) fn enlarge_store(module: &mut Module, max_memory: u64) -> u64 {
    let length = &mut module.variables[STORE.index()].length;
    let declared = u64::from(length.unwrap_or(0));
    // The allocator's records can be as large as the heap, and calls need room too.
    let spare = SPARE_WORDS.min((max_memory / WORD_BYTES).saturating_sub(declared) / 2);
    *length = Some(u32::try_from(declared + spare).unwrap_or(u32::MAX));
    declared + spare
}

/// The bytes of a store of so many words that the run has not needed.
pub(super) fn unused_bytes(words: u64, state: &State) -> u64 {
    WORD_BYTES * words.saturating_sub(state.heap().spans.top().into())
}

pub(super) fn run(vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Status, Stop> {
    while vm.run(library).map_err(|stop| in_own_words(stop, vm.state()))? == Outcome::Suspended {
        let state = vm.state_mut();
        match state.memory().load(Reference::to(REQUEST)) {
            BREAK => {
                let site = state.backtrace().next().map(|frame| frame.site).unwrap_or_default();
                let place = Mark::at(&state.program().module().sources, site, "")
                    .map(|mark| format!(" at {}:{}:{}", mark.path, mark.line, mark.column));
                let variables = variables(state);
                library.state.simple.files.report(&format!(
                    "BREAK{}{}\n",
                    place.unwrap_or_default(),
                    stack_text(state, &variables)
                ))?;
            }
            status => {
                // A program that says it has failed must not replace the file that it was reading.
                if status as u8 != 0 {
                    library.state.abandon_replacements();
                }
                return Ok(Status::chosen(status as u8));
            }
        }
    }
    Ok(Status::Success)
}

/// Names the vector or the ring.
fn in_own_words(stop: Stop, state: &State) -> Stop {
    let (
        Stop::Fault(Fault::Descriptor(fault)),
        Op::Subscript { name, .. }
        | Op::LoadItem { name, .. }
        | Op::StoreItem { name, .. }
        | Op::RingSubscript { name, .. },
    ) = (&stop, state.waiting_op())
    else {
        return stop;
    };
    let name = &state.program().unit(state.position().0).unit.messages[name.index()];
    Fault::Other(match fault {
        DescriptorFault::Bounds { index, first, last } => format!(
            "subscript {index} is out of bounds: the vector {name} runs from {first} to {last}"
        ),
        DescriptorFault::Empty => {
            format!("the ring {name} is empty, and there is no failure action")
        }
        DescriptorFault::Full => format!("the ring {name} is full, and there is no failure action"),
        other => format!("{other}, in {name}"),
    })
    .into()
}

/// The arguments and scalars of the innermost function, each with its value.
pub(super) fn variables(state: &mut State) -> Vec<String> {
    let unit = |state: &State, depth| state.program().unit(state.frame(depth).0).unit.names.clone();
    // A computed call goes through a unit that is no function.
    let depth =
        state.depth() - 1 - state.backtrace().position(|frame| frame.site.line > 0).unwrap_or(0);
    let (mut names, (id, pc)) = (unit(state, depth), state.frame(depth));
    // At its entry a function has only its arguments, which have yet to be moved to their homes.
    if pc == Pc(0) {
        names.truncate(state.program().unit(id).unit.parameters.len());
        for (index, named) in names.iter_mut().enumerate() {
            (named.name, named.place) =
                (named.name.trim_start_matches(IN_STORE).into(), Operand::Reg(Reg::at(index)));
        }
    }
    names.iter().filter_map(|named| variable(state, depth, named)).collect()
}

fn variable(state: &mut State, depth: usize, named: &Named) -> Option<String> {
    let held = match named.place {
        Operand::Reg(reg) => state.register_at(depth, reg),
        Operand::Static(variable) => state.memory().load(Reference::to(variable)),
        Operand::Const(word) => word,
        _ => return None,
    };
    let words = if named.size == Size::REGISTER { Words::Two } else { Words::One };
    let (name, value) = match named.name.strip_prefix(IN_STORE) {
        Some(name) => (
            name,
            state
                .memory()
                .load_referent(
                    Reference::to(STORE),
                    Referent { shape: Shape::whole(words as u32), address: held as u32 },
                    words,
                )
                .ok()?,
        ),
        None => (&*named.name, held),
    };
    let shown = match (name.split_once(' '), Vector::decode(value), Referent::decode(value)) {
        (None, ..) => (value as i32).to_string(),
        (Some(("ANY", _)), ..) if value >> 32 == 0 => (value as i32).to_string(),
        _ if value == 0 => "null".into(),
        (Some(("VECTOR", _)), Ok(vector), _) => format!(
            "[{} to {}] of {} bits, at {}",
            vector.origin,
            vector.origin + vector.count - 1,
            vector.bits,
            vector.address
        ),
        (Some(("REFERENCE", _)), _, Ok(Referent { shape, address })) => {
            format!("{} bits at {address}", shape.width * shape.span())
        }
        _ => format!("({:o}B, {})", value as u32, value >> 32),
    };
    Some(format!("{name} = {shown}"))
}
