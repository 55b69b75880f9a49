//! A test case: a program whose opening comments say how to run it, with its input and expected
//! output in files beside it.

use std::fs;
use std::path::{Path, PathBuf};

use lvm::{Build, Error, Jit, Language, Program, Status};

use crate::run::{Seen, Surroundings, rendered, run};

/// A mode in which a test is run. Every test must pass in all the modes that apply to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// The plain interpreter alone. The other modes must match its results.
    Plain,
    Source(Jit),
    /// Compiled to the bytes of a `.lbc` file, and loaded from those.
    Bytecode,
    /// With the eager JIT, and a collection before every allocation.
    Collecting,
}

const WAYS: [Way; 6] = [
    Way::Plain,
    Way::Source(Jit::Off),
    Way::Source(Jit::On),
    Way::Source(Jit::Eager),
    Way::Bytecode,
    Way::Collecting,
];

#[derive(Clone, Debug, Default)]
pub struct Case {
    pub path: PathBuf,
    pub covers: Vec<String>,
    pub(crate) machine: Option<String>,
    options: Vec<String>,
    arguments: Vec<String>,
    with: Vec<String>,
    linked: Vec<String>,
    allows_missing: bool,
    pub(crate) max_memory: Option<u64>,
    status: u8,
    /// Overrides the language that the files' extensions imply.
    language: Option<Language>,
}

/// Whether the file is a `.session`, which holds the lines that a user types in a conversation.
fn is_session(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "session")
}

/// The test cases directly in `folder`, sorted by name.
pub fn cases_in(folder: &Path) -> Vec<Case> {
    let entries =
        fs::read_dir(folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    let mut paths: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| Language::of_file(path).is_some() || is_session(path))
        .collect();
    paths.sort();
    paths.into_iter().map(Case::read).collect()
}

impl Case {
    fn read(path: PathBuf) -> Self {
        let text = String::from_utf8_lossy(&fs::read(&path).expect("a listed file can be read"))
            .into_owned();
        // A session in the folder `l6` is for L6. Any other is for LCC, the default.
        let system = path
            .parent()
            .and_then(Path::file_name)
            .filter(|folder| is_session(&path) && *folder == "l6");
        let mut case = Self { language: system.map(|_| Language::L6), path, ..Self::default() };
        for line in text.lines().map_while(|line| line.strip_prefix(['$', '#', '/', '*'])) {
            let (key, value) = line
                .split_once(':')
                .map_or((line.trim(), ""), |(key, value)| (key.trim(), value.trim()));
            match key {
                "covers" => case.covers.extend(
                    value.split([',', ' ']).filter(|slug| !slug.is_empty()).map(String::from),
                ),
                "machine" => case.machine = Some(value.into()),
                "option" => case.options.push(value.into()),
                "args" => case.arguments.extend(value.split_whitespace().map(String::from)),
                "with" => case.with.push(value.into()),
                "link" => case.linked.push(value.into()),

                "allow-missing" => case.allows_missing = true,
                "max-memory" => case.max_memory = Some(value.parse().expect("a limit is a number")),
                "status" => case.status = value.parse().expect("a status is a number"),
                _ => {}
            }
        }
        case
    }

    /// Returns this LITTLE case set to compile as MIDL, which must give the same results.
    pub fn as_midl(&self) -> Self {
        Self { language: Some(Language::Midl), ..self.clone() }
    }

    pub fn name(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    fn beside(&self, extension: &str) -> Option<Vec<u8>> {
        fs::read(self.path.with_extension(extension)).ok()
    }

    pub fn is_session(&self) -> bool {
        is_session(&self.path)
    }

    /// Its standard input.
    pub fn input(&self) -> Vec<u8> {
        self.beside(if self.is_session() { "session" } else { "in" }).unwrap_or_default()
    }

    fn extra(&self, name: &str) -> PathBuf {
        self.path.with_extension("files").join(name)
    }

    /// Whether it is a whole, correct program that needs no option.
    pub fn is_plain(&self) -> bool {
        self.status == 0
            && !self.is_session()
            && self.options.is_empty()
            && self.linked.is_empty()
            && !self.allows_missing
    }

    /// A build with the test's machine and language, but no files or options.
    pub fn empty_build(&self) -> Build {
        let mut build = Build::new();
        if let Some(language) = self.language {
            build.language(language);
        }
        if let Some(machine) = &self.machine {
            build.machine(machine.parse().expect("the test's machine exists"));
        }
        build
    }

    /// A build of `files` with the test's machine and options.
    fn build_of(&self, files: impl IntoIterator<Item = PathBuf>) -> Result<Build, Error> {
        let mut build = self.empty_build();
        for option in &self.options {
            match option.strip_prefix("LIB=") {
                Some(library) => build.option(&format!("LIB={}", self.extra(library).display()))?,
                None => build.option(option)?,
            };
        }
        for file in files {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            build
                .source(&name, fs::read(&file).unwrap_or_else(|error| panic!("{name}: {error}")))?;
        }
        Ok(build)
    }

    /// A build of the main program and its `with` files, but not its separately compiled `link` files.
    pub fn main_build(&self) -> Result<Build, Error> {
        let main = Some(self.path.clone()).filter(|path| !is_session(path));
        self.build_of(main.into_iter().chain(self.with.iter().map(|name| self.extra(name))))
    }

    fn program(&self, way: Way, warnings: &mut String) -> Result<Program, Error> {
        let mut compiled = |build: Build| {
            let bytecode = build.compile()?;
            *warnings += &rendered(bytecode.warnings());
            Ok(bytecode.to_bytes())
        };
        let mut build = self.main_build()?;
        if way == Way::Bytecode {
            let bytes = compiled(std::mem::take(&mut build))?;
            build.bytecode("main.lbc", &bytes)?;
        }
        for name in &self.linked {
            build.bytecode(name, &compiled(self.build_of([self.extra(name)])?)?)?;
        }
        build.allow_missing(self.allows_missing);
        if self.is_session() { build.conversation() } else { build.program() }
    }

    /// Runs it in a scratch folder that holds its extra files.
    fn see(&self, way: Way) -> Seen {
        let scratch = tempfile::tempdir().expect("a scratch folder can be made");
        for entry in fs::read_dir(self.extra("")).into_iter().flatten().flatten() {
            fs::copy(entry.path(), scratch.path().join(entry.file_name()))
                .expect("an extra file can be copied");
        }
        let surroundings = Surroundings {
            input: self.input(),
            max_memory: self.max_memory,
            // Tests that fill the memory would be too slow with a collection at every allocation.
            collects_always: way == Way::Collecting && self.max_memory.is_none(),
            is_plain: way == Way::Plain,
            timeout: None,
            is_interactive: self.is_session(),
            arguments: self.arguments.clone(),
            folder: Some(scratch.path()),
        };
        let jit = match way {
            Way::Plain => Jit::Off,
            Way::Source(jit) => jit,
            Way::Bytecode => Jit::On,
            Way::Collecting => Jit::Eager,
        };
        let mut warnings = String::new();
        let seen = self.program(way, &mut warnings).map_or_else(
            |error| Seen::of_error(&error),
            |program| run(program, jit, surroundings).0,
        );
        Seen { messages: warnings + &seen.messages, ..seen }
    }

    /// Runs the test in every mode that applies, and describes the first mismatch.
    pub fn check(&self) -> Result<(), String> {
        let text = |extension| {
            self.beside(extension).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let (output, phrases) = (text("out").unwrap_or_default(), text("err"));
        if phrases.as_ref().is_some_and(|phrases| phrases.trim().is_empty()) {
            return Err("an empty .err file would accept any message".into());
        }
        let interpreted = self.see(WAYS[0]);
        let compiles = !self.is_session() && self.main_build().and_then(Build::compile).is_ok();
        let has_heap = matches!(
            Language::of_file(&self.path).or(self.language),
            None | Some(Language::Midl | Language::Lcc)
        );
        let applies = |way: &Way| match way {
            Way::Plain | Way::Source(_) => true,
            Way::Bytecode => compiles,
            Way::Collecting => has_heap,
        };
        for way in WAYS.into_iter().filter(applies) {
            let seen = if way == WAYS[0] { interpreted.clone() } else { self.see(way) };
            let missing = phrases
                .iter()
                .flat_map(|phrases| phrases.lines())
                .find(|phrase| !seen.messages.contains(phrase));
            let problem = match missing {
                _ if seen.status.code() != self.status => {
                    format!("the status is {}, not {}", seen.status.code(), self.status)
                }
                _ if seen.output != output => format!("the output should be\n{output}"),
                Some(phrase) => format!("the messages lack {phrase:?}"),
                None if phrases.is_none() && !seen.messages.is_empty() => {
                    "there should be no messages".into()
                }
                // The modes may reach a limit at different places, so such runs are not compared.
                None if way != Way::Bytecode
                    && seen.status != Status::LimitReached
                    && seen != interpreted =>
                {
                    format!("the interpreter said\n{}", interpreted.messages)
                }
                None => continue,
            };
            return Err(format!(
                "{way:?}: {problem}\n--- output\n{}--- messages\n{}",
                seen.output, seen.messages
            ));
        }
        Ok(())
    }
}
