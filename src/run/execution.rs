//! A run that the embedder controls: it can be paused, resumed, inspected and called into.

use std::cell::RefCell;
use std::rc::Rc;

use lvm_stdlib::io::Quota;
use lvm_vm::runtime::Vm;

use super::timer::Timer;
use super::{Driver, Ending, Event, Frame, Launch, Launcher, Parts, User, Variable, frames};
use crate::bundle::BundledFiles;
use crate::embedding::{ArgumentVariables, Arguments, FromGuest, GuestCall};
use crate::languages::LanguageDefinition;
use crate::{Cause, Diagnostic, Environment, Error, Failure, Program, Report, Status};

/// If the thread has less stack left than this, the program runs on a new stack, so that Cranelift
/// and the run-time library have room.
const LEAST_STACK: usize = 1 << 20;

/// Why [`Execution::resume`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// The fuel ran out before the program ended.
    OutOfFuel,
    /// The program has ended. [`Execution::finish`] says whether it succeeded.
    Ended,
}

enum Stage {
    Ready,
    /// Seen from outside only after a panic.
    Running,
    Paused,
    Ended(Ending),
    /// Its files have been closed.
    Closed,
}

/// A run of a program, created by [`Program::start`]. The program runs only during calls of these methods.
///
/// Dropping it before [`Self::finish`] ends the run as an interrupt would.
pub struct Execution {
    language: &'static dyn LanguageDefinition,
    driver: Box<dyn Driver>,
    stage: Stage,
    arguments: ArgumentVariables,
    /// The last of the bundle's own files that the program has tried to change.
    refused_file: Rc<RefCell<Option<String>>>,
    timer: Option<Timer>,
}

impl Execution {
    pub(crate) fn start(
        program: Program,
        user: User,
        launcher: Launcher,
        mut environment: Environment,
        arguments: ArgumentVariables,
    ) -> Result<Self, Error> {
        let (language, refused_file) = (program.language(), Rc::default());
        let Program { module, bundled, functions, .. } = program;
        if !bundled.files.is_empty() {
            environment.files = Box::new(BundledFiles {
                own: bundled.files,
                host: environment.files,
                refused: Rc::clone(&refused_file),
            });
        }
        #[cfg(feature = "profiler")]
        let (launcher, user, environment) = super::profiling::start(
            launcher,
            crate::Language::of_module(&module),
            user,
            environment,
        )?;
        let interrupt = launcher.interrupt();
        let timer = launcher.settings.timeout.map(|time| Timer::start(time, interrupt.clone()));
        let timer = timer.transpose()?;
        let quota = Quota::new(launcher.settings.max_output, interrupt.clone());
        let mut library = lvm_stdlib::library(&module, environment, language.input_use(), quota);
        functions.provide(&mut library.state);
        let trace_cache = bundled.trace_cache;
        let launch = Launch { language, module, trace_cache, user, launcher, library };
        let driver = with_stack(|| language.start(launch))?;
        Ok(Self { language, driver, stage: Stage::Ready, arguments, refused_file, timer })
    }

    /// Runs until the program ends or has used up `fuel`. Each loop iteration and each call uses one unit.
    ///
    /// The same program, input and fuel always pause at the same place. Only the interpreter counts
    /// fuel, so the JIT is not used meanwhile.
    pub fn resume(&mut self, fuel: u64) -> Progress {
        self.advance(Some(fuel))
    }

    /// Runs until the program ends, with the JIT. Its variables can then still be read, and its
    /// procedures called.
    pub fn run_to_end(&mut self) {
        self.advance(None);
    }

    fn advance(&mut self, fuel: Option<u64>) -> Progress {
        if let Stage::Ready | Stage::Paused = self.stage {
            self.stage = match self.drive(fuel) {
                Event::OutOfFuel => Stage::Paused,
                Event::Returned(_) => unreachable!("a call runs until it returns or the run ends"),
                Event::Ended(ending) => Stage::Ended(ending),
            };
        }
        if let Stage::Paused = self.stage { Progress::OutOfFuel } else { Progress::Ended }
    }

    /// If the embedder's own code panics and the panic is caught, the run is left as failed.
    fn drive(&mut self, fuel: Option<u64>) -> Event {
        let before = std::mem::replace(&mut self.stage, Stage::Running);
        let event = with_stack(|| self.driver.resume(fuel));
        self.stage = before;
        event
    }

    /// Calls a procedure of a LITTLE, MIDL or LCC program, and gives its result.
    ///
    /// The run must either not have begun, or have ended successfully. An LCC program has to run first, since
    /// that defines its procedures. If the procedure fails, the error is [`Error::Run`] and the run is over.
    pub fn call<T: FromGuest>(
        &mut self,
        name: &str,
        arguments: impl Arguments,
    ) -> Result<T, Error> {
        let refused = |cause: String| Error::Input(format!("cannot call {name}: {cause}"));
        match self.stage {
            Stage::Ready | Stage::Ended(Ending::Finished(Status::Success)) => {}
            Stage::Paused => return Err(refused("the program is in the middle of its run".into())),
            _ => return Err(refused("the run has failed".into())),
        }
        let vm = self.driver.parts().vm.ok_or_else(|| refused("nothing is running".into()))?;
        let call = GuestCall::begin(vm, self.language, name, arguments, &self.arguments);
        let call = call.map_err(refused)?;
        let ending = match self.drive(None) {
            Event::Returned(result) => {
                let state = self.driver.state().expect("the VM that made the call is still there");
                return call
                    .read(state, result)
                    .map_err(|cause| Error::Input(format!("{name} {cause}")));
            }
            Event::OutOfFuel => unreachable!("a call has no limit on fuel"),
            Event::Ended(ending) => ending,
        };
        self.stage = Stage::Ended(ending.clone());
        let Parts { library, vm, .. } = self.driver.parts();
        let failure = Failure::of(ending, &library.state, None, vm.map(Vm::state_mut));
        let ended = || Error::Input(format!("{name} has ended the program instead of returning"));
        Err(failure.map_or_else(ended, |failure| Error::Run(Box::new(failure))))
    }

    /// The calls that are in progress, innermost first. After an error they are as the error left them.
    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        self.driver.state().into_iter().flat_map(frames::with_source)
    }

    /// The variables that belong to no procedure, as the innermost call sees them.
    pub fn globals(&self) -> impl Iterator<Item = Variable<'_>> {
        self.driver.state().into_iter().flat_map(frames::globals)
    }

    /// Runs whatever is left of the program, writes out its output and closes its files.
    pub fn finish(mut self) -> Report {
        self.run_to_end();
        match std::mem::replace(&mut self.stage, Stage::Closed) {
            Stage::Ended(ending) => with_stack(|| self.close(ending)),
            _ => {
                let message = Diagnostic::error("the run was cut short by a panic");
                with_stack(|| {
                    self.close(Ending::Failed(Status::RunTimeError, Cause::Error, message))
                })
            }
        }
    }

    fn close(&mut self, ending: Ending) -> Report {
        let Parts { launcher, library, mut vm } = self.driver.parts();
        if let Ending::Finished(status) = ending {
            launcher.report.chosen = status;
        }
        let state = vm.as_deref_mut().map(Vm::state_mut);
        let mut failure = Failure::closing(ending, &mut library.state, state);
        if let (Some(failure), Some(name)) = (&mut failure, self.refused_file.take()) {
            failure.add_note(format!("{name} is part of the bundle, so it cannot be written"));
        }
        self.timer = None;
        if let Some(vm) = vm {
            launcher.collect_statistics(vm);
            self.language.conclude(vm.state_mut(), &launcher.settings, &mut launcher.report);
        }
        // Exceeding the output limit raises the interrupt. Clear it, so that it does not stop a later run.
        if library.state.quota().is_exceeded() {
            launcher.interrupt().take();
        }
        let result = failure.map_or(Ok(()), |failure| Err(Error::Run(Box::new(failure))));
        Report { result, ..launcher.take_report() }
    }
}

impl Drop for Execution {
    fn drop(&mut self) {
        // Do not flush during a panic, which may have come from the embedder's own streams.
        if matches!(self.stage, Stage::Closed) || std::thread::panicking() {
            return;
        }
        let runtime = &mut self.driver.parts().library.state;
        if !matches!(self.stage, Stage::Ended(Ending::Finished(_))) {
            runtime.abandon_replacements();
        }
        _ = runtime.finish();
    }
}

fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    // WebAssembly has one stack, whose size is chosen when the module is linked.
    if cfg!(target_family = "wasm") {
        return work();
    }
    stacker::maybe_grow(LEAST_STACK, 2 * LEAST_STACK, work)
}
