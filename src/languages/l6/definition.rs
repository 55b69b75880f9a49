//! How L6 is linked, run and profiled.

use lvm_compiler::analysis::Analysis;
use lvm_compiler::frontend::{Analyse, Compilation};
use lvm_compiler::l6;
use lvm_compiler::l6::protocol::{self, ClauseKind, Step};
use lvm_compiler::link::{self, Goal, Input};
use lvm_stdlib::Runtime;
use lvm_stdlib::io::InputUse;
use lvm_stdlib::l6::storage;
use lvm_vm::bytecode::SourceText;
use lvm_vm::bytecode::{LanguageName, Module, Site, Unit};
use lvm_vm::runtime::{Library, State, Stop, Vm};
use lvm_vm::semantics::Fault;

use super::{Halt, Session};
use crate::languages::definition::unused_option;
use crate::languages::definition::{Linkage, has_errors, link_result};
use crate::languages::options::CompilerOptions;
use crate::languages::{Inputs, Language, LanguageDefinition, LinkPurpose};
use crate::run::{Batch, Driver, Ending, Event, Launch, User};
use crate::{Bytecode, Error, Report, Settings};

pub(crate) struct L6;

impl LanguageDefinition for L6 {
    fn name(&self) -> LanguageName {
        protocol::LANGUAGE
    }

    fn extension(&self) -> &'static str {
        "l6"
    }

    /// The line is kept so that the interactive system can write it back when it saves the file.
    fn keeps_shebang(&self) -> bool {
        true
    }

    fn is_valid_module(&self, module: &Module) -> bool {
        protocol::has_variables(module)
    }

    fn linkage(&self) -> Linkage {
        Linkage::Alone
    }

    /// The run starts in the first file that was added.
    fn link(&self, mut inputs: Inputs, purpose: LinkPurpose) -> Result<Bytecode, Error> {
        require_only_l6(&inputs)?;
        let has_options = inputs.options.has_little_options;
        let mut diagnostics =
            Vec::from_iter(has_options.then(|| unused_option("--option has no effect on L6")));
        let mut modules = std::mem::take(&mut inputs.modules);
        for source in inputs.take_sources(Language::L6) {
            let name = source.name.clone();
            let Compilation { module, diagnostics: found, .. } = l6::compile(source, Analyse::No);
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

    fn is_interactive(&self) -> bool {
        true
    }

    /// Only loads the source text, so errors in it do not prevent the session from starting.
    fn link_conversation(&self, mut inputs: Inputs, _: Goal) -> Result<Bytecode, Error> {
        require_only_l6(&inputs)?;
        let mut sources = inputs.take_sources(Language::L6);
        sources.extend(inputs.modules.into_iter().flat_map(|input| input.module.sources));
        Ok(Bytecode { module: l6::of_sources(sources), warnings: Vec::new() })
    }

    /// A drawing needs the source text, from which it infers which fields are pointers.
    fn can_draw(&self, module: &Module) -> bool {
        module.sources.iter().any(|source| !source.text.is_empty())
    }

    fn analyse(&self, sources: Vec<SourceText>, _: &CompilerOptions) -> Analysis {
        sources.into_iter().map(|source| l6::compile(source, Analyse::Yes).analysis).collect()
    }

    fn input_use(&self) -> InputUse {
        InputUse::L6
    }

    fn start(&self, launch: Launch) -> Result<Box<dyn Driver>, Error> {
        match launch.user {
            User::Absent { .. } => Batch::start(launch),
            User::Piped | User::At(_) => Ok(Box::new(Session::new(launch))),
        }
    }

    fn prepare(&self, state: &mut State) {
        state.heap_mut().spans = storage::empty();
    }

    fn proceed(&self, vm: &mut Vm, library: &mut Library<Runtime>) -> Result<Event, Stop> {
        Ok(match super::proceed(vm, library, &[])? {
            Halt::OutOfFuel => Event::OutOfFuel,
            Halt::Returned(_) | Halt::Asked(_) => Event::Ended(Ending::NORMAL),
        })
    }

    fn conclude(&self, state: &mut State, settings: &Settings, report: &mut Report) {
        report.drawing = settings.draws.then(|| super::draw(state));
    }

    fn describe_fault(&self, fault: &Fault, state: &State) -> Option<String> {
        super::describe_fault(fault, state)
    }

    fn locate_failure(&self, state: &State) -> Option<String> {
        Some(super::describe_location(state))
    }

    fn show_variables(&self, state: &mut State, _: usize) -> Vec<String> {
        super::bugs(state)
    }

    fn label_step(&self, unit: &Unit, site: Site, _: &[char]) -> (String, usize) {
        let procedure = unit.procedure_name();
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
