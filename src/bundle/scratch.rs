//! The file system of a training run. It reads the host's files, and redirects all writes to scratch files.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};

use lvm_stdlib::io::ScratchFile;

use super::files::plain_name;
use crate::{FileSystem, Scratch};

pub(super) struct ScratchFiles {
    host: Box<dyn FileSystem>,
    /// The files that the program has written, or `None` for one that it has removed. The names are
    /// only keys, so a program cannot choose where a scratch file lies.
    changed: BTreeMap<String, Option<ScratchFile>>,
}

fn key(name: &str) -> String {
    plain_name(name).unwrap_or_else(|| name.into())
}

impl ScratchFiles {
    pub fn new(host: Box<dyn FileSystem>) -> Self {
        Self { host, changed: BTreeMap::new() }
    }

    fn fresh(&mut self, name: &str) -> io::Result<ScratchFile> {
        self.host.check_creation(name)?;
        let file = ScratchFile::new(self.host.scratch()?);
        self.changed.insert(key(name), Some(file.clone()));
        Ok(file)
    }
}

impl FileSystem for ScratchFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        match self.changed.get(&key(name)) {
            Some(Some(file)) => Ok(Box::new(file.clone())),
            Some(None) => Err(io::ErrorKind::NotFound.into()),
            None => self.host.open(name),
        }
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(self.fresh(name)?))
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        if let Some(Some(file)) = self.changed.get(&key(name)) {
            return Ok(Box::new(file.at_end()?));
        }
        let (old, mut new) = (self.open(name), self.fresh(name)?);
        old.into_iter().try_for_each(|mut old| io::copy(&mut old, &mut new).map(drop))?;
        Ok(Box::new(new))
    }

    fn scratch(&mut self) -> io::Result<Box<dyn Scratch>> {
        self.host.scratch()
    }

    fn is_same(&mut self, first: &str, second: &str) -> bool {
        key(first) == key(second)
    }

    fn list_in(&mut self, folder: &str) -> io::Result<Vec<String>> {
        self.host.list_in(folder)
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        self.fresh(name)?.write_all(contents)
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        self.open(name).map(|_| _ = self.changed.insert(key(name), None))
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        let hosts = self.host.list()?.into_iter().filter(|name| !self.changed.contains_key(name));
        let own = self.changed.iter().filter(|(name, file)| file.is_some() && !name.contains('/'));
        Ok(own.map(|(name, _)| name.clone()).chain(hosts).collect())
    }
}
