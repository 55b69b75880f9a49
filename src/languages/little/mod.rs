//! LITTLE. MIDL extends it, and shares most of what is here.

mod linking;
mod variables;

use lvm_compiler::analysis::Analysis;
use lvm_compiler::frontend::Analyse;
use lvm_compiler::link::LibraryProcedure;
use lvm_compiler::little::{self, Dialect, SourceSet};
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{Construct, LanguageName, SourceText};
use lvm_vm::runtime::{State, UnitId};
use lvm_vm::semantics::Fault;

use super::definition::{Linkage, link_result};
use super::options::CompilerOptions;
use super::{Inputs, LanguageDefinition, LinkPurpose};
use crate::languages::definition::unused_option;
use crate::{Bytecode, Error};
pub(super) use linking::{Linker, OPTIONS_ON_BYTECODE};

pub(super) struct Little;

impl LanguageDefinition for Little {
    fn name(&self) -> LanguageName {
        Dialect::Little.language()
    }

    fn extension(&self) -> &'static str {
        "ltl"
    }

    fn linkage(&self) -> Linkage {
        Linkage::Callable
    }

    fn link(&self, mut inputs: Inputs, purpose: LinkPurpose) -> Result<Bytecode, Error> {
        let linker = Linker::compile(&mut inputs, OPTIONS_ON_BYTECODE)?;
        let (module, mut diagnostics) = linker.link(purpose, &inputs.functions);
        if inputs.options.saves_ten_digits {
            diagnostics.push(unused_option("SAVEDIGITS has an effect only on LCC"));
        }
        link_result(module, diagnostics)
    }

    fn analyse(&self, sources: Vec<SourceText>, options: &CompilerOptions) -> Analysis {
        little::compile(
            source_set(options, Dialect::Little, sources),
            &options.little,
            Analyse::Yes,
        )
        .analysis
    }

    fn input_use(&self) -> InputUse {
        InputUse::Little
    }

    fn expand(&self, sources: Vec<SourceText>, options: &CompilerOptions) -> String {
        little::expand(source_set(options, Dialect::Little, sources), &options.little).0
    }

    fn library(&self) -> &'static [LibraryProcedure] {
        little::LIBRARY
    }

    fn describe_fault(&self, fault: &Fault, _: &State) -> Option<String> {
        match fault {
            Fault::Subscript { array, index, length } => {
                Some(format!("subscript {index} is outside {array}(1) to {array}({length})"))
            }
            _ => None,
        }
    }

    fn show_variables(&self, state: &mut State, depth: usize) -> Vec<String> {
        variables::show(state, depth)
    }

    fn find_procedure(&self, state: &State, name: &str) -> Result<UnitId, String> {
        let program = state.program();
        let link = program.link_named(&name.to_ascii_uppercase());
        if link.is_some() && link == program.module().entry {
            return Err("it is the PROG procedure".into());
        }
        link.map(|link| program.linked(link))
            .filter(|&unit| program.unit(unit).unit.description.construct == Construct::Procedure)
            .ok_or_else(|| "the program has no such procedure".into())
    }
}

pub(super) fn source_set(
    options: &CompilerOptions,
    dialect: Dialect,
    sources: Vec<SourceText>,
) -> SourceSet {
    SourceSet { dialect, sources, libraries: options.libraries.clone(), externals: Vec::new() }
}
