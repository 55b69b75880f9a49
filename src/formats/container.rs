//! The header and the sections that all of lvm's compiled files have.

use bincode::{Decode, Encode};
use lvm_vm::bytecode::VerifyError;
use lvm_vm::codec::{self, Malformed};

/// The header holds the magic number, the version, the length of the body and its checksum.
const HEADER_BYTES: usize = 24;

/// Names a section. If its first letter is in lower case, a reader that does not know it may skip it.
pub(super) type Tag = [u8; 4];

/// Why a file cannot be decoded.
#[derive(Debug, PartialEq, Eq)]
pub enum FileError {
    Empty,
    Foreign,
    Truncated,
    Newer(u32),
    Checksum,
    /// It has a section that this build does not know, and that may not be skipped.
    UnknownSection(Tag),
    Damaged(&'static str),
    Invalid(VerifyError),
}

impl From<Malformed> for FileError {
    fn from(Malformed(cause): Malformed) -> Self {
        Self::Damaged(cause)
    }
}

/// One kind of file.
pub struct Format {
    /// Its high bit and line ends reveal a file that was damaged by a transfer in text mode.
    pub magic: [u8; 8],
    /// The version that this build writes, which is the newest that it reads.
    pub version: u32,
    pub name: &'static str,
}

impl Format {
    pub(super) fn seal(&self, body: &[u8]) -> Vec<u8> {
        let (length, checksum) =
            ((body.len() as u64).to_le_bytes(), crc32fast::hash(body).to_le_bytes());
        [&self.magic[..], &self.version.to_le_bytes(), &length, &checksum, body].concat()
    }

    /// Checks the header, the length and the checksum, and returns the file's version and sections.
    pub(super) fn unseal<'a>(&self, mut bytes: &'a [u8]) -> Result<(u32, Sections<'a>), FileError> {
        if bytes.is_empty() {
            return Err(FileError::Empty);
        }
        if !self.magic.starts_with(&bytes[..bytes.len().min(self.magic.len())]) {
            return Err(FileError::Foreign);
        }
        let whole = bytes.len();
        take::<8>(&mut bytes).ok_or(FileError::Truncated)?;
        let version = match u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?) {
            0 => return Err(FileError::Damaged("there is no format version 0")),
            newer if newer > self.version => return Err(FileError::Newer(newer)),
            known => known,
        };
        let length = u64::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
        let checksum = u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
        match length.cmp(&((whole - HEADER_BYTES) as u64)) {
            std::cmp::Ordering::Greater => Err(FileError::Truncated),
            std::cmp::Ordering::Less => Err(FileError::Damaged("it has extra bytes at its end")),
            _ if crc32fast::hash(bytes) != checksum => Err(FileError::Checksum),
            _ => Ok((version, Sections::split(bytes)?)),
        }
    }

    /// Describes `error` to the user in one line.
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
            FileError::UnknownSection(tag) => format!(
                "the {name} needs a newer lvm: this one does not know its section {}",
                tag.escape_ascii()
            ),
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

pub(super) fn write_section(body: &mut Vec<u8>, tag: Tag, content: impl Encode) {
    let bytes = codec::encode(content);
    body.extend(tag);
    body.extend((bytes.len() as u64).to_le_bytes());
    body.extend(bytes);
}

/// The sections of a file that have yet to be read.
pub(super) struct Sections<'a>(Vec<(Tag, &'a [u8])>);

impl<'a> Sections<'a> {
    fn split(mut body: &'a [u8]) -> Result<Self, FileError> {
        let mut sections = Vec::new();
        while !body.is_empty() {
            let section = take(&mut body).zip(take(&mut body)).and_then(|(tag, length)| {
                let content =
                    body.split_off(..usize::try_from(u64::from_le_bytes(length)).ok()?)?;
                Some((tag, content))
            });
            sections.push(section.ok_or(FileError::Damaged("a section is cut short"))?);
        }
        Ok(Self(sections))
    }

    pub fn optional<T: Decode<()>>(&mut self, tag: Tag) -> Result<Option<T>, FileError> {
        let mut found = self.0.extract_if(.., |(own, _)| *own == tag);
        match (found.next(), found.next()) {
            (_, Some(_)) => Err(FileError::Damaged("a section occurs twice")),
            (only, None) => Ok(only.map(|(_, content)| codec::decode(content)).transpose()?),
        }
    }

    pub fn required<T: Decode<()>>(&mut self, tag: Tag) -> Result<T, FileError> {
        self.optional(tag)?.ok_or(FileError::Damaged("a section is missing"))
    }

    /// Fails if any unread section is mandatory, which means that its tag does not start in lower case.
    pub fn finish(self) -> Result<(), FileError> {
        let needed = self.0.iter().find(|(tag, _)| !tag[0].is_ascii_lowercase());
        needed.map_or(Ok(()), |&(tag, _)| Err(FileError::UnknownSection(tag)))
    }
}
