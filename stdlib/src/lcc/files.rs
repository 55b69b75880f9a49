//! LCC's files: the text `NAME.lcc` in the current folder for each name.

use std::cell::RefMut;
use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read, Write};

use super::Problem;
use crate::cause_of;
use crate::io::FileSystem;

const ENDING: &str = ".lcc";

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
    system: crate::io::Files,
    current: Option<FileName>,
    /// Made at the first line, so that naming a file does not create it. Nothing is held back in it.
    writer: Option<Box<dyn Write>>,
    /// The bytes of the files that have been saved to, so that each is measured once.
    sizes: BTreeMap<FileName, u64>,
}

impl Files {
    /// The most that `LOAD` reads, and so the most that `SAVE` lets a file hold.
    pub const MAX_BYTES: u64 = 64 << 20;

    pub(super) fn new(system: crate::io::Files) -> Self {
        Self { system, current: None, writer: None, sizes: BTreeMap::new() }
    }

    /// The host's files, whatever their names.
    pub fn system(&self) -> RefMut<'_, Box<dyn FileSystem>> {
        self.system.system()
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
        // The file may become a new one, which an earlier writer would miss.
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

    /// The files there are, in order.
    pub fn catalogue(&mut self) -> Result<Vec<FileName>, Problem> {
        let names =
            self.system().list().map_err(|error| FileName("CATALOG".into()).problem(error))?;
        let mut names: Vec<FileName> =
            names.iter().filter_map(|name| FileName::new(name.strip_suffix(ENDING)?)).collect();
        names.sort();
        Ok(names)
    }
}
