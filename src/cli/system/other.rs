//! Systems other than Unix, where Ctrl-C is the only signal and the standard streams always block.

use std::io::{self, Read, Write};

use lvm::Reason;

use super::{Input, Stream};

pub const INPUT_FILE: Option<&str> = None;

#[derive(Clone, Copy)]
pub struct Signal;

impl Signal {
    pub fn reason(self) -> Reason {
        Reason::Interrupted
    }

    pub fn make_fatal(self) {}
}

pub fn prepare() {}

pub fn on_signals(mut handle: impl FnMut(Signal) + Send + 'static) {
    // Without the handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || handle(Signal));
}

pub fn remember_terminal() {}

pub fn restore_terminal() {}

pub fn leave() {}

pub fn is_output_a_pipe() -> bool {
    false
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Output => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            Self::Errors => io::stderr().write_all(bytes),
        }
        .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer)
    }
}
