//! From files to statements of primaries, with the macros expanded.

mod lexer;
mod macros;
mod token;

use lvm_vm::bytecode::SourceText;

use crate::diagnostic::Reporter;
pub(super) use token::{Kind, Token};

/// The statements of each file. None is empty, and none has a [`Kind::End`].
pub(super) fn statements(
    sources: Vec<SourceText>,
    reporter: &mut Reporter,
) -> Vec<Vec<Vec<Token>>> {
    let mut expander = macros::Expander::default();
    let read = |source: SourceText| {
        let (text, file) = (source.text.clone(), reporter.sources.add(source));
        expander.expand(lexer::tokens(&text, file, reporter), reporter)
    };
    sources.into_iter().map(read).collect()
}
