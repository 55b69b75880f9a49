//! Compiled code, and running it.

use std::fmt::Display;

use lvm_stdlib::io::text::BomDecoder;
use lvm_vm::bytecode::{Disassembly, Module};

use crate::bundle::BundleContents;
use crate::embedding::{ArgumentVariables, Function, Functions};
use crate::languages::LanguageDefinition;
use crate::run::{Launcher, User};
use crate::{
    Diagnostic, Environment, Error, Execution, Language, Options, Report, Settings, Terminal,
    formats,
};

/// Compiled code that may still need linking.
#[derive(Clone, Debug)]
pub struct Bytecode {
    pub(crate) module: Module,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Bytecode {
    /// The contents of its `.lbc` file. The same source and options give the same bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        formats::bytecode::encode(&self.module)
    }

    /// Lists the instructions alongside their source lines.
    pub fn disassembly(&self) -> impl Display {
        Disassembly(&self.module)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// A linked program.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) module: Module,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) bundled: BundleContents,
    pub(crate) functions: Functions,
}

impl Program {
    pub(crate) fn new(Bytecode { module, warnings }: Bytecode) -> Self {
        Self {
            module,
            warnings,
            bundled: BundleContents::default(),
            functions: Functions::default(),
        }
    }

    pub(crate) fn language(&self) -> &'static dyn LanguageDefinition {
        Language::of_module(&self.module).definition()
    }

    /// The options that are stored in the program's bundle, if it came from one. They are not
    /// applied automatically: see [`Options::settings`].
    pub fn options(&self) -> &Options {
        &self.bundled.options
    }

    /// Lists the instructions alongside their source lines.
    pub fn disassembly(&self) -> impl Display {
        Disassembly(&self.module)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Supplies a Rust function that was declared with [`crate::Build::function`] when the program was built.
    /// A program that is read from a bundle needs this, since a file cannot hold the function itself.
    pub fn function<P>(&mut self, name: &str, function: impl Function<P>) -> &mut Self {
        self.functions.add(name, function);
        self
    }

    /// Whether [`Settings::draws`] can produce a drawing. That needs an L6 program with its source text.
    pub fn can_be_drawn(&self) -> bool {
        self.language().can_draw(&self.module)
    }

    /// Runs the program to its end. However it ends, its output is flushed and its files are closed.
    pub fn run(self, settings: Settings, environment: Environment) -> Report {
        self.run_for(User::absent(&environment), Launcher::new(settings), environment)
    }

    /// Like [`Self::run`], but the report also holds the paths that the JIT recorded.
    pub(crate) fn record_paths(self, settings: Settings, environment: Environment) -> Report {
        self.run_for(User::absent(&environment), Launcher::keeping_paths(settings), environment)
    }

    /// Runs an interactive session. It runs an LCC program or loads an L6 one, and then reads lines
    /// from `terminal`, or else from the input, until they end. Errors are printed on the output,
    /// and an interrupt stops only the running code. A program in any other language is simply run.
    pub fn converse(
        self,
        settings: Settings,
        environment: Environment,
        terminal: Option<Box<dyn Terminal>>,
    ) -> Report {
        self.run_for(User::present(terminal), Launcher::new(settings), for_typing(environment))
    }

    /// Loads the program as [`Self::run`] does, but returns an [`Execution`] without running anything.
    pub fn start(self, settings: Settings, environment: Environment) -> Result<Execution, Error> {
        self.start_for(User::absent(&environment), settings, environment)
    }

    /// Loads the program as [`Self::converse`] does, but returns an [`Execution`] without running anything.
    pub fn start_conversation(
        self,
        settings: Settings,
        environment: Environment,
        terminal: Option<Box<dyn Terminal>>,
    ) -> Result<Execution, Error> {
        self.start_for(User::present(terminal), settings, for_typing(environment))
    }

    fn start_for(
        mut self,
        user: User,
        settings: Settings,
        environment: Environment,
    ) -> Result<Execution, Error> {
        let arguments = ArgumentVariables::add_to(&mut self.module);
        Execution::start(self, user, Launcher::new(settings), environment, arguments)
    }

    fn run_for(self, user: User, launcher: Launcher, environment: Environment) -> Report {
        match Execution::start(self, user, launcher, environment, ArgumentVariables::default()) {
            Ok(execution) => execution.finish(),
            Err(error) => Report { result: Err(error), ..Report::default() },
        }
    }
}

/// Decodes the input of a conversation like source text, which may start with a byte-order mark.
fn for_typing(environment: Environment) -> Environment {
    Environment { input: Box::new(BomDecoder::new(environment.input)), ..environment }
}
