//! LCC's files. The file `NAME` is the text file `NAME.lcc` in the current folder.

use std::cell::RefMut;
use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read, Write};

use super::Problem;
use crate::cause_of;
use crate::io::FileSystem;

const ENDING: &str = ".lcc";

/// An LCC file name: one to eight capitals or digits, starting with a letter. Such a name cannot lead outside
/// the folder.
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
    system: crate::io::Files,
    current: Option<FileName>,
    /// Appends to the open file. It is opened by the first write, so that naming a file does not create it, and
    /// is flushed after every line.
    writer: Option<Box<dyn Write>>,
    /// The size in bytes of each file that has been saved to, cached so that each file is measured only once.
    sizes: BTreeMap<FileName, u64>,
}

impl Files {
    /// The most that `LOAD` reads, and so the most that `SAVE` lets a file hold.
    pub const MAX_BYTES: u64 = 64 << 20;

    pub(super) fn new(system: crate::io::Files) -> Self {
        Self { system, current: None, writer: None, sizes: BTreeMap::new() }
    }

    /// The underlying file system, for files whose names are not LCC file names.
    pub fn system(&self) -> RefMut<'_, Box<dyn FileSystem>> {
        self.system.system()
    }

    /// Makes `name` the open file, or closes the open file if `name` is `None`.
    pub fn open(&mut self, name: Option<FileName>) {
        if self.current != name {
            (self.current, self.writer) = (name, None);
        }
    }

    /// Notes that a statement names a file. That closes the open file, unless it is the one named.
    pub fn mention(&mut self, name: &FileName) {
        self.open(self.current.clone().filter(|current| current == name));
    }

    /// Adds a line to the open file.
    pub(super) fn write(&mut self, line: &str) -> Result<(), Problem> {
        let name = self.current.as_ref().ok_or(Problem::NoOpenFile)?;
        let failed = |error| name.problem(error);
        self.system.quota().spend(line.as_bytes()).map_err(failed)?;
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => self.writer.insert(self.system.system().append(&name.path()).map_err(failed)?),
        };
        writer.write_all(line.as_bytes()).and_then(|()| writer.flush()).map_err(failed)?;
        self.sizes.get_mut(name).into_iter().for_each(|size| *size += line.len() as u64);
        Ok(())
    }

    /// Adds all of the lines to the open file, or none.
    pub fn save(&mut self, lines: &str) -> Result<(), Problem> {
        let name = self.current.as_ref().ok_or(Problem::NoOpenFile)?;
        let size = self.sizes.entry(name.clone()).or_insert_with(|| {
            let file = self.system.open(&name.path());
            file.and_then(|file| io::copy(&mut file.take(Self::MAX_BYTES), &mut io::sink()))
                .unwrap_or(0)
        });
        if *size + lines.len() as u64 >= Self::MAX_BYTES {
            let limit = Self::MAX_BYTES >> 20;
            return Err(name.problem(io::Error::other(format!(
                "it would pass the {limit} MiB that LOAD reads"
            ))));
        }
        // Saving may replace the file with a new one, and an existing writer would still write to the old one.
        self.writer = None;
        let spent = self.system.quota().spend(lines.as_bytes());
        spent
            .and_then(|()| self.system.system().extend(&name.path(), lines.as_bytes()))
            .map(|()| *size += lines.len() as u64)
            .map_err(|error| name.problem(error))
    }

    pub fn read(&mut self, name: &FileName) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        let read = self
            .system
            .open(&name.path())
            .and_then(|file| file.take(Self::MAX_BYTES + 1).read_to_end(&mut bytes));
        match read.map_err(|error| name.problem(error))? as u64 {
            ..=Self::MAX_BYTES => Ok(bytes),
            _ => Err(name.problem(io::ErrorKind::FileTooLarge.into())),
        }
    }

    /// What the open file holds so far.
    pub fn saved(&mut self) -> Vec<u8> {
        self.current.clone().and_then(|name| self.read(&name).ok()).unwrap_or_default()
    }

    pub fn delete(&mut self, name: &FileName) -> Result<(), Problem> {
        self.mention(name);
        self.writer = None;
        self.sizes.remove(name);
        self.system().remove(&name.path()).map_err(|error| name.problem(error))
    }

    /// The names of all the LCC files, sorted.
    pub fn catalogue(&mut self) -> Result<Vec<FileName>, Problem> {
        let names =
            self.system().list().map_err(|error| FileName("CATALOG".into()).problem(error))?;
        let mut names: Vec<FileName> =
            names.iter().filter_map(|name| FileName::new(name.strip_suffix(ENDING)?)).collect();
        names.sort();
        Ok(names)
    }
}
