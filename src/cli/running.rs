//! The commands that run a program.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use lvm::host::decode_line;
use lvm::{
    ConfinedFiles, Environment, Error, FileSystem, HostFiles, Interrupt, Language, Log, Options,
    Program, Rate, Report, Sampling, Settings, Status, Terminal,
};

use super::arguments::{Inputs, Limits, ProfileOptions, RunOptions, System};
use super::console::{self, Buffering, print};
use super::output_file::DrawingFile;
use super::profile_files::ProfileFiles;
use super::stopping::{self, CtrlC};
use super::system::{self, Stream};
use super::waiting::StoppableInput;
use super::{build, editor};

/// A command's time limit and signal handling. Both start before compilation, so they cover that too.
pub struct RunGuard {
    started: Instant,
    interrupt: Interrupt,
    asked: Options,
}

impl RunGuard {
    pub fn start(limits: &Limits, ctrl_c: CtrlC) -> Self {
        let asked = limits.options();
        asked.timeout.into_iter().for_each(stopping::end_process_after);
        Self { started: Instant::now(), interrupt: stopping::watch(ctrl_c), asked }
    }

    /// Builds the settings and the environment of a run. Command-line options override the bundle's.
    pub fn surroundings(
        self,
        bundled: &Options,
        arguments: Vec<OsString>,
        output: Box<dyn Write>,
    ) -> Result<(Settings, Environment), Error> {
        bundled
            .timeout
            .filter(|_| self.asked.timeout.is_none())
            .into_iter()
            .for_each(stopping::end_process_after);
        let options = self.asked.or(bundled);
        let files: Box<dyn FileSystem> = match &options.folder {
            Some(folder) => Box::new(ConfinedFiles::new(folder).map_err(|error| {
                Error::Input(format!("--dir {}: {}", folder.display(), lvm::host::cause_of(&error)))
            })?),
            None => Box::new(HostFiles::default()),
        };
        let decoded = |(word, number): (&OsString, u32)| {
            decode_line(word.as_encoded_bytes())
                .map(String::from)
                .map_err(|cause| Error::Input(format!("the program's argument {number} {cause}")))
        };
        let arguments = arguments.iter().zip(1..).map(decoded).collect::<Result<_, _>>()?;
        let timeout = options.timeout.map(|timeout| timeout.saturating_sub(self.started.elapsed()));
        let input = Box::new(StoppableInput::new(self.interrupt.clone()));
        Ok((
            Settings { timeout, interrupt: self.interrupt, ..options.settings() },
            Environment {
                input,
                input_is_typed: io::stdin().is_terminal(),
                input_file: system::INPUT_FILE.map(String::from),
                output,
                errors: Box::new(Stream::Errors),
                files,
                arguments,
            },
        ))
    }

    fn execute(
        self,
        program: Program,
        options: RunOptions,
        output: Box<dyn Write>,
        run: impl FnOnce(Program, Settings, Environment) -> Report,
    ) -> Result<Report, Error> {
        console::warn(program.warnings());
        let (settings, environment) =
            self.surroundings(program.options(), options.limits.arguments, output)?;
        let write =
            Box::new(|line: std::fmt::Arguments<'_>| console::say(format_args!("jit: {line}")));
        let jit_log =
            (options.jit_log || options.jit_dump).then(|| Log { write, dump: options.jit_dump });
        let report = run(
            program,
            Settings {
                jit_log,
                max_output: options.max_output,
                collects_always: options.collect_always,
                quick_code: !options.no_quick_code,
                ..settings
            },
            environment,
        );
        stopping::cancel_forced_exit();
        if let Err(error) = &report.result {
            console::report(error);
        }
        if options.stats {
            print_statistics(&report);
        }
        Ok(report)
    }
}

/// Whether lvm may have been started by this file's `#!` line: the file is executable, starts with
/// `#!`, and is named by a path with a folder in it.
fn is_script(path: &Path) -> bool {
    #[cfg(unix)]
    let can_run = |found: std::fs::Metadata| {
        found.is_file() && std::os::unix::fs::MetadataExt::mode(&found) & 0o111 != 0
    };
    #[cfg(not(unix))]
    let can_run = |_| false;
    let mut start = [0; 2];
    path.components().count() > 1
        && path.metadata().is_ok_and(can_run)
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}

pub fn run(
    mut inputs: Inputs,
    draw: Option<&Path>,
    mut options: RunOptions,
) -> Result<Status, Error> {
    if inputs.files.len() > 1 && is_script(&inputs.files[0]) {
        options.limits.arguments.splice(..0, inputs.files.drain(1..).map(OsString::from));
    }
    let (watch, build) = (RunGuard::start(&options.limits, CtrlC::Ends), build(&inputs)?);
    let drawing_file = draw.map(|path| DrawingFile::new(path, build.paths())).transpose()?;
    let program = build.program()?;
    if draw.is_some() && !program.can_be_drawn() {
        return Err(Error::Input("--draw is for L6 programs, and needs their source text".into()));
    }
    let report = watch.execute(
        program,
        options,
        console::standard_output(Buffering::Blocks),
        |program, settings, environment| {
            program.run(Settings { draws: draw.is_some(), ..settings }, environment)
        },
    )?;
    drawing_file
        .zip(report.drawing.as_ref())
        .into_iter()
        .try_for_each(|(file, drawing)| file.write(drawing))?;
    Ok(report.status())
}

/// Runs the program that is bundled in this executable, and passes it all the command-line arguments.
pub fn run_attached(program: Program) -> Result<Status, Error> {
    let arguments = std::env::args_os().skip(1).collect();
    let stats =
        std::env::var_os("LVM_STATS").is_some_and(|value| !value.is_empty() && value != "0");
    let options =
        RunOptions { stats, limits: Limits::of_arguments(arguments), ..RunOptions::default() };
    let report = RunGuard::start(&options.limits, CtrlC::Ends).execute(
        program,
        options,
        console::standard_output(Buffering::Blocks),
        Program::run,
    )?;
    Ok(report.status())
}

pub fn profile(
    inputs: &Inputs,
    profiling: &ProfileOptions,
    options: RunOptions,
) -> Result<Status, Error> {
    let (watch, build) = (RunGuard::start(&options.limits, CtrlC::Ends), build(inputs)?);
    let files = ProfileFiles::new(&profiling.outputs, profiling.diff.as_deref(), build.paths())?;
    let sampling = Some(if profiling.host {
        Sampling::Host(profiling.rate)
    } else {
        Sampling::Guest(profiling.rate)
    });
    let report = watch.execute(
        build.program()?,
        options,
        console::standard_output(Buffering::Blocks),
        |program, settings, environment| {
            program.run(Settings { sampling, ..settings }, environment)
        },
    )?;
    files.write(&report)
}

pub fn converse(
    system: System,
    inputs: &Inputs,
    profiles: &[PathBuf],
    options: RunOptions,
) -> Result<Status, Error> {
    let (watch, mut build) = (RunGuard::start(&options.limits, CtrlC::Interrupts), build(inputs)?);
    if system == System::L6 {
        build.language(Language::L6);
    }
    let files = (!profiles.is_empty())
        .then(|| ProfileFiles::new(profiles, None, build.paths()))
        .transpose()?;
    let sampling = files.as_ref().map(|_| Sampling::Guest(Rate::default()));
    let program = build.conversation()?;
    if system == System::Lcc && program.can_be_drawn() {
        return Err(Error::Input("L6 files are for `lvm repl l6`".into()));
    }
    let editor = io::stdin()
        .is_terminal()
        .then(|| editor::Editor::new(system, watch.interrupt.clone()))
        .flatten();
    let arrival = editor.as_ref().map(|_| jiff::Zoned::now());
    if let Some(now) = &arrival {
        print(editor::greeting(system, now));
    }
    // Flush each line, because the reader may be waiting for it before sending more input.
    let report = watch.execute(
        program,
        options,
        console::standard_output(Buffering::Lines),
        |program, settings, environment| {
            program.converse(
                Settings { sampling, ..settings },
                environment,
                editor.map(|editor| Box::new(editor) as Box<dyn Terminal>),
            )
        },
    )?;
    if let (Some(start), System::Lcc) = (&arrival, system) {
        print(editor::farewell(start));
    }
    files.map_or(Ok(report.status()), |files| files.write(&report))
}

fn print_statistics(Report { statistics, collections, peak_memory, .. }: &Report) {
    console::say(format_args!(
        "traces compiled: {}\ntrace entries: {}\ntrace exits: {}\ntrace aborts: {}\ncompile time: {:.3} ms\npeak heap: {peak_memory} bytes",
        statistics.traces_compiled,
        statistics.trace_entries,
        statistics.trace_exits,
        statistics.aborts,
        statistics.compile_time.as_secs_f64() * 1000.0,
    ));
    if statistics.failed_verifications > 0 {
        console::say(format_args!("failed verifications: {}", statistics.failed_verifications));
    }
    if let Some(cause) = statistics.unavailable {
        console::say(format_args!("nothing was compiled: {cause}"));
    }
    let [time, longest] =
        [collections.time, collections.longest].map(|time| time.as_secs_f64() * 1000.0);
    console::say(format_args!(
        "collections: {}\ncollection time: {time:.3} ms\nlongest pause: {longest:.3} ms",
        collections.count
    ));
}
