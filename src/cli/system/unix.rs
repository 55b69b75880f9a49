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

/// A name for whatever the standard input reads.
pub const INPUT_FILE: Option<&str> = Some("/dev/stdin");

/// Ends the line that was being edited, and the mode in which the terminal marks pastes.
const END_OF_EDITING: &[u8] = b"\x1b[?2004l\r\n";

/// What users, shells and schedulers send to end a process.
const STOPPING: [c_int; 8] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU, SIGALRM, SIGUSR1, SIGUSR2];

static FATAL_SIGNAL: OnceLock<c_int> = OnceLock::new();
static TERMINAL_MODES: OnceLock<Termios> = OnceLock::new();

#[derive(Clone, Copy)]
pub struct Signal(c_int);

impl Signal {
    pub fn reason(self) -> Reason {
        if self.0 == SIGINT { Reason::Interrupted } else { Reason::Terminated }
    }

    /// Has the process die of it at the end, which is how a shell knows to stop its own loop.
    pub fn make_fatal(self) {
        let _ = FATAL_SIGNAL.set(self.0);
    }
}

#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Makes a write past the limit on a file's size fail, so that a save can be undone, and not kill.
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

/// Undoes what the line editor has done, if it is in the middle of a line. It allocates nothing.
pub fn restore_terminal() {
    let (Some(found), Ok(now)) = (TERMINAL_MODES.get(), termios::tcgetattr(stdin())) else {
        return;
    };
    // A job in the background would be stopped for touching the terminal, which is not its own then.
    let is_ours =
        termios::tcgetpgrp(stdin()).ok().is_none_or(|it| it == rustix::process::getpgrp());
    if now.local_modes == found.local_modes || !is_ours {
        return;
    }
    // The terminal may have gone, and then nothing is left to restore.
    let _ = termios::tcsetattr(stdin(), OptionalActions::Now, found);
    let _ = match io::stdout().is_terminal() {
        true => rustix::io::write(stdout(), END_OF_EDITING),
        false => rustix::fs::open(c"/dev/tty", OFlags::WRONLY, Mode::empty())
            .and_then(|terminal| rustix::io::write(terminal, END_OF_EDITING)),
    };
}

/// The last thing that the process does. It allocates nothing.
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

/// Another process that shares a stream may have made it non-blocking.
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
