//! The procedures that the system holds.

use std::collections::BTreeMap;

use lvm_compiler::l6::{Name, Procedure};

use super::{Done, error};

pub(super) struct Kept {
    pub procedure: Procedure,
    /// If it was loaded locked, the file that has its only source.
    pub locked_in: Option<String>,
    pub is_unsaved: bool,
    /// Procedures are saved in the order of their coming, since `lvm run` starts at a file's first.
    serial: u64,
}

#[derive(Default)]
pub(super) struct Workspace {
    procedures: BTreeMap<Name, Kept>,
    pub current: Option<Name>,
    arrivals: u64,
    /// Files of which `LOAD` dropped some lines, so that they are the only copy of those.
    pub partly_read: Vec<String>,
}

pub(super) fn procedure_name(text: &str) -> Done<Name> {
    let name = Name::parse(text.trim()).filter(|name| name.is_definable());
    name.map_or_else(|| error(format!("'{}' is not a procedure name", text.trim())), Ok)
}

impl Workspace {
    /// In alphabetical order.
    pub fn all(&self) -> impl Iterator<Item = &Kept> {
        self.procedures.values()
    }

    pub fn in_order_of_coming(&self) -> Vec<&Kept> {
        let mut all: Vec<&Kept> = self.all().collect();
        all.sort_by_key(|kept| kept.serial);
        all
    }

    pub fn find(&self, name: Name) -> Option<&Procedure> {
        self.procedures.get(&name).map(|kept| &kept.procedure)
    }

    pub fn get(&mut self, name: Name) -> Done<&mut Kept> {
        self.procedures
            .get_mut(&name)
            .map_or_else(|| error(format!("'{name}' is an undefined procedure")), Ok)
    }

    /// One whose text may be seen and changed.
    pub fn open(&mut self, name: Name) -> Done<&mut Kept> {
        let kept = self.get(name)?;
        if kept.locked_in.is_some() {
            error(format!("procedure {name} is locked"))
        } else {
            Ok(kept)
        }
    }

    /// The procedure that `text` names, which becomes the current one; or the current one if it is blank.
    pub fn choose(&mut self, text: &str) -> Done<Name> {
        if !text.trim().is_empty() {
            self.current = Some(self.get(procedure_name(text)?)?.procedure.name);
        }
        self.current.map_or_else(|| error("no current procedure"), Ok)
    }

    /// Takes the place of any procedure of the same name.
    pub fn add(&mut self, procedure: Procedure, locked_in: Option<String>) {
        self.arrivals += 1;
        let serial = self.procedures.get(&procedure.name).map_or(self.arrivals, |old| old.serial);
        self.put(Kept { procedure, locked_in, is_unsaved: false, serial });
    }

    pub fn put(&mut self, kept: Kept) {
        self.procedures.insert(kept.procedure.name, kept);
    }

    pub fn take(&mut self, name: Name) -> Option<Kept> {
        self.current = self.current.filter(|&current| current != name);
        self.procedures.remove(&name)
    }
}
