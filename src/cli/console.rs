//! The standard output and error.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::sync::{Mutex, OnceLock, PoisonError};

use lvm::{Diagnostic, Error, Status};

fn has_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes a line to the standard error. If even that fails, there is nobody left to tell.
pub fn say(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn report(error: &Error) {
    say(error.render(has_colour()));
}

pub fn warn(warnings: &[Diagnostic]) {
    for warning in warnings {
        say(format_args!("{}\n", warning.render(has_colour())));
    }
}

/// It is shared, so that what it holds can be written when the process must end in the middle of a run.
static BUFFERED: OnceLock<Mutex<BufWriter<Stdout>>> = OnceLock::new();

struct Buffered(&'static Mutex<BufWriter<Stdout>>);

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).flush()
    }
}

/// A terminal gets each line at once; anything else gets large blocks.
pub fn standard_output() -> Box<dyn Write> {
    let output = io::stdout();
    if output.is_terminal() {
        Box::new(output)
    } else {
        Box::new(Buffered(
            BUFFERED.get_or_init(|| BufWriter::with_capacity(64 << 10, output).into()),
        ))
    }
}

/// Writes what the standard output holds, unless a write is under way. It allocates nothing.
pub fn flush_from_outside() {
    if let Some(Ok(mut output)) = BUFFERED.get().map(Mutex::try_lock) {
        let _ = output.flush();
    }
}

/// Ends the process from any thread. It allocates nothing.
pub fn exit(last_words: &str, status: Status) -> ! {
    let _ = io::stderr().write_all(last_words.as_bytes());
    std::process::exit(status.code().into())
}

/// Writes to the standard output. A reader that has seen enough is nobody's error.
pub fn print(text: impl Display) -> Status {
    let mut output = standard_output();
    match write!(output, "{text}").and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            report(&Error::Input(format!(
                "cannot write the standard output: {}",
                lvm_stdlib::cause_of(&error)
            )));
            Status::RunTimeError
        }
        _ => Status::Success,
    }
}
