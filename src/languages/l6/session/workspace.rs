//! The procedures that are loaded in the interactive system.

use std::collections::BTreeMap;

use lvm_compiler::l6::{Name, Procedure};

use super::{CommandResult, error};

pub(super) struct LoadedProcedure {
    pub procedure: Procedure,
    /// If the procedure was loaded locked, the file that holds the only copy of its source.
    pub locked_in: Option<String>,
    pub is_unsaved: bool,
    /// Orders procedures by when they were added. `SAVE` keeps that order, because `lvm run` starts
    /// at a file's first procedure.
    serial: u64,
}

#[derive(Default)]
pub(super) struct Workspace {
    procedures: BTreeMap<Name, LoadedProcedure>,
    pub current: Option<Name>,
    arrivals: u64,
    /// Files from which `LOAD` dropped some lines. They hold the only copy of those, so must not be
    /// overwritten.
    pub partly_read: Vec<String>,
}

pub(super) fn procedure_name(text: &str) -> CommandResult<Name> {
    let name = Name::parse(text.trim()).filter(|name| name.is_definable());
    name.map_or_else(|| error(format!("'{}' is not a procedure name", text.trim())), Ok)
}

impl Workspace {
    /// All the procedures, in alphabetical order.
    pub fn all(&self) -> impl Iterator<Item = &LoadedProcedure> {
        self.procedures.values()
    }

    pub fn in_insertion_order(&self) -> Vec<&LoadedProcedure> {
        let mut all: Vec<&LoadedProcedure> = self.all().collect();
        all.sort_by_key(|kept| kept.serial);
        all
    }

    pub fn find(&self, name: Name) -> Option<&Procedure> {
        self.procedures.get(&name).map(|kept| &kept.procedure)
    }

    pub fn get(&mut self, name: Name) -> CommandResult<&mut LoadedProcedure> {
        self.procedures
            .get_mut(&name)
            .map_or_else(|| error(format!("'{name}' is an undefined procedure")), Ok)
    }

    /// Returns a procedure for listing or editing. Fails if it is locked.
    pub fn open(&mut self, name: Name) -> CommandResult<&mut LoadedProcedure> {
        let kept = self.get(name)?;
        if kept.locked_in.is_some() {
            error(format!("procedure {name} is locked"))
        } else {
            Ok(kept)
        }
    }

    /// Makes the procedure that `text` names the current one, unless `text` is blank. Returns the
    /// current one.
    pub fn choose(&mut self, text: &str) -> CommandResult<Name> {
        if !text.trim().is_empty() {
            self.current = Some(self.get(procedure_name(text)?)?.procedure.name);
        }
        self.current.map_or_else(|| error("no current procedure"), Ok)
    }

    /// Adds a procedure, replacing any of the same name.
    pub fn add(&mut self, procedure: Procedure, locked_in: Option<String>) {
        self.arrivals += 1;
        let serial = self.procedures.get(&procedure.name).map_or(self.arrivals, |old| old.serial);
        self.put(LoadedProcedure { procedure, locked_in, is_unsaved: false, serial });
    }

    pub fn put(&mut self, kept: LoadedProcedure) {
        self.procedures.insert(kept.procedure.name, kept);
    }

    pub fn take(&mut self, name: Name) -> Option<LoadedProcedure> {
        self.current = self.current.filter(|&current| current != name);
        self.procedures.remove(&name)
    }
}
