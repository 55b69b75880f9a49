//! Compares whole runs of the `lvm` command with C and LuaJIT, and prints the ratios.

mod cliffs;
mod filter;
mod growth;
mod memory;
mod profiler;
mod starting;
mod timing;
mod whole;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::{Parser, ValueEnum};

type Measured<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Measures lvm beside gcc -O2 and LuaJIT, which must both be installed
#[derive(Parser)]
struct Options {
    /// What to measure; everything if none is named
    #[arg(value_enum)]
    parts: Vec<Part>,
    /// Each time is the least of this many runs
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The lvm to measure, instead of a release build of this one
    #[arg(long)]
    lvm: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Eight whole programs against their C and Lua versions
    Apps,
    /// The cost of warm-up and of library calls in the whole programs
    WarmingUp,
    /// Each kernel against its C and Lua versions
    Workloads,
    /// Each kernel against its Lua version, with both JITs off
    Interpreter,
    /// Other whole programs, against C
    Further,
    /// Hard cases for a tracing JIT, and the examples, against the interpreter
    Cliffs,
    /// Programs whose time or memory could grow faster than their work
    Growth,
    /// Hello world against LuaJIT, and how compiling scales
    Starting,
    /// A warmed bundle against a cold one
    Warmed,
    /// Two workloads on the old machines against w64
    Machines,
    /// The peak resident memory of the MIDL workloads against LuaJIT
    Memory,
    /// The time and memory of copying lines with GET and PUT, against C
    Filter,
    /// The profiler's shares for statements of known cost
    Shares,
    /// The time that profiling adds to each workload
    Profiling,
}

/// The paths and settings that all the benchmarks share.
struct Bench {
    lvm: PathBuf,
    folder: &'static Path,
    scratch: tempfile::TempDir,
    runs: u32,
}

impl Bench {
    fn new(options: &Options) -> Measured<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
        let lvm = options.lvm.clone().map_or_else(|| build(folder), Ok)?;
        Ok(Self { lvm, folder, scratch: tempfile::tempdir()?, runs: options.runs })
    }

    fn write(&self, name: &str, text: &str) -> Measured<PathBuf> {
        let path = self.scratch.path().join(name);
        std::fs::write(&path, text)?;
        Ok(path)
    }

    /// Runs a command that prints `--stats`, and returns a function that looks up a statistic by name.
    fn statistics(
        &self,
        command: &mut Command,
    ) -> Measured<impl Fn(&str) -> Measured<f64> + use<>> {
        let rows = String::from_utf8(command.output()?.stderr)?;
        Ok(move |name: &str| {
            let row = rows.lines().find_map(|row| row.strip_prefix(name)?.split(' ').nth(1));
            Ok(row.ok_or_else(|| format!("no {name} in {rows}"))?.parse()?)
        })
    }

    fn lvm(&self, program: &Path, options: &[&str]) -> Command {
        self.command("run", program, options)
    }

    fn command(&self, name: &str, program: &Path, options: &[&str]) -> Command {
        let mut command = Command::new(&self.lvm);
        command.arg(name).arg(program).args(options);
        command
    }

    /// Compiles a C program, and gives the command that runs it.
    fn native(&self, source: &Path) -> Measured<Command> {
        let program = self.scratch.path().join("peer");
        succeed(Command::new("gcc").arg("-O2").arg(source).arg("-lm").arg("-o").arg(&program))?;
        Ok(Command::new(program))
    }
}

fn build(folder: &Path) -> Measured<PathBuf> {
    succeed(
        Command::new(env!("CARGO"))
            .args(["build", "--release", "--quiet"])
            .current_dir(folder.join("..")),
    )?;
    let own = std::env::current_exe()?;
    Ok(own
        .ancestors()
        .nth(2)
        .ok_or("the target folder is not where cargo puts it")?
        .join("release/lvm"))
}

fn succeed(command: &mut Command) -> Measured {
    let status = command.status().map_err(|error| format!("{command:?}: {error}"))?;
    if status.success() { Ok(()) } else { Err(format!("{command:?}: {status}").into()) }
}

fn measure(options: &Options) -> Measured {
    let bench = Bench::new(options)?;
    for part in Part::value_variants()
        .iter()
        .filter(|part| options.parts.is_empty() || options.parts.contains(part))
    {
        match part {
            Part::Workloads => workloads::against_peers(&bench)?,
            Part::Interpreter => workloads::interpreted(&bench)?,
            Part::Apps => whole::against_peers(&bench)?,
            Part::WarmingUp => whole::warming_up(&bench)?,
            Part::Further => ["held-out", "fresh", "further"]
                .into_iter()
                .try_for_each(|folder| whole::against_c(&bench, folder))?,
            Part::Growth => growth::tenfold(&bench)?,
            Part::Cliffs => {
                cliffs::against_the_interpreter(&bench).and_then(|()| cliffs::examples(&bench))?
            }
            Part::Starting => starting::hello(&bench).and_then(|()| starting::scaling(&bench))?,
            Part::Warmed => starting::warmed(&bench)?,
            Part::Machines => workloads::on_machines(&bench)?,
            Part::Memory => memory::against_luajit(&bench)?,
            Part::Shares => profiler::accuracy(&bench)?,
            Part::Profiling => profiler::overhead(&bench)?,
            Part::Filter => filter::against_c(&bench)?,
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    match measure(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
