//! Collects source and bytecode files, compiles the sources, and links everything together.

mod reading;
mod summary;

use std::path::{Path, PathBuf};

use lvm_compiler::analysis::Analysis;
use lvm_compiler::diagnostic::{Code, Diagnostic};
use lvm_compiler::link::{Goal, Input};

use crate::formats::{bundle, bytecode};
use crate::languages::{Inputs, LinkPurpose};
use crate::{Bundle, Bytecode, Error, Function, Language, Machine, Program};
use reading::{decode, read, too_large, without_shebang};

/// The files and options of one program. The source files of each language are read together, as one text.
#[derive(Clone, Debug, Default)]
pub struct Build {
    inputs: Inputs,
    language: Option<Language>,
    allows_missing: bool,
    bundle: Option<Program>,
    paths: Vec<PathBuf>,
}

impl Build {
    pub const MAX_SOURCE_BYTES: u64 = 64 << 20;

    pub fn new() -> Self {
        Self::default()
    }

    /// Compiles for `machine`, and refuses bytecode for any other.
    pub fn machine(&mut self, machine: Machine) -> &mut Self {
        self.inputs.options.set_machine(machine);
        self
    }

    /// Treats source files that are added from now on as `language`, whatever their extensions.
    pub fn language(&mut self, language: Language) -> &mut Self {
        self.language = Some(language);
        self
    }

    /// Lets the program run although it calls procedures that no file defines.
    pub fn allow_missing(&mut self, allowed: bool) -> &mut Self {
        self.allows_missing = allowed;
        self
    }

    /// Lets the program call a Rust function by `name`, which is converted to upper case. LITTLE
    /// and MIDL call it like a procedure in another file, and LCC calls it after `EXTERNAL`. A
    /// procedure of the same name in the program takes precedence.
    pub fn function<P>(&mut self, name: &str, function: impl Function<P>) -> &mut Self {
        self.inputs.functions.add(name, function);
        self
    }

    /// Sets a compiler option, written `NAME=VALUE`. `LIB` reads its file at once.
    pub fn option(&mut self, option: &str) -> Result<&mut Self, Error> {
        self.inputs.options.set(option, |path| {
            let source = decode(path, &read(Path::new(path), |_| false)?)?;
            self.paths.push(path.into());
            Ok(source)
        })?;
        Ok(self)
    }

    /// Adds a file from the disk: source, bytecode, a bundle or a bundled executable. A bundle or
    /// an executable must be the build's only file.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let is_named = |wanted: &str| {
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
        };
        let bytes =
            read(path, |start| start == bytecode::FORMAT.magic || bundle::is_bundle(start))?;
        self.paths.push(path.into());
        if bytes.starts_with(&bytecode::FORMAT.magic)
            || (is_named("lbc") && !bundle::is_bundle(&bytes))
        {
            self.bytecode(&name, &bytes)
        } else if bundle::is_bundle(&bytes) || is_named("lvb") {
            self.bundle = Some(Bundle::from_bytes(&name, &bytes)?.into_program());
            self.inputs.names.push(name);
            Ok(self)
        } else {
            self.source(&name, bytes)
        }
    }

    /// Adds source text. `name` appears in messages, and its extension selects the language.
    pub fn source(&mut self, name: &str, text: impl AsRef<[u8]>) -> Result<&mut Self, Error> {
        if text.as_ref().len() as u64 > Self::MAX_SOURCE_BYTES {
            return Err(too_large(name, Self::MAX_SOURCE_BYTES));
        }
        self.inputs.names.push(name.into());
        let Some(language) = self.language.or_else(|| Language::of_file(Path::new(name))) else {
            return Err(Error::Input(format!("{name}: unknown extension; {}", Language::advice())));
        };
        let mut source = decode(name, text.as_ref())?;
        if !language.definition().keeps_shebang() {
            source = without_shebang(source);
        }
        self.inputs.sources.push((language, source));
        Ok(self)
    }

    /// Adds the contents of a `.lbc` file.
    pub fn bytecode(&mut self, name: &str, bytes: &[u8]) -> Result<&mut Self, Error> {
        let module = bytecode::read(name, bytes)?;
        self.inputs.names.push(name.into());
        self.inputs.modules.push(Input { name: name.into(), module });
        Ok(self)
    }

    /// Every file that has been read from the disk.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    pub fn is_bundle(&self) -> bool {
        self.bundle.is_some()
    }

    /// Takes the program out of the build's bundle, if there is one. A bundle is already linked for
    /// one machine, so this fails if other files or conflicting options were given.
    fn unbundled(&mut self) -> Result<Option<Program>, Error> {
        match self.bundle.take() {
            Some(_) if self.inputs.names.len() > 1 => Err(Error::Input(format!(
                "{}: a bundle is a whole program, and links with nothing",
                self.inputs.names.join(", ")
            ))),
            Some(program) if self.inputs.options.need_compiling(program.module.machine) => {
                Err(Error::Input(format!(
                    "{} is a bundle, whose machine and compiler options are settled",
                    self.inputs.names[0]
                )))
            }
            program => Ok(program),
        }
    }

    /// Describes the build's bytecode or bundle in lines of the form `name: value`.
    pub fn summary(mut self) -> Result<String, Error> {
        Ok(match self.unbundled()? {
            Some(program) => summary::summary(&program.module, Some(&program.bundled)),
            None if self.inputs.modules.len() < self.inputs.names.len() => {
                return Err(Error::Input(format!(
                    "{} is source, not bytecode or a bundle",
                    self.inputs.names.join(", ")
                )));
            }
            None => summary::summary(&self.compile()?.module, None),
        })
    }

    /// Returns the source text after directives and macros have been expanded.
    pub fn expanded(&self) -> String {
        self.inputs.expanded()
    }

    /// Finds the definitions, uses and types in the source files. Errors in them do not stop it, and
    /// nothing is run.
    pub fn analyse(&self) -> Analysis {
        self.inputs.analysis()
    }

    /// Compiles to bytecode, which may lack procedures that a later link supplies.
    pub fn compile(self) -> Result<Bytecode, Error> {
        self.refuse_bundle()?;
        self.link(LinkPurpose::Compile)
    }

    /// Compiles and links a whole program. An LCC syntax error is reported only when the run
    /// reaches its line.
    pub fn program(self) -> Result<Program, Error> {
        let goal = self.whole_goal();
        self.link_program(goal)
    }

    /// Compiles and links procedures for [`crate::Execution::call`]. Unlike [`Self::program`], it needs no
    /// main procedure.
    pub fn library(self) -> Result<Program, Error> {
        self.link_program(Goal::Library)
    }

    fn link_program(mut self, goal: Goal) -> Result<Program, Error> {
        let (functions, bundled) = (self.inputs.functions.clone(), self.unbundled()?);
        let program =
            bundled.map_or_else(|| self.link(LinkPurpose::Run(goal)).map(Program::new), Ok)?;
        Ok(Program { functions, ..program })
    }

    /// Builds a program for [`Program::converse`]. L6 files are only loaded, so their errors do not
    /// fail the build. A build of SIMPLE gives an ordinary program. Any other gives an LCC program, even
    /// if it has no LCC file.
    pub fn conversation(self) -> Result<Program, Error> {
        self.refuse_bundle()?;
        let (language, goal) =
            (self.inputs.conversation_language(self.language), self.whole_goal());
        let functions = self.inputs.functions.clone();
        let bytecode = language.definition().link_conversation(self.inputs, goal)?;
        Ok(Program { functions, ..Program::new(bytecode) })
    }

    fn link(self, purpose: LinkPurpose) -> Result<Bytecode, Error> {
        self.inputs.main_language().definition().link(self.inputs, purpose)
    }

    fn whole_goal(&self) -> Goal {
        if self.allows_missing { Goal::IncompleteProgram } else { Goal::Program }
    }

    fn refuse_bundle(&self) -> Result<(), Error> {
        self.bundle.as_ref().map_or(Ok(()), |_| {
            Err(Error::Input(format!(
                "{}: a bundle can be run, profiled or shown, and no more",
                self.inputs.names.join(", ")
            )))
        })
    }

    /// Checks for the errors that [`Self::compile`] and [`Self::program`] would report, and returns
    /// the warnings. Code without a main procedure is accepted, with a warning.
    pub fn check(mut self) -> Result<Vec<Diagnostic>, Error> {
        if self.unbundled()?.is_some() {
            return Ok(Vec::new());
        }
        let purpose = LinkPurpose::Check(self.whole_goal());
        let Bytecode { module, mut warnings } = self.link(purpose)?;
        if module.entry.is_none() {
            warnings.push(
                Diagnostic::warning(
                    "there is no PROG procedure, so calls of other files are not checked",
                )
                .coded(Code::UncheckedCalls),
            );
        }
        Ok(warnings)
    }
}
