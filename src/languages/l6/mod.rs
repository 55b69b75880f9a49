//! L6's driver: it serves the `Suspend` ops of L6 code, and provides dumps, drawings and the
//! interactive system.

mod definition;
mod drawing;
mod dump;
mod image;
mod session;

use lvm_compiler::l6::protocol::{ARGUMENTS, ClauseKind, REQUEST, Request};
use lvm_compiler::l6::{self, Bug, Pointers, Register};
use lvm_stdlib::Runtime;
use lvm_stdlib::l6::{Channel, signed};
use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::runtime::{Library, Outcome, State, Stop, Vm};
use lvm_vm::semantics::Fault;

pub(super) use definition::L6;
pub use drawing::{Drawing, DrawingFormat};
use dump::Dump;
use image::{Image, read, standing};
use session::Session;

/// Why the VM has returned control to the driver.
enum Halt {
    OutOfFuel,
    /// The outermost frame returned this word.
    Returned(u64),
    Asked(Request),
}

/// Runs the VM, serving dump requests, until it stops for any other reason. `underlay` holds the
/// pending calls that were made in earlier VMs, which a dump's traceback must include.
fn proceed(
    vm: &mut Vm,
    library: &mut Library<Runtime>,
    underlay: &[image::Call],
) -> Result<Halt, Stop> {
    loop {
        match vm.run(library)? {
            Outcome::Finished(exit) => return Ok(Halt::Returned(exit)),
            Outcome::OutOfFuel => return Ok(Halt::OutOfFuel),
            _ => {}
        }
        let state = vm.state_mut();
        match Request::from_word(read(state, REQUEST))
            .ok_or(Fault::Control("the request is unknown"))?
        {
            Request::Dump => {}
            other => return Ok(Halt::Asked(other)),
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

/// Describes a failed field access, naming the field.
fn describe_fault(fault: &Fault, state: &State) -> Option<String> {
    match (fault, state.waiting_op()) {
        (
            Fault::Part(fault),
            Op::LoadPart { template: Operand::Static(variable), .. }
            | Op::StorePart { template: Operand::Static(variable), .. },
        ) if let Some(field) = Register::all().nth(variable.index()) => {
            Some(format!("the {field} {fault}"))
        }
        _ => None,
    }
}

/// Describes the tuple at which the run stopped, for an error report.
fn describe_location(state: &State) -> String {
    let place = standing(state);
    match place.step.clause {
        ClauseKind::If if place.step.tuple == 0 => {
            format!("in line {} of procedure {}", place.step.line, place.procedure)
        }
        _ => format!(
            "in {} of line {} of procedure {}",
            dump::tuple_of(place.step),
            place.step.line,
            place.procedure
        ),
    }
}

/// The bugs that are not zero, each with its value.
fn bugs(state: &mut State) -> Vec<String> {
    let bugs = Bug::all().map(|bug| (bug, read(state, Register::Bug(bug).variable())));
    bugs.filter(|&(_, word)| word != 0)
        .map(|(bug, word)| format!("{bug} = {} (#{word:o})", signed(word)))
        .collect()
}

/// Draws the blocks that are allocated at the end of a run.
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
