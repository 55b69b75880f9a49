//! Writes a command's output file so that a failure loses nothing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use lvm::Error;
use lvm_stdlib::cause_of;

pub fn refuse_if_input(output: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    let is_output = |input: &PathBuf| {
        output.is_file() && same_file::is_same_file(input, output).unwrap_or(false)
    };
    if inputs.iter().any(is_output) {
        return Err(Error::Input(format!("{} is both an input and the output", output.display())));
    }
    if lvm::Language::of_file(output).is_some() {
        return Err(Error::Input(format!(
            "{} is named like a source file, so it is not overwritten",
            output.display()
        )));
    }
    Ok(())
}

/// Replaces the file only once the new one is whole.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    // A device or a pipe cannot be replaced, only written.
    let written = if target.exists() && !target.is_file() {
        fs::write(&target, bytes)
    } else {
        write_beside(&target, bytes)
    };
    written.map_err(|error| {
        Error::Input(format!("cannot write {}: {}", path.display(), cause_of(&error)))
    })
}

fn write_beside(target: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = target.with_added_extension(format!("{}.part", std::process::id()));
    let mut file = File::create_new(&draft)?;
    let written = file
        .write_all(bytes)
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, target));
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}
