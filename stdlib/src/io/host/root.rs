//! How names become open files and folders: all that differs between the whole host and one folder of it.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions};

use super::attributes::{self, Mode};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
/// A sibling's name starts with at most this much of a file's, to leave room for its ending.
const MAX_STEM_BYTES: usize = 200;

/// None of these empties a file.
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

/// A new file, which is removed when this is dropped unless it has been kept.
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

    /// For scratch files, and for copies that cannot stand beside their files.
    fn spare_folder(&self) -> PathBuf;

    fn is_file(&self, path: &Path) -> bool {
        path.is_file()
    }

    /// A file that is marked read-only is refused even to a user whom the system would let write it.
    fn open_to_change(&self, path: &Path, opening: Opening) -> io::Result<File> {
        let file = self.open_file(path, opening)?;
        if is_read_only(&file) { Err(read_only()) } else { Ok(file) }
    }

    /// A file without a name, in the folder of `path`.
    fn scratch_beside(&self, path: &Path) -> io::Result<File> {
        self.entry(path)?.sibling("scratch", attributes::PRIVATE)?.file.try_clone()
    }

    /// The entry itself, even if it is a link.
    fn entry(&self, path: &Path) -> io::Result<Entry> {
        let is_folders = path.to_string_lossy().ends_with(std::path::is_separator);
        let name = path.file_name().filter(|_| !is_folders).ok_or(io::ErrorKind::IsADirectory)?;
        Ok(Entry { folder: self.open_folder(folder_of(path))?, name: name.into() })
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Where the links that `path` names lead, whether or not a file is there.
pub fn link_target(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| Some(folder_of(path).join(path.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS).last().unwrap_or_default()
}

pub fn is_read_only(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.is_file() && found.permissions().readonly())
}

pub fn read_only() -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only")
}

impl Entry {
    /// `NAME.ending`, then `NAME.ending-2` and so on.
    fn sibling_names(&self, ending: &str) -> impl FnMut() -> String {
        let stem = self.name.to_string_lossy();
        let first = format!("{}.{ending}", &stem[..stem.floor_char_boundary(MAX_STEM_BYTES)]);
        let mut number = 0u64;
        move || {
            number += 1;
            if number == 1 { first.clone() } else { format!("{first}-{number}") }
        }
    }

    /// Creates a file with the first of those names that is free.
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

    /// Makes changes to the folder's names last. Not every system can, and the change stands either way.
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
            // If it has to stay, its name says what it is.
            let _ = self.folder.remove_file(&self.name);
        }
    }
}
