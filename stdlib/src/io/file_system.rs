//! The file system interface, which an embedder can implement.

use std::io::{self, Read, Seek, Write};

use super::scratch::InMemory;

/// A file without a name, which vanishes when it is dropped.
pub trait Scratch: Read + Write + Seek {}

impl<T: Read + Write + Seek> Scratch for T {}

/// Opens the files that a program names.
pub trait FileSystem {
    /// Opens a file to read.
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>>;

    /// Creates a file to write, or empties the one that is there.
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>>;

    /// Whether the writers that [`Self::create`] gives have buffers of their own.
    fn is_buffered(&self) -> bool {
        false
    }

    /// Opens a text file to add lines at its end, creating it if need be.
    fn append(&mut self, _name: &str) -> io::Result<Box<dyn Write>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Appends lines to a text file. An implementation should add all of them or none.
    fn extend(&mut self, name: &str, lines: &[u8]) -> io::Result<()> {
        let mut file = self.append(name)?;
        file.write_all(lines).and_then(|()| file.flush())
    }

    /// Replaces a file's contents, so that a failure leaves either the old contents or the new.
    fn replace(&mut self, _name: &str, _contents: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Replaces a file's contents with the whole of a scratch file. The default simply rewrites the file, so it
    /// is not atomic.
    fn replace_from(&mut self, name: &str, contents: &mut dyn Scratch) -> io::Result<()> {
        contents.rewind()?;
        let mut file = self.create(name)?;
        io::copy(contents, &mut file).and_then(|_| file.flush())
    }

    fn remove(&mut self, _name: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Creates a scratch file. The default keeps it in memory, where it holds at most 256 MiB.
    fn scratch(&mut self) -> io::Result<Box<dyn Scratch>> {
        Ok(Box::new(InMemory::default()))
    }

    /// A scratch file for the contents that will replace those of `name`.
    fn scratch_for(&mut self, _name: &str) -> io::Result<Box<dyn Scratch>> {
        self.scratch()
    }

    /// Opens a file to read, creating it if need be. Until the reader is dropped or its process ends,
    /// another claim to that file fails with [`io::ErrorKind::WouldBlock`].
    fn claim(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        self.open(name).or_else(|error| match error.kind() {
            io::ErrorKind::NotFound => Ok(Box::new(io::empty())),
            _ => Err(error),
        })
    }

    /// Returns an error if creating the file is certain to fail. It changes nothing.
    fn check_creation(&mut self, _name: &str) -> io::Result<()> {
        Ok(())
    }

    /// Whether two names lead to one file.
    fn is_same(&mut self, first: &str, second: &str) -> bool {
        first.eq_ignore_ascii_case(second)
    }

    /// The names of the files in the current folder.
    fn list(&mut self) -> io::Result<Vec<String>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// The names of the files and folders in `folder`, which is empty or ends in `/`.
    fn list_in(&mut self, folder: &str) -> io::Result<Vec<String>> {
        if folder.is_empty() { self.list() } else { Err(io::ErrorKind::Unsupported.into()) }
    }
}

/// A file system that has no files, and in which none can be made.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoFiles;

impl FileSystem for NoFiles {
    fn open(&mut self, _: &str) -> io::Result<Box<dyn Read>> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn create(&mut self, _: &str) -> io::Result<Box<dyn Write>> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }
}
