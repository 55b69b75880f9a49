//! L6's interactive system.
//!
//! It keeps the procedures as text and the machine as an [`Image`]. Each command that runs anything
//! compiles what it can reach into a new VM, so edits and breakpoints take effect at once.

mod breakpoints;
mod commands;
mod core;
mod editing;
mod editor;
mod execution;
mod filing;
mod help;
mod inspection;
mod lines;
mod listing;
mod switches;
mod workspace;

use lvm_compiler::l6::Name;
use lvm_compiler::l6::Pointers;
use lvm_stdlib::Runtime;
use lvm_stdlib::io::{FileSystem, Keyed};
use lvm_stdlib::l6::{Teletype, storage};
use lvm_vm::bytecode::SourceText;
use lvm_vm::runtime::{Library, Reason, State, Stop};
use lvm_vm::semantics::Fault;
use lvm_vm::values::Spans;

use super::image::Image;
use crate::run::{Driver, Event, Launch, Launcher, Parts, User};
use breakpoints::Breakpoints;
use execution::{Running, Suspension};
use workspace::Workspace;

/// Why a command ended early.
enum CommandError {
    /// An error message, which is shown after a `?`.
    Error(String),
    /// The running program has been paused.
    OutOfFuel,
    /// The session is over.
    End(Result<(), Stop>),
}

type CommandResult<T = ()> = Result<T, CommandError>;

fn error<T>(message: impl Into<String>) -> CommandResult<T> {
    Err(CommandError::Error(message.into()))
}

impl From<Fault> for CommandError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::OutputClosed => Self::fatal(fault),
            other => Self::Error(other.to_string()),
        }
    }
}

impl CommandError {
    fn fatal(stop: impl Into<Stop>) -> Self {
        Self::End(Err(stop.into()))
    }
}

/// Converts a message to upper case, except for file names in double quotes.
fn in_capitals(message: &str) -> String {
    let parts = message
        .split('"')
        .enumerate()
        .map(|(index, part)| if index % 2 == 0 { part.to_uppercase() } else { part.into() });
    parts.collect::<Vec<_>>().join("\"").replace(char::is_control, " ")
}

pub(crate) struct Session {
    launcher: Launcher,
    library: Library<Runtime>,
    /// The files to load before the first command.
    unloaded: Vec<SourceText>,
    /// The program that the last command has started, until it stops.
    running: Option<Running>,
    fuel: Option<u64>,
    workspace: Workspace,
    image: Image,
    /// The storage allocator's state. It moves into each VM for the duration of its run.
    storage: Spans,
    suspension: Suspension,
    breakpoints: Breakpoints,
    /// The core limit that the user has set, in words.
    user_maximum: Option<u64>,
    /// The string that the character editor last searched for.
    last_search: Vec<char>,
    /// Which bugs and fields the direct statements have used as pointers. `DRAW` needs this.
    typed_pointers: Pointers,
    /// Whether the last program to run has stopped before its end.
    is_unfinished: bool,
}

impl Driver for Session {
    /// Runs commands until the session ends or the fuel runs out.
    fn resume(&mut self, fuel: Option<u64>) -> Event {
        self.fuel = fuel;
        let sources = std::mem::take(&mut self.unloaded);
        let mut done =
            if sources.is_empty() { Ok(()) } else { self.load_sources(&sources, None, None) };
        loop {
            done = match done {
                Ok(()) if let Some(running) = self.running.take() => self.go_on_running(running),
                Ok(()) => self.next_command(),
                Err(CommandError::Error(message)) => self.complain(&message),
                Err(CommandError::OutOfFuel) => return Event::OutOfFuel,
                Err(CommandError::End(ending)) => {
                    self.abandon_unfinished();
                    return Event::Ended(ending.into());
                }
            };
        }
    }

    fn parts(&mut self) -> Parts<'_> {
        let vm = self.running.as_mut().map(|running| &mut running.vm);
        Parts { launcher: &mut self.launcher, library: &mut self.library, vm }
    }

    fn state(&self) -> Option<&State> {
        self.running.as_ref().map(|running| running.vm.state())
    }
}

impl Session {
    pub fn new(Launch { module, user, launcher, mut library, .. }: Launch) -> Self {
        let terminal = if let User::At(terminal) = user { Some(terminal) } else { None };
        library.state.l6.channels.teletype.converse(terminal);
        let (workspace, image, suspension, breakpoints, user_maximum, last_search, typed_pointers) =
            Default::default();
        Self {
            launcher,
            library,
            unloaded: module.sources,
            running: None,
            fuel: None,
            workspace,
            image,
            storage: storage::empty(),
            suspension,
            breakpoints,
            user_maximum,
            last_search,
            typed_pointers,
            is_unfinished: false,
        }
    }

    /// If the last program did not finish, keeps its partial output from replacing a file that it
    /// was reading.
    fn abandon_unfinished(&mut self) {
        if std::mem::take(&mut self.is_unfinished) {
            self.library.state.abandon_replacements();
        }
    }

    fn teletype(&mut self) -> &mut Teletype {
        &mut self.library.state.l6.channels.teletype
    }

    fn files(&self) -> std::cell::RefMut<'_, Box<dyn FileSystem>> {
        self.library.state.l6.channels.files()
    }

    fn say(&mut self, line: impl AsRef<str>) -> CommandResult {
        self.teletype().say(line.as_ref()).map_err(CommandError::fatal)
    }

    fn complain(&mut self, message: &str) -> CommandResult {
        self.say(format!("? {}", in_capitals(message)))
    }

    /// Clears a pending Ctrl-C, and returns whether there was one. Any other reason to stop ends the session.
    fn take_interrupt(&mut self) -> CommandResult<bool> {
        match self.launcher.interrupt().take() {
            Some(Reason::Interrupted) => Ok(true),
            reason => reason.map_or(Ok(false), |reason| Err(CommandError::fatal(reason))),
        }
    }

    /// Reads a line with `ask`, or returns `None` at the end of the input. Ctrl-C discards the
    /// partial line and asks again.
    fn read_with(
        &mut self,
        ask: impl Fn(&mut Teletype) -> Result<Keyed, Fault>,
    ) -> CommandResult<Option<String>> {
        loop {
            self.take_interrupt()?;
            match ask(self.teletype()) {
                Ok(Keyed::Line(line)) => return Ok(Some(line)),
                Ok(Keyed::End) => return Ok(None),
                Ok(Keyed::Interrupted) => {}
                Err(_) if self.take_interrupt()? => {}
                Err(fault) => return Err(CommandError::fatal(fault)),
            }
        }
    }

    fn read(&mut self, prompt: &str) -> CommandResult<Option<String>> {
        self.read_with(|teletype| teletype.ask(prompt))
    }

    /// Asks the user for confirmation. At the end of the input, the answer is `otherwise`.
    fn confirm(&mut self, otherwise: bool) -> CommandResult<bool> {
        self.say("ARE YOU SURE?")?;
        let confirm =
            self.read("")?.map_or(otherwise, |reply| reply.trim_start().starts_with(['Y', 'y']));
        if confirm { Ok(true) } else { self.say("% NOT DONE").map(|()| false) }
    }

    /// Whether the `chosen` procedures may be discarded. If some have unsaved changes, a user at a
    /// terminal is asked to confirm.
    fn confirm_discard(
        &mut self,
        chosen: impl Fn(Name) -> bool,
        at_end: bool,
    ) -> CommandResult<bool> {
        let unsaved: Vec<String> = self
            .workspace
            .all()
            .filter(|kept| kept.is_unsaved && chosen(kept.procedure.name))
            .map(|kept| kept.procedure.name.to_string())
            .collect();
        if unsaved.is_empty() || !self.teletype().is_terminal() {
            return Ok(true);
        }
        self.say(format!("% UNSAVED CHANGES IN {}; SAVE/FILE:NAME KEEPS THEM", unsaved.join(" ")))?;
        self.confirm(at_end)
    }

    fn exit(&mut self, at_end: bool) -> CommandResult {
        if self.confirm_discard(|_| true, at_end)? {
            Err(CommandError::End(Ok(())))
        } else {
            Ok(())
        }
    }

    fn next_command(&mut self) -> CommandResult {
        match self.read(":")? {
            Some(line) => self.run_command(&line),
            None => self.exit(true),
        }
    }
}
