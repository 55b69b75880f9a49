//! The table of files: `FILE`, `REWIND`, and the start of each transfer.

use std::collections::HashMap;
use std::io::{self, Read, Write};

use lvm_vm::machine::CharSet;
use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::Fault;

use super::arguments::{FileNumber, string};
use super::coding::{Coding, trimmed};
use super::printer::{Printer, Prompting};
use super::scanner::Scanner;
use super::unit::{Access, Channel, Medium, Status, Unit};
use crate::fault;
use crate::io::{LineSource, Output, ScratchFile, SharedOutput};

const HIGHEST_FILE: usize = 99;
const MAX_LINE_SIZE: i64 = 1 << 20;

/// A statement that transfers data, and the accesses that allow it.
#[derive(Clone, Copy)]
pub(super) struct Verb(&'static str, &'static [Access]);

impl Verb {
    pub const GET: Self = Self("GET", &[Access::Get, Access::String]);
    pub const PUT: Self = Self("PUT", &[Access::Print, Access::Put, Access::String]);
    pub const READ: Self = Self("READ", &[Access::Read]);
    pub const WRITE: Self = Self("WRITE", &[Access::Write]);
}

/// The operands of a `FILE` statement, other than the file's number and its access.
pub(super) struct Connection {
    pub title: Reference,
    pub line_size: i64,
    pub has_title: bool,
}

pub(super) struct Files {
    /// Indexed by file number.
    units: Vec<Option<Unit>>,
    /// Holds the standard input while file 1 is not connected to it.
    idle_input: Option<LineSource>,
    output: SharedOutput,
    scratch: HashMap<usize, ScratchFile>,
    system: crate::io::Files,
    prompting: Prompting,
    coding: Coding,
}

#[inline]
fn checked_number(number: FileNumber) -> Result<usize, Fault> {
    match usize::try_from(number.0) {
        Ok(number @ 1..=HIGHEST_FILE) => Ok(number),
        _ => Err(misnumbered(number)),
    }
}

#[cold]
fn misnumbered(number: FileNumber) -> Fault {
    Fault::Other(format!("a file number must be from 1 to {HIGHEST_FILE}, but is {number}"))
}

#[cold]
fn unconnected(number: FileNumber) -> Fault {
    Fault::Other(format!("file {number} is not connected: it needs a FILE statement"))
}

fn unit_on(access: Access, medium: Medium, stated_line_size: usize, channel: Channel) -> Unit {
    Unit {
        access,
        medium,
        stated_line_size,
        channel,
        status: Status::default(),
        status_before: Status::default(),
        is_rewound: false,
    }
}

impl Files {
    pub fn new(
        input: Box<dyn Read>,
        output: SharedOutput,
        system: crate::io::Files,
        prompting: Prompting,
        coding: Coding,
    ) -> Self {
        let input = LineSource::new(input);
        let mut units: Vec<_> = (0..=HIGHEST_FILE).map(|_| None).collect();
        units[1] = Some(unit_on(
            Access::Get,
            Medium::StandardInput,
            0,
            Channel::Scanner(Scanner::new(Some(input), coding, 0)),
        ));
        let printer = Box::new(Printer::new(Output::stream(output.clone()), coding, 0, false));
        units[2] =
            Some(unit_on(Access::Print, Medium::StandardOutput, 0, Channel::Printer(printer)));
        Self { units, idle_input: None, output, scratch: HashMap::new(), system, prompting, coding }
    }

    /// The file of that number, if it is connected.
    pub fn find(&mut self, number: FileNumber) -> Result<Option<&mut Unit>, Fault> {
        Ok(self.units[checked_number(number)?].as_mut())
    }

    fn connected(&mut self, number: FileNumber) -> Result<&mut Unit, Fault> {
        self.find(number)?.ok_or_else(|| unconnected(number))
    }

    /// The file of that number, which must allow `verb`.
    pub fn unit(
        &mut self,
        number: FileNumber,
        Verb(verb, accesses): Verb,
    ) -> Result<&mut Unit, Fault> {
        let unit = self.connected(number)?;
        if !accesses.contains(&unit.access) {
            return fault(format!(
                "file {number} has access {}, which does not allow {verb}",
                unit.access
            ));
        }
        if unit.is_rewound {
            self.reopen(checked_number(number)?)?;
        }
        self.connected(number)
    }

    /// Like [`Self::unit`], but also reloads a `STRING` file's line from its variable, ready for a transfer.
    #[inline(always)]
    pub fn ready(
        &mut self,
        memory: &Memory<'_>,
        number: FileNumber,
        verb: Verb,
    ) -> Result<&mut Unit, Fault> {
        if self.if_ready(number, verb).is_none() {
            self.make_ready(number, verb, memory)?;
        }
        self.units[number.0 as usize].as_mut().ok_or_else(|| unconnected(number))
    }

    /// The fast path of [`Self::ready`]. Returns the file only if it allows `verb` and needs no reopening or
    /// reloading.
    #[inline(always)]
    pub fn if_ready(&mut self, number: FileNumber, verb: Verb) -> Option<&mut Unit> {
        self.units.get_mut(number.0 as usize)?.as_mut().filter(|unit| {
            !unit.is_rewound && unit.access != Access::String && verb.1.contains(&unit.access)
        })
    }

    #[inline(never)]
    fn make_ready(
        &mut self,
        number: FileNumber,
        verb: Verb,
        memory: &Memory<'_>,
    ) -> Result<(), Fault> {
        self.unit(number, verb)?.refresh(memory)
    }

    /// Starts a transfer statement. It resets the file's status, and shows a pending prompt before the standard
    /// input is read.
    #[inline(always)]
    pub fn begin(
        &mut self,
        memory: &Memory<'_>,
        number: FileNumber,
        verb: Verb,
    ) -> Result<(), Fault> {
        let unit = self.ready(memory, number, verb)?;
        unit.status_before = unit.status;
        (unit.status.bad_data, unit.status.streamed) = (false, false);
        if matches!(unit.medium, Medium::StandardInput)
            && let Some(Unit {
                medium: medium @ Medium::StandardOutput,
                channel: Channel::Printer(printer),
                ..
            }) = &mut self.units[2]
            && printer.has_text()
        {
            printer.prompt(self.prompting).map_err(|error| medium.failure("write", &error))?;
        }
        Ok(())
    }

    /// The `FILE` statement. The title of a `STRING` file is its variable.
    pub fn connect(
        &mut self,
        memory: &Memory<'_>,
        file: FileNumber,
        access: Access,
        Connection { title: variable, line_size, has_title }: Connection,
    ) -> Result<(), Fault> {
        let number = checked_number(file)?;
        let mut line_size = match line_size {
            size @ 0..=MAX_LINE_SIZE => size as usize,
            size => {
                return fault(format!("LINESIZE must be from 0 to {MAX_LINE_SIZE}, but is {size}"));
            }
        };
        let title = if has_title && access != Access::String {
            string(memory, variable)?
        } else {
            Vec::new()
        };
        let current = self.units[number].as_ref().filter(|unit| unit.access != Access::String);
        let medium = match (current, trimmed(&title)) {
            _ if access == Access::String => Medium::Variable(variable),
            (Some(current), _) if access.is_input() && !has_title => {
                line_size = if line_size == 0 { current.stated_line_size } else { line_size };
                current.medium.clone()
            }
            (_, []) if number == 1 && access.is_input() => Medium::StandardInput,
            (_, []) if number == 2 && !access.is_input() => Medium::StandardOutput,
            (_, []) => Medium::Scratch(number),
            (_, name) => Medium::Named(self.host_name(name, memory.machine().charset)?),
        };
        self.release(file)?;
        self.open(number, access, medium, line_size)
    }

    /// The host's file name for a title. CDC display code has only capitals, so there the title matches a name
    /// in any case.
    fn host_name(&self, title: &[u8], charset: CharSet) -> Result<String, Fault> {
        let name = self.coding.text(title)?;
        if charset != CharSet::Display {
            return Ok(name);
        }
        self.system.unfolded(&name).map_err(|error| Medium::Named(name).failure("open", &error))
    }

    pub fn release(&mut self, number: FileNumber) -> Result<(), Fault> {
        let Some(mut unit) = self.units[checked_number(number)?].take() else { return Ok(()) };
        unit.close()?;
        if unit.medium == Medium::StandardInput {
            self.idle_input = match unit.channel {
                Channel::Scanner(scanner) => scanner.source,
                Channel::BinaryIn(reader) => Some(LineSource::new(Box::new(reader))),
                Channel::Printer(_) | Channel::BinaryOut(_) => None,
            };
        }
        Ok(())
    }

    pub fn rewind(&mut self, number: FileNumber) -> Result<(), Fault> {
        let unit = self.connected(number)?;
        match (&unit.medium, &unit.channel) {
            (Medium::StandardInput, Channel::Scanner(Scanner { source: Some(source), .. }))
                if source.is_untouched() => {}
            (Medium::StandardInput, _) => {
                return fault("the standard input cannot be rewound once it has been read");
            }
            (_, Channel::Printer(_) | Channel::BinaryOut(_)) => {
                unit.is_rewound = unit.medium != Medium::StandardOutput;
                unit.status = Status::default();
                unit.close()?;
            }
            _ => self.reopen(checked_number(number)?)?,
        }
        Ok(())
    }

    fn reopen(&mut self, number: usize) -> Result<(), Fault> {
        let Some(unit) = self.units[number].take() else { return Ok(()) };
        self.open(number, unit.access, unit.medium, unit.stated_line_size)
    }

    fn open(
        &mut self,
        number: usize,
        access: Access,
        medium: Medium,
        line_size: usize,
    ) -> Result<(), Fault> {
        if access.is_input() {
            // Flush the outputs first, since another file number may be writing the same file, perhaps under
            // another name.
            self.units
                .iter_mut()
                .flatten()
                .filter(|unit| unit.medium == medium || matches!(unit.medium, Medium::Named(_)))
                .try_for_each(Unit::flush)?;
        }
        let (coding, is_data) = (self.coding, access == Access::Put);
        let channel = match access {
            Access::String => Ok(Channel::Scanner(Scanner::new(None, coding, line_size))),
            Access::Get => self
                .lines(&medium)
                .map(|source| Channel::Scanner(Scanner::new(Some(source), coding, line_size))),
            Access::Read => {
                self.lines(&medium).map(|source| Channel::BinaryIn(source.into_reader()))
            }
            Access::Print | Access::Put => self.sink(&medium).map(|sink| {
                Channel::Printer(Box::new(Printer::new(sink, coding, line_size, is_data)))
            }),
            Access::Write => self.sink(&medium).map(Channel::BinaryOut),
        };
        let channel = channel.map_err(|error| medium.failure("open", &error))?;
        self.units[number] = Some(unit_on(access, medium, line_size, channel));
        Ok(())
    }

    fn lines(&mut self, medium: &Medium) -> io::Result<LineSource> {
        Ok(LineSource::new(match medium {
            Medium::StandardInput => {
                return self.idle_input.take().ok_or_else(|| io::Error::other("it is in use"));
            }
            Medium::Scratch(number) => match self.scratch.get(number) {
                Some(file) => Box::new(file.clone()),
                None => Box::new(io::empty()),
            },
            Medium::Named(name) => self.system.open(name)?,
            Medium::StandardOutput | Medium::Variable(_) => {
                return Err(io::Error::other("it cannot be read back"));
            }
        }))
    }

    fn sink(&mut self, medium: &Medium) -> io::Result<Output> {
        match medium {
            Medium::Scratch(number) => {
                let file = self.system.scratch()?;
                self.scratch.insert(*number, file.clone());
                Ok(self.system.writing(file))
            }
            Medium::Named(name) => self.system.create(name),
            _ => Ok(Output::stream(self.output.clone())),
        }
    }

    /// Closes every file, and gives the first failure.
    pub fn close_all(&mut self) -> Result<(), Fault> {
        let closed: Vec<_> =
            (1..=HIGHEST_FILE).map(|number| self.release(FileNumber(number as i64))).collect();
        let flushed =
            self.output.flush().map_err(|error| Medium::StandardOutput.failure("write", &error));
        closed.into_iter().collect::<Result<(), _>>().and(flushed)
    }
}
