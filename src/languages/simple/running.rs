//! Runs SIMPLE programs: handles `BREAK` and `HALT`, and words errors in SIMPLE's terms.

use lvm_compiler::diagnostic::Mark;
use lvm_compiler::simple::protocol::{BREAK, REQUEST, STORE};
use lvm_stdlib::Runtime;
use lvm_vm::bytecode::Op;
use lvm_vm::runtime::{Library, Outcome, Reference, State, Stop, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::descriptor::DescriptorFault;

use crate::Status;
use crate::run::{Ending, Event, stack_text};

/// The size of the part of the store that the run never touched. It used no host memory.
pub(super) fn unused_bytes(state: &State) -> u64 {
    let store = state.program().place(STORE);
    u64::from(store.stride) * u64::from(store.length.saturating_sub(state.heap().spans.top()))
}

pub(super) fn proceed(vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Event, Stop> {
    loop {
        match vm.run(library)? {
            Outcome::Suspended => {}
            other => return Ok(other.into()),
        }
        let state = vm.state_mut();
        match state.memory().load(Reference::to(REQUEST)) {
            BREAK => library.state.simple.files.report(&break_report(state))?,
            status => return Ok(Event::Ended(Ending::Finished(Status::chosen(status as u8)))),
        }
    }
}

fn break_report(state: &mut State) -> String {
    let site = state.backtrace().next().map(|frame| frame.site).unwrap_or_default();
    let place = Mark::at(&state.program().module().sources, site, "")
        .map(|mark| format!(" at {}:{}:{}", mark.path, mark.line, mark.column));
    format!("BREAK{}{}\n", place.unwrap_or_default(), stack_text(state))
}

/// Describes a descriptor fault, naming the vector or ring involved.
pub(super) fn describe_fault(fault: &Fault, state: &State) -> Option<String> {
    let (
        Fault::Descriptor(fault),
        Op::Subscript { name, .. }
        | Op::LoadItem { name, .. }
        | Op::StoreItem { name, .. }
        | Op::RingSubscript { name, .. },
    ) = (fault, state.waiting_op())
    else {
        return None;
    };
    let name = &state.program().unit(state.position().0).unit.messages[name.index()];
    Some(match fault {
        DescriptorFault::Bounds { index, first, last } => format!(
            "subscript {index} is out of bounds: the vector {name} runs from {first} to {last}"
        ),
        DescriptorFault::Empty => {
            format!("the ring {name} is empty, and there is no failure action")
        }
        DescriptorFault::Full => format!("the ring {name} is full, and there is no failure action"),
        other => format!("{other}, in {name}"),
    })
}
