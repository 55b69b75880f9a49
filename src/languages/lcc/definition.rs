//! How LCC is linked, run and profiled.

use lvm_compiler::analysis::Analysis;
use lvm_compiler::frontend::{Analyse, Compilation};
use lvm_compiler::lcc::{self, StepNumber};
use lvm_compiler::link::{Input, LibraryProcedure};
use lvm_stdlib::external::Plain;
use lvm_stdlib::io::InputUse;
use lvm_vm::bytecode::SourceText;
use lvm_vm::bytecode::{LanguageName, Site, Unit};
use lvm_vm::debug::ValueForm;
use lvm_vm::machine::Machine;
use lvm_vm::runtime::{State, UnitId};
use lvm_vm::values::{Heap, OutOfMemory, Value};

use super::Conversation;
use crate::languages::definition::{Linkage, link_result};
use crate::languages::inputs::joined_names;
use crate::languages::little::{Linker, Little, OPTIONS_ON_BYTECODE};
use crate::languages::options::CompilerOptions;
use crate::languages::{Inputs, Language, LanguageDefinition, LinkPurpose};
use crate::run::{Driver, Launch};
use crate::{Bytecode, Error};

pub(crate) struct Lcc;

impl LanguageDefinition for Lcc {
    fn name(&self) -> LanguageName {
        lcc::LANGUAGE
    }

    fn extension(&self) -> &'static str {
        "lcc"
    }

    fn linkage(&self) -> Linkage {
        Linkage::Calling
    }

    /// When linking for a run, syntax errors are left out here. Each is reported when the run
    /// reaches its line.
    fn link(&self, mut inputs: Inputs, purpose: LinkPurpose) -> Result<Bytecode, Error> {
        let will_run = matches!(purpose, LinkPurpose::Run(_));
        let scripts = inputs.take_sources(Language::Lcc);
        let options_unused = match scripts.is_empty() {
            true => OPTIONS_ON_BYTECODE,
            false => "LITTLE's options have no effect on LCC",
        };
        let mut linker = Linker::compile(&mut inputs, options_unused)?;
        // A conversation may start with no LCC file at all.
        if !scripts.is_empty() || !linker.modules.iter().any(is_lcc) {
            let first = linker.modules.first();
            let machine = first.map_or(inputs.options.little.machine, |input| input.module.machine);
            let name = joined_names(&scripts);
            let Compilation { module, diagnostics: errors, .. } =
                lcc::compile(scripts, machine, Analyse::No);
            linker.diagnostics.extend(errors.into_iter().filter(|_| !will_run));
            linker.modules.push(Input { name, module });
        }
        refuse_second_start(&linker.modules)?;

        let (mut module, diagnostics) = linker.link(purpose, &inputs.functions);
        module.language = lcc::LANGUAGE;
        module.conversation.rounds_saved_numbers |= inputs.options.saves_ten_digits;
        let mut bytecode = link_result(module, diagnostics)?;
        if will_run {
            bytecode.module = lcc::bind_externals(bytecode.module, inputs.functions.signatures());
        }
        Ok(bytecode)
    }

    fn is_interactive(&self) -> bool {
        true
    }

    fn analyse(&self, sources: Vec<SourceText>, options: &CompilerOptions) -> Analysis {
        lcc::compile(sources, options.little.machine, Analyse::Yes).analysis
    }

    fn input_use(&self) -> InputUse {
        InputUse::Shared
    }

    fn library(&self) -> &'static [LibraryProcedure] {
        Little.library()
    }

    fn start(&self, launch: Launch) -> Result<Box<dyn Driver>, Error> {
        Ok(Box::new(Conversation::new(launch)?))
    }

    /// Looks for an LCC procedure first, and then for one in the LITTLE code that is linked with the program.
    fn find_procedure(&self, state: &State, name: &str) -> Result<UnitId, String> {
        let held = state.find_cell(lcc::cell_name(name)).map(|cell| state.cell(cell));
        let content = held.and_then(|held| state.heap().follow(held).ok()).map(|(_, end)| end);
        match content.and_then(Value::as_procedure) {
            Some((unit, _)) => Ok(unit),
            None => Little.find_procedure(state, name),
        }
    }

    fn value_of(&self, plain: Plain, _: &Machine, heap: &mut Heap) -> Result<Value, String> {
        let number = |number| Value::number(number).ok_or_else(|| "it must be finite".into());
        match plain {
            Plain::Nothing => Ok(Value::UNDEFINED),
            Plain::Integer(whole) if whole as f64 as i128 == whole.into() => number(whole as f64),
            Plain::Integer(whole) => Err(format!("LCC cannot hold {whole} exactly")),
            Plain::Real(real) => number(real),
            Plain::Text(text) => {
                heap.new_text(&text).map_err(|OutOfMemory| "the memory limit was reached".into())
            }
        }
    }

    fn value_form(&self) -> ValueForm {
        ValueForm::Word
    }

    fn label_step(&self, _: &Unit, site: Site, text: &[char]) -> (String, usize) {
        match site.step {
            0 => ("an immediate step".into(), 0),
            step => (format!("step {}", StepNumber::from_scaled(step)), number_length(text)),
        }
    }
}

/// The length of a step's number prefix, such as `1.2: `. The profiler ignores the prefix, so that
/// it still recognises a renumbered step.
fn number_length(text: &[char]) -> usize {
    let number =
        text.iter().take_while(|&&mark| mark.is_ascii_digit() || ". ".contains(mark)).count();
    match text.get(number..) {
        Some([':', rest @ ..]) => number + 1 + rest.iter().take_while(|&&mark| mark == ' ').count(),
        _ => 0,
    }
}

fn is_lcc(input: &Input) -> bool {
    input.module.language == lcc::LANGUAGE
}

/// Fails if a second module has an entry point. An LCC program is always the main program, and all
/// its files must be compiled together.
fn refuse_second_start(inputs: &[Input]) -> Result<(), Error> {
    let conversation = inputs.iter().rposition(is_lcc);
    let mut others = inputs
        .iter()
        .enumerate()
        .filter(|&(index, input)| Some(index) != conversation && input.module.entry.is_some());
    others.next().map_or(Ok(()), |(_, input @ Input { name, .. })| {
        Err(Error::Input(match is_lcc(input) {
            true => format!("{name} is compiled LCC, to which no more LCC can be linked; compile the sources together"),
            false => format!("{name} has a PROG procedure, but an LCC program starts in LCC"),
        }))
    })
}
