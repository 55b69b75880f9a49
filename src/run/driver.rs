//! Drivers. A driver runs a program's VM, and serves the requests that the program's code makes.

use lvm_stdlib::Runtime;
use lvm_vm::bytecode::Module;
use lvm_vm::runtime::{CallResult, Library, Outcome, State, Vm};

use super::{Ending, Launcher, User};
use crate::Error;
use crate::bundle::TraceCache;
use crate::languages::LanguageDefinition;

/// A linked program, and all that its run needs.
pub(crate) struct Launch {
    pub language: &'static dyn LanguageDefinition,
    pub module: Module,
    pub trace_cache: TraceCache,
    pub user: User,
    pub launcher: Launcher,
    pub library: Library<Runtime>,
}

/// Why a driver has given control back.
pub(crate) enum Event {
    OutOfFuel,
    /// A procedure that the embedder called has returned.
    Returned(CallResult),
    Ended(Ending),
}

impl From<Outcome> for Event {
    /// Converts an outcome that the language's driver does not handle itself.
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::OutOfFuel => Self::OutOfFuel,
            Outcome::Returned(result) => Self::Returned(result),
            Outcome::Finished(_) | Outcome::Suspended | Outcome::Asked => {
                Self::Ended(Ending::NORMAL)
            }
        }
    }
}

/// Simultaneous mutable borrows of a driver's fields.
pub(crate) struct Parts<'a> {
    pub launcher: &'a mut Launcher,
    pub library: &'a mut Library<Runtime>,
    /// `None` between commands in L6's interactive system.
    pub vm: Option<&'a mut Vm>,
}

pub(crate) trait Driver {
    /// Runs from the start, or from where the last call stopped. Without `fuel` there is no limit.
    fn resume(&mut self, fuel: Option<u64>) -> Event;

    fn parts(&mut self) -> Parts<'_>;

    fn state(&self) -> Option<&State>;
}

/// The default driver. It runs a program in one VM, with no interactive session.
pub(crate) struct Batch {
    language: &'static dyn LanguageDefinition,
    vm: Vm,
    launcher: Launcher,
    library: Library<Runtime>,
}

impl Batch {
    pub fn start(launch: Launch) -> Result<Box<dyn Driver>, Error> {
        let Launch { language, module, trace_cache, mut launcher, library, .. } = launch;
        let mut vm = launcher.launch(module, &trace_cache, &library)?;
        language.prepare(vm.state_mut());
        Ok(Box::new(Self { language, vm, launcher, library }))
    }
}

impl Driver for Batch {
    fn resume(&mut self, fuel: Option<u64>) -> Event {
        self.vm.set_fuel(fuel);
        let event = self.language.proceed(&mut self.vm, &mut self.library);
        event.unwrap_or_else(|stop| Event::Ended(Ending::Stopped(self.launcher.cause(stop))))
    }

    fn parts(&mut self) -> Parts<'_> {
        Parts { launcher: &mut self.launcher, library: &mut self.library, vm: Some(&mut self.vm) }
    }

    fn state(&self) -> Option<&State> {
        Some(self.vm.state())
    }
}
