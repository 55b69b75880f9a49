//! SIMPLE.

mod running;

use lvm_compiler::simple::{self, protocol};
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::Module;

use super::definition::{Linkage, link_result, run_result};
use super::{Inputs, Language, LanguageDefinition, Purpose, Run};
use crate::{Bytecode, Diagnostic, Error, Failure};

pub(super) struct Simple;

impl LanguageDefinition for Simple {
    fn name(&self) -> &'static str {
        "SIMPLE"
    }

    fn extension(&self) -> &'static str {
        "simple"
    }

    fn recognises(&self, module: &Module) -> bool {
        protocol::is_simple(module)
    }

    fn linkage(&self) -> Linkage {
        Linkage::Alone
    }

    fn expand(&self, inputs: &Inputs) -> String {
        simple::expand(inputs.sources_in(Language::Simple).cloned().collect())
    }

    /// A SIMPLE program is compiled whole, since its declarations have fixed addresses.
    fn link(&self, mut inputs: Inputs, _: Purpose) -> Result<Bytecode, Error> {
        let has_options = inputs.options.has_little_options;
        let warnings = Vec::from_iter(
            has_options.then(|| Diagnostic::warning("--option has no effect on SIMPLE")),
        );
        let sources = inputs.take_sources(Language::Simple);
        if sources.len() == inputs.names.len() {
            let (module, found) = simple::compile(sources);
            return link_result(module, [warnings, found].concat());
        }
        match inputs.modules.pop().filter(|_| inputs.names.len() == 1) {
            Some(input) => Ok(Bytecode { module: input.module, warnings }),
            None => Err(Error::Input(format!(
                "{}: SIMPLE links with nothing; compile a program's sources together",
                inputs.names.join(", ")
            ))),
        }
    }

    fn input_use(&self) -> InputUse {
        InputUse::Simple
    }

    fn run(&self, run: Run<'_>) -> Result<(), Error> {
        let Run { mut module, trace_cache, launcher, library, .. } = run;
        let words = running::enlarge_store(&mut module, launcher.settings.max_memory);
        let mut vm = launcher.launch(module, trace_cache, library)?;
        let result = running::run(&mut vm, library).map(|status| launcher.report.chosen = status);
        let ending = result.map_err(|stop| launcher.cause(stop)).into();
        let mut failure = Failure::closing(ending, &mut library.state, Some(vm.state_mut()));
        if let Some(failure) = &mut failure {
            failure.explain(None, running::variables(vm.state_mut()));
        }
        let unused = running::unused_bytes(words, vm.state());
        launcher.collect_statistics(vm);
        launcher.report.peak_memory = launcher.report.peak_memory.saturating_sub(unused);
        run_result(failure)
    }
}
