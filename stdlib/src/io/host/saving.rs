//! Replaces a file's contents, so that the old ones survive an error or a killed process.
//!
//! Usually a draft, `NAME.unfinished-save`, is written and then renamed over the file. If that is not allowed,
//! or would lose the file's hard links, owner or attributes, the old contents are copied to `NAME.before-save`
//! and the file is overwritten in place.

use std::fs::File;
use std::io::{self, ErrorKind, Seek};
use std::path::Path;

use super::attributes;
use super::root::{self, Entry, Opening, Root, Sibling, folder_of, link_target};
use crate::io::cause_of;

const DRAFT: &str = "unfinished-save";
const COPY: &str = "before-save";

/// What a saved file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Data,
    Executable,
}

/// A callback that writes the new contents. It may be called more than once.
pub type Contents<'a> = &'a mut dyn FnMut(&mut File) -> io::Result<()>;

/// Whether the draft failed for a reason, such as a missing permission, that may not prevent writing in place.
fn is_refusal(error: &io::Error) -> bool {
    use ErrorKind::*;
    matches!(
        error.kind(),
        PermissionDenied
            | ReadOnlyFilesystem
            | ResourceBusy
            | CrossesDevices
            | Unsupported
            | InvalidInput
    )
}

/// Opens the existing file, or returns `None` if there is none. A file that may not be changed is an error.
fn old_file(root: &impl Root, path: &Path) -> io::Result<Option<File>> {
    match root.open_to_change(path, Opening::WRITE) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        // A program that is running cannot be written, but it can be replaced.
        Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => {
            root.open_to_change(path, Opening::READ).map(Some)
        }
        opened => opened.map(Some),
    }
}

pub fn check(root: &impl Root, path: &Path) -> io::Result<()> {
    // A pipe is not opened here, since that would block until it has a reader, and closing it would give that
    // reader an end of file.
    if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return root.entry(path).map(drop);
    }
    match old_file(root, path)? {
        Some(_) => Ok(()),
        None => root.entry(&link_target(path))?.sibling(DRAFT, attributes::PRIVATE).map(drop),
    }
}

pub fn save(
    root: &impl Root,
    path: &Path,
    purpose: Purpose,
    contents: Contents<'_>,
) -> io::Result<()> {
    let target = link_target(path);
    let Some(mut old) = old_file(root, path)? else {
        return by_draft(&root.entry(&target)?, None, purpose, contents);
    };
    // A device or a pipe cannot be replaced, only written.
    if !old.metadata()?.is_file() {
        return contents(&mut old);
    }
    if !attributes::has_other_names(&old)? && attributes::is_at(&old, &target) {
        match root.entry(&target).and_then(|entry| by_draft(&entry, Some(&old), purpose, contents))
        {
            Err(error) if is_refusal(&error) => {}
            done => return done,
        }
    }
    in_place(root, path, purpose, contents)
}

fn by_draft(
    entry: &Entry,
    old: Option<&File>,
    purpose: Purpose,
    contents: Contents<'_>,
) -> io::Result<()> {
    // The draft of an existing file starts private, so that nobody can open it who could not read the original.
    let mode = match (old, purpose) {
        (Some(_), _) => attributes::PRIVATE,
        (None, Purpose::Data) => attributes::DATA,
        (None, Purpose::Executable) => attributes::EXECUTABLE,
    };
    let mut draft = entry.sibling(DRAFT, mode)?;
    old.into_iter().try_for_each(|old| attributes::copy(old, &draft.file))?;
    fill(&mut draft.file, purpose, contents)?;
    entry.folder.rename(&draft.name, &entry.folder, &entry.name)?;
    draft.keep();
    entry.sync_folder();
    Ok(())
}

fn fill(file: &mut File, purpose: Purpose, contents: Contents<'_>) -> io::Result<()> {
    if purpose == Purpose::Executable {
        attributes::make_executable(file)?;
    }
    file.rewind()?;
    contents(file)?;
    let length = file.stream_position()?;
    file.set_len(length)?;
    file.sync_all()
}

fn in_place(
    root: &impl Root,
    path: &Path,
    purpose: Purpose,
    contents: Contents<'_>,
) -> io::Result<()> {
    let mut file = root.open_to_change(path, Opening { read: true, ..Opening::WRITE })?;
    let beside = link_target(path);
    let elsewhere = root.spare_folder().join(beside.file_name().unwrap_or_default());
    let mut refusal = root::read_only();
    for place in [beside, elsewhere] {
        let entry = root.entry(&place)?;
        // The backup is renamed to `NAME.before-save` only once it is complete.
        match entry.sibling(DRAFT, attributes::PRIVATE) {
            Err(error) if is_refusal(&error) => refusal = error,
            copy => {
                let mut copy = copy?;
                io::copy(&mut file, &mut copy.file)?;
                copy.file.sync_all()?;
                entry.rename(&mut copy, COPY)?;
                entry.sync_folder();
                return fill(&mut file, purpose, contents)
                    .map_err(|error| restore(&mut file, copy, folder_of(&place), error));
            }
        }
    }
    Err(refusal)
}

/// Puts the old contents back after `error`. If that fails too, their copy stays and the error names it.
fn restore(file: &mut File, mut copy: Sibling<'_>, folder: &Path, error: io::Error) -> io::Error {
    let restored = fill(file, Purpose::Data, &mut |file| {
        copy.file.rewind().and_then(|()| io::copy(&mut copy.file, file).map(drop))
    });
    if restored.is_ok() {
        return error;
    }
    copy.keep();
    let (cause, kept) = (cause_of(&error), folder.join(&copy.name));
    io::Error::new(error.kind(), format!("{cause}; the old contents are in {:?}", kept))
}
