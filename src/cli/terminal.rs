//! A conversation's terminal: line editing and history, the greeting and the time taken.

use std::io;
use std::time::Duration;

use jiff::Zoned;
use lvm::{Keyed, Terminal};
use rustyline::error::ReadlineError;
use rustyline::{Config, DefaultEditor};

const HISTORY_LINES: usize = 2000;

pub struct Editor {
    editor: DefaultEditor,
    /// The lines of a paste that have yet to be given.
    pasted: std::collections::VecDeque<String>,
}

impl Editor {
    pub fn new() -> Option<Self> {
        let config =
            Config::builder().auto_add_history(true).max_history_size(HISTORY_LINES).ok()?;
        Some(Self {
            editor: DefaultEditor::with_config(config.build()).ok()?,
            pasted: Default::default(),
        })
    }
}

impl Terminal for Editor {
    fn read_line(&mut self, prompt: &str) -> io::Result<Keyed> {
        if self.pasted.is_empty() {
            match self.editor.readline(&prompt.replace(char::is_control, " ")) {
                Ok(text) => self
                    .pasted
                    .extend(text.strip_suffix('\n').unwrap_or(&text).split('\n').map(String::from)),
                Err(ReadlineError::Interrupted) => return Ok(Keyed::Interrupted),
                Err(ReadlineError::Eof) => return Ok(Keyed::End),
                // A byte that is not UTF-8 spoils its line, and no more.
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    return Ok(Keyed::Interrupted);
                }
                Err(error) => return Err(io::Error::other(error)),
            }
        }
        Ok(Keyed::Line(self.pasted.pop_front().unwrap_or_default()))
    }
}

pub fn greeting(now: &Zoned) -> String {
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
