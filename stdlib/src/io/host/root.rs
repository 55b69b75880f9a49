//! Resolves names to open files and folders. Only this step differs between `HostFiles` and `ConfinedFiles`.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions};

use super::attributes::{self, Mode};

/// Bounds the length of a chain of symbolic links. The number is Linux's limit.
const MAX_LINKS: usize = 40;
/// A sibling's name keeps at most this many bytes of the original file's name, to leave room for its suffix.
const MAX_STEM_BYTES: usize = 200;

/// The options for opening a file. None of them truncates it.
#[derive(Clone, Copy)]
pub struct Opening {
    pub read: bool,
    pub write: bool,
    pub append: bool,
    pub create: bool,
}

impl Opening {
    pub const READ: Self = Self { read: true, write: false, append: false, create: false };
    pub const WRITE: Self = Self { read: false, write: true, append: false, create: false };
    pub const APPEND: Self = Self { read: true, write: true, append: true, create: false };

    pub fn creating(self) -> Self {
        Self { create: true, ..self }
    }
}

/// A name in an open folder.
pub struct Entry {
    pub folder: Dir,
    pub name: OsString,
}

/// A temporary file beside another. Dropping it removes the file, unless `keep` has been called.
pub struct Sibling<'a> {
    pub file: File,
    pub name: String,
    folder: &'a Dir,
    is_kept: bool,
}

pub trait Root {
    fn path(&self, name: &str) -> PathBuf;

    fn open_file(&self, path: &Path, opening: Opening) -> io::Result<File>;

    fn open_folder(&self, path: &Path) -> io::Result<Dir>;

    /// The folder for scratch files, and for backup copies that cannot be made beside the original.
    fn spare_folder(&self) -> PathBuf;

    fn is_file(&self, path: &Path) -> bool {
        path.is_file()
    }

    /// Opens a file that is to be changed. A read-only file is refused, even for a user such as root who could
    /// write it.
    fn open_to_change(&self, path: &Path, opening: Opening) -> io::Result<File> {
        let file = self.open_file(path, opening)?;
        if is_read_only(&file) { Err(read_only()) } else { Ok(file) }
    }

    /// A file without a name, in the folder of `path`.
    fn scratch_beside(&self, path: &Path) -> io::Result<File> {
        self.entry(path)?.sibling("scratch", attributes::PRIVATE)?.file.try_clone()
    }

    /// The folder and the name of `path`. A symbolic link at its end is not followed.
    fn entry(&self, path: &Path) -> io::Result<Entry> {
        let is_folders = path.to_string_lossy().ends_with(std::path::is_separator);
        let name = path.file_name().filter(|_| !is_folders).ok_or(io::ErrorKind::IsADirectory)?;
        Ok(Entry { folder: self.open_folder(folder_of(path))?, name: name.into() })
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Follows `path` through any symbolic links at its end. The result need not exist.
pub fn link_target(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| Some(folder_of(path).join(path.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next)
        .take(1 + MAX_LINKS)
        .last()
        .unwrap_or_default()
}

pub fn is_read_only(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.is_file() && found.permissions().readonly())
}

pub fn read_only() -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only")
}

impl Entry {
    /// Generates the candidate names of a sibling: `NAME.ending`, then `NAME.ending-2` and so on.
    fn sibling_names(&self, ending: &str) -> impl FnMut() -> String {
        let stem = self.name.to_string_lossy();
        let first = format!("{}.{ending}", &stem[..stem.floor_char_boundary(MAX_STEM_BYTES)]);
        let mut number = 0u64;
        move || {
            number += 1;
            if number == 1 { first.clone() } else { format!("{first}-{number}") }
        }
    }

    /// Creates a file beside this entry, named `NAME.ending`, or `NAME.ending-2` and so on if that name is taken.
    pub fn sibling(&self, ending: &str, mode: Mode) -> io::Result<Sibling<'_>> {
        let (mut options, mut next_name) = (OpenOptions::new(), self.sibling_names(ending));
        attributes::create_with(options.read(true).write(true).create_new(true), mode);
        loop {
            let name = next_name();
            match self.folder.open_with(&name, &options) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                opened => {
                    let file = opened?.into_std();
                    return Ok(Sibling { file, name, folder: &self.folder, is_kept: false });
                }
            }
        }
    }

    /// Gives a sibling the first free name with another ending.
    pub fn rename(&self, sibling: &mut Sibling<'_>, ending: &str) -> io::Result<()> {
        let mut next_name = self.sibling_names(ending);
        let mut name = next_name();
        while self.folder.symlink_metadata(&name).is_ok() {
            name = next_name();
        }
        self.folder.rename(&sibling.name, &self.folder, &name)?;
        sibling.name = name;
        Ok(())
    }

    /// Syncs the folder, so that a rename in it survives a crash. Errors are ignored: not every system supports
    /// this, and the rename has already happened.
    pub fn sync_folder(&self) {
        let _ = self.folder.open(".").and_then(|folder| folder.sync_all());
    }
}

impl Sibling<'_> {
    pub fn keep(&mut self) {
        self.is_kept = true;
    }
}

impl Drop for Sibling<'_> {
    fn drop(&mut self) {
        if !self.is_kept {
            // An error is ignored, since the name of a leftover file shows what it is.
            let _ = self.folder.remove_file(&self.name);
        }
    }
}
