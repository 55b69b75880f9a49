//! How LCC is linked, run and profiled.

use lvm_compiler::lcc::{self, StepNumber};
use lvm_compiler::link::Input;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::{Class, FileId, Module, Site, Unit};

use super::Conversation;
use crate::languages::definition::{Linkage, link_result, run_result};
use crate::languages::inputs::joined_names;
use crate::languages::little::{Little, OPTIONS_ON_BYTECODE, Parts};
use crate::languages::{Inputs, Language, LanguageDefinition, Purpose, Run};
use crate::{Bytecode, Error, Failure};

pub(crate) struct Lcc;

impl LanguageDefinition for Lcc {
    fn name(&self) -> &'static str {
        "LCC"
    }

    fn extension(&self) -> &'static str {
        "lcc"
    }

    fn recognises(&self, module: &Module) -> bool {
        lcc::is_conversation(module)
    }

    fn linkage(&self) -> Linkage {
        Linkage::Calling
    }

    fn expand(&self, inputs: &Inputs) -> String {
        inputs.sources_in(Language::Lcc).map(|source| &*source.text).collect()
    }

    /// In a program that is to be run, a syntax error shows only when the run reaches its line.
    fn link(&self, mut inputs: Inputs, purpose: Purpose) -> Result<Bytecode, Error> {
        let will_run = matches!(purpose, Purpose::Run(_));
        let scripts = inputs.take_sources(Language::Lcc);
        let options_unused = match scripts.is_empty() {
            true => OPTIONS_ON_BYTECODE,
            false => "LITTLE's options have no effect on LCC",
        };
        let mut parts = Parts::compile(&mut inputs, options_unused)?;
        // A conversation may start with no LCC file at all.
        if !scripts.is_empty() || !parts.modules.iter().any(|input| self.recognises(&input.module))
        {
            let first = parts.modules.first();
            let machine = first.map_or(inputs.options.little.machine, |input| input.module.machine);
            let (name, (module, errors)) = (joined_names(&scripts), lcc::compile(scripts, machine));
            parts.diagnostics.extend(errors.into_iter().filter(|_| !will_run));
            parts.modules.push(Input { name, module });
        }
        refuse_second_start(&parts.modules)?;

        let (mut module, diagnostics) = parts.link(purpose);
        if inputs.options.saves_ten_digits
            && !module.cells.iter().any(|it| it == lcc::TEN_DIGIT_SAVES)
        {
            module.cells.push(lcc::TEN_DIGIT_SAVES.into());
        }
        let mut bytecode = link_result(module, diagnostics)?;
        if will_run {
            bytecode.module = lcc::bind_externals(bytecode.module);
        }
        Ok(bytecode)
    }

    fn converses(&self) -> bool {
        true
    }

    fn sources_read_by_run(&self, module: &Module) -> Vec<FileId> {
        lcc::script_files(module)
    }

    fn input_use(&self) -> InputUse {
        InputUse::Shared
    }

    fn run(&self, run: Run<'_>) -> Result<(), Error> {
        let Run { module, trace_cache, user, launcher, library } = run;
        let mut vm = launcher.launch(module, trace_cache, library)?;
        let ending = Conversation::hold(&mut vm, library, user);
        let failure = Failure::closing(ending, &mut library.state, Some(vm.state_mut()));
        launcher.collect_statistics(vm);
        run_result(failure)
    }

    fn label_step(&self, unit: &Unit, site: Site, file: &str, text: &[char]) -> (String, usize) {
        // An LCC program can call LITTLE's functions.
        let is_lcc = unit.result == Class::Value
            && Language::of_file(file.as_ref()).is_none_or(|language| language == Language::Lcc);
        match site.step {
            _ if !is_lcc => Little.label_step(unit, site, file, text),
            0 => ("an immediate step".into(), 0),
            step => (format!("step {}", StepNumber::from_scaled(step)), number_length(text)),
        }
    }
}

/// The length of the `1.2: ` before a step. A step that is renumbered is still the same step.
fn number_length(text: &[char]) -> usize {
    let number =
        text.iter().take_while(|&&mark| mark.is_ascii_digit() || ". ".contains(mark)).count();
    match text.get(number..) {
        Some([':', rest @ ..]) => number + 1 + rest.iter().take_while(|&&mark| mark == ' ').count(),
        _ => 0,
    }
}

/// An LCC program is a main program, and all of it is compiled at once.
fn refuse_second_start(inputs: &[Input]) -> Result<(), Error> {
    let conversation = inputs.iter().rposition(|input| lcc::is_conversation(&input.module));
    let mut others = inputs
        .iter()
        .enumerate()
        .filter(|&(index, input)| Some(index) != conversation && input.module.entry.is_some());
    others.next().map_or(Ok(()), |(_, Input { name, module })| {
        Err(Error::Input(match lcc::is_conversation(module) {
            true => format!("{name} is compiled LCC, to which no more LCC can be linked; compile the sources together"),
            false => format!("{name} has a PROG procedure, but an LCC program starts in LCC"),
        }))
    })
}
