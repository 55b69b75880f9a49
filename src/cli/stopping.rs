//! Ctrl-C and `--timeout`, also where the VM is not polling.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use lvm::{Interrupt, Reason, Status};

use super::console;

/// How long the VM has to stop by itself, which lets it say where it was and finish its output.
const GRACE: Duration = Duration::from_millis(800);
const LAST_WRITE: Duration = Duration::from_millis(100);
const INPUT_POLL: Duration = Duration::from_millis(50);

static HAS_ENDED: AtomicBool = AtomicBool::new(false);

/// What Ctrl-C does to a run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CtrlC {
    Ends,
    Interrupts,
}

/// The flag that Ctrl-C raises. If what should end the run does not do so soon, the process ends.
pub fn watch(ctrl_c: CtrlC) -> Interrupt {
    let interrupt = Interrupt::default();
    let raised = interrupt.clone();
    // Without the handler, Ctrl-C still ends the process.
    let mut has_warned = false;
    let _ = ctrlc::set_handler(move || {
        if has_warned && raised.is_raised() {
            end_after(Duration::ZERO, "interrupted", Status::Interrupted);
        }
        raised.raise(Reason::Interrupted);
        match ctrl_c {
            CtrlC::Ends => end_after(GRACE, "interrupted", Status::Interrupted),
            CtrlC::Interrupts => has_warned = warn_if_unheeded(&raised),
        }
    });
    interrupt
}

/// A conversation holds the user's work, so only a second Ctrl-C may end one that is stuck.
fn warn_if_unheeded(interrupt: &Interrupt) -> bool {
    let deadline = Instant::now() + GRACE;
    while interrupt.is_raised() && Instant::now() < deadline {
        thread::sleep(INPUT_POLL / 10);
    }
    let is_unheeded = interrupt.is_raised();
    if is_unheeded {
        console::say("lvm cannot stop yet; another Ctrl-C ends it, and loses what is not saved");
    }
    is_unheeded
}

/// Ends the process soon after the time limit, if the run has not ended by itself.
pub fn end_process_after(timeout: Duration) {
    thread::spawn(move || {
        end_after(timeout.saturating_add(GRACE), "the time limit was reached", Status::LimitReached)
    });
}

/// Says that the run is over, so that what it leaves behind is written whole, however long that takes.
pub fn stand_down() {
    HAS_ENDED.store(true, Ordering::Relaxed);
}

fn end_after(delay: Duration, cause: &str, status: Status) {
    thread::sleep(delay);
    if HAS_ENDED.load(Ordering::Relaxed) {
        return;
    }
    // The reader may be the one who is stuck.
    let (flushing, flushed) = mpsc::channel::<()>();
    thread::spawn(move || {
        console::flush_from_outside();
        drop(flushing);
    });
    let _ = flushed.recv_timeout(LAST_WRITE);
    console::exit(&format!("error: {cause}\n"), status);
}

/// The standard input, read on another thread so that a wait for it can be cut short. What that
/// wait brings is kept for the next.
pub struct StoppableInput {
    interrupt: Interrupt,
    reader: Option<Reader>,
    unread: io::Cursor<Vec<u8>>,
}

/// Takes an empty buffer of the length wanted, and gives it back filled.
struct Reader {
    requests: Sender<Vec<u8>>,
    answers: Receiver<io::Result<Vec<u8>>>,
    is_waiting: bool,
}

impl Reader {
    fn start() -> Self {
        let (requests, requested) = mpsc::channel::<Vec<u8>>();
        let (answer, answers) = mpsc::channel();
        thread::spawn(move || {
            for mut buffer in requested {
                let read = io::stdin().read(&mut buffer).map(|length| buffer.truncate(length));
                let _ = answer.send(read.map(|()| buffer));
            }
        });
        Self { requests, answers, is_waiting: false }
    }
}

impl StoppableInput {
    pub fn new(interrupt: Interrupt) -> Self {
        Self { interrupt, reader: None, unread: io::Cursor::default() }
    }
}

impl Read for StoppableInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let length @ 1.. = self.unread.read(buffer)? {
            return Ok(length);
        }
        let reader = self.reader.get_or_insert_with(Reader::start);
        if !std::mem::replace(&mut reader.is_waiting, true) {
            reader.requests.send(vec![0; buffer.len()]).map_err(io::Error::other)?;
        }
        while !self.interrupt.is_raised() {
            match reader.answers.recv_timeout(INPUT_POLL) {
                Ok(answer) => {
                    reader.is_waiting = false;
                    self.unread = io::Cursor::new(answer?);
                    return self.unread.read(buffer);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(lost) => return Err(io::Error::other(lost)),
            }
        }
        Err(io::Error::other("the run was stopped"))
    }
}
