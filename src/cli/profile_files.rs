//! Prints a profile's summary and writes its files.

use std::path::{Path, PathBuf};

use lvm::host::cause_of;
use lvm::{Baseline, Error, ProfileFormat, Report, Status};

use super::{console, output_file};

const DEFAULT_FILE: &str = if cfg!(unix) { "profile.svg" } else { "profile.html" };

pub struct ProfileFiles {
    outputs: Vec<(PathBuf, ProfileFormat)>,
    baseline: Option<Baseline>,
    is_default: bool,
}

impl ProfileFiles {
    /// Checks the output paths and reads the baseline before the run, so that a mistake does not
    /// waste the run.
    pub fn new(
        outputs: &[PathBuf],
        earlier: Option<&Path>,
        inputs: &[PathBuf],
    ) -> Result<Self, Error> {
        let refused =
            |path: &Path, cause: &str| Error::Input(format!("{}: {cause}", path.display()));
        let inputs: Vec<PathBuf> =
            inputs.iter().cloned().chain(earlier.map(PathBuf::from)).collect();
        let output = |path: PathBuf| {
            let format = ProfileFormat::of_file(&path).map_err(|cause| refused(&path, cause))?;
            output_file::refuse_if_input(&path, &inputs)
                .and_then(|()| output_file::refuse_if_unwritable(&path))
                .map(|()| (path, format))
        };
        let read = |path: &Path| {
            let bytes = std::fs::read(path).map_err(|error| refused(path, &cause_of(&error)))?;
            Baseline::read(&bytes).map_err(|cause| refused(path, &cause))
        };
        let paths = outputs.iter().cloned().chain(outputs.is_empty().then(|| DEFAULT_FILE.into()));
        Ok(Self {
            outputs: paths.map(output).collect::<Result<_, _>>()?,
            baseline: earlier.map(read).transpose()?,
            is_default: outputs.is_empty(),
        })
    }

    /// Prints the summary and writes the files. If one cannot be written, the others still are, and
    /// a failed run keeps its own exit status.
    pub fn write(self, report: &Report) -> Result<Status, Error> {
        let Some(profile) = &report.profile else { return Ok(report.status()) };
        console::say(profile.summary(self.baseline.as_ref()));
        let written = self.outputs.iter().map(|(path, format)| {
            let bytes = profile.render(*format, self.baseline.as_ref()).map_err(|error| {
                Error::Input(format!("cannot make {}: {error}", path.display()))
            })?;
            output_file::replace(path, &bytes)
        });
        match written.fold(Ok(()), Result::and) {
            Err(error) if report.status() == Status::Success => return Err(error),
            Err(error) => console::report(&error),
            Ok(()) if self.is_default => console::say(format_args!("\nwrote {DEFAULT_FILE}")),
            Ok(()) => {}
        }
        Ok(report.status())
    }
}
