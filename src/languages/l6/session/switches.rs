//! The switches after a command's arguments.

use std::io;

use lvm_stdlib::io::FileSystem;
use lvm_stdlib::l6::FileName;

use super::commands::{candidates, only};
use super::{Done, error};

/// A command's text, apart from its switches, and each switch with what follows its colon.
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

/// A slash that starts no switch is part of a host path: of the body if it `is_a_path`, or of the
/// value of the switch `with_path`. So is any slash after a folder.
pub(super) fn parse<T: Copy + PartialEq>(
    text: &str,
    table: &[(&str, T)],
    is_a_path: bool,
    with_path: Option<T>,
    files: &mut dyn FileSystem,
) -> Done<Switched<T>> {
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

/// A file specification, which may stand in quotes.
pub(super) fn file_name(text: &str) -> Done<FileName> {
    match text.trim().trim_matches(['"', '\'']) {
        "" => error("a file name is missing"),
        name => Ok(FileName::parse(name)?),
    }
}
