//! L6's teletype: the standard input and output, shared by the interactive system and every channel that is
//! open on them.

use std::io::{self, Read, Write};

use lvm_vm::semantics::Fault;

use super::streams::{LineEnds, Unread};
use crate::cause_of;
use crate::io::{Keyed, LineSource, SharedOutput, Terminal, output_fault};

/// An unfinished output line that is longer than this is not used as a prompt.
const MAX_PROMPT: usize = 200;

pub struct Teletype {
    input: LineSource,
    terminal: Option<Box<dyn Terminal>>,
    output: SharedOutput,
    line_ends: LineEnds,
    /// The start of the line that is being written.
    unfinished: Vec<u8>,
    pub(super) unread: Unread,
    /// How many lines have been asked for in a conversation.
    lines: u64,
    /// Shown when the program waits for a line at a terminal.
    pub prompt: Option<char>,
    /// Whether the program shares its input with the interactive system's commands. If so, a control-Z line
    /// ends the program's input.
    is_conversing: bool,
    was_interrupted: bool,
}

/// Whether a line stands for control-Z, which ends a typed text.
fn is_end_mark(line: &str) -> bool {
    line.contains('\x1a') || ["^Z", "↑Z"].iter().any(|mark| line.trim().eq_ignore_ascii_case(mark))
}

pub(super) fn input_fault(error: io::Error) -> Fault {
    Fault::Other(format!("cannot read the standard input: {}", cause_of(&error)))
}

impl Teletype {
    pub(crate) fn new(input: Box<dyn Read>, output: SharedOutput) -> Self {
        let (terminal, line_ends, unfinished, unread, prompt) = Default::default();
        let input = LineSource::new(input);
        Self {
            input,
            terminal,
            output,
            line_ends,
            unfinished,
            unread,
            lines: 0,
            prompt,
            is_conversing: false,
            was_interrupted: false,
        }
    }

    /// Starts a conversation, whose lines come from `terminal` or else from the input.
    pub fn converse(&mut self, terminal: Option<Box<dyn Terminal>>) {
        (self.terminal, self.is_conversing) = (terminal, true);
    }

    pub fn is_terminal(&self) -> bool {
        self.terminal.is_some()
    }

    pub(super) fn put(&mut self, characters: &[u8]) -> Result<(), Fault> {
        let Self { output, unfinished, .. } = self;
        let written = self.line_ends.translate(characters, |piece| {
            if piece == b"\n" {
                unfinished.clear();
            } else if unfinished.len() <= MAX_PROMPT {
                unfinished.extend(piece);
            }
            output.write_all(piece)
        });
        written.map_err(output_fault)
    }

    /// Ends the line that is being written, if it has anything on it.
    pub fn start_line(&mut self) -> Result<(), Fault> {
        if self.line_ends.is_at_line_start() { Ok(()) } else { self.put(b"\n") }
    }

    /// Writes a message from the interactive system, on a line of its own.
    pub fn say(&mut self, line: &str) -> Result<(), Fault> {
        self.start_line()?;
        writeln!(self.output, "{line}").map_err(output_fault)
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)
    }

    pub(super) fn finish(&mut self) -> Result<(), Fault> {
        self.output.write_all(self.line_ends.finish()).map_err(output_fault)?;
        self.flush()
    }

    /// Reads a line for the interactive system. The prompt is shown only on a terminal.
    pub fn ask(&mut self, prompt: &str) -> Result<Keyed, Fault> {
        if self.is_terminal() {
            self.start_line()?;
        }
        self.flush()?;
        self.lines += 1;
        let keyed = match &mut self.terminal {
            Some(terminal) => terminal.read_line(prompt),
            None => self.input.read_text().map(|line| line.map_or(Keyed::End, Keyed::Line)),
        };
        keyed.map_err(input_fault)
    }

    /// Like [`Self::ask`], but a line that stands for control-Z gives [`Keyed::End`].
    pub fn ask_for_text(&mut self, prompt: &str) -> Result<Keyed, Fault> {
        Ok(match self.ask(prompt)? {
            Keyed::Line(line) if is_end_mark(&line) => Keyed::End,
            other => other,
        })
    }

    /// Whether the program's last read failed because Ctrl-C was typed at it.
    pub fn take_interruption(&mut self) -> bool {
        std::mem::take(&mut self.was_interrupted)
    }

    pub fn forget_unread(&mut self) {
        self.unread.clear();
    }

    /// Adds a line to what the program can read, and says whether there was one.
    pub(super) fn fetch_line(&mut self) -> Result<bool, Fault> {
        if !self.is_conversing {
            return self.unread.fetch_line(&mut self.input).map_err(input_fault);
        }
        let prompt = self.take_prompt();
        match self.ask_for_text(&prompt)? {
            Keyed::Line(line) => {
                self.unread.push_line(&line, self.lines, true);
                Ok(true)
            }
            Keyed::End => Ok(false),
            Keyed::Interrupted => {
                self.was_interrupted = true;
                Err(Fault::Other("interrupted".into()))
            }
        }
    }

    /// Builds the prompt for the program's next read. A line editor redraws the whole line, so the program's
    /// unfinished output line must be part of the prompt.
    fn take_prompt(&mut self) -> String {
        let mut prompt = String::new();
        if self.is_terminal() && self.unfinished.len() <= MAX_PROMPT {
            prompt.extend(self.unfinished.drain(..).map(char::from));
            self.line_ends = LineEnds::default();
        }
        prompt.extend(self.prompt);
        prompt
    }
}
