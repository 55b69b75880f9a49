//! Commands and options.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Arg, Args, Parser, Subcommand, ValueEnum};
use lvm::Options;
use lvm::{Jit, Language, Machine, Rate};

const EXAMPLES: &str = "\
Examples:
  lvm run primes.ltl -- LIMIT=500
  lvm compile primes.ltl --machine cdc6600 -o primes.lbc
  lvm run primes.lbc --stats
  lvm profile primes.ltl -o primes.html
  lvm bundle words.ltl --add words.txt --exe -o words
  lvm repl lcc

Exit status: 0 success, 1 run-time error, 2 bad usage, source or file, 3 a limit reached, 130 interrupted";

/// A bytecode VM with a tracing JIT, for programming languages of the 1970s
#[derive(Parser)]
#[command(name = "lvm", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run source or bytecode files
    Run {
        #[command(flatten)]
        inputs: Inputs,
        /// Draw an L6 program's blocks at its end, as FILE.svg or as FILE.dot for Graphviz
        #[arg(long, value_name = "FILE")]
        draw: Option<PathBuf>,
        #[command(flatten)]
        options: RunOptions,
    },
    /// Run, and report which steps take the time
    Profile {
        #[command(flatten)]
        inputs: Inputs,
        #[command(flatten)]
        profiling: ProfileOptions,
        #[command(flatten)]
        options: RunOptions,
    },
    /// Converse with an interactive system
    #[command(mut_args(with_optional_files))]
    Repl {
        #[arg(value_enum, value_name = "LANGUAGE")]
        system: System,
        #[command(flatten)]
        inputs: Inputs,
        /// Profile the whole conversation into a .svg, .html, .pb.gz or .folded file. May be repeated
        #[arg(long, value_name = "FILE")]
        profile: Vec<PathBuf>,
        #[command(flatten)]
        options: RunOptions,
    },
    /// Compile to a bytecode file
    Compile {
        #[command(flatten)]
        inputs: Inputs,
        /// The bytecode file to write
        #[arg(short, long, value_name = "FILE.lbc")]
        output: PathBuf,
    },
    /// Report errors and warnings, and run nothing
    Check {
        #[command(flatten)]
        inputs: Inputs,
        /// Also print the text after directives and macros
        #[arg(long)]
        expand: bool,
    },
    /// Show bytecode beside its source
    Disasm {
        #[command(flatten)]
        inputs: Inputs,
    },
    /// Pack a program, its options and its data into one file or executable
    Bundle {
        #[command(flatten)]
        inputs: Inputs,
        #[command(flatten)]
        packing: Packing,
        #[command(flatten)]
        limits: Limits,
    },
    /// Show what a bytecode file, bundle or executable holds
    Info { file: PathBuf },
    /// Print a script that completes lvm's commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

fn with_optional_files(argument: Arg) -> Arg {
    if argument.get_id() != "files" {
        return argument;
    }
    argument
        .required(false)
        .help("L6 files to load; or LCC files to run first, and LITTLE files for EXTERNAL")
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum System {
    Lcc,
    L6,
}

#[derive(Args)]
pub struct Inputs {
    /// Source files (.ltl, .midl, .l6, .lcc, .simple, or - for the standard input) and bytecode files (.lbc); or one bundle
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The language of the source files, whatever their extensions: little, midl, l6, lcc or simple
    #[arg(long, value_name = "LANGUAGE")]
    pub lang: Option<Language>,
    /// w64 (the default), s370, cdc6600, dec10, vax, or sizes such as ws=32,ps=24,cs=8,sl=8,so=16
    #[arg(long)]
    pub machine: Option<Machine>,
    /// A compiler option: MLEV, HELP, LIB, IMEM, SET, GS or DA; or SAVEDIGITS=10 for LCC. May be repeated
    #[arg(long = "option", value_name = "NAME=VALUE")]
    pub options: Vec<String>,
    /// Report a missing procedure as an error only when it is called
    #[arg(long)]
    pub allow_missing: bool,
}

#[derive(Args)]
pub struct ProfileOptions {
    /// A file to write: .svg, .html, .pb.gz or .folded. May be repeated [default: profile.svg]
    #[arg(short, long = "output", value_name = "FILE")]
    pub outputs: Vec<PathBuf>,
    /// Samples a second
    #[arg(long, value_name = "HERTZ", default_value = "1000")]
    pub rate: Rate,
    /// Show what got slower and faster since an earlier profile
    #[arg(long, value_name = "OLD.pb.gz")]
    pub diff: Option<PathBuf>,
    /// Sample lvm's own Rust frames instead of the program's
    #[arg(long)]
    pub host: bool,
}

#[derive(Args)]
pub struct Packing {
    /// The bundle to write: FILE.lvb, or any name with --exe
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Make an executable, which runs without lvm and gives the program all its arguments
    #[arg(long)]
    pub exe: bool,
    /// A data file or folder that the program can read by that name. May be repeated
    #[arg(long = "add", value_name = "DATA")]
    pub data: Vec<PathBuf>,
    /// Run the program once, with ARGS and on the standard input, and store what the JIT learns
    #[arg(long)]
    pub warm: bool,
    /// Leave out the source text, and keep lines and names
    #[arg(long)]
    pub strip: bool,
}

#[derive(Args, Default)]
pub struct RunOptions {
    /// Report each trace, new path and abort, with its place in the source
    #[arg(long)]
    pub jit_log: bool,
    /// Also show each trace's bytecode, trace IR and Cranelift IR
    #[arg(long)]
    pub jit_dump: bool,
    /// Report figures about the run when it ends
    #[arg(long)]
    pub stats: bool,
    /// Stop once the program has written this much, to its streams and files together, such as 10M
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub max_output: Option<u64>,
    /// Collect garbage before every allocation, for tests
    #[arg(long)]
    pub collect_always: bool,
    /// Interpret every op in its plain form, for tests
    #[arg(long)]
    pub no_quick_code: bool,
    #[command(flatten)]
    pub limits: Limits,
}

// The options that a bundle can store, and the program's arguments. This is not a doc comment,
// because clap would show that as the help text of every command that includes these options.
#[derive(Args, Default)]
pub struct Limits {
    /// When to compile hot code [default: on]
    #[arg(long, value_enum)]
    jit: Option<JitChoice>,
    /// The most memory for the program's variables, heap and calls, such as 64M [default: 1G]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    max_memory: Option<u64>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Let the program open files only inside this folder, where its relative names then start
    #[arg(long)]
    dir: Option<PathBuf>,
    /// The program's arguments. For LITTLE and MIDL, each is NAME=VALUE or NAME; L6 reads them from ARG:, and SIMPLE with GETARG
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
}

impl Limits {
    pub fn of_arguments(arguments: Vec<OsString>) -> Self {
        Self { arguments, ..Self::default() }
    }

    pub fn options(&self) -> Options {
        Options {
            jit: self.jit.map(Jit::from),
            max_memory: self.max_memory,
            timeout: self.timeout,
            folder: self.dir.clone(),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum JitChoice {
    /// Compile loops once they are hot
    On,
    /// Only interpret
    Off,
    /// Record at the first chance and compile at once, for tests
    Eager,
    /// The same, and leave traces at random guards
    Restless,
}

impl From<JitChoice> for Jit {
    fn from(choice: JitChoice) -> Self {
        match choice {
            JitChoice::On => Self::On,
            JitChoice::Off => Self::Off,
            JitChoice::Eager => Self::Eager,
            JitChoice::Restless => Self::Restless,
        }
    }
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let (digits, unit) = text
        .split_at(text.find(|character: char| !character.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let bytes = digits
        .parse::<u64>()
        .ok()
        .zip(shift)
        .and_then(|(number, shift)| number.checked_mul(1 << shift));
    bytes.ok_or("give a whole number of bytes, perhaps followed by K, M or G")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds: f64| {
        Duration::try_from_secs_f64(seconds.clamp(0.0, u32::MAX.into())).ok()
    });
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("give a number of seconds greater than zero")
}
