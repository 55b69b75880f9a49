//! Accounting and limits for core (memory), and the `CORE` and `CLEAR` commands.

use lvm_stdlib::l6::{LAST_ADDRESS, storage};
use lvm_vm::runtime::Stop;

use super::commands::number;
use super::{CommandResult, Session, error};

const PAGE: u64 = 512;
/// The words that a call is charged on the return stack, not counting its locals.
const CALL_WORDS: usize = 2;

/// Parses a size in `K` (1,024 words, the default) or `P` (512-word pages), and returns it in words.
fn words(text: &str) -> CommandResult<u64> {
    let text = text.trim().to_ascii_uppercase();
    let (digits, unit) = text
        .strip_suffix('P')
        .map_or((text.strip_suffix('K').unwrap_or(&text), 2 * PAGE), |digits| (digits, PAGE));
    let size = number(digits).ok().and_then(|size| size.checked_mul(unit)).filter(|&size| size > 0);
    size.map_or_else(|| error(format!("'{text}' is not a size, such as 20K or 40P")), Ok)
}

fn pages(words: u64) -> String {
    format!("{}P", words.div_ceil(PAGE))
}

impl Session {
    /// The core in use, in words. A procedure is charged for its text, at five characters to a word.
    fn words_used(&self) -> u64 {
        let lines = self.workspace.all().flat_map(|kept| &kept.procedure.lines);
        let text: usize = lines.map(|line| line.text.len().div_ceil(5)).sum();
        let calls: usize = self.image.calls.iter().map(|call| CALL_WORDS + call.locals.len()).sum();
        (text + calls + self.image.contents.len() + self.image.definitions.len()) as u64
            + u64::from(self.storage.top())
    }

    fn system_maximum(&self) -> u64 {
        self.launcher.settings.max_memory / 8
    }

    /// How many more words a run may use, if the user has set a maximum.
    pub(super) fn spare_words(&self) -> Option<u64> {
        self.user_maximum.map(|maximum| maximum.saturating_sub(self.words_used()))
    }

    pub(super) fn say_core_used(&mut self) -> CommandResult {
        self.say(format!("{} CORE USED", pages(self.words_used())))
    }

    fn set_maximum(&mut self, words: u64) -> CommandResult {
        if words > self.system_maximum() {
            return error(format!("the system maximum is {}", pages(self.system_maximum())));
        }
        self.user_maximum = Some(words);
        Ok(())
    }

    pub(super) fn core(&mut self, rest: &str) -> CommandResult {
        if !rest.is_empty() {
            return self.set_maximum(words(rest)?);
        }
        let (used, user) =
            (pages(self.words_used()), self.user_maximum.map_or("NONE".into(), pages));
        let system = pages(self.system_maximum());
        self.say(format!("{used} OF CORE USED\nTOTAL CORE: {used} [INCLUDING 0P HIGH]\nUSER MAXIMUM: {user}\nSYSTEM MAXIMUM: {system}"))
    }

    pub(super) fn clear(&mut self, rest: &str) -> CommandResult {
        let size = Some(rest).filter(|rest| !rest.is_empty()).map(words).transpose()?;
        if !self.confirm_discard(|_| true, false)? {
            return Ok(());
        }
        if let Some(size) =
            size.filter(|&size| self.user_maximum.is_some_and(|maximum| size > maximum))
        {
            self.set_maximum(size + 2 * PAGE)?;
        }
        (self.workspace, self.image, self.suspension, self.breakpoints) = Default::default();
        self.storage = storage::empty();
        self.abandon_unfinished();
        Ok(self.library.state.l6.channels.close_all()?)
    }

    /// Reports that a run exceeded the user's maximum, and asks for more at a terminal. Returns
    /// whether the maximum was raised.
    pub(super) fn wants_more_core(&mut self, maximum: u64) -> CommandResult<bool> {
        self.say(format!("% USER CORE MAXIMUM OF {} EXCEEDED", pages(maximum)))?;
        if !self.teletype().is_terminal() {
            return Ok(false);
        }
        let Some(reply) = self.read("ADDITIONAL CORE:")?.filter(|reply| !reply.trim().is_empty())
        else {
            return Ok(false);
        };
        self.set_maximum(maximum.saturating_add(words(&reply)?)).map(|()| true)
    }

    pub(super) fn say_system_maximum(&mut self, stop: &Stop) -> CommandResult {
        let maximum = if *stop == Stop::OutOfMemory {
            self.system_maximum()
        } else {
            u64::from(LAST_ADDRESS) + 1
        };
        self.say(format!("?SYSTEM CORE MAXIMUM OF {} EXCEEDED", pages(maximum)))
    }
}
