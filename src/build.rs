//! Gathers source and bytecode files, compiles the one and links both.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use lvm_compiler::diagnostic::{Diagnostic, Severity};
use lvm_compiler::link::{self, Goal, Input};
use lvm_compiler::little::Dialect;
use lvm_compiler::simple::protocol::is_simple;
use lvm_compiler::{l6, lcc, little, simple, source};
use lvm_stdlib::cause_of;
use lvm_vm::bytecode::{Module, SourceText, file};

use crate::{Bundle, Bytecode, Error, Language, Machine, Program, bundle, summary};

const MAX_BYTECODE_BYTES: u64 = 1 << 30;

/// The files and options of one program. The source files of each language are read together, as one text.
#[derive(Clone, Debug, Default)]
pub struct Build {
    machine: Option<Machine>,
    language: Option<Language>,
    options: little::Options,
    has_options: bool,
    allows_missing: bool,
    little: Vec<SourceText>,
    midl: Vec<SourceText>,
    libraries: Vec<SourceText>,
    scripts: Vec<SourceText>,
    l6: Vec<SourceText>,
    simple: Vec<SourceText>,
    modules: Vec<(String, Module)>,
    bundle: Option<Program>,
    paths: Vec<PathBuf>,
    /// Those of the source and bytecode files, in the order of their coming.
    names: Vec<String>,
}

fn too_large(name: impl std::fmt::Display, limit: u64) -> Error {
    Error::Input(format!("{name} is larger than the limit of {} MiB", limit >> 20))
}

/// A file is read beyond the limit for source only if `is_compiled` says so of its start.
fn read(path: &Path, is_compiled: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>, Error> {
    let (mut bytes, mut limit, mut length) = (Vec::new(), Build::MAX_SOURCE_BYTES, 0);
    let read = File::open(path).and_then(|mut file| {
        (&mut file).take(8).read_to_end(&mut bytes)?;
        limit = if is_compiled(&bytes) { MAX_BYTECODE_BYTES } else { limit };
        length = file.metadata()?.len();
        // A pipe or a device has no length, and may have no end.
        file.take(if length > limit { 0 } else { limit }).read_to_end(&mut bytes)
    });
    read.map_err(|error| {
        Error::Input(format!("cannot read {}: {}", path.display(), cause_of(&error)))
    })?;
    if length.max(bytes.len() as u64) > limit {
        Err(too_large(path.display(), limit))
    } else {
        Ok(bytes)
    }
}

/// A first line for the system's loader becomes blank, so that the others keep their numbers.
fn without_shebang(mut source: SourceText) -> SourceText {
    if source.text.starts_with("#!") {
        source.text.drain(..source.text.find('\n').unwrap_or(source.text.len()));
    }
    source
}

fn decode(name: &str, bytes: &[u8]) -> Result<SourceText, Error> {
    source::decode(name, bytes).ok_or_else(|| Error::Input(format!("{name} is not a text file")))
}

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
enum Scripts {
    Checked,
    Unchecked,
    /// Unchecked, and there is an LCC program even if there are none.
    Needed,
}

impl Build {
    pub const MAX_SOURCE_BYTES: u64 = 64 << 20;

    pub fn new() -> Self {
        Self::default()
    }

    /// Compiles for `machine`, and refuses bytecode for any other.
    pub fn machine(&mut self, machine: Machine) -> &mut Self {
        self.machine = Some(machine);
        self.options.machine = machine;
        self
    }

    /// Takes the source files added from now on to be in `language`, whatever their names.
    pub fn language(&mut self, language: Language) -> &mut Self {
        self.language = Some(language);
        self
    }

    /// Lets the program run although it calls procedures that no file defines.
    pub fn allow_missing(&mut self, allowed: bool) -> &mut Self {
        self.allows_missing = allowed;
        self
    }

    /// Sets a compiler option, written `NAME=VALUE`. `LIB` reads its file at once.
    pub fn option(&mut self, option: &str) -> Result<&mut Self, Error> {
        self.options.set(option).map_err(|error| Error::Input(error.to_string()))?;
        self.has_options = true;
        for path in std::mem::take(&mut self.options.library_paths) {
            self.libraries.push(decode(&path, &read(Path::new(&path), |_| false)?)?);
            self.paths.push(path.into());
        }
        Ok(self)
    }

    /// Adds a source or bytecode file from the disk; or a bundle or its executable, which must be the only file.
    pub fn file(&mut self, path: impl AsRef<Path>) -> Result<&mut Self, Error> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let is_named = |wanted: &str| {
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
        };
        let bytes = read(path, |start| start == file::FORMAT.magic || bundle::is_bundle(start))?;
        self.paths.push(path.into());
        if bytes.starts_with(&file::FORMAT.magic) || (is_named("lbc") && !bundle::is_bundle(&bytes))
        {
            self.bytecode(&name, &bytes)
        } else if bundle::is_bundle(&bytes) || is_named("lvb") {
            self.bundle = Some(Bundle::from_bytes(&name, &bytes)?.into_program());
            self.names.push(name);
            Ok(self)
        } else {
            self.source(&name, bytes)
        }
    }

    /// Adds source text. `name` is for messages, and its extension says the language.
    pub fn source(&mut self, name: &str, text: impl AsRef<[u8]>) -> Result<&mut Self, Error> {
        if text.as_ref().len() as u64 > Self::MAX_SOURCE_BYTES {
            return Err(too_large(name, Self::MAX_SOURCE_BYTES));
        }
        self.names.push(name.into());
        let source = || decode(name, text.as_ref()).map(without_shebang);
        match self.language.or_else(|| Language::of_file(Path::new(name))) {
            Some(Language::Little) => self.little.push(source()?),
            Some(Language::Midl) => self.midl.push(source()?),
            Some(Language::Lcc) => self.scripts.push(source()?),
            Some(Language::Simple) => self.simple.push(source()?),
            // L6 keeps that line, since its interactive system can save the file again.
            Some(Language::L6) => self.l6.push(decode(name, text.as_ref())?),
            None => {
                return Err(Error::Input(format!(
                    "{name}: unknown extension; {}",
                    Language::advice()
                )));
            }
        }
        Ok(self)
    }

    /// Adds the contents of a `.lbc` file.
    pub fn bytecode(&mut self, name: &str, bytes: &[u8]) -> Result<&mut Self, Error> {
        let module = file::decode(bytes)
            .map_err(|error| Error::Input(format!("{name}: {}", file::FORMAT.explain(&error))))?;
        self.names.push(name.into());
        self.modules.push((name.into(), module));
        Ok(self)
    }

    /// Every file that has been read from the disk.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    pub fn is_bundle(&self) -> bool {
        self.bundle.is_some()
    }

    /// The program of its bundle, if it has one. That is already linked, for its own machine.
    fn unbundled(&mut self) -> Result<Option<Program>, Error> {
        match self.bundle.take() {
            Some(_) if self.names.len() > 1 => Err(Error::Input(format!(
                "{}: a bundle is a whole program, and links with nothing",
                self.names.join(", ")
            ))),
            Some(program)
                if self.has_options
                    || self.machine.is_some_and(|asked| asked != program.module.machine) =>
            {
                Err(Error::Input(format!(
                    "{} is a bundle, whose machine and compiler options are settled",
                    self.names[0]
                )))
            }
            program => Ok(program),
        }
    }

    /// Rows of `name: value` on what it holds.
    pub fn summary(mut self) -> Result<String, Error> {
        Ok(match self.unbundled()? {
            Some(program) => summary::summary(&program.module, Some(&program.baggage)),
            None if self.modules.len() < self.names.len() => {
                return Err(Error::Input(format!(
                    "{} is source, not bytecode or a bundle",
                    self.names.join(", ")
                )));
            }
            None => summary::summary(&self.compile()?.module, None),
        })
    }

    /// The source after directives and macros.
    pub fn expanded(&self) -> String {
        let texts = self.texts().into_iter().map(|text| little::expand(text, &self.options).0);
        texts
            .chain(self.scripts.iter().chain(&self.l6).map(|source| source.text.clone()))
            .chain([simple::expand(self.simple.clone())])
            .collect()
    }

    /// The texts of the languages that LITTLE's front end compiles.
    fn texts(&self) -> Vec<little::Text> {
        let dialects = [(Dialect::Little, &self.little), (Dialect::Midl, &self.midl)];
        let text = |(dialect, sources): (_, &Vec<_>)| little::Text {
            dialect,
            sources: sources.clone(),
            libraries: self.libraries.clone(),
        };
        dialects.into_iter().filter(|(_, sources)| !sources.is_empty()).map(text).collect()
    }

    /// Compiles to bytecode, which may lack procedures that a later link supplies.
    pub fn compile(self) -> Result<Bytecode, Error> {
        self.refuse_bundle()?;
        let (module, warnings) = self.link(Scripts::Checked, |_| Goal::Part)?;
        Ok(Bytecode { module, warnings })
    }

    /// Compiles and links a whole program. A syntax error in LCC shows when the run reaches its line.
    pub fn program(mut self) -> Result<Program, Error> {
        self.unbundled()?.map_or_else(|| self.linked(Scripts::Unchecked), Ok)
    }

    /// The same for [`Program::converse`]. If the build is for L6, its files are only loaded, faulty
    /// or not. Otherwise it is an LCC program, even if there is no LCC file.
    pub fn conversation(self) -> Result<Program, Error> {
        self.refuse_bundle()?;
        if self.language != Some(Language::L6) && !self.has_l6() {
            return self.linked(Scripts::Needed);
        }
        self.require_only_l6()?;
        let sources = self
            .l6
            .into_iter()
            .chain(self.modules.into_iter().flat_map(|(_, module)| module.sources));
        Ok(Program::new(l6::of_sources(sources.collect()), Vec::new()))
    }

    fn refuse_bundle(&self) -> Result<(), Error> {
        self.bundle.as_ref().map_or(Ok(()), |_| {
            Err(Error::Input(format!(
                "{}: a bundle can be run, profiled or shown, and no more",
                self.names.join(", ")
            )))
        })
    }

    fn has_l6(&self) -> bool {
        !self.l6.is_empty() || self.modules.iter().any(|(_, module)| l6::is_l6(module))
    }

    fn require_only_l6(&self) -> Result<(), Error> {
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

    fn linked(self, scripts: Scripts) -> Result<Program, Error> {
        let goal = self.whole_goal();
        let (module, warnings) = self.link(scripts, |_| goal)?;
        let module =
            if lcc::is_conversation(&module) { lcc::bind_externals(module) } else { module };
        Ok(Program::new(module, warnings))
    }

    /// Finds what [`Self::compile`] and [`Self::program`] would and gives the warnings, but lets a part
    /// without a main procedure pass.
    pub fn check(mut self) -> Result<Vec<Diagnostic>, Error> {
        if self.unbundled()?.is_some() {
            return Ok(Vec::new());
        }
        let goal = self.whole_goal();
        let (module, mut warnings) =
            self.link(Scripts::Checked, |has_main| if has_main { goal } else { Goal::Part })?;
        if module.entry.is_none() {
            warnings.push(Diagnostic::warning(
                "there is no PROG procedure, so calls of other files are not checked",
            ));
        }
        Ok(warnings)
    }

    fn whole_goal(&self) -> Goal {
        if self.allows_missing { Goal::IncompleteProgram } else { Goal::Program }
    }

    fn link(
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
                "--option has no effect on LCC"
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
        let (module, found) = link::link(inputs, little::LIBRARY, goal);
        diagnostics.extend(found);
        verdict(module, diagnostics)
    }
}
