//! The front end for LITTLE, and for MIDL, which extends it.
//!
//! `text` turns lines into tokens, `syntax` tokens into statements, `check` names and expressions
//! into typed trees, and `lower` those into the IR. The last three each keep what MIDL adds in a
//! folder `midl`.

mod arithmetic;
mod check;
mod lower;
mod options;
mod syntax;
mod text;

use lvm_vm::bytecode::{LanguageName, Module, SourceText, TypePath};

pub use options::{OptionError, Options};

use crate::diagnostic::Diagnostic;
use crate::diagnostic::Reporter;
use crate::external::External;
use crate::frontend::{Analyse, Compilation};
use crate::link::LibraryProcedure;

/// The procedures that a program may call without defining them.
pub const LIBRARY: &[LibraryProcedure] = &[
    LibraryProcedure { name: "GETIPP", routine: "little.getipp", parameters: 2 },
    LibraryProcedure { name: "GETSPP", routine: "little.getspp", parameters: 2 },
    LibraryProcedure { name: "CONTLPR", routine: "little.contlpr", parameters: 2 },
    LibraryProcedure { name: "STITLR", routine: "little.stitlr", parameters: 2 },
    LibraryProcedure { name: "ETITLR", routine: "little.etitlr", parameters: 4 },
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Little,
    Midl,
}

impl Dialect {
    pub const fn language(self) -> LanguageName {
        LanguageName::new(match self {
            Self::Little => "LITTLE",
            Self::Midl => "MIDL",
        })
    }
}

/// Whether a parameter or a result of that type is a real.
pub fn is_real(type_path: &TypePath) -> bool {
    *type_path == check::Types::default().type_path(check::Type::Real)
}

/// What one compilation reads.
#[derive(Clone, Debug, Default)]
pub struct SourceSet {
    pub dialect: Dialect,
    /// Read in order, as one text.
    pub sources: Vec<SourceText>,
    /// Searched in order for each `INCLUDE`.
    pub libraries: Vec<SourceText>,
    /// The embedder's functions, whose results a caller must declare with the right mode.
    pub externals: Vec<External>,
}

pub fn compile(mut text: SourceSet, options: &Options, analyse: Analyse) -> Compilation {
    let (dialect, externals) = (text.dialect, std::mem::take(&mut text.externals));
    Compilation::on_large_stack(dialect.language(), analyse, |reporter| {
        let text::Expanded { tokens, macro_names } = text::tokens(text, options, reporter);
        if reporter.is_abandoned {
            return Module { machine: options.machine, ..Module::default() };
        }
        let statements = syntax::parse(tokens, &macro_names, &options.machine, dialect, reporter);
        lower::lower(statements, &macro_names, options, dialect, &externals, reporter)
    })
}

/// The text after directives and macros, as source that compiles to the same program.
pub fn expand(text: SourceSet, options: &Options) -> (String, Vec<Diagnostic>) {
    let mut reporter = Reporter::default();
    let tokens = text::tokens(text, options, &mut reporter).tokens;
    let listing = if reporter.is_abandoned { String::new() } else { text::listing(&tokens) };
    (listing, reporter.take_diagnostics())
}
