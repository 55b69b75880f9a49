//! How L6 is linked, run and profiled.

use lvm_compiler::l6;
use lvm_compiler::l6::protocol::{ClauseKind, Step};
use lvm_compiler::link::{self, Goal, Input};
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{Module, Site, Unit};

use super::Session;
use crate::languages::definition::{Linkage, has_errors, link_result, run_result};
use crate::languages::{Inputs, Language, LanguageDefinition, Purpose, Run};
use crate::user::User;
use crate::{Bytecode, Diagnostic, Error, Failure};

pub(crate) struct L6;

impl LanguageDefinition for L6 {
    fn name(&self) -> &'static str {
        "L6"
    }

    fn extension(&self) -> &'static str {
        "l6"
    }

    /// The interactive system can save the file again.
    fn keeps_shebang(&self) -> bool {
        true
    }

    fn recognises(&self, module: &Module) -> bool {
        l6::is_l6(module)
    }

    fn linkage(&self) -> Linkage {
        Linkage::Alone
    }

    fn expand(&self, inputs: &Inputs) -> String {
        inputs.sources_in(Language::L6).map(|source| &*source.text).collect()
    }

    /// The run starts in the first file that was added.
    fn link(&self, mut inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error> {
        require_only_l6(&inputs)?;
        let has_options = inputs.options.has_little_options;
        let mut diagnostics = Vec::from_iter(
            has_options.then(|| Diagnostic::warning("--option has no effect on L6")),
        );
        let mut modules = std::mem::take(&mut inputs.modules);
        for source in inputs.take_sources(Language::L6) {
            let (name, (module, found)) = (source.name.clone(), l6::compile(source));
            diagnostics.extend(found);
            modules.push(Input { name, module });
        }
        modules.sort_by_key(|input| inputs.names.iter().position(|name| *name == input.name));
        let (mut module, found) = link::link(modules, &[], Goal::Part);
        diagnostics.extend(found);
        if purpose.goal(true) != Goal::Part && !has_errors(&diagnostics) {
            l6::complete(&mut module, &mut diagnostics);
        }
        link_result(module, diagnostics)
    }

    fn converses(&self) -> bool {
        true
    }

    /// The files are only loaded, faulty or not.
    fn link_conversation(&self, mut inputs: Inputs, _: Goal) -> Result<Bytecode, Error> {
        require_only_l6(&inputs)?;
        let mut sources = inputs.take_sources(Language::L6);
        sources.extend(inputs.modules.into_iter().flat_map(|input| input.module.sources));
        Ok(Bytecode { module: l6::of_sources(sources), warnings: Vec::new() })
    }

    /// A drawing learns from the source text which fields are pointers.
    fn can_draw(&self, module: &Module) -> bool {
        module.sources.iter().any(|source| !source.text.is_empty())
    }

    fn input_use(&self) -> InputUse {
        InputUse::L6
    }

    fn run(&self, run: Run<'_>) -> Result<(), Error> {
        let terminal = match run.user {
            User::Absent { .. } => return run_alone(run),
            User::Piped => None,
            User::At(terminal) => Some(terminal),
        };
        let ending = Session::hold(run.launcher, run.library, run.module.sources, terminal).into();
        run_result(Failure::closing(ending, &mut run.library.state, None))
    }

    fn label_step(&self, unit: &Unit, site: Site, _: &str, _: &[char]) -> (String, usize) {
        let procedure = unit.name.split(';').next().unwrap_or_default();
        let step = Step::from_number(site.step);
        let label = match step.clause {
            _ if step.direct_statement().is_some() => "a direct statement".into(),
            ClauseKind::If if step.tuple > 0 => format!("{procedure};{step} test {}", step.tuple),
            _ => format!("{procedure};{step}"),
        };
        (label, 0)
    }
}

fn require_only_l6(inputs: &Inputs) -> Result<(), Error> {
    inputs.files().find(|&(_, language)| language != Language::L6).map_or(Ok(()), |(name, _)| {
        Err(Error::Input(format!("{name} is not L6, and L6 links only with L6")))
    })
}

/// Runs a program without the interactive system.
fn run_alone(run: Run<'_>) -> Result<(), Error> {
    let Run { module, trace_cache, launcher, library, .. } = run;
    let mut vm = launcher.launch(module, trace_cache, library)?;
    let ending = super::run(&mut vm, library).map_err(|stop| launcher.cause(stop)).into();
    let mut failure = Failure::closing(ending, &mut library.state, Some(vm.state_mut()));
    if let Some(failure) = &mut failure {
        super::describe(failure, vm.state_mut());
    }
    launcher.report.drawing = launcher.settings.draws.then(|| super::draw(vm.state_mut()));
    launcher.collect_statistics(vm);
    run_result(failure)
}
