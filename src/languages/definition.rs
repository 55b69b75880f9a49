//! What a language gives the rest of lvm, so that building, running and bundling need name none.

use lvm_compiler::diagnostic::Severity;
use lvm_compiler::link::Goal;
use lvm_stdlib::Runtime;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{FileId, Module, Site, Unit};
use lvm_vm::runtime::Library;

use super::Inputs;
use crate::bundle::TraceCache;
use crate::launcher::Launcher;
use crate::user::User;
use crate::{Bytecode, Diagnostic, Error, Failure};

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

/// A linked program and all that its run needs.
pub(crate) struct Run<'a> {
    pub module: Module,
    pub trace_cache: &'a TraceCache,
    pub user: User,
    pub launcher: &'a mut Launcher,
    pub library: &'a mut Library<Runtime>,
}

pub(crate) trait LanguageDefinition: Sync {
    /// As its manual writes it.
    fn name(&self) -> &'static str;

    fn extension(&self) -> &'static str;

    /// What `lvm info` says that its modules were written in.
    fn module_language(&self) -> &'static str {
        self.name()
    }

    /// Whether a first line that starts with `#!` stays in the source text.
    fn keeps_shebang(&self) -> bool {
        false
    }

    /// Whether the module needs this language's driver.
    fn recognises(&self, module: &Module) -> bool;

    fn linkage(&self) -> Linkage;

    /// The text of its own files among `inputs`, after directives and macros.
    fn expand(&self, inputs: &Inputs) -> String;

    /// Compiles and links all of `inputs`, or refuses those that it cannot combine.
    fn link(&self, inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error>;

    /// Whether it has an interactive system.
    fn converses(&self) -> bool {
        false
    }

    /// The program with which a conversation starts.
    fn link_conversation(&self, inputs: Inputs, goal: Goal) -> Result<Bytecode, Error> {
        self.link(inputs, Purpose::Run(goal))
    }

    /// The source files whose text a run reads, and which a bundle must therefore keep.
    fn sources_read_by_run(&self, _: &Module) -> Vec<FileId> {
        Vec::new()
    }

    /// Whether a run can leave a drawing of its storage.
    fn can_draw(&self, _: &Module) -> bool {
        false
    }

    fn input_use(&self) -> InputUse;

    fn run(&self, run: Run<'_>) -> Result<(), Error>;

    /// What a profile calls the step at `site`, and how many characters at the start of its `text`
    /// only number it.
    fn label_step(&self, _: &Unit, site: Site, _file: &str, _text: &[char]) -> (String, usize) {
        (format!("statement {}", site.step), 0)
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

pub(super) fn run_result(failure: Option<Failure>) -> Result<(), Error> {
    failure.map_or(Ok(()), |failure| Err(Error::Run(Box::new(failure))))
}
