//! The eleven channels, and the files that are open on them.

use std::cell::RefMut;
use std::io::{self, BufReader, Read, Write};

use lvm_vm::semantics::Fault;

use super::file_name::{Device, FileName, failure};
use super::streams::{LineEnds, Unread, read_word, write_word};
use super::teletype::input_fault;
use super::{Teletype, characters, signed};
use crate::fault;
use crate::io::{FileSystem, Files, LineSource, Output};

const CHANNELS: usize = 11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel(usize);

impl Channel {
    /// Channel 0, the only channel that can be open for input and output at once.
    pub const INIT: Self = Self(0);

    pub fn numbered(word: u64) -> Result<Self, Fault> {
        match word as usize {
            number @ ..CHANNELS => Ok(Self(number)),
            _ => fault(format!("there is no channel {}: they run from 0 to 10", signed(word))),
        }
    }
}

/// The description of an open file, for a dump.
#[derive(Clone, Debug)]
pub struct OpenFile {
    pub channel: usize,
    pub is_output: bool,
    pub name: String,
    pub status: u64,
}

enum Source {
    Teletype,
    Text(LineSource, Unread),
    Words(BufReader<Box<dyn Read>>),
}

enum Sink {
    Teletype,
    Text(Output, LineEnds),
    Words(Output),
}

struct Open<T> {
    stream: T,
    name: String,
    status: u64,
    has_ended: bool,
}

impl<T> Open<T> {
    fn new(stream: T, name: &str, status: u64) -> Option<Self> {
        Some(Self { stream, name: name.into(), status, has_ended: false })
    }
}

pub struct Channels {
    pub teletype: Teletype,
    inputs: [Option<Open<Source>>; CHANNELS],
    outputs: [Option<Open<Sink>>; CHANNELS],
    files: Files,
    arguments: Vec<String>,
}

fn is_binary(status: u64) -> Result<bool, Fault> {
    match status & 0o17 {
        0 | 1 => Ok(false),
        0o10 | 0o13 | 0o14 => Ok(true),
        mode => fault(format!("#{mode:o} is not a data mode: those are #0, #1, #10, #13 and #14")),
    }
}

fn character_count(word: u64) -> Result<usize, Fault> {
    match word {
        1..=5 => Ok(word as usize),
        _ => fault(format!(
            "the count of characters is {}, but it must be from 1 to 5",
            signed(word)
        )),
    }
}

fn not_open<T>(channel: Channel, purpose: &str) -> Result<T, Fault> {
    fault(format!("channel {} is not open for {purpose}", channel.0))
}

impl Channels {
    pub(crate) fn new(teletype: Teletype, files: Files, arguments: Vec<String>) -> Self {
        let (inputs, outputs) = Default::default();
        let mut this = Self { teletype, inputs, outputs, files, arguments };
        this.use_teletype();
        this
    }

    fn use_teletype(&mut self) {
        self.inputs[0] = Open::new(Source::Teletype, "TTY:", 0);
        self.outputs[0] = Open::new(Sink::Teletype, "TTY:", 0);
    }

    pub fn files(&self) -> RefMut<'_, Box<dyn FileSystem>> {
        self.files.system()
    }

    /// Opens a file for a command, searching as `OPENI` does. It also returns the name under which the file was found.
    pub fn find(&self, name: &FileName, extension: &str) -> Result<(String, Box<dyn Read>), Fault> {
        name.open(extension, &self.files)
    }

    pub fn open_files(&self) -> Vec<OpenFile> {
        fn described<T>(
            channel: usize,
            is_output: bool,
            open: &Option<Open<T>>,
        ) -> Option<OpenFile> {
            open.as_ref().map(|open| OpenFile {
                channel,
                is_output,
                name: open.name.clone(),
                status: open.status,
            })
        }
        let both =
            |at| [described(at, true, &self.outputs[at]), described(at, false, &self.inputs[at])];
        (0..CHANNELS).flat_map(both).flatten().collect()
    }

    pub(super) fn open_input(
        &mut self,
        channel: Channel,
        specification: &str,
        status: u64,
    ) -> Result<(), Fault> {
        let (name, is_binary) = (FileName::parse(specification)?, is_binary(status)?);
        self.inputs[channel.0] = None;
        if channel != Channel::INIT {
            self.close(channel)?;
        }
        let text = |reader| Source::Text(LineSource::new(reader), Unread::default());
        let (mut shown, lines) =
            (specification.to_owned(), self.arguments.iter().flat_map(|word| [word, "\n"]));
        let source = match name.device {
            Device::Teletype | Device::CardReader => Source::Teletype,
            Device::Printer => return fault("LPT: cannot be read"),
            Device::Null => text(Box::new(io::empty())),
            Device::Arguments => text(Box::new(io::Cursor::new(lines.collect::<String>()))),
            Device::Disk => {
                let reader;
                (shown, reader) = name.open("DAT", &self.files)?;
                if is_binary { Source::Words(BufReader::new(reader)) } else { text(reader) }
            }
        };
        self.inputs[channel.0] = Open::new(source, &shown, status);
        Ok(())
    }

    pub(super) fn open_output(
        &mut self,
        channel: Channel,
        specification: &str,
        status: u64,
    ) -> Result<(), Fault> {
        let (name, is_binary) = (FileName::parse(specification)?, is_binary(status)?);
        if channel == Channel::INIT { self.close_output(channel) } else { self.close(channel) }?;
        let text = |writer| Sink::Text(writer, LineEnds::default());
        let sink = match name.device {
            Device::Teletype | Device::Printer => Sink::Teletype,
            Device::CardReader | Device::Arguments => {
                return fault(format!("{specification:?} cannot be written"));
            }
            Device::Null => text(Output::stream(io::sink())),
            Device::Disk => {
                let file = self
                    .files
                    .create(&name.path)
                    .map_err(|error| failure("write", &name.path, &error))?;
                if is_binary { Sink::Words(file) } else { text(file) }
            }
        };
        let shown = if name.device == Device::Disk { &name.path } else { specification };
        self.outputs[channel.0] = Open::new(sink, shown, status);
        Ok(())
    }

    fn close_output(&mut self, channel: Channel) -> Result<(), Fault> {
        let Some(Open { stream, name, .. }) = self.outputs[channel.0].take() else { return Ok(()) };
        let closed = match stream {
            Sink::Teletype => Ok(()),
            Sink::Text(mut writer, mut ends) => writer.write_all(ends.finish()).and(writer.close()),
            Sink::Words(mut writer) => writer.close(),
        };
        closed.map_err(|error| failure("write", &name, &error))
    }

    pub(super) fn close(&mut self, channel: Channel) -> Result<(), Fault> {
        self.inputs[channel.0] = None;
        self.close_output(channel)
    }

    /// Closes every file, and puts channel 0 back on the teletype.
    pub fn close_all(&mut self) -> Result<(), Fault> {
        let closed = (0..CHANNELS).map(|at| self.close(Channel(at))).fold(Ok(()), Result::and);
        self.use_teletype();
        closed
    }

    pub(crate) fn finish(&mut self) -> Result<(), Fault> {
        self.close_all().and(self.teletype.finish())
    }

    /// Writes text to a channel. In a binary file, each character takes a whole word.
    pub fn write_text(&mut self, channel: Channel, text: &[u8]) -> Result<(), Fault> {
        let Some(output) = &mut self.outputs[channel.0] else { return not_open(channel, "output") };
        let written = match &mut output.stream {
            Sink::Teletype => return self.teletype.put(text),
            Sink::Text(writer, ends) => ends.translate(text, |piece| writer.write_all(piece)),
            Sink::Words(writer) => {
                text.iter().try_for_each(|&code| write_word(writer, code.into()))
            }
        };
        written.map_err(|error| failure("write", &output.name, &error))
    }

    /// Ends the line that a channel is on, if it has anything on it.
    pub fn start_line(&mut self, channel: Channel) -> Result<(), Fault> {
        match self.outputs[channel.0].as_ref().map(|output| &output.stream) {
            Some(Sink::Teletype) => self.teletype.start_line(),
            Some(Sink::Text(_, ends)) if !ends.is_at_line_start() => {
                self.write_text(channel, b"\n")
            }
            _ => self.write_text(channel, b""),
        }
    }

    pub(super) fn write(&mut self, channel: Channel, count: u64, word: u64) -> Result<(), Fault> {
        match (character_count(count)?, &mut self.outputs[channel.0]) {
            (1, Some(Open { stream: Sink::Words(writer), name, .. })) => {
                write_word(writer, word).map_err(|error| failure("write", name, &error))
            }
            (count, _) => self.write_text(channel, &characters(word)[5 - count..]),
        }
    }

    pub(super) fn force(&mut self, channel: Channel) -> Result<(), Fault> {
        match &mut self.outputs[channel.0] {
            Some(Open { stream: Sink::Text(writer, _) | Sink::Words(writer), name, .. }) => {
                writer.flush().map_err(|error| failure("write", name, &error))
            }
            _ => self.teletype.flush(),
        }
    }

    /// Writes out what every channel has buffered.
    pub fn force_all(&mut self) -> Result<(), Fault> {
        (0..CHANNELS).try_for_each(|at| self.force(Channel(at)))
    }

    /// Reads `count` characters into a word. If a wait for input is interrupted, no character is consumed.
    pub(super) fn read(&mut self, channel: Channel, count: u64) -> Result<u64, Fault> {
        let count = character_count(count)?;
        let Some(input) = &mut self.inputs[channel.0] else { return not_open(channel, "input") };
        if input.has_ended {
            return fault(format!("INS after the end of the file on channel {}", channel.0));
        }
        let (failed, mut items) = (|error| failure("read", &input.name, &error), [None; 5]);
        let items = &mut items[..count];
        match &mut input.stream {
            Source::Teletype => {
                while self.teletype.unread.len() < count && self.teletype.fetch_line()? {}
                self.teletype.unread.take(items).map_err(input_fault)?;
            }
            Source::Text(source, unread) => {
                while unread.len() < count && unread.fetch_line(source).map_err(failed)? {}
                unread.take(items).map_err(failed)?;
            }
            Source::Words(reader) => {
                for item in &mut *items {
                    *item = read_word(reader).map_err(failed)?;
                }
            }
        }
        input.has_ended = items.contains(&None);
        Ok(items.iter().fold(0, |word, item| word << 7 | item.unwrap_or(0)) & ((1 << 36) - 1))
    }

    pub(super) fn is_at_end(&self, channel: Channel) -> Result<bool, Fault> {
        match (&self.inputs[channel.0], &self.outputs[channel.0]) {
            (None, None) => not_open(channel, "input or output"),
            (input, _) => Ok(input.as_ref().is_some_and(|input| input.has_ended)),
        }
    }

    /// Clears the teletype's end-of-file state and unread input, so that the next run can read from it.
    pub fn revive_teletype(&mut self) {
        self.teletype.forget_unread();
        let on_teletype = self
            .inputs
            .iter_mut()
            .flatten()
            .filter(|input| matches!(input.stream, Source::Teletype));
        on_teletype.for_each(|input| input.has_ended = false);
    }
}
