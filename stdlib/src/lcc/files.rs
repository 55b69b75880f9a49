//! LCC's files: the text `NAME.lcc` in the current folder for each name.

use std::fmt;
use std::io::{self, Read, Write};

use super::Problem;
use crate::sharing::SharedFiles;
use crate::{FileSystem, cause_of};

const ENDING: &str = ".lcc";
const MAX_FILE_BYTES: u64 = 64 << 20;

/// One to eight capitals or digits, a letter first. So no name leaves the folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileName(String);

impl FileName {
    pub fn new(name: &str) -> Option<Self> {
        let is_valid = name.len() <= 8
            && name.starts_with(|first: char| first.is_ascii_uppercase())
            && name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
        is_valid.then(|| Self(name.into()))
    }

    /// Its name on the host.
    pub fn path(&self) -> String {
        format!("{self}{ENDING}")
    }

    fn problem(&self, error: io::Error) -> Problem {
        Problem::File(self.to_string(), cause_of(&error).to_uppercase())
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The files, and which of them `SAVE` and `WRITE` add to.
pub struct Files {
    system: SharedFiles,
    current: Option<FileName>,
    /// Made at the first line, so that naming a file does not create it. Nothing is held back in it.
    writer: Option<Box<dyn Write>>,
}

impl Files {
    pub(super) fn new(system: SharedFiles) -> Self {
        Self { system, current: None, writer: None }
    }

    /// The host's files, whatever their names.
    pub fn system(&mut self) -> &mut dyn FileSystem {
        &mut self.system
    }

    /// Makes that file the open one, or closes the open one.
    pub fn open(&mut self, name: Option<FileName>) {
        if self.current != name {
            (self.current, self.writer) = (name, None);
        }
    }

    /// A statement that names another file than the open one closes it.
    pub fn mention(&mut self, name: &FileName) {
        self.open(self.current.clone().filter(|current| current == name));
    }

    /// Adds whole lines to the open file.
    pub fn append(&mut self, lines: &str) -> Result<(), Problem> {
        let name = self.current.as_ref().ok_or(Problem::NoOpenFile)?;
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => self
                .writer
                .insert(self.system.append(&name.path()).map_err(|error| name.problem(error))?),
        };
        writer
            .write_all(lines.as_bytes())
            .and_then(|()| writer.flush())
            .map_err(|error| name.problem(error))
    }

    pub fn read(&mut self, name: &FileName) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        let read = self
            .system
            .open(&name.path())
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
        match read.map_err(|error| name.problem(error))? as u64 {
            ..=MAX_FILE_BYTES => Ok(bytes),
            _ => Err(name.problem(io::ErrorKind::FileTooLarge.into())),
        }
    }

    pub fn delete(&mut self, name: &FileName) -> Result<(), Problem> {
        self.mention(name);
        self.writer = None;
        self.system.remove(&name.path()).map_err(|error| name.problem(error))
    }

    /// The files there are, in order.
    pub fn catalogue(&mut self) -> Result<Vec<FileName>, Problem> {
        let names =
            self.system.list().map_err(|error| FileName("CATALOG".into()).problem(error))?;
        let mut names: Vec<FileName> =
            names.iter().filter_map(|name| FileName::new(name.strip_suffix(ENDING)?)).collect();
        names.sort();
        Ok(names)
    }
}
