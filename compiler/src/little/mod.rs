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

use lvm_vm::bytecode::{LanguageName, Lineage, Module, SourceText};

pub use options::{OptionError, Options};

use crate::diagnostic::Diagnostic;
use crate::large_stack;
use crate::link::LibraryProcedure;
use crate::reporter::Reporter;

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
pub fn is_real(lineage: &Lineage) -> bool {
    *lineage == check::Types::default().lineage(check::Type::Real)
}

/// What one compilation reads.
#[derive(Clone, Debug, Default)]
pub struct SourceSet {
    pub dialect: Dialect,
    /// Read in order, as one text.
    pub sources: Vec<SourceText>,
    /// Searched in order for each `INCLUDE`.
    pub libraries: Vec<SourceText>,
}

/// Compiles a text. If there are errors, the module serves only for the linker to find more.
pub fn compile(text: SourceSet, options: &Options) -> (Module, Vec<Diagnostic>) {
    large_stack::compile_with(|| {
        let (mut reporter, dialect) = (Reporter::default(), text.dialect);
        let text::Expanded { tokens, macro_names } = text::tokens(text, options, &mut reporter);
        let module = if reporter.is_abandoned {
            Module { machine: options.machine, ..Module::default() }
        } else {
            let statements =
                syntax::parse(tokens, &macro_names, &options.machine, dialect, &mut reporter);
            lower::lower(statements, &macro_names, options, dialect, &mut reporter)
        };
        let (sources, diagnostics) = reporter.finish();
        (
            Module { language: dialect.language(), sources: sources.into_files(), ..module },
            diagnostics,
        )
    })
}

/// The text after directives and macros, as source that compiles to the same program.
pub fn expand(text: SourceSet, options: &Options) -> (String, Vec<Diagnostic>) {
    let mut reporter = Reporter::default();
    let tokens = text::tokens(text, options, &mut reporter).tokens;
    let listing = if reporter.is_abandoned { String::new() } else { text::listing(&tokens) };
    (listing, reporter.finish().1)
}
