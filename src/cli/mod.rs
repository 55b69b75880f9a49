//! The command line: the only code that touches the process's own streams and signals.

mod allocator;
mod arguments;
mod bundling;
mod console;
mod editor;
mod executable;
mod manual;
mod output_file;
mod profile_files;
mod running;
mod stopping;
mod system;
mod waiting;

use std::io::{self, IsTerminal, Read};
use std::path::Path;

use clap::Parser;
use lvm::{Build, Error, Status};

use arguments::{Cli, Command, Inputs};
use console::print;

/// The file name that messages show for source that is read from the standard input.
const STANDARD_INPUT: &str = "<stdin>";

pub fn main() -> Status {
    system::prepare();
    let result = executable::own_program()
        .map_or_else(run_from_arguments, |program| running::run_attached(program?));
    let status = result.unwrap_or_else(|error| {
        console::report(&error);
        error.status()
    });
    system::leave();
    status
}

fn run_from_arguments() -> Result<Status, Error> {
    match Cli::try_parse() {
        Ok(cli) => run_command(cli.command),
        // Print the help ourselves, because clap would ignore a write error such as a full disk.
        Err(help) if !help.use_stderr() && !io::stdout().is_terminal() => Ok(print(help)),
        Err(other) => other.exit(),
    }
}

fn run_command(command: Command) -> Result<Status, Error> {
    match command {
        Command::Run { inputs, draw, options } => running::run(inputs, draw.as_deref(), options),
        Command::Profile { inputs, profiling, options } => {
            running::profile(&inputs, &profiling, options)
        }
        Command::Repl { system, inputs, profile, options } => {
            running::converse(system, &inputs, &profile, options)
        }
        Command::Compile { inputs, output } => compile(&inputs, &output),
        Command::Check { inputs, expand } => check(&inputs, expand),
        Command::Disasm { inputs } => disassemble(&inputs),
        Command::Bundle { inputs, packing, limits } => bundling::bundle(&inputs, packing, &limits),
        Command::Info { file } => Ok(print(Build::new().file(file)?.clone().summary()?)),
        Command::Completions { shell } => Ok(print(manual::completions(shell))),
        Command::Man => Ok(print(manual::page())),
    }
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
        match inputs.lang {
            _ if file != Path::new("-") => build.file(file)?,
            Some(_) => build.source(STANDARD_INPUT, piped_source()?)?,
            None => return Err(Error::Input("source on the standard input needs --lang".into())),
        };
    }
    Ok(build)
}

/// Reads source from the standard input, up to one byte past the size limit, so that the build
/// rejects oversized input.
fn piped_source() -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let read = system::Input.take(Build::MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| {
        Error::Input(format!("cannot read the standard input: {}", lvm::host::cause_of(&error)))
    })
}

fn compile(inputs: &Inputs, output: &Path) -> Result<Status, Error> {
    let build = build(inputs)?;
    output_file::refuse_if_input(output, build.paths())?;
    output_file::refuse_if_misleading(output, Some("lbc"))?;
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
    let build = build(inputs)?;
    if build.is_bundle() {
        return Ok(print(build.program()?.disassembly()));
    }
    let bytecode = build.compile()?;
    console::warn(bytecode.warnings());
    Ok(print(bytecode.disassembly()))
}
