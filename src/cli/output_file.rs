//! Checks and writes a command's output file, so that a mistake or a failed write destroys no existing file.

use std::path::{Path, PathBuf};

use lvm::host::cause_of;
use lvm::host::{Purpose, check_saving, save};
use lvm::{Diagnostic, Drawing, DrawingFormat, Error};

use super::console;

/// The extensions of lvm's own files, and of others that a user may name by mistake.
const KNOWN_EXTENSIONS: &str = "lbc lvb svg html htm folded gz dot pb \
    txt md pdf png jpg jpeg gif json xml csv toml yaml zip tar tgz xz bz2 \
    c h rs py js ts lua sh bat wasm jar o a so dll dylib exe app deb rpm";

/// Rejects an output name whose extension suggests another kind of file. `own` is the correct
/// extension, or `None` for an executable.
pub fn refuse_if_misleading(output: &Path, own: Option<&str>) -> Result<(), Error> {
    let extension = output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if own == Some(&extension) || !KNOWN_EXTENSIONS.split_whitespace().any(|it| it == extension) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} would not be a .{extension} file: {}",
        output.display(),
        own.map_or("name a Linux executable without an extension".into(), |own| {
            format!("end its name in .{own}")
        })
    )))
}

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

/// Writes the file. An existing file is replaced only once the new contents are complete.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    save(path, bytes, Purpose::Data).map_err(|error| unwritable(path, &error))
}

pub fn replace_executable(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    save(path, bytes, Purpose::Executable).map_err(|error| unwritable(path, &error))
}

/// Checks before a run that `path` can be written, without changing any existing file.
pub fn refuse_if_unwritable(path: &Path) -> Result<(), Error> {
    check_saving(path).map_err(|error| unwritable(path, &error))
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
