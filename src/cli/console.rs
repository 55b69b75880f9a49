//! The standard output and error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lvm::{Diagnostic, Error, Status};

use super::system::{self, Stream};

const BUFFER_BYTES: usize = 64 << 10;
/// A write of up to this size to a pipe is atomic, so a forced exit leaves no partial line in the pipe.
const PIPE_BYTES: usize = 4096;

fn has_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes a line to the standard error. A failure is ignored, since it could not be reported anywhere.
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

/// The buffer of the standard output.
struct Pending {
    bytes: Vec<u8>,
    /// The preferred maximum size of one write. A longer line is still written whole.
    block: usize,
}

/// The buffer is global, so that another thread can flush it when the process must exit during a run.
static PENDING: Mutex<Pending> = Mutex::new(Pending { bytes: Vec::new(), block: BUFFER_BYTES });

fn pending() -> MutexGuard<'static, Pending> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn whole_lines(bytes: &[u8]) -> Option<usize> {
    memchr::memrchr(b'\n', bytes).map(|end| end + 1)
}

impl Pending {
    /// Writes the first `length` bytes in blocks of whole lines. They leave the buffer even if a write fails.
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

/// When the standard output is flushed: after each line, or when its buffer is full.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Buffering {
    Lines,
    Blocks,
}

impl Write for Buffering {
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

/// Returns a writer for the standard output. A terminal is always line-buffered, whatever `buffering` says.
pub fn standard_output(buffering: Buffering) -> Box<dyn Write> {
    if system::is_output_a_pipe() {
        pending().block = PIPE_BYTES;
    }
    Box::new(if io::stdout().is_terminal() { Buffering::Lines } else { buffering })
}

/// Flushes the program's output files and then the standard output, skipping any that is locked by
/// a write in progress. This function does not allocate.
pub fn flush_from_outside() {
    lvm::host::flush_host_files();
    if let Ok(mut pending) = PENDING.try_lock() {
        let _ = pending.flush();
    }
}

/// Prints `final_message` to the standard error and exits. It may be called from any thread, and does
/// not allocate.
pub fn exit(final_message: &str, status: Status) -> ! {
    let _ = Stream::Errors.write_all(final_message.as_bytes());
    system::leave();
    std::process::exit(status.code().into())
}

/// Writes to the standard output. A broken pipe, as when `head` exits, is not an error.
pub fn print(text: impl Display) -> Status {
    let mut output = standard_output(Buffering::Blocks);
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
