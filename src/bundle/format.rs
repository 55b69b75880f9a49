//! `.lvb` files, alone and at the end of an executable. `docs/formats.md` has the layout.

use std::sync::Arc;
use std::time::Duration;

use lvm_vm::bytecode::file;
use lvm_vm::container::{FileError, Format, Tag, read_section, require_end, write_section};
use lvm_vm::trace::StoredTraces;

use super::{BundleContents, TraceCache, files};
use crate::{Error, Jit, Options, Program};

const FORMAT: Format = Format { magic: *b"\x89LVB\r\n\x1a\n", version: 2, name: "bundle" };

const PROGRAM: Tag = *b"PROG";
const OPTIONS: Tag = *b"OPTS";
const FILES: Tag = *b"FILE";
const TRACES: Tag = *b"WARM";

/// Follows an executable's bundle and its length.
const TRAILER: [u8; 8] = *b"\x89LVBEND\n";
const ELF: &[u8] = b"\x7fELF";

/// Stored as its position.
const JITS: [Jit; 4] = [Jit::On, Jit::Off, Jit::Eager, Jit::Restless];

type StoredOptions = (Option<u8>, Option<u64>, Option<u64>, Option<String>);

/// Whether a file that starts so is an executable.
fn is_executable(bytes: &[u8]) -> bool {
    bytes.starts_with(ELF)
}

pub(crate) fn is_bundle(bytes: &[u8]) -> bool {
    bytes.starts_with(&FORMAT.magic) || is_executable(bytes)
}

pub(super) fn encode(Program { module, bundled, .. }: &Program, traces: &StoredTraces) -> Vec<u8> {
    let Options { jit, max_memory, timeout, folder } = &bundled.options;
    let options: StoredOptions = (
        jit.and_then(|jit| JITS.iter().position(|&known| known == jit))
            .map(|position| position as u8),
        *max_memory,
        timeout.map(|timeout| u64::try_from(timeout.as_micros()).unwrap_or(u64::MAX)),
        folder.as_ref().map(|folder| folder.to_string_lossy().into()),
    );
    let mut body = Vec::new();
    write_section(&mut body, PROGRAM, file::encode(module));
    write_section(&mut body, OPTIONS, options);
    write_section(
        &mut body,
        FILES,
        Vec::from_iter(bundled.files.iter().map(|(name, contents)| (name, &contents[..]))),
    );
    write_section(&mut body, TRACES, traces);
    FORMAT.seal(&body)
}

pub(super) fn attach(mut executable: Vec<u8>, bundle: &[u8]) -> Vec<u8> {
    executable.extend([bundle, &(bundle.len() as u64).to_le_bytes(), &TRAILER].concat());
    executable
}

/// `strip` moves an executable's tables behind its bundle, so the trailer may lie anywhere.
fn attached(executable: &[u8]) -> Option<&[u8]> {
    memchr::memmem::rfind_iter(executable, &TRAILER).find_map(|trailer| {
        let (rest, length) = executable[..trailer].split_last_chunk()?;
        let start = rest.len().checked_sub(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
        Some(&rest[start..]).filter(|bundle| bundle.starts_with(&FORMAT.magic))
    })
}

/// Reads what [`attach`] gave, or the part of it that follows the executable.
pub(super) fn decode_attached(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    let missing = "its program is missing: it was cut short, or `lvm bundle` did not make it";
    decode_alone(name, attached(bytes).ok_or_else(|| Error::Input(format!("{name}: {missing}")))?)
}

pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    if is_executable(bytes) { decode_attached(name, bytes) } else { decode_alone(name, bytes) }
}

fn decode_alone(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    let refused = |cause: &str| Error::Input(format!("{name}: {cause}"));
    let (bytecode, bundled) = read(bytes).map_err(|error| refused(&FORMAT.explain(&error)))?;
    let module = file::decode(&bytecode).map_err(|error| refused(&file::FORMAT.explain(&error)))?;
    Ok(Program { module, warnings: Vec::new(), bundled })
}

fn read(bytes: &[u8]) -> Result<(Vec<u8>, BundleContents), FileError> {
    let mut body = FORMAT.unseal(bytes)?;
    let bytecode = read_section(&mut body, PROGRAM)?;
    let (jit, max_memory, microseconds, folder): StoredOptions = read_section(&mut body, OPTIONS)?;
    let files: Vec<(String, Vec<u8>)> = read_section(&mut body, FILES)?;
    let trace_cache = match Format::version_of(bytes) {
        Some(1) => {
            let traces: Vec<(Vec<u8>, Vec<u8>)> = read_section(&mut body, TRACES)?;
            TraceCache { dropped: traces.len(), ..TraceCache::default() }
        }
        _ => TraceCache::new(read_section(&mut body, TRACES)?),
    };
    require_end(body)?;

    if files.iter().any(|(name, _)| files::plain_name(name).as_ref() != Some(name)) {
        return Err(FileError::damaged("the name of a file leads outside it"));
    }
    let jit = jit.map(|position| {
        JITS.get(usize::from(position)).copied().ok_or(FileError::damaged("an option is unknown"))
    });
    let options = Options {
        jit: jit.transpose()?,
        max_memory,
        timeout: microseconds.map(Duration::from_micros),
        folder: folder.map(Into::into),
    };
    let files =
        Arc::new(files.into_iter().map(|(name, contents)| (name, contents.into())).collect());
    Ok((bytecode, BundleContents { options, files, trace_cache }))
}
