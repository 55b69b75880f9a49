//! `lvm bundle`.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use lvm::host::cause_of;
use lvm::{Bundle, Diagnostic, Environment, Error, FileSystem, Jit, Options, Scratch, Status};

use super::arguments::{Inputs, Limits, Packing};
use super::console::{self, Buffering};
use super::executable::Runner;
use super::running::RunGuard;
use super::stopping::{self, CtrlC};
use super::{build, output_file};

/// The data files, each with its name in the bundle.
#[derive(Default)]
struct Data {
    files: Vec<(String, PathBuf)>,
    bytes: u64,
}

fn refused(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("cannot bundle {}: {cause}", path.display()))
}

impl Data {
    /// Adds a file or folder. It is stored under `path`, or under only the last component if `path`
    /// is absolute or contains `..`.
    fn add(&mut self, path: &Path) -> Result<(), Error> {
        let real = fs::canonicalize(path).map_err(|error| refused(path, cause_of(&error)))?;
        let stays =
            path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        let name = if stays {
            path
        } else {
            Path::new(path.file_name().or(real.file_name()).unwrap_or_default())
        };
        self.walk(name, path, &real)
    }

    fn walk(&mut self, name: &Path, path: &Path, root: &Path) -> Result<(), Error> {
        let failed = |error: io::Error| refused(path, cause_of(&error));
        let (real, found) =
            (fs::canonicalize(path).map_err(failed)?, path.metadata().map_err(failed)?);
        if !real.starts_with(root) {
            return Err(refused(path, "it is a link to something outside its folder"));
        }
        if found.is_dir() {
            if path
                .ancestors()
                .skip(1)
                .take(name.components().count().saturating_sub(1))
                .any(|above| fs::canonicalize(above).is_ok_and(|above| above == real))
            {
                return Err(refused(path, "it is a link to a folder that holds it"));
            }
            let mut entries = fs::read_dir(path)
                .and_then(Iterator::collect::<io::Result<Vec<_>>>)
                .map_err(failed)?;
            entries.sort_by_key(fs::DirEntry::file_name);
            return entries.iter().try_for_each(|entry| {
                self.walk(&name.join(entry.file_name()), &entry.path(), root)
            });
        }
        self.bytes = self.bytes.saturating_add(found.len());
        match name.iter().map(|part| part.to_str()).collect::<Option<Vec<_>>>() {
            _ if !found.is_file() => Err(refused(path, "it is neither a file nor a folder")),
            _ if self.bytes > Bundle::MAX_DATA_BYTES => Err(refused(
                path,
                format!("the data files take over {} MiB", Bundle::MAX_DATA_BYTES >> 20),
            )),
            Some(parts) => {
                self.files.push((parts.join("/"), path.into()));
                Ok(())
            }
            None => Err(refused(path, "its name is not UTF-8")),
        }
    }
}

pub fn bundle(inputs: &Inputs, packing: Packing, limits: &Limits) -> Result<Status, Error> {
    if !packing.warm && !limits.arguments.is_empty() {
        return Err(Error::Input(
            "the arguments after -- are for the run that --warm makes".into(),
        ));
    }
    let (build, mut data) = (build(inputs)?, Data::default());
    packing.data.iter().try_for_each(|path| data.add(path))?;
    let runner = packing.exe.then(Runner::read).transpose()?;
    let read: Vec<PathBuf> = build
        .paths()
        .iter()
        .chain(data.files.iter().map(|(_, path)| path))
        .cloned()
        .chain(std::env::current_exe())
        .collect();
    output_file::refuse_if_input(&packing.output, &read)
        .and_then(|()| {
            output_file::refuse_if_misleading(&packing.output, (!packing.exe).then_some("lvb"))
        })
        .and_then(|()| output_file::refuse_if_unwritable(&packing.output))?;

    // A run reports an LCC syntax error only on reaching its line, which is too late for a shipped
    // program. So check the whole program now.
    console::warn(&build.clone().check()?);
    let program = build.program()?;
    let (options, mut bundle) = (limits.options().or(program.options()), Bundle::new(program));
    bundle.set_options(options.clone());
    if let Some(folder) =
        options.folder.as_ref().filter(|folder| folder.is_relative() && *folder != Path::new("."))
    {
        console::warn(&[Diagnostic::warning(format!(
            "the bundle will start only where there is a folder {}",
            folder.display()
        ))]);
    }
    for (name, path) in &data.files {
        bundle.add_file(name, fs::read(path).map_err(|error| refused(path, cause_of(&error)))?)?;
    }
    if packing.warm {
        if options.jit == Some(Jit::Off) {
            return Err(Error::Input("--warm has nothing to learn with --jit off".into()));
        }
        warm(&mut bundle, limits, &options, &packing.output)?;
    }
    if packing.strip {
        let kept = bundle.strip().into_iter().map(|name| {
            Diagnostic::warning(format!(
                "the text of {name} stays, since LCC's step text is program data"
            ))
        });
        console::warn(&kept.collect::<Vec<_>>());
    }
    match runner {
        Some(runner) => {
            output_file::replace_executable(&packing.output, &runner.with_bundle(&bundle)?)
        }
        None => output_file::replace(&packing.output, &bundle.to_bytes()),
    }
    .map(|()| Status::Success)
}

/// A read-only view of the host's files for a training run. It records which files are opened.
struct ReadTrackingFiles {
    files: Box<dyn FileSystem>,
    opened: Rc<RefCell<BTreeSet<String>>>,
}

impl FileSystem for ReadTrackingFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn io::Read>> {
        self.files.open(name).inspect(|_| _ = self.opened.borrow_mut().insert(name.into()))
    }

    fn create(&mut self, _: &str) -> io::Result<Box<dyn Write>> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn check_creation(&mut self, name: &str) -> io::Result<()> {
        self.files.check_creation(name)
    }

    fn scratch(&mut self) -> io::Result<Box<dyn Scratch>> {
        self.files.scratch()
    }

    fn list_in(&mut self, folder: &str) -> io::Result<Vec<String>> {
        self.files.list_in(folder)
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        self.files.list()
    }
}

fn warm(
    bundle: &mut Bundle,
    limits: &Limits,
    options: &Options,
    output_file: &Path,
) -> Result<(), Error> {
    // The output is discarded, unless the input is a terminal, whose user needs to see the prompts.
    let output: Box<dyn Write> = if io::stdin().is_terminal() {
        console::standard_output(Buffering::Blocks)
    } else {
        Box::new(io::sink())
    };
    let (settings, environment) = RunGuard::start(limits, CtrlC::Ends).surroundings(
        options,
        limits.arguments.clone(),
        output,
    )?;
    let (folder, opened) = (options.folder.clone().unwrap_or_default(), Rc::default());
    let files =
        Box::new(ReadTrackingFiles { files: environment.files, opened: Rc::clone(&opened) });
    let report = bundle.warm(settings, Environment { files, ..environment });
    output_file::refuse_if_input(
        output_file,
        &Vec::from_iter(opened.take().iter().map(|name| folder.join(name))),
    )?;
    stopping::cancel_forced_exit();
    let status = report.status();
    report
        .result
        .inspect_err(|_| console::say("the run for --warm has failed, so nothing is written"))?;
    match status {
        Status::Success => Ok(()),
        other => Err(Error::Input(format!(
            "the run for --warm ended with status {}, so nothing is written",
            other.code()
        ))),
    }
}
