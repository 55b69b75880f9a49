//! The files of one run, which all its libraries share.

use std::cell::{Cell, RefCell, RefMut};
use std::io::{self, BufWriter, Read, Write};
use std::rc::{Rc, Weak};

use super::{BUFFER_BYTES, FileSystem, Quota, ScratchFile};

#[derive(Clone)]
pub(crate) struct Files(Rc<Shared>);

struct Shared {
    system: RefCell<Box<dyn FileSystem>>,
    quota: Quota,
    input_file: Option<String>,
    /// The names of the files that are open for reading. Each reader owns its name, so the entry dies with the reader.
    being_read: RefCell<Vec<Weak<str>>>,
    /// Counts the calls of `abandon_replacements`. A replacement that began at a lower count is discarded.
    abandonments: Cell<u64>,
}

struct Input {
    source: Box<dyn Read>,
    _name: Rc<str>,
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer)
    }
}

/// A file that is being written. It has a buffer.
pub(crate) struct Output {
    sink: Box<dyn Write>,
    quota: Quota,
    replacement: Option<Replacement>,
}

/// The pending contents of a file that the program created while it was still reading the old one.
struct Replacement {
    files: Files,
    name: String,
    contents: ScratchFile,
    abandonments: u64,
}

fn buffered(sink: impl Write + 'static) -> Box<dyn Write> {
    Box::new(BufWriter::with_capacity(BUFFER_BYTES, sink))
}

impl Files {
    pub fn new(system: Box<dyn FileSystem>, input_file: Option<String>, quota: Quota) -> Self {
        let (being_read, abandonments) = Default::default();
        Self(Rc::new(Shared { system: system.into(), quota, input_file, being_read, abandonments }))
    }

    /// Direct access to the file system, which bypasses the quota and the list of files being read.
    pub fn system(&self) -> RefMut<'_, Box<dyn FileSystem>> {
        self.0.system.borrow_mut()
    }

    pub fn quota(&self) -> &Quota {
        &self.0.quota
    }

    pub fn open(&self, name: &str) -> io::Result<Box<dyn Read>> {
        let (source, name) = (self.system().open(name)?, Rc::from(name));
        let mut being_read = self.0.being_read.borrow_mut();
        being_read.retain(|name| name.strong_count() > 0);
        being_read.push(Rc::downgrade(&name));
        Ok(Box::new(Input { source, _name: name }))
    }

    fn is_being_read(&self, name: &str) -> bool {
        let is_same = |other: &str| self.system().is_same(name, other);
        self.0.input_file.as_deref().is_some_and(is_same)
            || self
                .0
                .being_read
                .borrow()
                .iter()
                .filter_map(Weak::upgrade)
                .any(|read| is_same(&read))
    }

    /// Creates a file to write. If the file is being read, it keeps its old contents until the output is closed.
    pub fn create(&self, name: &str) -> io::Result<Output> {
        if self.is_being_read(name) {
            self.system().check_creation(name)?;
            let contents = ScratchFile::new(self.system().scratch_for(name)?);
            let abandonments = self.0.abandonments.get();
            let output = self.writing(contents.clone());
            let replacement =
                Replacement { files: self.clone(), name: name.into(), contents, abandonments };
            return Ok(Output { replacement: Some(replacement), ..output });
        }
        let sink = self.system().create(name)?;
        let sink = if self.system().is_buffered() { sink } else { buffered(sink) };
        Ok(Output { sink, quota: self.quota().clone(), replacement: None })
    }

    pub fn scratch(&self) -> io::Result<ScratchFile> {
        self.system().scratch().map(ScratchFile::new)
    }

    pub fn writing(&self, file: ScratchFile) -> Output {
        Output { sink: buffered(file), quota: self.quota().clone(), replacement: None }
    }

    /// Cancels every pending replacement, so that a failed run does not overwrite a file that it was reading.
    pub fn abandon_replacements(&self) {
        self.0.abandonments.update(|count| count + 1);
    }

    /// Finds the real spelling of a path whose letters have been folded to capitals, by matching each component
    /// in any letter case. A component with no match is kept as it is, and an ambiguous one is an error.
    pub fn unfolded(&self, name: &str) -> io::Result<String> {
        let mut found = String::new();
        for piece in name.split_inclusive('/') {
            let part = piece.trim_end_matches('/');
            let mut alike = self.system().list_in(&found).unwrap_or_default();
            alike.retain(|entry| entry.eq_ignore_ascii_case(part));
            alike.sort();
            match &alike[..] {
                [only] => found += only,
                [first, second, ..] if !alike.iter().any(|entry| entry == part) => {
                    return Err(io::Error::other(format!("it may be '{first}' or '{second}'")));
                }
                _ => found += part,
            }
            found += &piece[part.len()..];
        }
        Ok(found)
    }
}

impl Output {
    /// Wraps a stream without applying the quota. The stream either applies the quota itself or is exempt from it.
    pub fn stream(sink: impl Write + 'static) -> Self {
        Self { sink: Box::new(sink), quota: Quota::default(), replacement: None }
    }

    /// Writes what is buffered, and replaces the file that was being read, if there is one.
    pub fn close(&mut self) -> io::Result<()> {
        self.flush()?;
        match self.replacement.take() {
            Some(Replacement { files, name, contents, abandonments })
                if abandonments == files.0.abandonments.get() =>
            {
                contents.with(|contents| files.system().replace_from(&name, contents))
            }
            _ => Ok(()),
        }
    }

    /// Cancels the replacement after a failed write. The program may carry on, but incomplete contents must not
    /// replace the old file.
    #[cold]
    fn spoil(&mut self) {
        self.replacement = None;
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        let written = self.quota.spend(bytes).and_then(|()| self.sink.write_all(bytes));
        written.inspect_err(|_| self.spoil())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush().inspect_err(|_| self.spoil())
    }
}
