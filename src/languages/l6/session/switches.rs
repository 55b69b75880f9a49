//! The switches after a command's arguments.

use std::io;

use lvm_stdlib::io::FileSystem;
use lvm_stdlib::l6::FileName;

use super::commands::{candidates, only};
use super::{CommandResult, error};

/// A command's text without its switches, and each `/SWITCH:VALUE` as its meaning and its value.
pub(super) struct Switched<T> {
    pub body: String,
    pub switches: Vec<(T, String)>,
}

/// Splits at each `separator` that is not within quotes or brackets.
pub(super) fn split_outside(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut closing = None;
    text.split(move |next| {
        closing = match (closing, next) {
            (None, '"' | '\'') => Some(next),
            (None, '[') => Some(']'),
            (None, _) => return next == separator,
            _ => closing.filter(|&closing| closing != next),
        };
        false
    })
}

/// Splits a command into its body and its switches. A host path may contain slashes too: it is either the
/// body, if `is_a_path`, or the value of the switch `with_path`. A slash belongs to such a path if no switch
/// name follows it, if it starts the path, or if the path so far names a folder.
pub(super) fn parse<T: Copy + PartialEq>(
    text: &str,
    table: &[(&str, T)],
    is_a_path: bool,
    with_path: Option<T>,
    files: &mut dyn FileSystem,
) -> CommandResult<Switched<T>> {
    let mut pieces = split_outside(text, '/');
    let mut parsed = Switched {
        body: pieces.next().unwrap_or_default().into(),
        switches: Vec::<(T, String)>::new(),
    };
    for piece in pieces {
        let (word, value) = piece.split_once(':').unwrap_or((piece, ""));
        let mut found = candidates(word.trim(), table);
        found.dedup_by_key(|(_, meaning)| *meaning);
        let path = match parsed.switches.last_mut() {
            Some((last, path)) => Some(path).filter(|_| Some(*last) == with_path),
            None => Some(&mut parsed.body).filter(|_| is_a_path),
        };
        let mut is_folder = |path: &str| {
            let opened = files.open(path.rsplit([',', '=']).next().unwrap_or(path).trim());
            opened.is_err_and(|error| error.kind() == io::ErrorKind::IsADirectory)
        };
        match path.filter(|path| found.is_empty() || path.is_empty() || is_folder(path)) {
            Some(path) => *path += &format!("/{piece}"),
            None => parsed
                .switches
                .push((*only(word.trim(), "switch of this command", found)?, value.into())),
        }
    }
    Ok(parsed)
}

/// Parses a file specification, which may be quoted.
pub(super) fn file_name(text: &str) -> CommandResult<FileName> {
    match text.trim().trim_matches(['"', '\'']) {
        "" => error("a file name is missing"),
        name => Ok(FileName::parse(name)?),
    }
}
