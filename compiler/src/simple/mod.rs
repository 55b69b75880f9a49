//! The front end of SIMPLE: text, syntax, checking, and lowering, in that order.

mod check;
mod library;
mod lower;
pub mod protocol;
mod syntax;
mod text;

use lvm_vm::bytecode::{Module, SourceText};

use crate::diagnostic::Diagnostic;
use crate::large_stack;
use crate::reporter::Reporter;

/// Compiles a whole program. The module is of no use if any diagnostic is an error.
pub fn compile(sources: Vec<SourceText>) -> (Module, Vec<Diagnostic>) {
    large_stack::compile_with(|| {
        let mut reporter = Reporter::default();
        let blocks = syntax::parse(text::statements(sources, &mut reporter), &mut reporter);
        let program =
            if reporter.is_abandoned { None } else { check::check(&blocks, &mut reporter) };
        let module = program
            .map_or_else(Module::default, |program| lower::lower(&program, &reporter.sources));
        let (sources, diagnostics) = reporter.finish();
        (
            Module { language: protocol::LANGUAGE, sources: sources.into_files(), ..module },
            diagnostics,
        )
    })
}

/// The text after macros, as source that compiles to the same program.
pub fn expand(sources: Vec<SourceText>) -> String {
    let statements = text::statements(sources, &mut Reporter::default());
    let lines = statements.iter().flatten().filter(|statement| !statement[0].is("MACRO"));
    lines
        .map(|statement| {
            statement.iter().map(|token| token.kind.to_string()).collect::<Vec<_>>().join(" ")
                + "\n"
        })
        .collect()
}
