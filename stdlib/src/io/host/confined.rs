//! The host's files inside one folder, and no others.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cap_std::fs::{Dir, OpenOptions};

use super::root::{Opening, Root, folder_of, link_target};

/// Relative names start from its folder, and no name may lead out of it: by `..`, from the root or
/// through a symbolic link, even one that another process changes meanwhile.
#[derive(Clone, Debug)]
pub struct ConfinedFiles {
    path: PathBuf,
    folder: Arc<Dir>,
}

/// One answer for all that lies outside tells nothing of it.
fn outside() -> io::Error {
    io::Error::new(
        io::ErrorKind::PermissionDenied,
        "it lies outside the folder that the program may use",
    )
}

/// `cap-std` refuses an escape with an error that does not come from the system.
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

    /// Spells `path` from the folder, since `cap-std` takes no absolute name or link, even one that
    /// leads inside. Safety does not rest on this: the open folder refuses whatever leaves it.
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
