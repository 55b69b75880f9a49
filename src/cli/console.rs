//! The standard output and error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lvm::{Diagnostic, Error, Status};

use super::system::{self, Stream};

const BUFFER_BYTES: usize = 64 << 10;
/// A pipe takes this much at once or not at all, so a forced end leaves no part of a line in it.
const PIPE_BYTES: usize = 4096;

fn has_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes a line to the standard error. If even that fails, there is nobody left to tell.
pub fn say(line: impl Display) {
    let _ = Stream::Errors.write_all(format!("{line}\n").as_bytes());
}

pub fn report(error: &Error) {
    say(error.render(has_colour()));
}

pub fn warn(warnings: &[Diagnostic]) {
    for warning in warnings {
        say(format_args!("{}\n", warning.render(has_colour())));
    }
}

/// What the standard output has yet to be given.
struct Pending {
    bytes: Vec<u8>,
    /// The most that one write should take.
    block: usize,
}

/// It is shared, so that it can be written when the process must end in the middle of a run.
static PENDING: Mutex<Pending> = Mutex::new(Pending { bytes: Vec::new(), block: BUFFER_BYTES });

fn pending() -> MutexGuard<'static, Pending> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn whole_lines(bytes: &[u8]) -> Option<usize> {
    memchr::memrchr(b'\n', bytes).map(|end| end + 1)
}

impl Pending {
    /// Writes the first `length` bytes, in blocks of whole lines. A failure drops them.
    fn write(&mut self, length: usize) -> io::Result<()> {
        let (mut rest, mut written) = (&self.bytes[..length], Ok(()));
        while !rest.is_empty() && written.is_ok() {
            let block = rest.get(..self.block).and_then(whole_lines).unwrap_or_else(|| {
                let beyond = rest.get(self.block..).and_then(|rest| memchr::memchr(b'\n', rest));
                beyond.map_or(rest.len(), |end| self.block + end + 1)
            });
            written = Stream::Output.write_all(&rest[..block]);
            rest = &rest[block..];
        }
        self.bytes.drain(..length);
        written
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write(self.bytes.len())
    }
}

/// When the standard output gets what has been written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Lines,
    Blocks,
}

impl Write for Pace {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut pending = pending();
        pending.bytes.extend_from_slice(bytes);
        let held = pending.bytes.len();
        if held >= BUFFER_BYTES || (*self == Self::Lines && bytes.contains(&b'\n')) {
            let length = whole_lines(&pending.bytes).unwrap_or(held);
            pending.write(length)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        pending().flush()
    }
}

/// A terminal gets each line at once, whatever `pace` says.
pub fn standard_output(pace: Pace) -> Box<dyn Write> {
    if system::is_output_a_pipe() {
        pending().block = PIPE_BYTES;
    }
    Box::new(if io::stdout().is_terminal() { Pace::Lines } else { pace })
}

/// Writes what the program's files and then the standard output hold, but for one that is being
/// written just now. It allocates nothing.
pub fn flush_from_outside() {
    lvm::host::flush_host_files();
    if let Ok(mut pending) = PENDING.try_lock() {
        let _ = pending.flush();
    }
}

/// Ends the process from any thread. It allocates nothing.
pub fn exit(last_words: &str, status: Status) -> ! {
    let _ = Stream::Errors.write_all(last_words.as_bytes());
    system::leave();
    std::process::exit(status.code().into())
}

/// Writes to the standard output. A reader that has seen enough is nobody's error.
pub fn print(text: impl Display) -> Status {
    let mut output = standard_output(Pace::Blocks);
    match write!(output, "{text}").and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            report(&Error::Input(format!(
                "cannot write the standard output: {}",
                lvm::host::cause_of(&error)
            )));
            Status::RunTimeError
        }
        _ => Status::Success,
    }
}
