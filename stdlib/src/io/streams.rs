//! The standard streams, which the libraries of one run have in common.

use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::rc::Rc;

use lvm_vm::semantics::Fault;

use super::{Quota, cause_of};

/// The fault for an error in writing the standard output.
pub(crate) fn output_fault(error: io::Error) -> Fault {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Fault::OutputClosed,
        _ => Fault::Other(format!("cannot write the standard output: {}", cause_of(&error))),
    }
}

/// The standard output, which more than one part of a library can hold.
#[derive(Clone)]
pub(crate) struct SharedOutput(Rc<RefCell<Box<dyn Write>>>, Quota);

impl SharedOutput {
    pub fn new(output: Box<dyn Write>, quota: Quota) -> Self {
        Self(Rc::new(RefCell::new(output)), quota)
    }
}

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.1.spend(bytes)?;
        self.0.borrow_mut().write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().flush()
    }
}

/// The standard input, which flushes the standard output before each read so that a prompt appears.
pub(crate) struct PromptingInput {
    pub input: Box<dyn Read>,
    pub output: SharedOutput,
}

impl Read for PromptingInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A failure here is met again, and reported, by the next write or the final flush.
        let _ = self.output.flush();
        self.input.read(buffer)
    }
}

/// Which libraries read the standard input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputUse {
    /// Only LITTLE's library reads it, and may read far ahead.
    Little,
    /// Both LITTLE's and LCC's libraries read it, so each takes one line at a time.
    Shared,
    /// Only L6's library reads it.
    L6,
    /// Only SIMPLE's library reads it.
    Simple,
}

/// The standard input when libraries share it. Each read returns at most one line.
#[derive(Clone)]
pub(crate) struct SharedInput(Rc<RefCell<BufReader<Box<dyn Read>>>>);

impl SharedInput {
    /// The readers of LITTLE, LCC, L6 and SIMPLE.
    pub fn for_each_library(input: Box<dyn Read>, input_use: InputUse) -> [Box<dyn Read>; 4] {
        let none = || Box::new(io::empty());
        match input_use {
            InputUse::Little => [input, none(), none(), none()],
            InputUse::L6 => [none(), none(), input, none()],
            InputUse::Simple => [none(), none(), none(), input],
            InputUse::Shared => {
                let shared = Self(Rc::new(RefCell::new(BufReader::new(input))));
                [Box::new(shared.clone()), Box::new(shared), none(), none()]
            }
        }
    }
}

impl Read for SharedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut input = self.0.borrow_mut();
        let length = input
            .fill_buf()?
            .split_inclusive(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default()
            .read(buffer)?;
        input.consume(length);
        Ok(length)
    }
}
