//! `LOAD`, and where a command's text goes.

use std::io::Read;

use lvm_compiler::l6::protocol::MAX_LINES;
use lvm_compiler::l6::{self, Outline, Procedure};
use lvm_compiler::source;
use lvm_stdlib::cause_of;
use lvm_stdlib::l6::{Device, FileName};
use lvm_vm::bytecode::SourceText;

use super::listing::{Style, listing};
use super::switches::{self, Switched, file_name, split_outside};
use super::{Done, Session, error, shouted};
use crate::build::MAX_SOURCE_BYTES;

/// More than this mean that the file is not L6 at all.
const MAX_ERRORS_SHOWN: usize = 200;

impl Session<'_> {
    /// Gives a file new contents, whole or not at all; or else types them.
    pub(super) fn deliver(&mut self, file: Option<&FileName>, text: &str) -> Done {
        match file.map(|file| (file.device, &file.path)) {
            Some((Device::Disk, path)) => {
                let locked = self.workspace.all().find(|kept| {
                    kept.locked_in.as_ref().is_some_and(|file| file.eq_ignore_ascii_case(path))
                });
                if let Some(kept) = locked {
                    return error(format!(
                        "{path:?} has the only source of the locked procedure {}",
                        kept.procedure.name
                    ));
                }
                let written = self.library.state.l6.channels.files().replace(path, text.as_bytes());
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

    fn read_source(&mut self, name: &str) -> Done<SourceText> {
        let name = file_name(name)?;
        if name.device != Device::Disk {
            return error("LOAD reads only files on the disk");
        }
        let ((path, file), mut bytes) =
            (name.open("L6", self.library.state.l6.channels.files())?, Vec::new());
        match file.take(MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes) {
            Err(cause) => error(format!("cannot read {path:?}: {}", cause_of(&cause))),
            Ok(length) if length as u64 > MAX_SOURCE_BYTES => {
                error(format!("{path:?} is larger than {} MiB", MAX_SOURCE_BYTES >> 20))
            }
            Ok(_) => source::decode(&path, &bytes)
                .map_or_else(|| error(format!("{path:?} is not a text file")), Ok),
        }
    }

    pub(super) fn load(&mut self, rest: &str) -> Done {
        let Switched { body, switches } =
            switches::parse(rest, &[("LOCK", true), ("NOLOCK", false)], true, None)?;
        let (list_file, names) = match body.split_once(['=', '←']) {
            Some((list_file, names)) => (Some(file_name(list_file)?.or_extension("LST")), names),
            None => (None, &*body),
        };
        let sources: Vec<SourceText> =
            split_outside(names, ',').map(|name| self.read_source(name)).collect::<Done<_>>()?;
        if let Some(source) = sources.iter().find(|source| {
            list_file.as_ref().is_some_and(|list| list.path.eq_ignore_ascii_case(&source.name))
        }) {
            return error(format!("the listing would replace {:?}", source.name));
        }
        self.load_sources(&sources, list_file.as_ref(), switches.last().map(|&(locks, _)| locks))
    }

    /// `locks` overrides each procedure's own option.
    pub(super) fn load_sources(
        &mut self,
        sources: &[SourceText],
        list_file: Option<&FileName>,
        locks: Option<bool>,
    ) -> Done {
        let (mut errors, mut listed) = (Vec::new(), String::new());
        for source in sources {
            let (procedures, problems) = l6::read(&source.text);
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
                self.make_way(name, 1..MAX_LINES, 0)?;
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
            listed.extend(errors.iter().map(|message| format!("? {}\n", shouted(message))));
            self.deliver(list_file, &listed)?;
        } else {
            errors.iter().take(MAX_ERRORS_SHOWN).try_for_each(|message| self.complain(message))?;
        }
        self.say(verdict).and_then(|()| self.say_core_used())
    }
}
