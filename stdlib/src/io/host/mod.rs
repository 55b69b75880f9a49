//! The host's own files.

mod appending;
mod attributes;
mod buffers;
mod confined;
mod root;
mod saving;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use cap_std::fs::Dir;

use super::{FileSystem, Scratch, cause_of};
pub use buffers::flush_host_files;
pub use confined::ConfinedFiles;
use root::{Opening, Root};
pub use saving::Purpose;

/// Any of the host's files. Relative names start from `folder`.
#[derive(Clone, Debug, Default)]
pub struct HostFiles {
    /// Empty for the current folder.
    pub folder: PathBuf,
}

impl Root for HostFiles {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn open_file(&self, path: &Path, opening: Opening) -> io::Result<std::fs::File> {
        let Opening { read, write, append, create } = opening;
        std::fs::File::options().read(read).write(write).append(append).create(create).open(path)
    }

    fn open_folder(&self, path: &Path) -> io::Result<Dir> {
        Dir::open_ambient_dir(path.join("."), cap_std::ambient_authority())
    }

    fn spare_folder(&self) -> PathBuf {
        std::env::temp_dir()
    }
}

/// Replaces a file's contents, so that a failure leaves either the old contents or the new.
pub fn save(path: &Path, contents: &[u8], purpose: Purpose) -> io::Result<()> {
    saving::save(&HostFiles::default(), path, purpose, &mut |file| file.write_all(contents))
}

/// Returns an error if [`save`] is certain to fail. It changes nothing.
pub fn check_saving(path: &Path) -> io::Result<()> {
    saving::check(&HostFiles::default(), path)
}

impl<R: Root> FileSystem for R {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        let file = self.open_file(&self.path(name), Opening::READ)?;
        if file.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Ok(Box::new(file))
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        let file = self.open_to_change(&self.path(name), Opening::WRITE.creating())?;
        if file.metadata()?.is_file() {
            file.set_len(0)?;
        }
        Ok(Box::new(buffers::Buffered::new(file)))
    }

    fn is_buffered(&self) -> bool {
        true
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(appending::open(self, &self.path(name))?))
    }

    fn extend(&mut self, name: &str, lines: &[u8]) -> io::Result<()> {
        appending::extend(self, &self.path(name), lines)
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        saving::save(self, &self.path(name), Purpose::Data, &mut |file| file.write_all(contents))
    }

    fn replace_from(&mut self, name: &str, contents: &mut dyn Scratch) -> io::Result<()> {
        saving::save(self, &self.path(name), Purpose::Data, &mut |file| {
            contents.rewind().and_then(|()| io::copy(contents, file).map(drop))
        })
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        let path = self.path(name);
        if self.open_file(&path, Opening::READ).is_ok_and(|file| root::is_read_only(&file)) {
            return Err(root::read_only());
        }
        let entry = self.entry(&path)?;
        entry.folder.remove_file(entry.name)
    }

    fn scratch(&mut self) -> io::Result<Box<dyn Scratch>> {
        let folder = self.spare_folder();
        let file = self.scratch_beside(&folder.join("lvm")).map_err(|error| {
            let cause = cause_of(&error);
            io::Error::new(
                error.kind(),
                format!("no scratch file can be made in {folder:?}: {cause}"),
            )
        })?;
        Ok(Box::new(file))
    }

    fn scratch_for(&mut self, name: &str) -> io::Result<Box<dyn Scratch>> {
        match self.scratch_beside(&root::link_target(&self.path(name))) {
            Ok(file) => Ok(Box::new(file)),
            Err(_) => self.scratch(),
        }
    }

    fn claim(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        let path = self.path(name);
        let file = self.open_file(&path, Opening { read: true, ..Opening::WRITE.creating() })?;
        // The lock's previous holder may have replaced the file since it was opened here. On a disk that does
        // not support locks, the claim succeeds without one.
        match file.try_lock() {
            Err(std::fs::TryLockError::WouldBlock) => Err(io::ErrorKind::WouldBlock.into()),
            _ if !attributes::is_at(&file, &path) => Err(io::ErrorKind::WouldBlock.into()),
            _ => Ok(Box::new(file)),
        }
    }

    fn check_creation(&mut self, name: &str) -> io::Result<()> {
        saving::check(self, &self.path(name))
    }

    fn is_same(&mut self, first: &str, second: &str) -> bool {
        let [first, second] = [first, second].map(|name| self.path(name));
        // Only regular files are compared. Opening a pipe would block, and a terminal can safely be read and
        // written at once.
        first.is_file()
            && second.is_file()
            && same_file::is_same_file(first, second).unwrap_or(false)
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        let mut names = self.list_in("")?;
        names.retain(|name| self.is_file(&self.path(name)));
        Ok(names)
    }

    fn list_in(&mut self, folder: &str) -> io::Result<Vec<String>> {
        let entries = self.open_folder(&self.path(folder))?.entries()?.flatten();
        Ok(entries.filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }
}
