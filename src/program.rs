//! Compiled code, and running it.

use std::fmt::Display;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm_vm::bytecode::{Disassembly, Module, file};
use lvm_vm::runtime::{LoadError, Stop, Vm};
use lvm_vm::trace::{Tracer, Tuning};

use crate::{Diagnostic, Environment, Error, Failure, Interrupt, Log, Reason, Report};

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
    /// The bytes that variables and the call stack may take.
    pub max_memory: u64,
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
        let mut library = lvm_stdlib::library(environment);
        let mut vm = match Vm::new(self.module, &library, settings.max_memory) {
            Ok(vm) => vm,
            Err(error @ (LoadError::TooBig { .. } | LoadError::HostMemory(_))) => {
                return Report::unstarted(Error::TooBig(error.to_string()));
            }
            Err(error) => return Report::unstarted(Error::Input(error.to_string())),
        };
        vm.set_interrupt(settings.interrupt.clone());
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

        let stop =
            with_timeout(settings.timeout, &settings.interrupt, || vm.run(&mut library)).err();
        // A wait for input that is cut short comes back as a failed read.
        let stop = stop.map(|stop| settings.interrupt.take().map_or(stop, Stop::from));
        let failure = Failure::of(stop, library.state.finish().err(), vm.state_mut());
        let result = failure.map_or(Ok(()), |failure| Err(Error::Run(Box::new(failure))));
        Report { result, statistics: vm.statistics(), peak_memory: vm.peak_memory() }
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
