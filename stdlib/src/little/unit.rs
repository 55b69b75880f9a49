//! One connected file.

use std::fmt;
use std::io::{self, BufReader, Read, Write};

use lvm_vm::runtime::{Memory, Reference};
use lvm_vm::semantics::{Fault, wide};

use super::coding::{codes_of, lacking};
use super::printer::Printer;
use super::scanner::Scanner;
use crate::io::Output;
use crate::{cause_of, fault};

/// How a file may be used. The values are those that `FILESTAT` gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Get = 1,
    Print,
    Put,
    Read,
    String,
    Write,
}

impl Access {
    pub fn is_input(self) -> bool {
        matches!(self, Self::Get | Self::Read)
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// Where a file's data is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Medium {
    StandardInput,
    StandardOutput,
    /// The scratch file of this file number. It lasts until the end of the run.
    Scratch(usize),
    Named(String),
    Variable(Reference),
}

impl Medium {
    /// The fault for an I/O error on this medium. `what` is the verb for the message, such as "read".
    pub fn failure(&self, what: &str, error: &io::Error) -> Fault {
        if *self == Self::StandardOutput && error.kind() == io::ErrorKind::BrokenPipe {
            return Fault::OutputClosed;
        }
        Fault::Other(format!("cannot {what} {self}: {}", cause_of(error)))
    }
}

impl fmt::Display for Medium {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StandardInput => f.write_str("the standard input"),
            Self::StandardOutput => f.write_str("the standard output"),
            Self::Scratch(number) => write!(f, "the scratch file {number}"),
            Self::Named(name) => write!(f, "the file '{name}'"),
            Self::Variable(_) => f.write_str("a STRING file"),
        }
    }
}

pub(super) enum Channel {
    /// Used for `GET`. A `STRING` file also uses it for `PUT`, to keep track of the column.
    Scanner(Scanner),
    Printer(Box<Printer>),
    BinaryIn(BufReader<Box<dyn Read>>),
    BinaryOut(Output),
}

/// The flags that `FILESTAT` reports about earlier transfers on a file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Status {
    /// Whether the end of the file has been met. It stays set until the file is rewound or connected again.
    pub at_end: bool,
    /// Whether the last statement met data that did not fit or made no sense.
    pub bad_data: bool,
    /// Whether the last statement ran over the end of a line.
    pub streamed: bool,
}

pub(super) struct Unit {
    pub access: Access,
    pub medium: Medium,
    /// The line size from the `FILE` statement, or 0 for the default.
    pub stated_line_size: usize,
    pub channel: Channel,
    pub status: Status,
    /// The status just before the most recent statement began.
    pub status_before: Status,
    /// Whether this is a rewound output file. Such a file keeps its data until it is written again.
    pub is_rewound: bool,
}

impl Unit {
    /// The column, from 1, and the line size. Both are 0 for an unformatted file.
    pub fn position(&self) -> (usize, usize) {
        match &self.channel {
            Channel::Scanner(scanner) => (scanner.column + 1, scanner.line_size()),
            Channel::Printer(printer) => {
                (printer.column.min(printer.line_size) + 1, printer.line_size)
            }
            Channel::BinaryIn(_) | Channel::BinaryOut(_) => (0, 0),
        }
    }

    /// Moves to a column, counted from 1. The one just past the line's end is allowed.
    pub fn set_column(&mut self, column: i64) -> Result<(), Fault> {
        let line_size = self.position().1;
        if !(1..=line_size as i64 + 1).contains(&column) {
            return fault(format!("column {column} is outside a line of {line_size} characters"));
        }
        match &mut self.channel {
            Channel::Scanner(scanner) => scanner.column = column as usize - 1,
            Channel::Printer(printer) => printer.column = column as usize - 1,
            Channel::BinaryIn(_) | Channel::BinaryOut(_) => {}
        }
        Ok(())
    }

    /// Moves the column by `amount` for the format `X`, or to `amount` for the format `COLUMN`.
    pub fn move_column(&mut self, amount: i64, is_relative: bool) -> Result<(), Fault> {
        // If a list item has stretched the line past its size, moving forward starts a new line.
        if let Channel::Printer(printer) = &self.channel
            && is_relative
            && amount >= 0
            && printer.column > printer.line_size
        {
            self.with_printer(Printer::end_line)?;
        }
        let from = if is_relative { self.position().0 as i64 } else { 0 };
        self.set_column(from.saturating_add(amount))
    }

    /// Reloads a `STRING` file's line from its variable.
    pub fn refresh(&mut self, memory: &Memory<'_>) -> Result<(), Fault> {
        let (Medium::Variable(variable), Channel::Scanner(scanner)) =
            (&self.medium, &mut self.channel)
        else {
            return Ok(());
        };
        scanner.line.clear();
        memory.read_text(*variable, &mut scanner.line)?;
        let (length, wanted) = (scanner.line.len(), self.stated_line_size);
        if length < wanted.max(1) {
            return fault(format!(
                "the variable of a STRING file must hold at least {} characters, but has {length}",
                wanted.max(1)
            ));
        }
        scanner.line.truncate(if wanted == 0 { length } else { wanted });
        scanner.column = scanner.column.min(scanner.line.len());
        Ok(())
    }

    /// Writes characters from the current column on, running over line ends.
    pub fn put(&mut self, memory: &mut Memory<'_>, characters: &[u8]) -> Result<(), Fault> {
        match (&mut self.channel, &self.medium) {
            (Channel::Printer(printer), medium) => {
                self.status.streamed |=
                    printer.put(characters).map_err(|error| medium.failure("write", &error))?;
            }
            (Channel::Scanner(scanner), &Medium::Variable(variable)) => {
                if scanner.column + characters.len() <= scanner.line.len()
                    && memory.try_replacing_text(variable, scanner.column, characters)
                {
                    scanner.column += characters.len();
                    return Ok(());
                }
                let (layout, machine) = (memory.layout(variable)?, memory.machine());
                let codes = codes_of(characters, machine)
                    .map_err(|it| lacking(machine, it, "to be put on a STRING file"))?;
                memory.update(variable, |bits| {
                    for code in codes {
                        if scanner.column == scanner.line.len() {
                            (scanner.column, self.status.streamed) = (0, true);
                        }
                        wide::write_field(bits, layout.field(scanner.column as u32), code);
                        scanner.column += 1;
                    }
                });
            }
            _ => {}
        }
        Ok(())
    }

    /// Writes an item of a list, and the blank after it.
    pub fn put_item(&mut self, memory: &mut Memory<'_>, item: &[u8]) -> Result<(), Fault> {
        let Channel::Printer(printer) = &mut self.channel else {
            return self.put(memory, item).and_then(|()| self.put(memory, b" "));
        };
        if self.access == Access::Put && memchr::memchr2(b'\n', b'\r', item).is_some() {
            return fault(format!(
                "a list item for {} holds a line end, so it could not be read back",
                self.medium
            ));
        }
        self.status.streamed |=
            printer.put_item(item).map_err(|error| self.medium.failure("write", &error))?;
        Ok(())
    }

    /// Calls `act` on the file's printer. A `STRING` file has no printer, and goes back to column 1 instead.
    pub fn with_printer(
        &mut self,
        act: impl FnOnce(&mut Printer) -> io::Result<()>,
    ) -> Result<(), Fault> {
        match &mut self.channel {
            Channel::Printer(printer) => {
                act(printer).map_err(|error| self.medium.failure("write", &error))
            }
            _ => self.set_column(1),
        }
    }

    fn with_sink(&mut self, act: fn(&mut Output) -> io::Result<()>) -> Result<(), Fault> {
        let done = match &mut self.channel {
            Channel::Printer(printer) => act(&mut printer.sink),
            Channel::BinaryOut(sink) => act(sink),
            Channel::Scanner(_) | Channel::BinaryIn(_) => Ok(()),
        };
        done.map_err(|error| self.medium.failure("write", &error))
    }

    /// Flushes the completed lines. An unfinished line stays in the printer.
    pub fn flush(&mut self) -> Result<(), Fault> {
        self.with_sink(Output::flush)
    }

    /// Ends the last line, and the file.
    pub fn close(&mut self) -> Result<(), Fault> {
        let ended = match &self.channel {
            Channel::Printer(_) => self.with_printer(Printer::end_started_line),
            _ => Ok(()),
        };
        ended.and(self.with_sink(Output::close))
    }
}
