//! The interface that each language implements, so that building, running and bundling are language-neutral.

use lvm_compiler::analysis::Analysis;
use lvm_compiler::diagnostic::{Code, Severity};
use lvm_compiler::link::{Goal, LibraryProcedure};
use lvm_stdlib::Runtime;
use lvm_stdlib::external::Plain;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{LanguageName, Module, Site, SourceText, Unit};
use lvm_vm::debug::ValueForm;
use lvm_vm::runtime::{Library, State, Stop, UnitId, Vm};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Heap, Value};

use super::Inputs;
use super::options::CompilerOptions;
use crate::run::{Batch, Driver, Event, Launch};
use crate::{Bytecode, Diagnostic, Error, Machine, Report, Settings};

/// How a language's code links with other languages. In a mixed build, the language whose variant
/// comes last here links and runs the program.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Linkage {
    /// Its procedures can be called from another language.
    Callable,
    /// It can call `Callable` code. A program that contains this language always starts in it.
    Calling,
    Alone,
}

/// Why a build is being linked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LinkPurpose {
    Compile,
    Check(Goal),
    Run(Goal),
}

impl LinkPurpose {
    pub fn goal(self, has_main: bool) -> Goal {
        match self {
            Self::Check(goal) if has_main => goal,
            Self::Run(goal) => goal,
            Self::Compile | Self::Check(_) => Goal::Part,
        }
    }
}

/// Only the first few methods are required. The defaults of the others suit a language that
/// compiles to a whole program and runs it from start to end.
pub(crate) trait LanguageDefinition: Sync {
    /// The name that is stored in the language's modules and units.
    fn name(&self) -> LanguageName;

    fn extension(&self) -> &'static str;

    fn linkage(&self) -> Linkage;

    /// Compiles and links all of `inputs`. Fails if they cannot be combined.
    fn link(&self, inputs: Inputs, purpose: LinkPurpose) -> Result<Bytecode, Error>;

    /// Which run-time library reads the standard input.
    fn input_use(&self) -> InputUse;

    // Building.

    /// Whether a first line that starts with `#!` stays in the source text.
    fn keeps_shebang(&self) -> bool {
        false
    }

    /// Returns the source text after directives and macros have been expanded.
    fn expand(&self, sources: Vec<SourceText>, _: &CompilerOptions) -> String {
        sources.into_iter().map(|source| source.text).collect()
    }

    /// Finds the definitions and uses in source text, which may have errors.
    fn analyse(&self, _: Vec<SourceText>, _: &CompilerOptions) -> Analysis {
        Analysis::default()
    }

    /// The procedures that a program may call without defining them.
    fn library(&self) -> &'static [LibraryProcedure] {
        &[]
    }

    /// Whether it has an interactive system.
    fn is_interactive(&self) -> bool {
        false
    }

    /// Links the program that an interactive session starts with.
    fn link_conversation(&self, inputs: Inputs, goal: Goal) -> Result<Bytecode, Error> {
        self.link(inputs, LinkPurpose::Run(goal))
    }

    /// Whether a module that was read from a file has everything that the language's driver relies on.
    fn is_valid_module(&self, _: &Module) -> bool {
        true
    }

    // Running.

    /// Loads a program. The default driver calls [`Self::prepare`] once, and [`Self::proceed`] each
    /// time the run is resumed.
    fn start(&self, launch: Launch) -> Result<Box<dyn Driver>, Error> {
        Batch::start(launch)
    }

    fn prepare(&self, _: &mut State) {}

    /// Runs the VM, and serves its requests, until there is an event.
    fn proceed(&self, vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Event, Stop> {
        vm.run(library).map(Event::from)
    }

    /// Adds language-specific results to the report of a run that has ended.
    fn conclude(&self, _: &mut State, _: &Settings, _: &mut Report) {}

    /// Whether the program's storage can be drawn after a run.
    fn can_draw(&self, _: &Module) -> bool {
        false
    }

    // Errors and profiles.

    /// A language-specific message for a fault in the top frame, or `None` to use the VM's message.
    fn describe_fault(&self, _: &Fault, _: &State) -> Option<String> {
        None
    }

    /// A note for the error report that says where the run stopped, in the language's own terms.
    fn locate_failure(&self, _: &State) -> Option<String> {
        None
    }

    /// Formats the variables of the frame at `depth` for an error report, one to a line.
    fn show_variables(&self, _: &mut State, _depth: usize) -> Vec<String> {
        Vec::new()
    }

    /// Returns the profile's label for the step at `site`, and the number of characters at the
    /// start of `text` that are only the step's number.
    #[cfg_attr(not(feature = "profiler"), expect(dead_code))]
    fn label_step(&self, _: &Unit, site: Site, _text: &[char]) -> (String, usize) {
        (format!("statement {}", site.step), 0)
    }

    // Calls from Rust.

    /// Looks up the procedure that the embedder calls by `name`, or explains why it cannot be called.
    fn find_procedure(&self, _: &State, _name: &str) -> Result<UnitId, String> {
        Err(format!("{}'s procedures cannot be called from Rust", self.name()))
    }

    /// Converts a Rust argument for a parameter that takes a tagged value.
    fn value_of(&self, _: Plain, _: &Machine, _: &mut Heap) -> Result<Value, String> {
        Err(format!("{} has no tagged values", self.name()))
    }

    fn value_form(&self) -> ValueForm {
        ValueForm::Marked
    }
}

pub(super) fn unused_option(message: &str) -> Diagnostic {
    Diagnostic::warning(message).coded(Code::UnusedOption)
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
