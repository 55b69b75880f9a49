//! LITTLE. Its linker also takes MIDL's modules, and LCC's.

use lvm_compiler::link::{self, Goal, Input};
use lvm_compiler::little::{self, Dialect, SourceSet};
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{Module, SourceText};

use super::definition::{Linkage, has_errors, link_result, run_result};
use super::inputs::joined_names;
use super::{Inputs, Language, LanguageDefinition, Purpose, Run};
use crate::{Bytecode, Diagnostic, Error, Failure};

pub(super) const OPTIONS_ON_BYTECODE: &str =
    "--option has no effect on bytecode, which is already compiled";

pub(super) struct Little;

impl LanguageDefinition for Little {
    fn name(&self) -> &'static str {
        "LITTLE"
    }

    fn extension(&self) -> &'static str {
        "ltl"
    }

    fn module_language(&self) -> &'static str {
        "LITTLE or MIDL"
    }

    /// Its modules have no mark: they are those that no other language recognises.
    fn recognises(&self, _: &Module) -> bool {
        false
    }

    fn linkage(&self) -> Linkage {
        Linkage::Callable
    }

    fn expand(&self, inputs: &Inputs) -> String {
        expand(inputs, Language::Little, Dialect::Little)
    }

    fn link(&self, mut inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error> {
        let (module, mut diagnostics) =
            Parts::compile(&mut inputs, OPTIONS_ON_BYTECODE)?.link(purpose);
        if inputs.options.saves_ten_digits {
            diagnostics.push(Diagnostic::warning("SAVEDIGITS has an effect only on LCC"));
        }
        link_result(module, diagnostics)
    }

    fn input_use(&self) -> InputUse {
        InputUse::Little
    }

    fn run(&self, run: Run<'_>) -> Result<(), Error> {
        let Run { module, trace_cache, launcher, library, .. } = run;
        let mut vm = launcher.launch(module, trace_cache, library)?;
        let ending = vm.run(library).map(drop).map_err(|stop| launcher.cause(stop)).into();
        let failure = Failure::closing(ending, &mut library.state, Some(vm.state_mut()));
        launcher.collect_statistics(vm);
        run_result(failure)
    }
}

fn source_set(inputs: &Inputs, dialect: Dialect, sources: Vec<SourceText>) -> SourceSet {
    SourceSet { dialect, sources, libraries: inputs.options.libraries.clone() }
}

pub(super) fn expand(inputs: &Inputs, language: Language, dialect: Dialect) -> String {
    let sources = inputs.sources_in(language).cloned().collect();
    little::expand(source_set(inputs, dialect, sources), &inputs.options.little).0
}

/// Modules that wait to be linked, and the messages so far.
#[derive(Default)]
pub(super) struct Parts {
    pub modules: Vec<Input>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Parts {
    /// Takes the LITTLE and MIDL sources from `inputs`, and all the bytecode. If there are options but
    /// no such source, `options_unused` is the warning.
    pub fn compile(inputs: &mut Inputs, options_unused: &str) -> Result<Self, Error> {
        let mut parts = Self::default();
        for (language, dialect) in
            [(Language::Little, Dialect::Little), (Language::Midl, Dialect::Midl)]
        {
            let sources = inputs.take_sources(language);
            if !sources.is_empty() {
                let name = joined_names(&sources);
                let (module, found) =
                    little::compile(source_set(inputs, dialect, sources), &inputs.options.little);
                parts.diagnostics.extend(found);
                parts.modules.push(Input { name, module });
            }
        }
        if parts.modules.is_empty() && inputs.options.has_little_options {
            parts.diagnostics.push(Diagnostic::warning(options_unused));
        }
        for Input { name, module } in &inputs.modules {
            if let Some(asked) = inputs.options.machine.filter(|&asked| asked != module.machine) {
                return Err(Error::Input(format!(
                    "{name} is for the machine {}, but --machine asks for {asked}",
                    module.machine
                )));
            }
        }
        parts.modules.append(&mut inputs.modules);
        Ok(parts)
    }

    pub fn link(self, purpose: Purpose) -> (Module, Vec<Diagnostic>) {
        let Self { modules, mut diagnostics } = self;
        let has_main = modules.iter().any(|input| input.module.entry.is_some());
        // After errors, the main procedure is more likely spoiled than missing.
        let goal =
            if has_errors(&diagnostics) && !has_main { Goal::Part } else { purpose.goal(has_main) };
        let (module, found) = link::link(modules, little::LIBRARY, goal);
        diagnostics.extend(found);
        (module, diagnostics)
    }
}
