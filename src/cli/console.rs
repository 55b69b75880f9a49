//! The standard output and error.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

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

/// A terminal gets each line at once; anything else gets large blocks.
pub fn standard_output() -> Box<dyn Write> {
    let output = io::stdout();
    if output.is_terminal() {
        Box::new(output)
    } else {
        Box::new(BufWriter::with_capacity(64 << 10, output))
    }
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
