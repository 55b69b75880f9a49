//! Writes a command's output file so that a failure loses nothing.

use std::path::{Path, PathBuf};

use lvm::{Diagnostic, Drawing, DrawingFormat, Error};
use lvm_stdlib::{cause_of, replace_file};

use super::console;

pub fn refuse_if_input(output: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    let is_output = |input: &PathBuf| {
        output.is_file() && same_file::is_same_file(input, output).unwrap_or(false)
    };
    if output == Path::new("-") {
        return Err(Error::Input("the output must be a file, and cannot be -".into()));
    }
    if inputs.iter().any(is_output) || is_output(&"/dev/stdin".into()) {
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

fn unwritable(path: &Path, error: &std::io::Error) -> Error {
    Error::Input(format!("cannot write {}: {}", path.display(), cause_of(error)))
}

/// Replaces the file only once the new one is whole.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace_file(path, bytes).map_err(|error| unwritable(path, &error))
}

/// Finds out before a run whether its output can be written, and leaves any file that is there alone.
pub fn refuse_if_unwritable(path: &Path) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(Path::new("")).join(".");
    let tried = match path.metadata() {
        Ok(old) if old.is_dir() => Err(std::io::ErrorKind::IsADirectory.into()),
        Ok(old) if !old.is_file() => Ok(()),
        _ => tempfile::tempfile_in(folder).map(drop),
    };
    tried.map_err(|error| unwritable(path, &error))
}

pub struct DrawingFile<'a> {
    path: &'a Path,
    format: DrawingFormat,
}

impl<'a> DrawingFile<'a> {
    pub fn new(path: &'a Path, inputs: &[PathBuf]) -> Result<Self, Error> {
        let format = DrawingFormat::of_file(path).ok_or_else(|| {
            Error::Input(format!("{}: a drawing's file ends in .svg or .dot", path.display()))
        })?;
        refuse_if_input(path, inputs).and_then(|()| refuse_if_unwritable(path))?;
        Ok(Self { path, format })
    }

    pub fn write(self, drawing: &Drawing) -> Result<(), Error> {
        console::warn(drawing.omission().map(Diagnostic::warning).as_slice());
        replace(self.path, drawing.render(self.format).as_bytes())
    }
}
