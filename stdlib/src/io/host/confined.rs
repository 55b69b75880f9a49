//! The host's files inside one folder, and no others.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cap_std::fs::{Dir, OpenOptions};

use super::root::{Opening, Root, folder_of, link_target};

/// A file system that is confined to one folder, where relative names start. No name may lead outside it,
/// whether by `..`, an absolute path or a symbolic link, even a link that another process changes meanwhile.
#[derive(Clone, Debug)]
pub struct ConfinedFiles {
    path: PathBuf,
    folder: Arc<Dir>,
}

/// Every path outside gives the same error, so a program cannot learn what exists there.
fn outside() -> io::Error {
    io::Error::new(
        io::ErrorKind::PermissionDenied,
        "it lies outside the folder that the program may use",
    )
}

/// Gives a clear message to `cap-std`'s error for a path outside the folder, which is recognised by having no
/// OS error code.
fn explained(error: io::Error) -> io::Error {
    match (error.kind(), error.raw_os_error()) {
        (io::ErrorKind::PermissionDenied, None) => outside(),
        _ => error,
    }
}

impl ConfinedFiles {
    pub fn new(folder: impl AsRef<Path>) -> io::Result<Self> {
        let path = fs::canonicalize(folder)?;
        let folder = Dir::open_ambient_dir(&path, cap_std::ambient_authority())?;
        Ok(Self { path, folder: Arc::new(folder) })
    }

    /// Makes `path` relative to the folder, since `cap-std` rejects absolute paths and links, even those that
    /// lead inside. Confinement does not depend on this, because `cap-std` itself refuses any path that leaves
    /// the folder.
    fn relative(&self, path: &Path) -> io::Result<PathBuf> {
        let spelled = path.ancestors().find_map(|existing| {
            Some((fs::canonicalize(existing).ok()?, path.strip_prefix(existing).ok()?))
        });
        let (real, rest) = spelled.ok_or_else(outside)?;
        let inside = real.strip_prefix(&self.path).map_err(|_| outside())?;
        Ok(Path::new(".").iter().chain(inside).chain(rest).collect())
    }

    fn relative_file(&self, path: &Path) -> io::Result<PathBuf> {
        if path.is_symlink() {
            self.relative(folder_of(path))?;
        }
        self.relative(&link_target(path))
    }
}

impl Root for ConfinedFiles {
    fn path(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    fn open_file(&self, path: &Path, opening: Opening) -> io::Result<File> {
        let (Opening { read, write, append, create }, mut options) = (opening, OpenOptions::new());
        options.read(read).write(write).append(append).create(create);
        Ok(self
            .folder
            .open_with(self.relative_file(path)?, &options)
            .map_err(explained)?
            .into_std())
    }

    fn open_folder(&self, path: &Path) -> io::Result<Dir> {
        self.folder.open_dir(self.relative(path)?).map_err(explained)
    }

    fn spare_folder(&self) -> PathBuf {
        self.path.clone()
    }

    fn is_file(&self, path: &Path) -> bool {
        self.relative_file(path).is_ok_and(|relative| self.folder.is_file(relative))
    }
}
