//! Files without names.

use std::cell::RefCell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::rc::Rc;

use super::Scratch;

const MAX_BYTES_IN_MEMORY: u64 = 256 << 20;

#[derive(Default)]
pub(super) struct InMemory(Cursor<Vec<u8>>);

impl Read for InMemory {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for InMemory {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.position().saturating_add(bytes.len() as u64) > MAX_BYTES_IN_MEMORY {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for InMemory {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// A handle to a scratch file. Its clones share the contents, and each has a position of its own.
#[derive(Clone)]
pub struct ScratchFile {
    file: Rc<RefCell<Box<dyn Scratch>>>,
    position: u64,
}

impl ScratchFile {
    pub fn new(file: Box<dyn Scratch>) -> Self {
        Self { file: Rc::new(RefCell::new(file)), position: 0 }
    }

    /// A new handle, positioned at the end of the file.
    pub fn at_end(&self) -> io::Result<Self> {
        Ok(Self { position: self.with(|file| file.seek(SeekFrom::End(0)))?, ..self.clone() })
    }

    /// Calls `act` on the underlying file, without first seeking to this handle's position.
    pub(super) fn with<T>(&self, act: impl FnOnce(&mut dyn Scratch) -> T) -> T {
        act(&mut **self.file.borrow_mut())
    }

    fn transfer(
        &mut self,
        act: impl FnOnce(&mut dyn Scratch) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let length =
            self.with(|file| file.seek(SeekFrom::Start(self.position)).and_then(|_| act(file)))?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Read for ScratchFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.transfer(|file| file.read(buffer))
    }
}

impl Write for ScratchFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.transfer(|file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with(|file| file.flush())
    }
}
