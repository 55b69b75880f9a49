//! The handles through which a program reaches the outside.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::rc::Rc;

/// Opens the files that a program names.
pub trait FileSystem {
    /// Opens a file to read.
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>>;

    /// Creates a file to write, or empties the one that is there.
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>>;
}

/// The host's own files. Relative names start from `folder`.
#[derive(Clone, Debug, Default)]
pub struct HostFiles {
    /// Empty for the current folder.
    pub folder: PathBuf,
}

impl FileSystem for HostFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        let file = File::open(self.folder.join(name))?;
        if file.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Ok(Box::new(file))
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(File::create(self.folder.join(name))?))
    }
}

/// Everything that a run takes from its surroundings.
pub struct Environment {
    pub input: Box<dyn Read>,
    /// Given whole lines, so any buffering is up to whoever supplies it. It is flushed before each
    /// wait for input, and at the end.
    pub output: Box<dyn Write>,
    pub files: Box<dyn FileSystem>,
    /// The program's own arguments.
    pub arguments: Vec<String>,
}

impl Default for Environment {
    /// No input, no output, no arguments, and the host's files.
    fn default() -> Self {
        Self {
            input: Box::new(io::empty()),
            output: Box::new(io::sink()),
            files: Box::new(HostFiles::default()),
            arguments: Vec::new(),
        }
    }
}

/// The words for an I/O error, without the number that the system gave it.
pub fn cause_of(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

/// The standard output, which more than one part of a library can hold.
#[derive(Clone)]
pub(crate) struct SharedOutput(Rc<RefCell<Box<dyn Write>>>);

impl SharedOutput {
    pub fn new(output: Box<dyn Write>) -> Self {
        Self(Rc::new(RefCell::new(output)))
    }
}

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().flush()
    }
}

/// The standard input. It shows what has been written before it waits.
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
