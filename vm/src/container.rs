//! The frame that lvm's files share, and the only use of bincode's reader and writer.
//! `docs/formats.md` has the layout.

use bincode::config::{self, Config};
use bincode::error::DecodeError;
use bincode::{Decode, Encode};

use crate::bytecode::VerifyError;

/// The magic number, the version, the length of the body and its checksum.
const HEADER_BYTES: usize = 24;

pub type Tag = [u8; 4];

/// Why some bytes cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub enum FileError {
    Empty,
    Foreign,
    Truncated,
    Newer(u32),
    Checksum,
    Damaged(String),
    Invalid(VerifyError),
}

impl FileError {
    pub fn damaged(cause: &str) -> Self {
        Self::Damaged(cause.into())
    }
}

/// One kind of file.
pub struct Format {
    /// The high bit and the line feed betray a transfer as text.
    pub magic: [u8; 8],
    /// The newest that this build reads, and the one it writes.
    pub version: u32,
    pub name: &'static str,
}

impl Format {
    pub fn seal(&self, body: &[u8]) -> Vec<u8> {
        let (length, checksum) =
            ((body.len() as u64).to_le_bytes(), crc32fast::hash(body).to_le_bytes());
        [&self.magic[..], &self.version.to_le_bytes(), &length, &checksum, body].concat()
    }

    /// The version that a file says it has.
    pub fn version_of(bytes: &[u8]) -> Option<u32> {
        take(&mut bytes.get(8..)?).map(u32::from_le_bytes)
    }

    /// The body, if it is whole.
    pub fn unseal<'a>(&self, mut bytes: &'a [u8]) -> Result<&'a [u8], FileError> {
        if bytes.is_empty() {
            return Err(FileError::Empty);
        }
        if !self.magic.starts_with(&bytes[..bytes.len().min(self.magic.len())]) {
            return Err(FileError::Foreign);
        }
        let whole = bytes.len();
        take::<8>(&mut bytes).ok_or(FileError::Truncated)?;
        match u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?) {
            0 => return Err(FileError::damaged("there is no format version 0")),
            newer if newer > self.version => return Err(FileError::Newer(newer)),
            _ => {}
        }
        let length = u64::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
        let checksum = u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
        match length.cmp(&((whole - HEADER_BYTES) as u64)) {
            std::cmp::Ordering::Greater => Err(FileError::Truncated),
            std::cmp::Ordering::Less => Err(FileError::damaged("it has extra bytes at its end")),
            _ if crc32fast::hash(bytes) != checksum => Err(FileError::Checksum),
            _ => Ok(bytes),
        }
    }

    /// What to tell the user, in one line.
    pub fn explain(&self, error: &FileError) -> String {
        let Self { name, version, .. } = self;
        match error {
            FileError::Empty => "the file is empty".into(),
            FileError::Foreign => format!("not an lvm {name}"),
            FileError::Truncated => format!("the {name} is truncated"),
            FileError::Newer(found) => format!(
                "{name} format version {found} is newer than this lvm, which reads up to version {version}"
            ),
            FileError::Checksum => format!("the {name} is damaged: its checksum does not match"),
            FileError::Damaged(cause) => format!("the {name} is damaged: {cause}"),
            FileError::Invalid(error) => format!("the bytecode is invalid: {error}"),
        }
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*taken)
}

pub fn write_section(body: &mut Vec<u8>, tag: Tag, content: impl Encode) {
    let bytes = encode(content);
    body.extend(tag);
    body.extend((bytes.len() as u64).to_le_bytes());
    body.extend(bytes);
}

pub fn read_section<T: Decode<()>>(body: &mut &[u8], tag: Tag) -> Result<T, FileError> {
    let length = take(body).filter(|found| *found == tag).and_then(|_| take(body));
    let length = length.and_then(|length| usize::try_from(u64::from_le_bytes(length)).ok());
    let parts = length.and_then(|length| body.split_at_checked(length));
    let (content, rest) = parts.ok_or_else(|| FileError::damaged("a section is missing"))?;
    *body = rest;
    decode(content)
}

pub fn require_end(body: &[u8]) -> Result<(), FileError> {
    if body.is_empty() { Ok(()) } else { Err(FileError::damaged("it has an unknown section")) }
}

pub fn encode(content: impl Encode) -> Vec<u8> {
    bincode::encode_to_vec(content, config::standard()).expect("writing to a vector cannot fail")
}

pub fn decode<T: Decode<()>>(content: &[u8]) -> Result<T, FileError> {
    // bincode reserves what a length claims, up to its limit. A byte of the file becomes fewer
    // than 128 in memory, so the limit follows the section's size.
    let config = config::standard();
    match content.len() {
        ..0x2_0000 => decode_whole(content, config.with_limit::<0x100_0000>()),
        0x2_0000..0x20_0000 => decode_whole(content, config.with_limit::<0x1000_0000>()),
        _ => decode_whole(content, config.with_limit::<0x8000_0000>()),
    }
}

fn decode_whole<T: Decode<()>>(content: &[u8], config: impl Config) -> Result<T, FileError> {
    match bincode::decode_from_slice(content, config) {
        Ok((value, used)) if used == content.len() => Ok(value),
        Err(DecodeError::LimitExceeded) => {
            Err(FileError::damaged("it claims more than its size can hold"))
        }
        Err(DecodeError::Other(cause)) => Err(FileError::damaged(cause)),
        _ => Err(FileError::damaged("a section is malformed")),
    }
}
