//! The terminal of an interactive session: line editing, history, the greeting and the closing time report.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use jiff::Zoned;
use lvm::{Interrupt, Keyed, Reason, Terminal};
use rustyline::error::ReadlineError;
use rustyline::{
    Behavior, Cmd, ConditionalEventHandler, Config, DefaultEditor, Event, EventContext,
    EventHandler, KeyCode, KeyEvent, Modifiers, RepeatCount,
};

use super::arguments::System;
use super::system;
use super::waiting::Worker;

const HISTORY_LINES: usize = 2000;
const ESCAPE_MILLISECONDS: u16 = 30;

/// A line editor that runs on its own thread, so that a signal or the time limit can cancel the
/// wait for a line.
pub struct Editor {
    /// The editor's thread. It takes a prompt and returns what was typed.
    lines: Worker<String, Keyed>,
    interrupt: Interrupt,
}

impl Editor {
    pub fn new(system: System, interrupt: Interrupt) -> Option<Self> {
        system::remember_terminal();
        let mut editor = LineEditor::new(system)?;
        Some(Self {
            lines: Worker::start(move |prompt: String| editor.read_line(&prompt)),
            interrupt,
        })
    }
}

impl Terminal for Editor {
    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed> {
        // During editing, Ctrl-C arrives as a key and no program is running, so a SIGINT is
        // discarded. Any other reason to stop cancels the wait.
        let is_cancelled = || match self.interrupt.reason() {
            Some(Reason::Interrupted) => {
                let later = self.interrupt.take().filter(|&reason| reason != Reason::Interrupted);
                later.inspect(|&reason| self.interrupt.raise(reason)).is_some()
            }
            reason => reason.is_some(),
        };
        self.lines.ask(prompt.into(), is_cancelled).inspect_err(|_| system::restore_terminal())
    }
}

struct LineEditor {
    editor: DefaultEditor,
    system: System,
    control_z: ControlZ,
    /// The lines of a multi-line paste that have not been returned yet.
    pasted: std::collections::VecDeque<String>,
}

/// The handler for Ctrl-Z. It abandons the line as Ctrl-C does, and sets a flag to tell the two keys apart.
#[derive(Clone, Default)]
struct ControlZ(Arc<AtomicBool>);

impl ConditionalEventHandler for ControlZ {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, _: &EventContext<'_>) -> Option<Cmd> {
        self.0.store(true, Ordering::Relaxed);
        Some(Cmd::Interrupt)
    }
}

impl LineEditor {
    fn new(system: System) -> Option<Self> {
        let config =
            Config::builder().auto_add_history(true).max_history_size(HISTORY_LINES).ok()?;
        // The line being edited must appear on the terminal, even if the standard output is redirected.
        let is_redirected = !io::stdout().is_terminal();
        if is_redirected && cfg!(unix) {
            std::fs::File::open("/dev/tty").ok()?;
        }
        let config = if is_redirected { config.behavior(Behavior::PreferTerm) } else { config };
        // L6 uses Esc as a key. Without a timeout, Esc would always be read as the start of an
        // escape sequence.
        let config = if system == System::L6 {
            config.keyseq_timeout(Some(ESCAPE_MILLISECONDS))
        } else {
            config
        };
        Some(Self {
            editor: DefaultEditor::with_config(config.build()).ok()?,
            system,
            control_z: ControlZ::default(),
            pasted: Default::default(),
        })
    }

    /// Binds L6's keys to suit the prompt. Ctrl-Z ends the input, except at the command prompt `:`.
    /// At the character editor's prompt `+`, Esc inserts an altmode, which ends a string argument.
    fn bind_l6_keys(&mut self, prompt: &str) {
        let keys = [
            (
                KeyEvent::ctrl('Z'),
                prompt != ":",
                EventHandler::Conditional(Box::new(self.control_z.clone())),
            ),
            (
                KeyEvent(KeyCode::Esc, Modifiers::NONE),
                prompt == "+",
                Cmd::Insert(1, "^[".into()).into(),
            ),
        ];
        // Esc and the next key can arrive together, and then look like that key with Alt.
        let after_altmode = (' '..='~').map(|next| {
            (
                KeyEvent(KeyCode::Char(next), Modifiers::ALT),
                prompt == "+",
                Cmd::Insert(1, format!("^[{next}")).into(),
            )
        });
        let tab =
            (KeyEvent(KeyCode::Tab, Modifiers::NONE), true, Cmd::Insert(1, "\t".into()).into());
        for (key, is_bound, command) in keys.into_iter().chain(after_altmode).chain([tab]) {
            if is_bound {
                self.editor.bind_sequence(key, command);
            } else {
                self.editor.unbind_sequence(key);
            }
        }
    }

    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed> {
        if self.system == System::L6 {
            self.bind_l6_keys(prompt);
        }
        if self.pasted.is_empty() {
            match self.editor.readline(&prompt.replace(char::is_control, " ")) {
                Ok(text) => self
                    .pasted
                    .extend(text.strip_suffix('\n').unwrap_or(&text).split('\n').map(String::from)),
                Err(ReadlineError::Interrupted)
                    if self.control_z.0.swap(false, Ordering::Relaxed) =>
                {
                    return Ok(Keyed::End);
                }
                Err(ReadlineError::Interrupted) => return Ok(Keyed::Interrupted),
                // A terminal that has hung up also gives end of file, which must not count as logging off.
                Err(ReadlineError::Eof) if !io::stdin().is_terminal() => {
                    return Err(io::Error::other("the terminal has gone"));
                }
                Err(ReadlineError::Eof) => return Ok(Keyed::End),
                // Invalid UTF-8 discards the current line, but does not end the session.
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    return Ok(Keyed::Interrupted);
                }
                Err(error) => return Err(io::Error::other(error)),
            }
        }
        Ok(Keyed::Line(self.pasted.pop_front().unwrap_or_default()))
    }
}

pub fn greeting(system: System, now: &Zoned) -> String {
    if system == System::L6 {
        let time = now.strftime("%T %d-%b-%y").to_string().to_uppercase();
        return format!(
            "UCI L6 ON LVM {}\n{time}\nTYPE HELP FOR HELP\n",
            env!("CARGO_PKG_VERSION")
        );
    }
    let time = match now.hour() {
        ..12 => "MORNING",
        12..18 => "AFTERNOON",
        _ => "EVENING",
    };
    format!("LCC: GOOD {time}\n")
}

pub fn farewell(start: &Zoned) -> String {
    let used = cpu_time::ProcessTime::try_now().map_or(Duration::ZERO, |time| time.as_duration());
    let (seconds, hundredths) = (used.as_secs(), used.subsec_millis() / 10);
    format!(
        "ON LCC FROM {} TO {}\nCPU TIME USED: {:02}:{:02}:{:02}:{hundredths:02}\n",
        start.strftime("%T"),
        Zoned::now().strftime("%T"),
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
    )
}
