//! Compiles LITTLE and MIDL sources, and links their modules with one another and with LCC's.

use lvm_compiler::external::{self, External};
use lvm_compiler::frontend::{Analyse, Compilation};
use lvm_compiler::link::{self, Goal, Input};
use lvm_compiler::little::{self, Dialect};
use lvm_vm::bytecode::Module;

use super::source_set;
use crate::embedding::Functions;
use crate::languages::definition::{has_errors, unused_option};
use crate::languages::inputs::joined_names;
use crate::languages::{Inputs, Language, LinkPurpose};
use crate::{Diagnostic, Error};

pub(in crate::languages) const OPTIONS_ON_BYTECODE: &str =
    "--option has no effect on bytecode, which is already compiled";

/// The modules to be linked, and the diagnostics so far.
#[derive(Default)]
pub(in crate::languages) struct Linker {
    pub modules: Vec<Input>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Linker {
    /// Takes the LITTLE and MIDL sources from `inputs` and compiles them, and takes all the bytecode too. If
    /// LITTLE options were given but there is no such source, it warns with `options_unused`.
    pub fn compile(inputs: &mut Inputs, options_unused: &str) -> Result<Self, Error> {
        let mut parts = Self::default();
        for (language, dialect) in
            [(Language::Little, Dialect::Little), (Language::Midl, Dialect::Midl)]
        {
            let sources = inputs.take_sources(language);
            if !sources.is_empty() {
                let name = joined_names(&sources);
                let Compilation { module, diagnostics: found, .. } = little::compile(
                    little::SourceSet {
                        externals: inputs.functions.signatures().cloned().collect(),
                        ..source_set(&inputs.options, dialect, sources)
                    },
                    &inputs.options.little,
                    Analyse::No,
                );
                parts.diagnostics.extend(found);
                parts.modules.push(Input { name, module });
            }
        }
        if parts.modules.is_empty() && inputs.options.has_little_options {
            parts.diagnostics.push(unused_option(options_unused));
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

    /// Adds an adapter for each of the embedder's functions that some module calls and none defines.
    fn add_externals(&mut self, functions: &Functions) {
        let links = || self.modules.iter().flat_map(|input| &input.module.links);
        let is_wanted = |external: &&External| {
            let mut named = links().filter(|link| link.name == external.name).peekable();
            named.peek().is_some() && named.all(|link| link.unit.is_none())
        };
        let wanted = Vec::from_iter(functions.signatures().filter(is_wanted));
        if let Some(first) = self.modules.first().filter(|_| !wanted.is_empty()) {
            let mismatches = self
                .modules
                .iter()
                .flat_map(|input| link::check_external_calls(&input.module, &wanted));
            self.diagnostics.extend(mismatches);
            let module = external::procedures(wanted.into_iter(), first.module.machine);
            self.modules.push(Input { name: "the application's functions".into(), module });
        }
    }

    pub fn link(
        mut self,
        purpose: LinkPurpose,
        functions: &Functions,
    ) -> (Module, Vec<Diagnostic>) {
        if purpose != LinkPurpose::Compile {
            self.add_externals(functions);
        }
        let Self { modules, mut diagnostics } = self;
        // MIDL includes LITTLE, so a mixture of the two is a MIDL program.
        let has_midl =
            modules.iter().any(|input| input.module.language == Dialect::Midl.language());
        let language = if has_midl { Dialect::Midl } else { Dialect::Little }.language();
        let has_main = modules.iter().any(|input| input.module.entry.is_some());
        // After compile errors, the main procedure is probably faulty rather than absent, so do not
        // report it as missing.
        let goal =
            if has_errors(&diagnostics) && !has_main { Goal::Part } else { purpose.goal(has_main) };
        let (module, found) = link::link(modules, little::LIBRARY, goal);
        diagnostics.extend(found);
        (Module { language, ..module }, diagnostics)
    }
}
