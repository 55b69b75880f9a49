//! The reload file, which has the steps of a conversation at a terminal in case lvm is killed.

use std::io::Read;

use lvm_compiler::lcc::{Group, Origin, Script, as_line};
use lvm_compiler::source;
use lvm_stdlib::cause_of;

use super::errors::Trouble;
use super::{Conversation, Handled};
use crate::report::Ending;

const NAME: &str = ".lcc-reload";

#[derive(Default)]
pub(super) struct Reload {
    /// The version of the steps that the file has.
    version: u64,
    has_warned: bool,
    /// A file is there whose steps have not all come back, so it must stay as it is.
    is_kept: bool,
}

impl Conversation<'_> {
    fn uses_reload(&self) -> bool {
        self.keyboard.is_terminal() && !self.reload.is_kept
    }

    pub(super) fn offer_reload(&mut self) -> Handled {
        let Some(mut file) =
            self.uses_reload().then(|| self.lcc().files.system().open(NAME).ok()).flatten()
        else {
            return Ok(());
        };
        loop {
            let reply = match self.read("AUTOMATIC RELOAD? Y OR N ") {
                Ok(Some(reply)) => reply,
                Ok(None) | Err(Trouble::Interrupted) => return Err(Trouble::End(Ending::Normal)),
                Err(other) => return Err(other),
            };
            match reply.trim().to_ascii_uppercase().as_str() {
                "" | "Y" | "YES" => break,
                "N" | "NO" => {
                    self.remove_reload();
                    return Ok(());
                }
                _ => {}
            }
        }
        let mut bytes = Vec::new();
        let text = file
            .read_to_end(&mut bytes)
            .ok()
            .and_then(|_| source::decode(NAME, &bytes))
            .map(|source| source.text);
        let (mut script, mut is_whole) =
            (Script::new(self.source_named(NAME.into())), text.is_some());
        while let Some((line, origin)) = script.next(text.as_deref().unwrap_or("")) {
            is_whole &= matches!(
                self.accept(line, Origin::outside_source(origin.file, origin.line), None),
                Ok(None)
            );
        }
        self.reload.is_kept = !is_whole;
        if is_whole {
            Ok(())
        } else {
            self.type_line(&format!(
                "{NAME} IS DAMAGED. IT IS LEFT AS IT IS, AND NO STEPS ARE ADDED TO IT"
            ))
        }
    }

    pub(super) fn update_reload(&mut self) -> Handled {
        if !self.uses_reload()
            || std::mem::replace(&mut self.reload.version, self.steps.version) == self.steps.version
        {
            return Ok(());
        }
        let listing = self.steps.listing(Group::ALL, as_line);
        match self.lcc().files.system().replace(NAME, listing.as_bytes()) {
            Err(error) if !std::mem::replace(&mut self.reload.has_warned, true) => self.type_line(
                &format!("{NAME} CANNOT BE WRITTEN: {}", cause_of(&error).to_uppercase()),
            ),
            _ => Ok(()),
        }
    }

    pub(super) fn remove_reload(&mut self) {
        if self.uses_reload() {
            // Usually there is none, and one that stays only brings the question again.
            let _ = self.lcc().files.system().remove(NAME);
        }
    }
}
