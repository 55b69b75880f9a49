//! Compiles a build's sources, and links them as their languages allow.

use lvm_compiler::diagnostic::{Diagnostic, Severity};
use lvm_compiler::link::{self, Goal, Input};
use lvm_compiler::simple::protocol::is_simple;
use lvm_compiler::{l6, lcc, little, simple};
use lvm_vm::bytecode::{Module, SourceText};

use super::Build;
use crate::{Error, Program};

fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic.severity > Severity::Warning)
}

fn verdict(
    module: Module,
    diagnostics: Vec<Diagnostic>,
) -> Result<(Module, Vec<Diagnostic>), Error> {
    if has_errors(&diagnostics) {
        Err(Error::Source(diagnostics))
    } else {
        Ok((module, diagnostics))
    }
}

fn joined_names(sources: &[SourceText]) -> String {
    sources.iter().map(|source| source.name.as_str()).collect::<Vec<_>>().join(" + ")
}

/// An LCC program is a main program, and all of it is compiled at once.
fn refuse_second_start(inputs: &[Input]) -> Result<(), Error> {
    let Some(conversation) = inputs.iter().rposition(|input| lcc::is_conversation(&input.module))
    else {
        return Ok(());
    };
    let mut others = inputs
        .iter()
        .enumerate()
        .filter(|&(index, input)| index != conversation && input.module.entry.is_some());
    others.next().map_or(Ok(()), |(_, Input { name, module })| {
        Err(Error::Input(match lcc::is_conversation(module) {
            true => format!("{name} is compiled LCC, to which no more LCC can be linked; compile the sources together"),
            false => format!("{name} has a PROG procedure, but an LCC program starts in LCC"),
        }))
    })
}

/// What is done about LCC's source files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scripts {
    Checked,
    Unchecked,
    /// Unchecked, and there is an LCC program even if there are none.
    Needed,
}

impl Build {
    pub(super) fn has_l6(&self) -> bool {
        !self.l6.is_empty() || self.modules.iter().any(|(_, module)| l6::is_l6(module))
    }

    pub(super) fn require_only_l6(&self) -> Result<(), Error> {
        let sources = self
            .little
            .iter()
            .chain(&self.midl)
            .chain(&self.scripts)
            .chain(&self.simple)
            .map(|source| &source.name);
        let mut others = sources.chain(
            self.modules.iter().filter(|(_, module)| !l6::is_l6(module)).map(|(name, _)| name),
        );
        others.next().map_or(Ok(()), |name| {
            Err(Error::Input(format!("{name} is not L6, and L6 links only with L6")))
        })
    }

    /// A SIMPLE program is compiled whole, since its declarations have fixed addresses.
    fn whole_simple(mut self) -> Result<(Module, Vec<Diagnostic>), Error> {
        let warnings = Vec::from_iter(
            self.has_options.then(|| Diagnostic::warning("--option has no effect on SIMPLE")),
        );
        if self.simple.len() == self.names.len() {
            let (module, found) = simple::compile(self.simple);
            return verdict(module, [warnings, found].concat());
        }
        match self.modules.pop().filter(|_| self.names.len() == 1) {
            Some((_, module)) => Ok((module, warnings)),
            None => Err(Error::Input(format!(
                "{}: SIMPLE links with nothing; compile a program's sources together",
                self.names.join(", ")
            ))),
        }
    }

    /// The run starts in the first file that was added.
    fn link_l6(self, goal: Goal) -> Result<(Module, Vec<Diagnostic>), Error> {
        self.require_only_l6()?;
        let mut diagnostics = Vec::from_iter(
            self.has_options.then(|| Diagnostic::warning("--option has no effect on L6")),
        );
        let mut inputs: Vec<Input> =
            self.modules.into_iter().map(|(name, module)| Input { name, module }).collect();
        for source in self.l6 {
            let (name, (module, found)) = (source.name.clone(), l6::compile(source));
            diagnostics.extend(found);
            inputs.push(Input { name, module });
        }
        inputs.sort_by_key(|input| self.names.iter().position(|name| *name == input.name));
        let (mut module, found) = link::link(inputs, &[], Goal::Part);
        diagnostics.extend(found);
        if goal != Goal::Part && !has_errors(&diagnostics) {
            l6::complete(&mut module, &mut diagnostics);
        }
        verdict(module, diagnostics)
    }

    pub(super) fn linked(self, scripts: Scripts) -> Result<Program, Error> {
        let goal = self.whole_goal();
        let (module, warnings) = self.link(scripts, |_| goal)?;
        let module =
            if lcc::is_conversation(&module) { lcc::bind_externals(module) } else { module };
        Ok(Program::new(module, warnings))
    }

    pub(super) fn whole_goal(&self) -> Goal {
        if self.allows_missing { Goal::IncompleteProgram } else { Goal::Program }
    }

    pub(super) fn link(
        self,
        scripts: Scripts,
        goal: impl FnOnce(bool) -> Goal,
    ) -> Result<(Module, Vec<Diagnostic>), Error> {
        if self.has_l6() {
            return self.link_l6(goal(true));
        }
        if !self.simple.is_empty() || self.modules.iter().any(|(_, module)| is_simple(module)) {
            return self.whole_simple();
        }
        let mut inputs = Vec::new();
        let mut diagnostics = Vec::new();
        for text in self.texts() {
            let name = joined_names(&text.sources);
            let (module, found) = little::compile(text, &self.options);
            diagnostics.extend(found);
            inputs.push(Input { name, module });
        }
        if inputs.is_empty() && self.has_options {
            diagnostics.push(Diagnostic::warning(if self.scripts.is_empty() {
                "--option has no effect on bytecode, which is already compiled"
            } else {
                "LITTLE's options have no effect on LCC"
            }));
        }
        for (name, module) in self.modules {
            if let Some(asked) = self.machine.filter(|&asked| asked != module.machine) {
                return Err(Error::Input(format!(
                    "{name} is for the machine {}, but --machine asks for {asked}",
                    module.machine
                )));
            }
            inputs.push(Input { name, module });
        }

        let has_conversation = inputs.iter().any(|input| lcc::is_conversation(&input.module));
        if !self.scripts.is_empty() || (scripts == Scripts::Needed && !has_conversation) {
            let machine = inputs.first().map_or(self.options.machine, |input| input.module.machine);
            let (name, (module, errors)) =
                (joined_names(&self.scripts), lcc::compile(self.scripts, machine));
            diagnostics.extend(errors.into_iter().filter(|_| scripts == Scripts::Checked));
            inputs.push(Input { name, module });
        }
        refuse_second_start(&inputs)?;

        let has_main = inputs.iter().any(|input| input.module.entry.is_some());
        // After errors, the main procedure is more likely spoiled than missing.
        let goal = if has_errors(&diagnostics) && !has_main { Goal::Part } else { goal(has_main) };
        let (mut module, found) = link::link(inputs, little::LIBRARY, goal);
        diagnostics.extend(found);
        if self.saves_ten_digits && !lcc::is_conversation(&module) {
            diagnostics.push(Diagnostic::warning("SAVEDIGITS has an effect only on LCC"));
        } else if self.saves_ten_digits && !module.cells.iter().any(|it| it == lcc::TEN_DIGIT_SAVES)
        {
            module.cells.push(lcc::TEN_DIGIT_SAVES.into());
        }
        verdict(module, diagnostics)
    }
}
