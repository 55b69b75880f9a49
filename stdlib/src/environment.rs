//! The handles through which a program reaches the outside.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

/// Opens the files that a program names.
pub trait FileSystem {
    /// Opens a file to read.
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>>;

    /// Creates a file to write, or empties the one that is there.
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>>;

    /// Opens a text file to add lines at its end, creating it if need be.
    fn append(&mut self, _name: &str) -> io::Result<Box<dyn Write>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Gives a file new contents, so that it always has either the old or the new.
    fn replace(&mut self, _name: &str, _contents: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn remove(&mut self, _name: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Fails if creating that file is sure to, and changes nothing.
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
}

/// The host's own files. Relative names start from `folder`.
#[derive(Clone, Debug, Default)]
pub struct HostFiles {
    /// Empty for the current folder.
    pub folder: PathBuf,
}

impl FileSystem for HostFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        let file = File::open(self.folder.join(name))?;
        if file.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Ok(Box::new(file))
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(File::create(self.folder.join(name))?))
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        let mut file =
            OpenOptions::new().read(true).append(true).create(true).open(self.folder.join(name))?;
        // An editor may have left the last line without its end.
        let mut last = [b'\n'];
        if file.metadata()?.is_file() && file.seek(io::SeekFrom::End(-1)).is_ok() {
            file.read_exact(&mut last)?;
        }
        if !matches!(last, [b'\n' | b'\r']) {
            file.write_all(b"\n")?;
        }
        Ok(Box::new(file))
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        replace_file(&self.folder.join(name), contents)
    }

    fn check_creation(&mut self, name: &str) -> io::Result<()> {
        let path = self.folder.join(name);
        if path.is_dir() {
            Err(io::ErrorKind::IsADirectory.into())
        } else {
            path.parent().unwrap_or(&path).join(".").metadata().map(drop)
        }
    }

    fn is_same(&mut self, first: &str, second: &str) -> bool {
        let [first, second] =
            [first, second].map(|name| fs::canonicalize(self.folder.join(name)).ok());
        first.is_some() && first == second
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        fs::remove_file(self.folder.join(name))
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        let files =
            fs::read_dir(self.folder.join("."))?.flatten().filter(|entry| entry.path().is_file());
        Ok(files.filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }
}

/// Replaces a file only once the new one is whole. A link is followed, and permissions are kept.
pub fn replace_file(path: &Path, contents: &[u8]) -> io::Result<()> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let old = fs::metadata(&target).ok();
    // A device or a pipe cannot be replaced, only written.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(&target, contents);
    }
    let folder = target.parent().unwrap_or(Path::new("")).join(".");
    let mut draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    draft.as_file_mut().write_all(contents)?;
    old.into_iter().try_for_each(|old| draft.as_file().set_permissions(old.permissions()))?;
    draft.as_file().sync_all()?;
    Ok(draft.persist(target).map(drop)?)
}

/// Everything that a run takes from its surroundings.
pub struct Environment {
    pub input: Box<dyn Read>,
    /// Whether a person types the input, so that a prompt needs no line end and a slip can be typed again.
    pub input_is_typed: bool,
    /// Given whole lines, so any buffering is up to whoever supplies it. It is flushed before each
    /// wait for input, and at the end.
    pub output: Box<dyn Write>,
    /// What the program itself writes to the standard error, such as SIMPLE's `BREAK`.
    pub errors: Box<dyn Write>,
    pub files: Box<dyn FileSystem>,
    /// The program's own arguments.
    pub arguments: Vec<String>,
}

impl Default for Environment {
    /// No input, no output, no arguments, and the host's files.
    fn default() -> Self {
        Self {
            input: Box::new(io::empty()),
            input_is_typed: false,
            output: Box::new(io::sink()),
            errors: Box::new(io::sink()),
            files: Box::new(HostFiles::default()),
            arguments: Vec::new(),
        }
    }
}

/// The words for an I/O error, without the number that the system gave it.
pub fn cause_of(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}
