//! SIMPLE.

mod running;
mod variables;

use lvm_compiler::analysis::Analysis;
use lvm_compiler::frontend::{Analyse, Compilation};
use lvm_compiler::simple::{self, protocol};
use lvm_stdlib::Runtime;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{LanguageName, Module, SourceText};
use lvm_vm::runtime::{Library, State, Stop, Vm};
use lvm_vm::semantics::Fault;

use super::definition::{Linkage, link_result};
use super::options::CompilerOptions;
use super::{Inputs, Language, LanguageDefinition, LinkPurpose};
use crate::languages::definition::unused_option;
use crate::run::Event;
use crate::{Bytecode, Error, Report, Settings};

pub(super) struct Simple;

impl LanguageDefinition for Simple {
    fn name(&self) -> LanguageName {
        protocol::LANGUAGE
    }

    fn extension(&self) -> &'static str {
        "simple"
    }

    fn linkage(&self) -> Linkage {
        Linkage::Alone
    }

    /// A SIMPLE program is compiled whole, since its declarations have fixed addresses.
    fn link(&self, mut inputs: Inputs, _: LinkPurpose) -> Result<Bytecode, Error> {
        let has_options = inputs.options.has_little_options;
        let warnings =
            Vec::from_iter(has_options.then(|| unused_option("--option has no effect on SIMPLE")));
        let sources = inputs.take_sources(Language::Simple);
        if sources.len() == inputs.names.len() {
            let Compilation { module, diagnostics, .. } = simple::compile(sources, Analyse::No);
            return link_result(module, [warnings, diagnostics].concat());
        }
        match inputs.modules.pop().filter(|_| inputs.names.len() == 1) {
            Some(input) => Ok(Bytecode { module: input.module, warnings }),
            None => Err(Error::Input(format!(
                "{}: SIMPLE links with nothing; compile a program's sources together",
                inputs.names.join(", ")
            ))),
        }
    }

    fn analyse(&self, sources: Vec<SourceText>, _: &CompilerOptions) -> Analysis {
        simple::compile(sources, Analyse::Yes).analysis
    }

    fn input_use(&self) -> InputUse {
        InputUse::Simple
    }

    fn expand(&self, sources: Vec<SourceText>, _: &CompilerOptions) -> String {
        simple::expand(sources)
    }

    fn is_valid_module(&self, module: &Module) -> bool {
        protocol::has_variables(module)
    }

    fn proceed(&self, vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Event, Stop> {
        running::proceed(vm, library)
    }

    fn conclude(&self, state: &mut State, _: &Settings, report: &mut Report) {
        report.peak_memory = report.peak_memory.saturating_sub(running::unused_bytes(state));
    }

    fn describe_fault(&self, fault: &Fault, state: &State) -> Option<String> {
        running::describe_fault(fault, state)
    }

    fn show_variables(&self, state: &mut State, depth: usize) -> Vec<String> {
        variables::show(state, depth)
    }
}
