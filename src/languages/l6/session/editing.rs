//! The commands that change procedures, and what a change does to a suspended run.

use std::ops::Range;

use lvm_compiler::l6::protocol::MAX_LINES;
use lvm_compiler::l6::syntax::Body;
use lvm_compiler::l6::{Line, Name, Outline, Procedure};

use super::execution::STACK_DAMAGE;
use super::lines::{Lines, line_number};
use super::workspace::procedure_name;
use super::{CommandError, CommandResult, Session, error};
use crate::languages::l6::image::{Callee, TupleAddress};

/// Deleting more lines than this asks for confirmation.
const FEW_LINES: usize = 5;

/// Parses a line of a procedure's body. Syntax errors are accepted, but a `PROCEDURE` or `END` line is not.
pub(super) fn inner_line(text: &str) -> CommandResult<Line> {
    let line = Line::new(text);
    match line.statement.body {
        Body::Header { .. } | Body::End => error(
            "a PROCEDURE or END line cannot stand within a procedure; control-Z ends an insertion",
        ),
        _ => Ok(line),
    }
}

impl Session {
    /// Every place at which the suspended run may resume, each with its `is_damaged` flag.
    fn pending_places(&mut self) -> impl Iterator<Item = (&mut TupleAddress, &mut bool)> {
        let directs = self.suspension.directs.iter_mut().map(|direct| &mut direct.interrupted);
        let positions = directs
            .chain([&mut self.suspension.position])
            .flatten()
            .map(|position| (&mut position.place, &mut position.is_damaged));
        self.image
            .calls
            .iter_mut()
            .map(|call| (&mut call.from, &mut call.is_damaged))
            .chain(positions)
    }

    /// Prepares for the lines `gone` to be replaced by `added` new lines. Later breakpoints and resume points
    /// are renumbered. Within `gone`, breakpoints are removed and resume points are marked as damaged.
    pub(super) fn adjust_for_edit(
        &mut self,
        name: Name,
        gone: Range<u32>,
        added: u32,
    ) -> CommandResult {
        let lines = self.workspace.find(name).map_or(&[][..], |procedure| &procedure.lines);
        let mut lost = lines.iter().skip(gone.start as usize - 1).take(gone.len());
        let loses_locals = lost.any(|line| matches!(line.statement.body, Body::Local(_)));
        // After a halt or an error the run cannot be continued anyway, so no warning is needed.
        let could_continue = self.suspension.position.is_some() && !self.is_damaged();
        for call in &mut self.image.calls {
            call.is_damaged |= loses_locals && call.callee == Callee::Procedure(name);
        }
        let survives = |place: &mut TupleAddress| {
            let is_own = place.procedure == name && place.step.direct_statement().is_none();
            let survives = !(is_own && gone.contains(&place.step.line));
            if is_own && place.step.line >= gone.end {
                place.step.line = place.step.line + added - gone.len() as u32;
            }
            survives
        };
        self.pending_places().for_each(|(place, is_damaged)| *is_damaged |= !survives(place));
        let before = self.breakpoints.len();
        self.breakpoints.retain(|_, place| survives(place));
        (self.breakpoints.len()..before).try_for_each(|_| self.complain("breakpoint removed"))?;
        if could_continue && self.is_damaged() { self.complain(STACK_DAMAGE) } else { Ok(()) }
    }

    /// Replaces the lines `gone` with `new`, or deletes them if `new` is `None`.
    pub(super) fn splice(
        &mut self,
        name: Name,
        gone: Range<u32>,
        new: Option<Line>,
    ) -> CommandResult {
        if self.workspace.open(name)?.procedure.lines.len() + 2 >= MAX_LINES as usize + gone.len() {
            return error(format!("a procedure has fewer than {MAX_LINES} lines"));
        }
        self.adjust_for_edit(name, gone.clone(), new.is_some().into())?;
        let kept = self.workspace.open(name)?;
        kept.is_unsaved = true;
        kept.procedure.lines.splice(gone.start as usize - 1..gone.end as usize - 1, new);
        Ok(())
    }

    /// Reports what is wrong with a line that has just been typed.
    pub(super) fn check_line(&mut self, name: Name, number: u32) -> CommandResult {
        let fault = Outline::error_of(&self.workspace.get(name)?.procedure, number);
        fault.map_or(Ok(()), |fault| self.complain(&format!("{} at {name};{number}", fault.it)))
    }

    /// Reads lines into a procedure until control-Z, numbering them from `first`.
    fn take_lines(&mut self, name: Name, first: u32, replaces: bool) -> CommandResult {
        self.workspace.open(name)?;
        let mut number = first;
        while let Some(text) =
            self.read_with(|teletype| teletype.ask_for_text(&format!("{number}:")))?
        {
            let exists = self.workspace.get(name)?.procedure.line(number).is_some();
            match inner_line(&text) {
                Ok(line) => {
                    self.splice(name, number..number + u32::from(replaces && exists), Some(line))?
                }
                Err(CommandError::Error(message)) => {
                    self.complain(&message)?;
                    continue;
                }
                Err(end) => return Err(end),
            }
            self.check_line(name, number)?;
            number += 1;
        }
        Ok(())
    }

    pub(super) fn insert(&mut self, rest: &str) -> CommandResult {
        if let Some((name, "")) = rest.split_once(';').filter(|(name, _)| !name.trim().is_empty()) {
            let name = procedure_name(name)?;
            if self.workspace.find(name).is_none() {
                self.workspace.add(Procedure { name, ..Procedure::default() }, None);
            }
        }
        let (procedure, line) = self.procedure_and_rest(rest)?;
        let (name, after) =
            (procedure.name, if line.is_empty() { 0 } else { line_number(procedure, line, 0)? });
        self.take_lines(name, after + 1, false)
    }

    pub(super) fn replace(&mut self, rest: &str) -> CommandResult {
        let Lines { procedure, range } = self.lines(rest)?;
        self.take_lines(procedure, range.map_or(1, |range| *range.start()), true)
    }

    pub(super) fn delete(&mut self, rest: &str) -> CommandResult {
        let Lines { procedure, range } = self.lines(rest)?;
        let kept = if range.is_some() {
            self.workspace.open(procedure)?
        } else {
            self.workspace.get(procedure)?
        };
        let count = range.clone().map_or(kept.procedure.lines.len(), Iterator::count);
        match range {
            _ if count > FEW_LINES && !self.confirm(false)? => Ok(()),
            Some(range) => self.splice(procedure, *range.start()..*range.end() + 1, None),
            None => self
                .adjust_for_edit(procedure, 1..MAX_LINES, 0)
                .map(|()| drop(self.workspace.take(procedure))),
        }
    }

    pub(super) fn rename(&mut self, rest: &str) -> CommandResult {
        let Some((new, old)) = rest.split_once(['←', '_', '=', '<']) else {
            return error("RENAME takes NEW=OLD");
        };
        let (new, old) =
            (procedure_name(new)?, self.workspace.get(procedure_name(old)?)?.procedure.name);
        if self.workspace.find(new).is_some() {
            return error(format!("there is already a procedure {new}"));
        }
        if let Some(mut kept) = self.workspace.take(old) {
            (kept.procedure.name, kept.is_unsaved) = (new, kept.locked_in.is_none());
            self.workspace.put(kept);
        }
        self.workspace.current = Some(new);
        let follow = |name: &mut Name| *name = if *name == old { new } else { *name };
        self.pending_places().for_each(|(place, _)| follow(&mut place.procedure));
        self.breakpoints.values_mut().for_each(|place| follow(&mut place.procedure));
        for direct in &mut self.suspension.directs {
            direct.current.iter_mut().chain([&mut direct.procedure]).for_each(follow);
        }
        let calls =
            self.image.calls.iter_mut().filter(|call| call.callee == Callee::Procedure(old));
        calls.for_each(|call| call.callee = Callee::Procedure(new));
        Ok(())
    }

    pub(super) fn lock(&mut self, rest: &str, has_option: bool) -> CommandResult {
        let names: Vec<Name> = match rest {
            "" if !self.confirm(false)? => Vec::new(),
            "" => self
                .workspace
                .all()
                .filter(|kept| kept.locked_in.is_none())
                .map(|kept| kept.procedure.name)
                .collect(),
            _ => rest
                .split(',')
                .map(|name| self.workspace.choose(name))
                .collect::<CommandResult<_>>()?,
        };
        for name in names {
            let kept =
                if has_option { self.workspace.get(name)? } else { self.workspace.open(name)? };
            kept.is_unsaved |=
                kept.locked_in.is_none() && kept.procedure.has_lock_option != has_option;
            kept.procedure.has_lock_option = has_option;
        }
        Ok(())
    }
}
