//! The host's files inside one folder, and no others.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::{FileSystem, HostFiles};

/// Relative names start from its folder, and no name may lead out of it: by `..`, from the root or
/// through a symbolic link. It does not hold against another process that changes links meanwhile.
#[derive(Clone, Debug)]
pub struct ConfinedFiles(HostFiles);

impl ConfinedFiles {
    pub fn new(folder: impl AsRef<Path>) -> io::Result<Self> {
        let folder = fs::canonicalize(folder)?;
        if folder.is_dir() {
            Ok(Self(HostFiles { folder }))
        } else {
            Err(io::ErrorKind::NotADirectory.into())
        }
    }

    /// The host's files, if `name` stays inside. One answer for all that lies outside tells nothing of it.
    fn inside(&mut self, name: &str) -> io::Result<&mut HostFiles> {
        let path = self.0.folder.join(name);
        // What does not exist yet is judged by the nearest thing that does. A link to nothing counts as outside.
        let existing = path.ancestors().find(|ancestor| ancestor.symlink_metadata().is_ok());
        let is_inside = |path: Option<&Path>| {
            path.and_then(|path| fs::canonicalize(path).ok())
                .is_some_and(|real: PathBuf| real.starts_with(&self.0.folder))
        };
        // Removing a link changes the folder that holds it, wherever it leads.
        let holder = path.parent().filter(|_| existing == Some(&path) && !path.is_dir());
        if is_inside(existing) && (holder.is_none() || is_inside(holder)) {
            Ok(&mut self.0)
        } else {
            Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "it lies outside the folder that the program may use",
            ))
        }
    }
}

impl FileSystem for ConfinedFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        self.inside(name)?.open(name)
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        self.inside(name)?.create(name)
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        self.inside(name)?.append(name)
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        self.inside(name)?.replace(name, contents)
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        self.inside(name)?.remove(name)
    }

    fn check_creation(&mut self, name: &str) -> io::Result<()> {
        self.inside(name)?.check_creation(name)
    }

    fn is_same(&mut self, first: &str, second: &str) -> bool {
        self.0.is_same(first, second)
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        let mut names = self.0.list()?;
        names.retain(|name| self.inside(name).is_ok());
        Ok(names)
    }
}
