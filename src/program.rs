//! Compiled code, and running it.

use std::fmt::Display;
use std::rc::Rc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use lvm_compiler::l6::is_l6;
use lvm_compiler::lcc;
use lvm_compiler::simple::protocol::is_simple;
use lvm_stdlib::Runtime;
use lvm_stdlib::io::text::MarkedText;
use lvm_stdlib::io::{InputUse, Quota};
use lvm_vm::bytecode::{Disassembly, Module, file};
use lvm_vm::runtime::Library;

use crate::bundle::{BundleContents, BundledFiles, TraceCache};
use crate::launcher::Launcher;
use crate::lcc::{Conversation, User};
use crate::profiling::Profiler;
use crate::{
    Diagnostic, Environment, Error, Failure, Interrupt, Options, Reason, Report, Settings,
    Terminal, l6, simple,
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
    pub(crate) fn new(module: Module, warnings: Vec<Diagnostic>) -> Self {
        Self { module, warnings, bundled: BundleContents::default() }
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
        is_l6(&self.module) && self.module.sources.iter().any(|source| !source.text.is_empty())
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
        let input_use = match &self.module {
            module if lcc::is_conversation(module) => InputUse::Shared,
            module if is_l6(module) => InputUse::L6,
            module if is_simple(module) => InputUse::Simple,
            _ => InputUse::Little,
        };

        let profiler = launcher
            .settings
            .sampling
            .map(|sampling| Profiler::start(sampling, input_use, launcher.interrupt()));
        let (user, environment) = match profiler {
            None => (user, environment),
            Some(Ok(profiler)) => launcher.profiler.insert(profiler).watch(user, environment),
            Some(Err(error)) => return Report { result: Err(error), ..launcher.report },
        };
        let (timeout, interrupt) = (launcher.settings.timeout, launcher.interrupt().clone());
        let quota = Quota::new(launcher.settings.max_output, interrupt.clone());
        let mut library = lvm_stdlib::library(&self.module, environment, input_use, quota);
        let result = with_timeout(timeout, &interrupt, || match (input_use, user) {
            (InputUse::L6, User::Piped) => hold_l6(self.module, None, &mut launcher, &mut library),
            (InputUse::L6, User::At(terminal)) => {
                hold_l6(self.module, Some(terminal), &mut launcher, &mut library)
            }
            (InputUse::Simple, _) => {
                run_simple(self.module, &self.bundled.trace_cache, &mut launcher, &mut library)
            }
            (_, user) => {
                run_once(self.module, &self.bundled.trace_cache, user, &mut launcher, &mut library)
            }
        });
        // The limit's own request to stop must not reach a later run.
        if library.state.quota().is_exceeded() {
            interrupt.take();
        }
        Report { result, profile: launcher.profiler.and_then(Profiler::finish), ..launcher.report }
    }
}

fn verdict(failure: Option<Failure>) -> Result<(), Error> {
    failure.map_or(Ok(()), |failure| Err(Error::Run(Box::new(failure))))
}

fn hold_l6(
    module: Module,
    terminal: Option<Box<dyn Terminal>>,
    launcher: &mut Launcher,
    library: &mut Library<Runtime>,
) -> Result<(), Error> {
    let ending = l6::Session::hold(launcher, library, module.sources, terminal).into();
    verdict(Failure::closing(ending, &mut library.state, None))
}

fn run_simple(
    mut module: Module,
    trace_cache: &TraceCache,
    launcher: &mut Launcher,
    library: &mut Library<Runtime>,
) -> Result<(), Error> {
    let words = simple::enlarge_store(&mut module, launcher.settings.max_memory);
    let mut vm = launcher.launch(module, trace_cache, library)?;
    let result = simple::run(&mut vm, library).map(|status| launcher.report.chosen = status);
    let mut failure = Failure::closing(
        result.map_err(|stop| launcher.cause(stop)).into(),
        &mut library.state,
        Some(vm.state_mut()),
    );
    failure.iter_mut().for_each(|failure| failure.explain(None, simple::variables(vm.state_mut())));
    let unused = simple::unused_bytes(words, vm.state());
    launcher.collect_statistics(vm);
    launcher.report.peak_memory = launcher.report.peak_memory.saturating_sub(unused);
    verdict(failure)
}

/// Runs a program that needs only one VM.
fn run_once(
    module: Module,
    trace_cache: &TraceCache,
    user: User,
    launcher: &mut Launcher,
    library: &mut Library<Runtime>,
) -> Result<(), Error> {
    let (is_conversation, is_l6) = (lcc::is_conversation(&module), is_l6(&module));
    let mut vm = launcher.launch(module, trace_cache, library)?;
    let ending = if is_conversation {
        Conversation::hold(&mut vm, library, user)
    } else {
        let result = if is_l6 { l6::run(&mut vm, library) } else { vm.run(library).map(drop) };
        result.map_err(|stop| launcher.cause(stop)).into()
    };
    let mut failure = Failure::closing(ending, &mut library.state, Some(vm.state_mut()));
    if is_l6 {
        failure.iter_mut().for_each(|failure| l6::describe(failure, vm.state_mut()));
        launcher.report.drawing = launcher.settings.draws.then(|| l6::draw(vm.state_mut()));
    }
    launcher.collect_statistics(vm);
    verdict(failure)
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
