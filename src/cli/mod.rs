//! The command line: the only code that touches the process's own streams and signals.

mod arguments;
mod console;
mod output_file;
mod profile_files;
mod stopping;
mod terminal;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Parser;
use lvm::{
    Build, Environment, Error, HostFiles, Interrupt, Language, Log, Program, Rate, Report,
    Sampling, Settings, Status, Terminal,
};

use arguments::{Cli, Command, Inputs, ProfileOptions, RunOptions, System};
use output_file::DrawingFile;
use profile_files::ProfileFiles;
use stopping::CtrlC;

pub fn main() -> Status {
    let result = match Cli::parse().command {
        Command::Run { inputs, draw, options } => run(&inputs, draw.as_deref(), options),
        Command::Profile { inputs, profiling, options } => profile(&inputs, &profiling, options),
        Command::Repl { system, inputs, profile, options } => {
            converse(system, &inputs, &profile, options)
        }
        Command::Compile { inputs, output } => compile(&inputs, &output),
        Command::Check { inputs, expand } => check(&inputs, expand),
        Command::Disasm { inputs } => disassemble(&inputs),
    };
    result.unwrap_or_else(|error| {
        console::report(&error);
        error.status()
    })
}

fn build(inputs: &Inputs) -> Result<Build, Error> {
    let mut build = Build::new();
    if let Some(machine) = inputs.machine {
        build.machine(machine);
    }
    if let Some(language) = inputs.lang {
        build.language(language);
    }
    build.allow_missing(inputs.allow_missing);
    for option in &inputs.options {
        build.option(option)?;
    }
    for file in &inputs.files {
        build.file(file)?;
    }
    Ok(build)
}

fn run(inputs: &Inputs, draw: Option<&Path>, options: RunOptions) -> Result<Status, Error> {
    let (started, interrupt) = (Instant::now(), stopping::watch(options.timeout, CtrlC::Ends));
    let build = build(inputs)?;
    let drawing_file = draw.map(|path| DrawingFile::new(path, build.paths())).transpose()?;
    let program = build.program()?;
    if draw.is_some() && !program.can_be_drawn() {
        return Err(Error::Input("--draw is for L6 programs".into()));
    }
    let report = execute(
        program,
        options,
        started,
        interrupt,
        console::standard_output(),
        |program, settings, environment| {
            program.run(Settings { draws: draw.is_some(), ..settings }, environment)
        },
    );
    drawing_file
        .zip(report.drawing.as_ref())
        .into_iter()
        .try_for_each(|(file, drawing)| file.write(drawing))?;
    Ok(report.status())
}

fn profile(
    inputs: &Inputs,
    profiling: &ProfileOptions,
    options: RunOptions,
) -> Result<Status, Error> {
    let (started, interrupt) = (Instant::now(), stopping::watch(options.timeout, CtrlC::Ends));
    let build = build(inputs)?;
    let files = ProfileFiles::new(&profiling.outputs, profiling.diff.as_deref(), build.paths())?;
    let sampling = Some(if profiling.host {
        Sampling::Host(profiling.rate)
    } else {
        Sampling::Guest(profiling.rate)
    });
    let report = execute(
        build.program()?,
        options,
        started,
        interrupt,
        console::standard_output(),
        |program, settings, environment| {
            program.run(Settings { sampling, ..settings }, environment)
        },
    );
    files.write(&report)
}

fn converse(
    system: System,
    inputs: &Inputs,
    profiles: &[PathBuf],
    options: RunOptions,
) -> Result<Status, Error> {
    let (started, interrupt) =
        (Instant::now(), stopping::watch(options.timeout, CtrlC::Interrupts));
    let mut build = build(inputs)?;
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
    let editor = io::stdin().is_terminal().then(|| terminal::Editor::new(system)).flatten();
    let arrival = editor.as_ref().map(|_| jiff::Zoned::now());
    if let Some(now) = &arrival {
        print(terminal::greeting(system, now));
    }
    // Each line is written at once, since whoever reads it may be waiting to answer.
    let report = execute(
        program,
        options,
        started,
        interrupt,
        Box::new(io::stdout()),
        |program, settings, environment| {
            program.converse(
                Settings { sampling, ..settings },
                environment,
                editor.map(|editor| Box::new(editor) as Box<dyn Terminal>),
            )
        },
    );
    if let (Some(start), System::Lcc) = (&arrival, system) {
        print(terminal::farewell(start));
    }
    files.map_or(Ok(report.status()), |files| files.write(&report))
}

fn execute(
    program: Program,
    options: RunOptions,
    started: Instant,
    interrupt: Interrupt,
    output: Box<dyn Write>,
    run: impl FnOnce(Program, Settings, Environment) -> Report,
) -> Report {
    console::warn(program.warnings());

    let write = Box::new(|line: std::fmt::Arguments<'_>| console::say(format_args!("jit: {line}")));
    let settings = Settings {
        jit: options.jit.into(),
        jit_log: (options.jit_log || options.jit_dump)
            .then(|| Log { write, dump: options.jit_dump }),
        max_memory: options.max_memory,
        collects_always: options.collect_always,
        timeout: options.timeout.map(|timeout| timeout.saturating_sub(started.elapsed())),
        interrupt: interrupt.clone(),
        ..Settings::default()
    };
    let environment = Environment {
        input: Box::new(stopping::StoppableInput::new(interrupt)),
        input_is_typed: io::stdin().is_terminal(),
        output,
        errors: Box::new(io::stderr()),
        files: Box::new(HostFiles::default()),
        arguments: options.arguments,
    };
    let report = run(program, settings, environment);
    stopping::stand_down();
    if let Err(error) = &report.result {
        console::report(error);
    }
    if options.stats {
        print_statistics(&report);
    }
    report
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
    let [time, longest] =
        [collections.time, collections.longest].map(|time| time.as_secs_f64() * 1000.0);
    console::say(format_args!(
        "collections: {}\ncollection time: {time:.3} ms\nlongest pause: {longest:.3} ms",
        collections.count
    ));
}

fn compile(inputs: &Inputs, output: &Path) -> Result<Status, Error> {
    let build = build(inputs)?;
    output_file::refuse_if_input(output, build.paths())?;
    let bytecode = build.compile()?;
    console::warn(bytecode.warnings());
    output_file::replace(output, &bytecode.to_bytes()).map(|()| Status::Success)
}

fn check(inputs: &Inputs, expand: bool) -> Result<Status, Error> {
    let build = build(inputs)?;
    let status = if expand { print(build.expanded()) } else { Status::Success };
    console::warn(&build.check()?);
    Ok(status)
}

fn disassemble(inputs: &Inputs) -> Result<Status, Error> {
    let bytecode = build(inputs)?.compile()?;
    console::warn(bytecode.warnings());
    Ok(print(bytecode.disassembly()))
}

fn print(text: impl std::fmt::Display) -> Status {
    let mut output = console::standard_output();
    match write!(output, "{text}").and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            console::report(&Error::Input(format!(
                "cannot write the standard output: {}",
                lvm_stdlib::cause_of(&error)
            )));
            Status::RunTimeError
        }
        _ => Status::Success,
    }
}
