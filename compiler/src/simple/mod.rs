//! The front end of SIMPLE: text, syntax, checking, and lowering, in that order.

mod check;
mod library;
mod lower;
mod operators;
pub mod protocol;
mod syntax;
mod text;

use lvm_vm::bytecode::{Module, SourceText};

use crate::diagnostic::Reporter;
use crate::frontend::{Analyse, Compilation};

/// Compiles a whole program.
pub fn compile(sources: Vec<SourceText>, analyse: Analyse) -> Compilation {
    Compilation::on_large_stack(protocol::LANGUAGE, analyse, |reporter| {
        let blocks = syntax::parse(text::statements(sources, reporter), reporter);
        let program = if reporter.is_abandoned { None } else { check::check(&blocks, reporter) };
        program.map_or_else(Module::default, |program| lower::lower(&program, &reporter.sources))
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
