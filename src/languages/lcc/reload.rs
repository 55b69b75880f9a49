//! The reload file, which has the steps of a conversation at a terminal in case lvm is killed.
//!
//! Each conversation claims a file of its own, so one that nobody claims has been left behind.

use std::io::{self, Read};

use lvm_compiler::lcc::{Group, Origin, ScriptReader, as_line};
use lvm_stdlib::cause_of;
use lvm_stdlib::io::text;

use super::errors::Trouble;
use super::{Conversation, Handled};
use crate::run::Ending;

const FIRST_NAME: &str = ".lcc-reload";
const MAX_FILES: usize = 1000;

struct Claimed {
    name: String,
    file: Box<dyn Read>,
}

#[derive(Default)]
pub(super) struct Reload {
    own: Option<Claimed>,
    /// The version of the steps that the file has.
    version: u64,
    has_warned: bool,
}

fn names() -> impl Iterator<Item = String> {
    [FIRST_NAME.into()].into_iter().chain((2..=MAX_FILES).map(|at| format!("{FIRST_NAME}-{at}")))
}

impl Conversation {
    /// The file and its contents, unless another conversation has it.
    fn claim(&mut self, name: String) -> io::Result<(Claimed, Vec<u8>)> {
        let (mut file, mut bytes) = (self.lcc().files.system().claim(&name)?, Vec::new());
        file.read_to_end(&mut bytes).map(|_| (Claimed { name, file }, bytes))
    }

    /// Offers each file that was left behind, until one is taken.
    pub(super) fn offer_reload(&mut self) -> Handled {
        if !self.keyboard.is_terminal() {
            return Ok(());
        }
        let present = self.lcc().files.system().list().unwrap_or_else(|_| vec![FIRST_NAME.into()]);
        for name in names().filter(|name| present.contains(name)) {
            let Ok((claimed, bytes)) = self.claim(name) else { continue };
            if !bytes.is_empty() && self.wants_reload()? {
                return self.reload_from(claimed, &bytes);
            }
            // One that stays only brings the question again.
            let _ = self.lcc().files.system().remove(&claimed.name);
        }
        Ok(())
    }

    fn wants_reload(&mut self) -> Handled<bool> {
        loop {
            let reply = match self.read("AUTOMATIC RELOAD? Y OR N ") {
                Ok(Some(reply)) => reply,
                Ok(None) | Err(Trouble::Interrupted) => return Err(Trouble::End(Ending::NORMAL)),
                Err(other) => return Err(other),
            };
            match reply.trim().to_ascii_uppercase().as_str() {
                "" | "Y" | "YES" => return Ok(true),
                "N" | "NO" => return Ok(false),
                _ => {}
            }
        }
    }

    fn reload_from(&mut self, claimed: Claimed, bytes: &[u8]) -> Handled {
        let text = text::decode_file(bytes);
        let (mut script, mut is_whole) =
            (ScriptReader::new(self.source_named(claimed.name.clone())), text.is_ok());
        while let Some((line, origin)) = script.next(text.as_deref().unwrap_or("")) {
            is_whole &= matches!(
                self.accept(line, Origin::outside_source(origin.file, origin.line), None),
                Ok(None)
            );
        }
        if is_whole {
            self.reload.own = Some(claimed);
            return Ok(());
        }
        self.type_line(&format!(
            "{} IS DAMAGED. IT IS LEFT AS IT IS, AND NO STEPS ARE ADDED TO IT",
            claimed.name
        ))
    }

    fn claim_unused(&mut self) -> io::Result<Claimed> {
        for name in names() {
            match self.claim(name) {
                Ok((claimed, bytes)) if bytes.is_empty() => return Ok(claimed),
                // Unless the file is there and is somebody else's, the next name would fare no better.
                Err(error)
                    if !matches!(
                        error.kind(),
                        io::ErrorKind::WouldBlock | io::ErrorKind::PermissionDenied
                    ) =>
                {
                    return Err(error);
                }
                _ => {}
            }
        }
        Err(io::ErrorKind::PermissionDenied.into())
    }

    fn write_reload(&mut self, listing: &str) -> io::Result<()> {
        let old = self.reload.own.take().map_or_else(|| self.claim_unused(), Ok)?;
        let mut files = self.library.state.lcc.files.system();
        let replaced = files.replace(&old.name, listing.as_bytes());
        // The name now leads to a new file, unless the old one was written in place.
        let file = files.claim(&old.name).unwrap_or(old.file);
        self.reload.own = Some(Claimed { name: old.name, file });
        replaced
    }

    pub(super) fn update_reload(&mut self) -> Handled {
        if !self.keyboard.is_terminal()
            || std::mem::replace(&mut self.reload.version, self.steps.version) == self.steps.version
        {
            return Ok(());
        }
        match self.write_reload(&self.steps.listing(Group::ALL, as_line)) {
            Err(error) if !std::mem::replace(&mut self.reload.has_warned, true) => {
                let name = self.reload.own.as_ref().map_or(FIRST_NAME, |own| &own.name);
                let cause = cause_of(&error).to_uppercase();
                self.type_line(&format!("{name} CANNOT BE WRITTEN: {cause}"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn remove_reload(&mut self) {
        if let Some(own) = self.reload.own.take() {
            let _ = self.lcc().files.system().remove(&own.name);
        }
    }
}
