//! The reload file: an automatic backup of the steps of a conversation at a terminal, in case lvm is killed.
//!
//! Each conversation locks ("claims") its own file, so an unlocked file was left by one that has ended.

use std::io::{self, Read};

use lvm_compiler::lcc::{Group, ScriptReader, StepOrigin, as_line};
use lvm_stdlib::cause_of;
use lvm_stdlib::io::text;

use super::errors::ConversationError;
use super::{Conversation, ConversationResult};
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
    /// The value of `Steps::version` when the file was last written.
    version: u64,
    has_warned: bool,
}

fn names() -> impl Iterator<Item = String> {
    [FIRST_NAME.into()].into_iter().chain((2..=MAX_FILES).map(|at| format!("{FIRST_NAME}-{at}")))
}

impl Conversation {
    /// Locks a reload file and reads it. Fails if another conversation has locked it.
    fn claim(&mut self, name: String) -> io::Result<(Claimed, Vec<u8>)> {
        let (mut file, mut bytes) = (self.lcc().files.system().claim(&name)?, Vec::new());
        file.read_to_end(&mut bytes).map(|_| (Claimed { name, file }, bytes))
    }

    /// Offers to reload each leftover file until the user accepts one. Those that are declined are deleted.
    pub(super) fn offer_reload(&mut self) -> ConversationResult {
        if !self.keyboard.is_terminal() {
            return Ok(());
        }
        let present = self.lcc().files.system().list().unwrap_or_else(|_| vec![FIRST_NAME.into()]);
        for name in names().filter(|name| present.contains(name)) {
            let Ok((claimed, bytes)) = self.claim(name) else { continue };
            if !bytes.is_empty() && self.wants_reload()? {
                return self.reload_from(claimed, &bytes);
            }
            // A failure is harmless: the user is only asked again next time.
            let _ = self.lcc().files.system().remove(&claimed.name);
        }
        Ok(())
    }

    fn wants_reload(&mut self) -> ConversationResult<bool> {
        loop {
            let reply = match self.read("AUTOMATIC RELOAD? Y OR N ") {
                Ok(Some(reply)) => reply,
                Ok(None) | Err(ConversationError::Interrupted) => {
                    return Err(ConversationError::End(Ending::NORMAL));
                }
                Err(other) => return Err(other),
            };
            match reply.trim().to_ascii_uppercase().as_str() {
                "" | "Y" | "YES" => return Ok(true),
                "N" | "NO" => return Ok(false),
                _ => {}
            }
        }
    }

    fn reload_from(&mut self, claimed: Claimed, bytes: &[u8]) -> ConversationResult {
        let text = text::decode_file(bytes);
        let (mut script, mut is_whole) =
            (ScriptReader::new(self.source_named(claimed.name.clone())), text.is_ok());
        while let Some((line, origin)) = script.next(text.as_deref().unwrap_or("")) {
            is_whole &= matches!(
                self.accept(line, StepOrigin::outside_source(origin.file, origin.line), None),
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
                // Try the next name only if this file belongs to someone else. Any other error would recur.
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
        // Replacing usually creates a new file, which must be locked again. If the file was written
        // in place, the old lock still holds.
        let file = files.claim(&old.name).unwrap_or(old.file);
        self.reload.own = Some(Claimed { name: old.name, file });
        replaced
    }

    pub(super) fn update_reload(&mut self) -> ConversationResult {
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
