//! Running L6: what stands behind the `Suspend` ops of its code, dumps, drawings, and the
//! interactive system.

mod definition;
mod drawing;
mod dump;
mod image;
mod session;

use lvm_compiler::l6::protocol::{ARGUMENTS, ClauseKind, REQUEST, Request};
use lvm_compiler::l6::{self, Bug, Pointers, Register};
use lvm_stdlib::Runtime;
use lvm_stdlib::l6::{Channel, signed, storage};
use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::runtime::{Library, Outcome, State, Stop, Vm};
use lvm_vm::semantics::Fault;

use crate::Failure;
pub(super) use definition::L6;
pub use drawing::{Drawing, DrawingFormat};
use dump::Dump;
use image::{Image, read, standing};
use session::Session;

/// Why the code has given up control.
enum Event {
    /// The first frame has returned this.
    Returned(u64),
    Asked(Request),
}

/// Runs up to the next event that is not a dump. `underlay` adds the calls that the VM has no frames for.
fn proceed(
    vm: &mut Vm,
    library: &mut Library<Runtime>,
    underlay: &[image::Call],
) -> Result<Event, Stop> {
    loop {
        if let Outcome::Finished(exit) =
            vm.run(library).map_err(|stop| in_own_words(stop, vm.state()))?
        {
            return Ok(Event::Returned(exit));
        }
        let state = vm.state_mut();
        match Request::from_word(read(state, REQUEST))
            .ok_or(Fault::Control("the request is unknown"))?
        {
            Request::Dump => {}
            other => return Ok(Event::Asked(other)),
        }
        let [spacing, mask, channel] = ARGUMENTS.map(|argument| read(state, argument));
        let (dump, channel, runtime) =
            (Dump::of_tuple(spacing, mask), Channel::numbered(channel)?, &mut library.state.l6);
        let mut image = Image::of(state);
        if dump.areas.contains(&dump::Area::Traceback) {
            image.calls = underlay.iter().cloned().chain(image::calls(state)).collect();
        }
        let files = runtime.channels.open_files();
        runtime.channels.start_line(channel)?;
        dump.write(&image, &state.heap().spans, &files, &mut |line| {
            runtime.channels.write_text(channel, format!("{line}\r\n").as_bytes())
        })?;
    }
}

/// Names the field that an op could not reach.
fn in_own_words(stop: Stop, state: &State) -> Stop {
    match (&stop, state.waiting_op()) {
        (
            Stop::Fault(Fault::Part(fault)),
            Op::LoadPart { template: Operand::Static(variable), .. }
            | Op::StorePart { template: Operand::Static(variable), .. },
        ) if let Some(field) = Register::all().nth(variable.index()) => {
            Fault::Other(format!("the {field} {fault}")).into()
        }
        _ => stop,
    }
}

/// Runs a program that nobody converses with.
fn run(vm: &mut Vm, library: &mut Library<Runtime>) -> Result<(), Stop> {
    vm.state_mut().heap_mut().spans = storage::empty();
    proceed(vm, library, &[]).map(drop)
}

/// Adds the tuple and the bugs to the report of a run that has stopped.
fn describe(failure: &mut Failure, state: &mut State) {
    let place = standing(state);
    let note = match place.step.clause {
        ClauseKind::If if place.step.tuple == 0 => {
            format!("in line {} of procedure {}", place.step.line, place.procedure)
        }
        _ => format!(
            "in {} of line {} of procedure {}",
            dump::tuple_of(place.step),
            place.step.line,
            place.procedure
        ),
    };
    let bugs = Bug::all()
        .map(|bug| (bug, read(state, Register::Bug(bug).variable())))
        .filter(|&(_, word)| word != 0);
    failure.explain(
        Some(note),
        bugs.map(|(bug, word)| format!("{bug} = {} (#{word:o})", signed(word))).collect(),
    );
}

/// The blocks that a run has left.
fn draw(state: &mut State) -> Drawing {
    let mut pointers = Pointers::default();
    for source in &state.program().module().sources {
        l6::read(&source.text)
            .0
            .iter()
            .flat_map(|procedure| &procedure.lines)
            .for_each(|line| pointers.learn(line));
    }
    Drawing::new(&Image::without_stacks(state), &state.heap().spans, &pointers)
}
