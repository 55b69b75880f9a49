//! `.lvb` files, alone and at the end of an executable.

use std::sync::Arc;
use std::time::Duration;

use lvm_vm::trace::StoredTraces;

use super::bytecode;
use super::container::{FileError, Format, Sections, Tag, write_section};
use crate::bundle::{BundleContents, TraceCache, plain_name};
use crate::{Bytecode, Error, Jit, Options, Program};

const FORMAT: Format = Format { magic: *b"\x89LVB\r\n\x1a\n", version: 3, name: "bundle" };

const PROGRAM: Tag = *b"PROG";
const OPTIONS: Tag = *b"OPTS";
const FILES: Tag = *b"FILE";
const TRACES: Tag = *b"warm";

/// Marks the end of a bundle inside an executable. It follows the bundle and the bundle's length.
const TRAILER: [u8; 8] = *b"\x89LVBEND\n";
const ELF: &[u8] = b"\x7fELF";

/// A mode of the JIT is stored as its position in this list.
const JITS: [Jit; 4] = [Jit::On, Jit::Off, Jit::Eager, Jit::Restless];

#[derive(bincode::Encode, bincode::Decode)]
struct StoredOptions {
    jit: Option<u8>,
    max_memory: Option<u64>,
    microseconds: Option<u64>,
    folder: Option<String>,
}

#[derive(bincode::Encode, bincode::Decode)]
struct Warmed {
    /// The revision of the encoding of `paths`.
    revision: u32,
    paths: Vec<u8>,
    images: Vec<Vec<u8>>,
}

fn is_executable(bytes: &[u8]) -> bool {
    bytes.starts_with(ELF)
}

pub fn is_bundle(bytes: &[u8]) -> bool {
    bytes.starts_with(&FORMAT.magic) || is_executable(bytes)
}

pub fn encode(Program { module, bundled, .. }: &Program, traces: StoredTraces) -> Vec<u8> {
    let Options { jit, max_memory, timeout, folder } = &bundled.options;
    let options = StoredOptions {
        jit: jit
            .and_then(|jit| (0..).zip(JITS).find(|&(_, known)| known == jit))
            .map(|(code, _)| code),
        max_memory: *max_memory,
        microseconds: timeout.map(|timeout| u64::try_from(timeout.as_micros()).unwrap_or(u64::MAX)),
        folder: folder.as_ref().map(|folder| folder.to_string_lossy().into()),
    };
    let StoredTraces { paths, images } = traces;
    let mut body = Vec::new();
    write_section(&mut body, PROGRAM, bytecode::encode(module));
    write_section(&mut body, OPTIONS, options);
    write_section(
        &mut body,
        FILES,
        Vec::from_iter(bundled.files.iter().map(|(name, contents)| (name, &contents[..]))),
    );
    write_section(&mut body, TRACES, Warmed { revision: StoredTraces::REVISION, paths, images });
    FORMAT.seal(&body)
}

pub fn attach(mut executable: Vec<u8>, bundle: &[u8]) -> Vec<u8> {
    executable.extend([bundle, &(bundle.len() as u64).to_le_bytes(), &TRAILER].concat());
    executable
}

/// Finds the bundle inside an executable. The trailer is searched for, because `strip` moves the
/// executable's tables after it.
fn attached(executable: &[u8]) -> Option<&[u8]> {
    memchr::memmem::rfind_iter(executable, &TRAILER).find_map(|trailer| {
        let (rest, length) = executable[..trailer].split_last_chunk()?;
        let start = rest.len().checked_sub(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
        Some(&rest[start..]).filter(|bundle| bundle.starts_with(&FORMAT.magic))
    })
}

/// Decodes the result of [`attach`], with or without the executable at its start.
pub fn decode_attached(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    let missing = "its program is missing: it was cut short, or `lvm bundle` did not make it";
    decode_alone(name, attached(bytes).ok_or_else(|| Error::Input(format!("{name}: {missing}")))?)
}

pub fn decode(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    if is_executable(bytes) { decode_attached(name, bytes) } else { decode_alone(name, bytes) }
}

fn decode_alone(name: &str, bytes: &[u8]) -> Result<Program, Error> {
    let refused = |cause: &str| Error::Input(format!("{name}: {cause}"));
    let (program, bundled) = read(bytes).map_err(|error| refused(&FORMAT.explain(&error)))?;
    let module = bytecode::read(name, &program)?;
    Ok(Program { bundled, ..Program::new(Bytecode { module, warnings: Vec::new() }) })
}

/// Reads the stored traces. They are only a cache, so those in an encoding that this build cannot
/// use are counted and dropped.
fn read_traces(version: u32, sections: &mut Sections<'_>) -> Result<TraceCache, FileError> {
    let dropped = match version {
        1 => sections.required::<Vec<(Vec<u8>, Vec<u8>)>>(*b"WARM")?.len(),
        2 => sections.required::<(Vec<u8>, Vec<Vec<u8>>)>(*b"WARM")?.1.len(),
        _ => match sections.optional(TRACES)? {
            Some(Warmed { revision: StoredTraces::REVISION, paths, images }) => {
                return Ok(TraceCache::new(StoredTraces { paths, images }));
            }
            other => other.map_or(0, |warmed| warmed.images.len()),
        },
    };
    Ok(TraceCache::dropping(dropped))
}

fn read(bytes: &[u8]) -> Result<(Vec<u8>, BundleContents), FileError> {
    let (version, mut sections) = FORMAT.unseal(bytes)?;
    let program = sections.required(PROGRAM)?;
    let StoredOptions { jit, max_memory, microseconds, folder } = sections.required(OPTIONS)?;
    let files: Vec<(String, Vec<u8>)> = sections.required(FILES)?;
    let trace_cache = read_traces(version, &mut sections)?;
    sections.finish()?;

    if files.iter().any(|(name, _)| plain_name(name).as_ref() != Some(name)) {
        return Err(FileError::Damaged("the name of a file leads outside it"));
    }
    let jit = jit.map(|position| {
        JITS.get(usize::from(position)).copied().ok_or(FileError::Damaged("an option is unknown"))
    });
    let options = Options {
        jit: jit.transpose()?,
        max_memory,
        timeout: microseconds.map(Duration::from_micros),
        folder: folder.map(Into::into),
    };
    let files =
        Arc::new(files.into_iter().map(|(name, contents)| (name, contents.into())).collect());
    Ok((program, BundleContents { options, files, trace_cache }))
}
