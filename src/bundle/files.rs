//! A file system that overlays a bundle's read-only data files on the host's files.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Cursor, Read, Write};
use std::rc::Rc;
use std::sync::Arc;

use crate::{FileSystem, Scratch};

/// Normalises a relative path by removing `.` and `..`. Returns `None` if the path is absolute or
/// leads outside its starting folder.
pub(crate) fn plain_name(name: &str) -> Option<String> {
    let mut parts = Vec::new();
    for part in name.split('/') {
        match part {
            "" | "." => {}
            ".." => _ = parts.pop()?,
            _ => parts.push(part),
        }
    }
    (!name.starts_with('/')).then(|| parts.join("/"))
}

pub(crate) struct BundledFiles {
    pub own: Arc<BTreeMap<String, Arc<[u8]>>>,
    pub host: Box<dyn FileSystem>,
    /// The last bundled file that the program tried to change. The error report names it, because
    /// some run-time libraries give the program only an error code.
    pub refused: Rc<RefCell<Option<String>>>,
}

impl BundledFiles {
    fn find(&self, name: &str) -> Option<&Arc<[u8]>> {
        self.own.get(&plain_name(name)?)
    }

    fn writable(&mut self, name: &str) -> io::Result<&mut dyn FileSystem> {
        if self.find(name).is_some() {
            self.refused.replace(Some(name.into()));
            return Err(io::Error::new(
                io::ErrorKind::ReadOnlyFilesystem,
                "it is part of the bundle, which is read-only",
            ));
        }
        Ok(&mut *self.host)
    }
}

impl FileSystem for BundledFiles {
    fn open(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        match self.find(name) {
            Some(contents) => Ok(Box::new(Cursor::new(contents.clone()))),
            None => self.host.open(name),
        }
    }

    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        self.writable(name)?.create(name)
    }

    fn append(&mut self, name: &str) -> io::Result<Box<dyn Write>> {
        self.writable(name)?.append(name)
    }

    fn replace(&mut self, name: &str, contents: &[u8]) -> io::Result<()> {
        self.writable(name)?.replace(name, contents)
    }

    fn is_buffered(&self) -> bool {
        self.host.is_buffered()
    }

    fn extend(&mut self, name: &str, lines: &[u8]) -> io::Result<()> {
        self.writable(name)?.extend(name, lines)
    }

    fn replace_from(&mut self, name: &str, contents: &mut dyn Scratch) -> io::Result<()> {
        self.writable(name)?.replace_from(name, contents)
    }

    fn scratch(&mut self) -> io::Result<Box<dyn Scratch>> {
        self.host.scratch()
    }

    fn scratch_for(&mut self, name: &str) -> io::Result<Box<dyn Scratch>> {
        self.host.scratch_for(name)
    }

    fn claim(&mut self, name: &str) -> io::Result<Box<dyn Read>> {
        self.writable(name)?.claim(name)
    }

    fn check_creation(&mut self, name: &str) -> io::Result<()> {
        self.writable(name)?.check_creation(name)
    }

    fn list_in(&mut self, folder: &str) -> io::Result<Vec<String>> {
        let start = plain_name(&format!("{folder}x")).map(|it| it[..it.len() - 1].to_owned());
        let own = self.own.keys().filter_map(|name| name.strip_prefix(start.as_ref()?));
        let own = own.filter_map(|rest| rest.split('/').next()).map(String::from);
        let names = BTreeSet::from_iter(own.chain(self.host.list_in(folder).unwrap_or_default()));
        Ok(names.into_iter().collect())
    }

    fn remove(&mut self, name: &str) -> io::Result<()> {
        self.writable(name)?.remove(name)
    }

    fn is_same(&mut self, first: &str, second: &str) -> bool {
        self.host.is_same(first, second)
    }

    fn list(&mut self) -> io::Result<Vec<String>> {
        let hosts = self
            .host
            .list()
            .unwrap_or_default()
            .into_iter()
            .filter(|name| !self.own.contains_key(name));
        Ok(self.own.keys().filter(|name| !name.contains('/')).cloned().chain(hosts).collect())
    }
}
