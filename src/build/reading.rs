//! Reads input files within their size limits, and decodes them into source text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use lvm_stdlib::cause_of;
use lvm_stdlib::io::text;
use lvm_vm::bytecode::SourceText;

use super::Build;
use crate::Error;

const MAX_BYTECODE_BYTES: u64 = 1 << 30;

pub(super) fn too_large(name: impl std::fmt::Display, limit: u64) -> Error {
    Error::Input(format!("{name} is larger than the limit of {} MiB", limit >> 20))
}

/// Reads a whole file. The size limit is the one for source, or the larger one for bytecode if
/// `is_compiled` returns true for the file's first bytes.
pub(super) fn read(path: &Path, is_compiled: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>, Error> {
    let (mut bytes, mut limit, mut length) = (Vec::new(), Build::MAX_SOURCE_BYTES, 0);
    let read = File::open(path).and_then(|mut file| {
        (&mut file).take(8).read_to_end(&mut bytes)?;
        limit = if is_compiled(&bytes) { MAX_BYTECODE_BYTES } else { limit };
        length = file.metadata()?.len();
        // A pipe or a device reports no length and may never end, so the read itself is limited too.
        file.take(if length > limit { 0 } else { limit }).read_to_end(&mut bytes)
    });
    read.map_err(|error| {
        Error::Input(format!("cannot read {}: {}", path.display(), cause_of(&error)))
    })?;
    if length.max(bytes.len() as u64) > limit {
        Err(too_large(path.display(), limit))
    } else {
        Ok(bytes)
    }
}

/// Blanks a leading `#!` line. Its line end stays, so that line numbers do not change.
pub(super) fn without_shebang(mut source: SourceText) -> SourceText {
    if source.text.starts_with("#!") {
        source.text.drain(..source.text.find('\n').unwrap_or(source.text.len()));
    }
    source
}

pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<SourceText, Error> {
    let text = text::decode_file(bytes).map_err(|cause| Error::Input(format!("{name} {cause}")))?;
    Ok(SourceText { name: name.into(), text })
}
