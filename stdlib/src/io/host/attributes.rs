//! File metadata: identity, hard links, owner, permissions and extended attributes.

use std::fs::File;
use std::io;
use std::path::Path;

use cap_std::fs::OpenOptions;
use same_file::Handle;

/// Unix's permission bits. Other systems ignore them.
#[derive(Clone, Copy)]
#[cfg_attr(not(unix), allow(dead_code))]
pub struct Mode(u32);

pub const PRIVATE: Mode = Mode(0o600);
/// The modes of a new data file and of a new executable, before the process's umask is applied.
pub const DATA: Mode = Mode(0o666);
pub const EXECUTABLE: Mode = Mode(0o777);

/// Whether `path` leads to the file that is open.
pub fn is_at(file: &File, path: &Path) -> bool {
    let open = file.try_clone().and_then(Handle::from_file);
    // If the two cannot be compared, as when the path is unreadable, any file at that path counts as a match.
    match (open, Handle::from_path(path)) {
        (Ok(open), Ok(named)) => open == named,
        _ => path.is_file(),
    }
}

#[cfg(unix)]
pub use unix::*;

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

    use xattr::FileExt;

    use super::*;

    pub fn create_with(options: &mut OpenOptions, mode: Mode) {
        cap_std::fs::OpenOptionsExt::mode(options, mode.0);
    }

    pub fn has_other_names(file: &File) -> io::Result<bool> {
        Ok(file.metadata()?.nlink() > 1)
    }

    pub fn copy(old: &File, new: &File) -> io::Result<()> {
        let (wanted, found) = (old.metadata()?, new.metadata()?);
        if (wanted.uid(), wanted.gid()) != (found.uid(), found.gid()) {
            fchown(new, Some(wanted.uid()), Some(wanted.gid()))?;
        }
        // The extended attributes include access control lists, and the new file may have inherited one from
        // its folder.
        for name in [old, new].into_iter().flat_map(File::list_xattr).flatten() {
            match old.get_xattr(&name)? {
                value if value == new.get_xattr(&name)? => {}
                Some(value) => new.set_xattr(&name, &value)?,
                None => new.remove_xattr(&name)?,
            }
        }
        if wanted.mode() == new.metadata()?.mode() {
            return Ok(());
        }
        new.set_permissions(wanted.permissions())
    }

    /// Gives execute permission to everyone who has read permission.
    pub fn make_executable(file: &File) -> io::Result<()> {
        let mode = file.metadata()?.mode();
        match mode | (mode & 0o444) >> 2 {
            same if same == mode => Ok(()),
            wider => file.set_permissions(PermissionsExt::from_mode(wider)),
        }
    }
}

#[cfg(not(unix))]
pub use other::*;

#[cfg(not(unix))]
mod other {
    use super::*;

    pub fn create_with(_: &mut OpenOptions, _: Mode) {}

    /// Hard links and access control lists cannot be detected here, so every file is assumed to have them and
    /// is saved in place.
    pub fn has_other_names(_: &File) -> io::Result<bool> {
        Ok(true)
    }

    pub fn copy(old: &File, new: &File) -> io::Result<()> {
        new.set_permissions(old.metadata()?.permissions())
    }

    pub fn make_executable(_: &File) -> io::Result<()> {
        Ok(())
    }
}
