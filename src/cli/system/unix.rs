//! Signals, the terminal's modes and the standard streams on Unix.

use std::ffi::c_int;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};

use lvm::Reason;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{FileType, Mode, OFlags};
use rustix::io::Errno;
use rustix::stdio::{stderr, stdin, stdout};
use rustix::termios::{self, OptionalActions, Termios};
use signal_hook::consts::{
    SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ,
};
use signal_hook::iterator::Signals;

use super::{Input, Stream};

/// A path that refers to whatever file the standard input is reading.
pub const INPUT_FILE: Option<&str> = Some("/dev/stdin");

/// Turns off the terminal's bracketed paste mode, and ends the line that was being edited.
const END_OF_EDITING: &[u8] = b"\x1b[?2004l\r\n";

/// The signals that users, shells and schedulers send to end a process.
const STOPPING: [c_int; 8] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU, SIGALRM, SIGUSR1, SIGUSR2];

static FATAL_SIGNAL: OnceLock<c_int> = OnceLock::new();
static TERMINAL_MODES: OnceLock<Termios> = OnceLock::new();

#[derive(Clone, Copy)]
pub struct Signal(c_int);

impl Signal {
    pub fn reason(self) -> Reason {
        if self.0 == SIGINT { Reason::Interrupted } else { Reason::Terminated }
    }

    /// Makes the process re-raise this signal when it exits. A shell stops a loop only if its child
    /// died of the signal.
    pub fn make_fatal(self) {
        let _ = FATAL_SIGNAL.set(self.0);
    }
}

#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only reads the
    // current one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Catches SIGXFSZ, so that a write past the file size limit fails instead of killing the process,
/// and the save can be rolled back.
pub fn prepare() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}

/// Calls `handle` on another thread for each signal that asks for a stop, unless it is ignored.
pub fn on_signals(mut handle: impl FnMut(Signal) + Send + 'static) {
    let heeded = STOPPING.into_iter().filter(|&signal| !is_ignored(signal));
    // Without the handlers, the signals still end the process.
    if let Ok(mut signals) = Signals::new(heeded) {
        std::thread::spawn(move || signals.forever().map(Signal).for_each(&mut handle));
    }
}

pub fn remember_terminal() {
    if let Ok(modes) = termios::tcgetattr(stdin()) {
        let _ = TERMINAL_MODES.set(modes);
    }
}

/// Restores the terminal's modes if the line editor has left them changed. This function does not allocate.
pub fn restore_terminal() {
    let (Some(found), Ok(now)) = (TERMINAL_MODES.get(), termios::tcgetattr(stdin())) else {
        return;
    };
    // A background job does not own the terminal, and would be stopped by SIGTTOU for changing its modes.
    let is_ours =
        termios::tcgetpgrp(stdin()).ok().is_none_or(|it| it == rustix::process::getpgrp());
    if now.local_modes == found.local_modes || !is_ours {
        return;
    }
    // Errors are ignored: if the terminal has hung up, there is nothing to restore.
    let _ = termios::tcsetattr(stdin(), OptionalActions::Now, found);
    let _ = match io::stdout().is_terminal() {
        true => rustix::io::write(stdout(), END_OF_EDITING),
        false => rustix::fs::open(c"/dev/tty", OFlags::WRONLY, Mode::empty())
            .and_then(|terminal| rustix::io::write(terminal, END_OF_EDITING)),
    };
}

/// Restores the terminal and re-raises any fatal signal. Call it just before exiting. It does not allocate.
pub fn leave() {
    restore_terminal();
    if let Some(&signal) = FATAL_SIGNAL.get() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
}

pub fn is_output_a_pipe() -> bool {
    rustix::fs::fstat(stdout())
        .is_ok_and(|found| FileType::from_raw_mode(found.st_mode) == FileType::Fifo)
}

/// Retries `transfer` until the stream is ready. Another process that shares the stream may have
/// made it non-blocking.
fn when_ready(
    stream: BorrowedFd<'_>,
    readiness: PollFlags,
    mut transfer: impl FnMut() -> rustix::io::Result<usize>,
) -> io::Result<usize> {
    loop {
        match transfer() {
            Err(Errno::AGAIN) => _ = poll(&mut [PollFd::new(&stream, readiness)], None),
            Err(Errno::INTR) => {}
            done => return Ok(done?),
        }
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let stream = match self {
            Self::Output => stdout(),
            Self::Errors => stderr(),
        };
        when_ready(stream, PollFlags::OUT, || rustix::io::write(stream, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        when_ready(stdin(), PollFlags::IN, || rustix::io::read(stdin(), &mut *buffer))
    }
}
