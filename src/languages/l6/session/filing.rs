//! `LOAD`, and writing a command's output to a file or to the terminal.

use std::io::Read;

use lvm_compiler::diagnostic::MAX_DIAGNOSTICS;
use lvm_compiler::l6::protocol::MAX_LINES;
use lvm_compiler::l6::{self, Outline, Procedure};
use lvm_stdlib::cause_of;
use lvm_stdlib::io::text;
use lvm_stdlib::l6::{Device, FileName};
use lvm_vm::bytecode::SourceText;

use super::listing::{Style, listing};
use super::switches::{self, Switched, file_name, split_outside};
use super::{CommandResult, Session, error, in_capitals};
use crate::Build;

impl Session {
    /// Writes `text` to `file`, replacing it either completely or not at all. Without a file, the
    /// text goes to the terminal.
    pub(super) fn deliver(&mut self, file: Option<&FileName>, text: &str) -> CommandResult {
        match file.map(|file| (file.device, &file.path)) {
            Some((Device::Disk, path)) => {
                self.require_replaceable(path)?;
                let written = self.files().replace(path, text.as_bytes());
                written
                    .or_else(|cause| error(format!("cannot write {path:?}: {}", cause_of(&cause))))
            }
            Some((Device::Null, _)) => Ok(()),
            Some((Device::CardReader | Device::Arguments, _)) => {
                error("that device cannot be written")
            }
            Some((Device::Teletype | Device::Printer, _)) | None => {
                for line in text.lines() {
                    if self.take_interrupt()? {
                        return self.say("% INTERRUPTED");
                    }
                    self.say(line)?;
                }
                Ok(())
            }
        }
    }

    fn require_replaceable(&mut self, path: &str) -> CommandResult {
        let mut files = self.files();
        let mut is_target = |file: &String| files.is_same(file, path);
        if let Some(kept) =
            self.workspace.all().find(|kept| kept.locked_in.iter().any(&mut is_target))
        {
            return error(format!(
                "{path:?} has the only source of the locked procedure {}",
                kept.procedure.name
            ));
        }
        if self.workspace.partly_read.iter().any(is_target) {
            return error(format!(
                "{path:?} has lines that could not be loaded; name another file"
            ));
        }
        Ok(())
    }

    fn read_source(&mut self, name: &str) -> CommandResult<SourceText> {
        let name = file_name(name)?;
        if name.device != Device::Disk {
            return error("LOAD reads only files on the disk");
        }
        let ((path, file), mut bytes) =
            (self.library.state.l6.channels.find(&name, "L6")?, Vec::new());
        match file.take(Build::MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes) {
            Err(cause) => error(format!("cannot read {path:?}: {}", cause_of(&cause))),
            Ok(length) if length as u64 > Build::MAX_SOURCE_BYTES => {
                error(format!("{path:?} is larger than {} MiB", Build::MAX_SOURCE_BYTES >> 20))
            }
            Ok(_) => match text::decode_file(&bytes) {
                Ok(text) => Ok(SourceText { name: path, text }),
                Err(cause) => error(format!("{path:?} {cause}")),
            },
        }
    }

    pub(super) fn load(&mut self, rest: &str) -> CommandResult {
        let Switched { body, switches } = switches::parse(
            rest,
            &[("LOCK", true), ("NOLOCK", false)],
            true,
            None,
            &mut **self.files(),
        )?;
        // In `LOAD LIST←SOURCE` the arrow may be typed as `_`, which replaced it in ASCII. A host file's name
        // may contain `_` too, so the text is split only if it does not name a readable file.
        let first = split_outside(&body, ',').next().unwrap_or_default();
        let arrows: &[char] =
            if self.read_source(first).is_ok() { &[] } else { &['=', '←', '<'] };
        let has_arrow = |&(_, names): &(&str, &str)| {
            self.read_source(split_outside(names, ',').next().unwrap_or_default()).is_ok()
        };
        let parted = body
            .split_once(arrows)
            .or_else(|| body.split_once('_').filter(|_| !arrows.is_empty()).filter(has_arrow));
        let (list_file, names) = match parted {
            Some((list_file, names)) => (Some(file_name(list_file)?.or_extension("LST")), names),
            None => (None, &*body),
        };
        let sources: Vec<SourceText> = split_outside(names, ',')
            .map(|name| self.read_source(name))
            .collect::<CommandResult<_>>()?;
        if let Some(source) = sources.iter().find(|source| {
            list_file.as_ref().is_some_and(|list| self.files().is_same(&list.path, &source.name))
        }) {
            return error(format!("the listing would replace {:?}", source.name));
        }
        self.load_sources(&sources, list_file.as_ref(), switches.last().map(|&(locks, _)| locks))
    }

    /// Loads the procedures of `sources`. `locks`, if given, overrides each procedure's own `[LOCK]` option.
    pub(super) fn load_sources(
        &mut self,
        sources: &[SourceText],
        list_file: Option<&FileName>,
        locks: Option<bool>,
    ) -> CommandResult {
        let (mut errors, mut listed) = (Vec::new(), String::new());
        let read: Vec<_> = sources.iter().map(|source| l6::read(&source.text)).collect();
        let is_replaced =
            |name| read.iter().flat_map(|(procedures, _)| procedures).any(|new| new.name == name);
        if !self.confirm_discard(is_replaced, false)? {
            return Ok(());
        }
        for (source, (procedures, problems)) in sources.iter().zip(read) {
            self.workspace.partly_read.retain(|file| *file != source.name);
            if problems.iter().any(|problem| problem.loses_lines) {
                self.workspace.partly_read.push(source.name.clone());
            }
            errors.extend(problems.iter().map(|problem| {
                format!("{} at line {} of {:?}", problem.error.it, problem.line, source.name)
            }));
            for procedure in procedures {
                let (name, is_locked) =
                    (procedure.name, locks.unwrap_or(procedure.has_lock_option));
                errors.extend(
                    Outline::of(&procedure)
                        .errors
                        .into_iter()
                        .map(|(line, fault)| format!("{} at {name};{line}", fault.it)),
                );
                listed += &listing(&procedure, None, Style::NUMBERED);
                self.adjust_for_edit(name, 1..MAX_LINES, 0)?;
                self.workspace.add(
                    Procedure { header_line: 0, ..procedure },
                    is_locked.then(|| source.name.clone()),
                );
            }
        }
        let verdict = match errors.len() {
            0 => "NO ERRORS DETECTED".into(),
            1 => "? 1 ERROR DETECTED".into(),
            count => format!("? {count} ERRORS DETECTED"),
        };
        if list_file.is_some() {
            listed.extend(errors.iter().map(|message| format!("? {}\n", in_capitals(message))));
            self.deliver(list_file, &listed)?;
        } else {
            errors.iter().take(MAX_DIAGNOSTICS).try_for_each(|message| self.complain(message))?;
        }
        self.say(verdict).and_then(|()| self.say_core_used())
    }
}
