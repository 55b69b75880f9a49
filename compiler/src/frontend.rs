//! What every front end produces: a module, diagnostics, and an analysis.

use lvm_vm::bytecode::{LanguageName, Module};
use lvm_vm::shortage::attempt;

use crate::analysis::{Analysis, AnalysisBuilder};
use crate::diagnostic::{Code, Diagnostic, Reporter};

/// The most arguments of a call, and the most parameters of a procedure, in any language.
pub(crate) const MAX_ARGUMENTS: usize = 1000;
/// Enough for the deepest expression that a parser accepts, in an unoptimised build too.
const LARGE_STACK_BYTES: usize = 64 << 20;

/// Whether a compilation records an [`Analysis`]. Running a program needs none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analyse {
    No,
    Yes,
}

/// The result of compiling some source text.
#[derive(Debug, Default)]
pub struct Compilation {
    /// If there are errors, the module is good only for finding link errors. LCC's is the exception: it
    /// runs until it reaches a faulty line.
    pub module: Module,
    pub diagnostics: Vec<Diagnostic>,
    /// Empty unless it was asked for. In text with errors, it covers the parts that were understood.
    pub analysis: Analysis,
}

impl Compilation {
    /// Runs a front end, which adds its source files to the reporter.
    pub(crate) fn of(
        language: LanguageName,
        analyse: Analyse,
        front_end: impl FnOnce(&mut Reporter) -> Module,
    ) -> Self {
        let mut reporter = Reporter::new(AnalysisBuilder::new(analyse));
        let module = front_end(&mut reporter);
        let diagnostics = reporter.take_diagnostics();
        let Reporter { sources, analysis, .. } = reporter;
        let analysis = analysis.finish(&sources);
        Self {
            module: Module { language, sources: sources.into_files(), ..module },
            diagnostics,
            analysis,
        }
    }

    /// Like [`Self::of`], but on a large stack, for a front end that recurses over deep expressions.
    pub(crate) fn on_large_stack(
        language: LanguageName,
        analyse: Analyse,
        front_end: impl FnOnce(&mut Reporter) -> Module,
    ) -> Self {
        // `stacker` panics if the host refuses the memory, so the same amount is asked for first.
        if attempt(|| Vec::<u8>::new().try_reserve_exact(LARGE_STACK_BYTES)).is_err() {
            let refusal =
                Diagnostic::error("cannot start the compiler: the host has too little memory");
            return Self { diagnostics: vec![refusal.coded(Code::Limit)], ..Self::default() };
        }
        stacker::grow(LARGE_STACK_BYTES, || Self::of(language, analyse, front_end))
    }
}
