//! Stops a run on a signal or `--timeout`, and forces the process to exit if the VM does not respond.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use lvm::{Interrupt, Reason, Status};

use super::{console, system};

/// How long the VM is given to stop by itself, so that it can report where it was and flush its output.
const GRACE: Duration = Duration::from_millis(800);
const LAST_WRITE: Duration = Duration::from_millis(100);
const POLL: Duration = Duration::from_millis(5);

static HAS_ENDED: AtomicBool = AtomicBool::new(false);

/// What Ctrl-C does to a run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CtrlC {
    Ends,
    Interrupts,
}

/// Installs the signal handlers, and returns the interrupt flag that they raise. If a signal should
/// end the run and the run does not stop within `GRACE`, the process is forced to exit.
pub fn watch(ctrl_c: CtrlC) -> Interrupt {
    let interrupt = Interrupt::default();
    let (raised, mut has_warned, mut first) = (interrupt.clone(), false, None);
    system::on_signals(move |signal| {
        let reason = signal.reason();
        let words = match reason {
            Reason::Interrupted => "error: interrupted\n",
            _ => "error: terminated\n",
        };
        let is_stuck = has_warned && raised.is_raised();
        if reason == Reason::Interrupted && ctrl_c == CtrlC::Interrupts && !is_stuck {
            raised.raise(reason);
            has_warned = warn_if_unheeded(&raised);
            return;
        }
        signal.make_fatal();
        raised.raise(reason);
        // The `timeout` command sends its signal twice in quick succession. So a repeated signal
        // forces an immediate exit, which loses the run's reports and files, only after `GRACE`.
        if is_stuck || first.get_or_insert_with(Instant::now).elapsed() > GRACE {
            end(words, Status::Interrupted);
        }
        end_after(GRACE, words, Status::Interrupted);
    });
    interrupt
}

/// Waits up to `GRACE` for the VM to take the interrupt. If it does not, warns the user and returns true. An
/// interactive session may hold unsaved work, so only a second Ctrl-C ends one that is stuck.
fn warn_if_unheeded(interrupt: &Interrupt) -> bool {
    let deadline = Instant::now() + GRACE;
    while interrupt.is_raised() && Instant::now() < deadline {
        thread::sleep(POLL);
    }
    let is_unheeded = interrupt.is_raised();
    if is_unheeded {
        console::say("lvm cannot stop yet; another Ctrl-C ends it, and loses what is not saved");
    }
    is_unheeded
}

/// Ends the process soon after the time limit, if the run has not ended by itself.
pub fn end_process_after(timeout: Duration) {
    let words = "error: the time limit was reached\n";
    end_after(timeout.saturating_add(GRACE), words, Status::LimitReached);
}

/// Cancels the delayed forced exit once the run is over, so that its reports and files are written
/// in full, however long that takes.
pub fn cancel_forced_exit() {
    HAS_ENDED.store(true, Ordering::Relaxed);
}

fn end_after(delay: Duration, final_message: &'static str, status: Status) {
    thread::spawn(move || {
        thread::sleep(delay);
        if !HAS_ENDED.load(Ordering::Relaxed) {
            end(final_message, status);
        }
    });
}

/// Forces the process to exit. A write may block on a stuck reader, so each is given only `LAST_WRITE`.
fn end(final_message: &'static str, status: Status) -> ! {
    run_with_timeout(console::flush_from_outside);
    run_with_timeout(move || console::exit(final_message, status));
    console::exit("", status)
}

fn run_with_timeout(work: impl FnOnce() + Send + 'static) {
    let (working, finished) = mpsc::channel::<()>();
    thread::spawn(move || {
        work();
        drop(working);
    });
    let _ = finished.recv_timeout(LAST_WRITE);
}
