//! Compiled code, and running it.

use std::fmt::Display;
use std::rc::Rc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm_stdlib::io::Quota;
use lvm_stdlib::io::text::MarkedText;
use lvm_vm::bytecode::{Disassembly, Module, file};

use crate::bundle::{BundleContents, BundledFiles};
use crate::languages::{LanguageDefinition, Run};
use crate::launcher::Launcher;
use crate::profiling::Profiler;
use crate::user::User;
use crate::{
    Diagnostic, Environment, Error, Interrupt, Language, Options, Reason, Report, Settings,
    Terminal,
};

/// A thread with less stack left runs the program on a new one, so that Cranelift and the library have room.
const LEAST_STACK: usize = 1 << 20;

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

/// A linked program.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) module: Module,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) bundled: BundleContents,
}

impl Program {
    pub(crate) fn new(Bytecode { module, warnings }: Bytecode) -> Self {
        Self { module, warnings, bundled: BundleContents::default() }
    }

    pub(crate) fn language(&self) -> &'static dyn LanguageDefinition {
        Language::of_module(&self.module).definition()
    }

    /// What its bundle asks for, if it came from one. Nothing applies them but [`Options::settings`].
    pub fn options(&self) -> &Options {
        &self.bundled.options
    }

    /// The instructions beside their source.
    pub fn disassembly(&self) -> impl Display {
        Disassembly(&self.module)
    }
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether it is an L6 program with its source text, of which [`Settings::draws`] can make a drawing.
    pub fn can_be_drawn(&self) -> bool {
        self.language().can_draw(&self.module)
    }

    /// Runs it to the end. However that comes, its output is written and its files are closed.
    pub fn run(self, settings: Settings, environment: Environment) -> Report {
        let user = User::Absent { replies_are_typed: environment.input_is_typed };
        self.run_for(user, Launcher::new(settings), environment)
    }

    /// The same, but the report has what the JIT has learned.
    pub(crate) fn record_paths(self, settings: Settings, environment: Environment) -> Report {
        let user = User::Absent { replies_are_typed: environment.input_is_typed };
        self.run_for(user, Launcher::learning(settings), environment)
    }

    /// Runs an LCC program or loads an L6 one, and then takes lines from `terminal`, or else from the
    /// input, until they end. Errors are typed on the output, and the interrupt only stops what is
    /// running. Any other program is just run.
    pub fn converse(
        self,
        settings: Settings,
        environment: Environment,
        terminal: Option<Box<dyn Terminal>>,
    ) -> Report {
        let environment =
            Environment { input: Box::new(MarkedText::new(environment.input)), ..environment };
        self.run_for(terminal.map_or(User::Piped, User::At), Launcher::new(settings), environment)
    }

    fn run_for(mut self, user: User, launcher: Launcher, mut environment: Environment) -> Report {
        let (files, refused) = (std::mem::take(&mut self.bundled.files), Rc::default());
        if !files.is_empty() {
            environment.files = Box::new(BundledFiles {
                own: files,
                host: environment.files,
                refused: Rc::clone(&refused),
            });
        }
        let mut report = stacker::maybe_grow(LEAST_STACK, 2 * LEAST_STACK, || {
            self.run_in(user, launcher, environment)
        });
        if let (Err(Error::Run(failure)), Some(name)) = (&mut report.result, refused.take()) {
            failure.add_note(format!("{name} is part of the bundle, so it cannot be written"));
        }
        report
    }

    fn run_in(self, user: User, mut launcher: Launcher, environment: Environment) -> Report {
        let language = self.language();
        let profiler = launcher
            .settings
            .sampling
            .map(|sampling| Profiler::start(sampling, language, launcher.interrupt()));
        let (user, environment) = match profiler {
            None => (user, environment),
            Some(Ok(profiler)) => launcher.profiler.insert(profiler).watch(user, environment),
            Some(Err(error)) => return Report { result: Err(error), ..launcher.report },
        };
        let (timeout, interrupt) = (launcher.settings.timeout, launcher.interrupt().clone());
        let quota = Quota::new(launcher.settings.max_output, interrupt.clone());
        let mut library =
            lvm_stdlib::library(&self.module, environment, language.input_use(), quota);
        let run = Run {
            module: self.module,
            trace_cache: &self.bundled.trace_cache,
            user,
            launcher: &mut launcher,
            library: &mut library,
        };
        let result = with_timeout(timeout, &interrupt, || language.run(run));
        // The limit's own request to stop must not reach a later run.
        if library.state.quota().is_exceeded() {
            interrupt.take();
        }
        Report { result, profile: launcher.profiler.and_then(Profiler::finish), ..launcher.report }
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
