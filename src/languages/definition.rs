//! What a language gives the rest of lvm, so that building, running and bundling need name none.

use lvm_compiler::diagnostic::Severity;
use lvm_compiler::link::{Goal, LibraryProcedure};
use lvm_stdlib::Runtime;
use lvm_stdlib::external::Plain;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{LanguageName, Module, Site, SourceText, Unit};
use lvm_vm::debug::ShortBits;
use lvm_vm::runtime::{Library, State, Stop, UnitId, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use super::Inputs;
use super::options::CompilerOptions;
use crate::run::{Batch, Driver, Event, Launch};
use crate::{Bytecode, Diagnostic, Error, Report, Settings};

/// How a language's code combines with that of others. A build is linked and run by the language
/// whose variant comes last here.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Linkage {
    /// Its procedures can be called from another language.
    Callable,
    /// A program that has any of its code starts there, and may call `Callable` code.
    Calling,
    Alone,
}

/// Why a build is being linked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Compile,
    Check(Goal),
    Run(Goal),
}

impl Purpose {
    pub fn goal(self, has_main: bool) -> Goal {
        match self {
            Self::Check(goal) if has_main => goal,
            Self::Run(goal) => goal,
            Self::Compile | Self::Check(_) => Goal::Part,
        }
    }
}

/// Only the first few methods must be written. The others suit a language that compiles to a whole
/// program, which runs from its start to its end.
pub(crate) trait LanguageDefinition: Sync {
    /// Its modules and units carry this name.
    fn name(&self) -> LanguageName;

    fn extension(&self) -> &'static str;

    fn linkage(&self) -> Linkage;

    /// Compiles and links all of `inputs`, or refuses those that it cannot combine.
    fn link(&self, inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error>;

    /// Which of the libraries reads the standard input.
    fn input_use(&self) -> InputUse;

    // Building.

    /// Whether a first line that starts with `#!` stays in the source text.
    fn keeps_shebang(&self) -> bool {
        false
    }

    /// The text of its source files, after directives and macros.
    fn expand(&self, sources: Vec<SourceText>, _: &CompilerOptions) -> String {
        sources.into_iter().map(|source| source.text).collect()
    }

    /// The procedures that a program may call without defining them.
    fn library(&self) -> &'static [LibraryProcedure] {
        &[]
    }

    /// Whether it has an interactive system.
    fn converses(&self) -> bool {
        false
    }

    /// The program with which a conversation starts.
    fn link_conversation(&self, inputs: Inputs, goal: Goal) -> Result<Bytecode, Error> {
        self.link(inputs, Purpose::Run(goal))
    }

    /// Whether a module from a file has all that its driver takes for granted.
    fn can_drive(&self, _: &Module) -> bool {
        true
    }

    // Running.

    /// Loads a program. The default driver calls [`Self::prepare`] once, and [`Self::proceed`] for each resumption.
    fn start(&self, launch: Launch) -> Result<Box<dyn Driver>, Error> {
        Batch::start(launch)
    }

    fn prepare(&self, _: &mut State) {}

    /// Runs the VM, and serves its requests, until there is an event.
    fn proceed(&self, vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Event, Stop> {
        vm.run(library).map(Event::from)
    }

    /// Adds to the report of a run that has ended.
    fn conclude(&self, _: &mut State, _: &Settings, _: &mut Report) {}

    /// Whether a run can leave a drawing of its storage.
    fn can_draw(&self, _: &Module) -> bool {
        false
    }

    // Errors and profiles.

    /// The message for a fault of the top frame, if the language has better words for it than the VM.
    fn word_fault(&self, _: &Fault, _: &State) -> Option<String> {
        None
    }

    /// A note that says where a failed run stands, in the language's own terms.
    fn locate_failure(&self, _: &State) -> Option<String> {
        None
    }

    /// The lines that an error's report shows under the frame at `depth`.
    fn show_variables(&self, _: &mut State, _depth: usize) -> Vec<String> {
        Vec::new()
    }

    /// What a profile calls the step at `site`, and how many characters at the start of its `text`
    /// only number it.
    #[cfg_attr(not(feature = "profiler"), expect(dead_code))]
    fn label_step(&self, _: &Unit, site: Site, _text: &[char]) -> (String, usize) {
        (format!("statement {}", site.step), 0)
    }

    // Calls from Rust.

    /// The unit that the embedder means by `name`, or why there is none.
    fn find_procedure(&self, _: &State, _name: &str) -> Result<UnitId, String> {
        Err(format!("{}'s procedures cannot be called from Rust", self.name()))
    }

    /// An argument for a parameter that takes a tagged value.
    fn value_of(&self, _: Plain, _: &mut Heap) -> Result<Value, String> {
        Err(format!("{} has no tagged values", self.name()))
    }

    fn short_bits(&self) -> ShortBits {
        ShortBits::Marked
    }
}

pub(super) fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic.severity > Severity::Warning)
}

pub(super) fn link_result(module: Module, diagnostics: Vec<Diagnostic>) -> Result<Bytecode, Error> {
    if has_errors(&diagnostics) {
        Err(Error::Source(diagnostics))
    } else {
        Ok(Bytecode { module, warnings: diagnostics })
    }
}
