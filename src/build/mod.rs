//! Gathers source and bytecode files, compiles the one and links both.

mod linking;
mod reading;

use std::path::{Path, PathBuf};

use lvm_compiler::diagnostic::Diagnostic;
use lvm_compiler::link::Goal;
use lvm_compiler::little::Dialect;
use lvm_compiler::{l6, little, simple};
use lvm_vm::bytecode::{Module, SourceText, file};

use crate::{Bundle, Bytecode, Error, Language, Machine, Program, bundle, summary};
use linking::Scripts;
use reading::{decode, read, too_large, without_shebang};

/// The files and options of one program. The source files of each language are read together, as one text.
#[derive(Clone, Debug, Default)]
pub struct Build {
    machine: Option<Machine>,
    language: Option<Language>,
    options: little::Options,
    has_options: bool,
    saves_ten_digits: bool,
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
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        if name.eq_ignore_ascii_case("SAVEDIGITS") {
            if value != "10" {
                return Err(Error::Input(format!("option `{option}`: the value must be 10")));
            }
            self.saves_ten_digits = true;
            return Ok(self);
        }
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
                    || self.saves_ten_digits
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
            Some(program) => summary::summary(&program.module, Some(&program.bundled)),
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
    fn texts(&self) -> Vec<little::SourceSet> {
        let dialects = [(Dialect::Little, &self.little), (Dialect::Midl, &self.midl)];
        let text = |(dialect, sources): (_, &Vec<_>)| little::SourceSet {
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
}
