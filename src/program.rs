//! Compiled code, and running it.

use std::fmt::Display;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm_compiler::lcc;
use lvm_stdlib::InputUse;
use lvm_vm::bytecode::{Disassembly, Module, file};
use lvm_vm::runtime::{LoadError, Stop, Vm};
use lvm_vm::trace::{Tracer, Tuning};

use crate::lcc::{Conversation, User};
use crate::report::Ending;
use crate::{Diagnostic, Environment, Error, Failure, Interrupt, Log, Reason, Report, Terminal};

/// Compiled code that may still need linking.
#[derive(Clone, Debug)]
pub struct Bytecode {
    pub(crate) module: Module,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Bytecode {
    /// The contents of its `.lbc` file. The same source and options give the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        file::encode(&self.module)
    }

    /// The instructions beside their source.
    pub fn disassembly(&self) -> impl Display {
        Disassembly(&self.module)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// When to compile hot code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    #[default]
    On,
    Off,
    /// Records at the first chance and compiles at once, for tests.
    Eager,
}

/// How to run a program.
pub struct Settings {
    pub jit: Jit,
    pub jit_log: Option<Log>,
    /// The bytes that variables, the heap and the call stack may take.
    pub max_memory: u64,
    /// Collects the heap before every allocation, for tests.
    pub collects_always: bool,
    pub timeout: Option<Duration>,
    /// Keep a clone to stop the run from another thread.
    pub interrupt: Interrupt,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            jit: Jit::On,
            jit_log: None,
            max_memory: 1 << 30,
            collects_always: false,
            timeout: None,
            interrupt: Interrupt::default(),
        }
    }
}

/// A linked program.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) module: Module,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Program {
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Runs it to the end. However that comes, its output is written and its files are closed.
    pub fn run(self, settings: Settings, environment: Environment) -> Report {
        let user = User::Absent { replies_are_typed: environment.input_is_typed };
        self.run_for(user, settings, environment)
    }

    /// Runs an LCC program, and then takes lines from `terminal`, or else from the input, until they
    /// end. Errors are typed on the output, and the interrupt is ATTN. Any other program is just run.
    pub fn converse(
        self,
        settings: Settings,
        environment: Environment,
        terminal: Option<Box<dyn Terminal>>,
    ) -> Report {
        self.run_for(terminal.map_or(User::Piped, User::At), settings, environment)
    }

    fn run_for(self, user: User, settings: Settings, environment: Environment) -> Report {
        let is_conversation = lcc::is_conversation(&self.module);
        let mut library = lvm_stdlib::library(
            environment,
            if is_conversation { InputUse::Shared } else { InputUse::Little },
        );
        let mut vm = match Vm::new(self.module, &library, settings.max_memory) {
            Ok(vm) => vm,
            Err(
                error @ (LoadError::TooBig { .. }
                | LoadError::HostMemory(_)
                | LoadError::OutOfMemory),
            ) => {
                return Report::unstarted(Error::TooBig(error.to_string()));
            }
            Err(error) => return Report::unstarted(Error::Input(error.to_string())),
        };
        vm.set_interrupt(settings.interrupt.clone());
        if settings.collects_always {
            vm.collect_always();
        }
        let tuning = match settings.jit {
            Jit::On => Some(Tuning::NORMAL),
            Jit::Eager => Some(Tuning::EAGER),
            Jit::Off => None,
        };
        if let Some(tuning) = tuning {
            vm.set_tracer(Tracer::new(
                Box::new(lvm_jit::Cranelift::default()),
                tuning,
                settings.jit_log,
            ));
        }

        let ending =
            with_timeout(settings.timeout, &settings.interrupt, || match is_conversation {
                true => Conversation::hold(&mut vm, &mut library, user),
                // A wait for input that is cut short comes back as a failed read.
                false => vm.run(&mut library).err().map_or(Ending::Normal, |stop| {
                    Ending::Stopped(settings.interrupt.take().map_or(stop, Stop::from))
                }),
            });
        let failure = Failure::of(ending, library.state.finish().err(), vm.state_mut());
        let result = failure.map_or(Ok(()), |failure| Err(Error::Run(Box::new(failure))));
        Report {
            result,
            statistics: vm.statistics(),
            collections: vm.collections(),
            peak_memory: vm.peak_memory(),
        }
    }
}

fn with_timeout<T>(
    timeout: Option<Duration>,
    interrupt: &Interrupt,
    work: impl FnOnce() -> T,
) -> T {
    let Some(timeout) = timeout else { return work() };
    std::thread::scope(|scope| {
        let (_working, finished) = mpsc::channel::<()>();
        scope.spawn(move || {
            if finished.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout) {
                interrupt.raise(Reason::TimedOut);
            }
        });
        work()
    })
}
