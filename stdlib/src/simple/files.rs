//! SIMPLE's numbered files, which convert between SIMPLE's character codes and the host's text.

use std::io::{self, BufRead, Read, Write};

use lvm_vm::semantics::Fault;

use super::{Done, Failure, IoError, LINE_END, LINE_FEED, byte_of, code_of};
use crate::cause_of;
use crate::io::text::BomDecoder;
use crate::io::{Output, SharedOutput, output_fault};

const STANDARD_OUTPUT: usize = 1;
const STANDARD_ERROR: usize = 2;
const MAX_FILES: usize = 256;

pub(super) struct Reader {
    source: BomDecoder,
    after_carriage_return: bool,
    is_standard: bool,
}

struct Writer {
    sink: Output,
    name: String,
    after_line_end: bool,
}

enum File {
    Reading(Reader),
    Writing(Writer),
    Closed,
}

pub struct Files {
    open: Vec<File>,
    system: crate::io::Files,
    output: SharedOutput,
    errors: SharedOutput,
}

impl Reader {
    fn new(source: Box<dyn Read>, is_standard: bool) -> Self {
        Self { source: BomDecoder::new(source), after_carriage_return: false, is_standard }
    }

    /// The next code, which stays unread.
    pub fn peek(&mut self) -> Done<Option<u8>> {
        loop {
            let bytes = match self.source.fill_buf() {
                Ok(bytes) => bytes,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                // An interrupt ends a wait for the standard input with a read error. It must be a fault, so
                // that a failure action cannot catch it.
                Err(error) if self.is_standard => {
                    return Err(Fault::Other(format!(
                        "cannot read the standard input: {}",
                        cause_of(&error)
                    ))
                    .into());
                }
                Err(_) => return Err(Failure::Bad.into()),
            };
            match (std::mem::take(&mut self.after_carriage_return), bytes) {
                (true, [b'\n', ..]) => self.source.consume(1),
                _ => {
                    return Ok(bytes
                        .first()
                        .map(|&byte| if byte == b'\n' { LINE_END } else { code_of(byte) }));
                }
            }
        }
    }

    pub fn next_if(&mut self, is_wanted: impl FnOnce(u8) -> bool) -> Done<Option<u8>> {
        let code = self.peek()?.filter(|&code| is_wanted(code));
        if code.is_some() {
            self.after_carriage_return = matches!(self.source.fill_buf(), Ok([b'\r', ..]));
            self.source.consume(1);
        }
        Ok(code)
    }
}

impl Writer {
    fn file(sink: Output, name: &str) -> File {
        File::Writing(Self { sink, name: name.into(), after_line_end: false })
    }

    fn write(&mut self, codes: &[u8]) -> io::Result<()> {
        let translated = codes.iter().filter_map(|&code| {
            match (std::mem::replace(&mut self.after_line_end, code == LINE_END), code) {
                (true, LINE_FEED) => None,
                (_, LINE_END) => Some(b'\n'),
                _ => Some(byte_of(code)),
            }
        });
        let bytes: smallvec::SmallVec<[u8; 64]> = translated.collect();
        self.sink.write_all(&bytes)
    }
}

impl Files {
    pub(crate) fn new(
        input: Box<dyn Read>,
        output: SharedOutput,
        errors: SharedOutput,
        system: crate::io::Files,
    ) -> Self {
        let [standard, complaints] =
            [(&output, "the standard output"), (&errors, "the standard error")]
                .map(|(sink, name)| Writer::file(Output::stream(sink.clone()), name));
        Self {
            open: vec![File::Reading(Reader::new(input, true)), standard, complaints],
            system,
            output,
            errors,
        }
    }

    /// Writes to the standard error, after all that the program has written.
    pub fn report(&mut self, text: &str) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)?;
        // An error in writing the standard error cannot be reported anywhere.
        let _ = self.errors.write_all(text.as_bytes());
        Ok(())
    }

    pub(super) fn reader(&mut self, number: u64) -> Done<&mut Reader> {
        if let Some(File::Reading(reader)) = self.open.get_mut(number as usize) {
            Ok(reader)
        } else {
            Err(Failure::Bad.into())
        }
    }

    pub(super) fn write(&mut self, number: u64, codes: &[u8]) -> Done {
        if number as usize == STANDARD_ERROR {
            self.report("")?;
        }
        let Some(File::Writing(writer)) = self.open.get_mut(number as usize) else {
            return Err(Failure::Bad.into());
        };
        match writer.write(codes) {
            Ok(()) => Ok(0),
            Err(error) if number as usize == STANDARD_OUTPUT => Err(output_fault(error).into()),
            Err(error)
                if number as usize == STANDARD_ERROR
                    && error.kind() == io::ErrorKind::BrokenPipe =>
            {
                Err(Fault::OutputClosed.into())
            }
            Err(_) => Err(Failure::Bad.into()),
        }
    }

    fn add(&mut self, open: impl FnOnce(&crate::io::Files) -> io::Result<File>) -> Done {
        let number = (STANDARD_ERROR + 1..MAX_FILES)
            .find(|&number| matches!(self.open.get(number), None | Some(File::Closed)))
            .ok_or(Failure::Bad)?;
        let file = open(&self.system).or(Err(Failure::Bad))?;
        self.open.resize_with(self.open.len().max(number + 1), || File::Closed);
        self.open[number] = file;
        Ok(number as u64)
    }

    pub(super) fn open_input(&mut self, name: &str) -> Done {
        self.add(|system| system.open(name).map(|source| File::Reading(Reader::new(source, false))))
    }

    pub(super) fn open_output(&mut self, name: &str) -> Done {
        self.add(|system| system.create(name).map(|sink| Writer::file(sink, name)))
    }

    pub(super) fn close(&mut self, number: u64) -> Done {
        match self.open.get_mut(number as usize).map(|file| std::mem::replace(file, File::Closed)) {
            Some(File::Reading(_)) => Ok(0),
            Some(File::Writing(mut writer)) => {
                writer.sink.close().map(|()| 0).or(Err(IoError::Fails(Failure::Bad)))
            }
            _ => Err(Failure::Bad.into()),
        }
    }

    pub(crate) fn finish(&mut self) -> Result<(), Fault> {
        let flushed = self.open.iter_mut().skip(STANDARD_ERROR + 1).map(|file| match file {
            File::Writing(Writer { sink, name, .. }) => sink.close().map_err(|error| {
                Fault::Other(format!("cannot write {name}: {}", cause_of(&error)))
            }),
            _ => Ok(()),
        });
        flushed.fold(Ok(()), Result::and)
    }
}
