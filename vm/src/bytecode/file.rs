//! `.lbc` files, and the only use of bincode's reader and writer. `docs/formats.md` has the layout.

use bincode::config::{self, Config};
use bincode::error::DecodeError;
use bincode::{Decode, Encode};

use super::{Module, VerifyError, verify};

/// Starts every bytecode file. The high bit and the line feed betray a transfer as text.
pub const MAGIC: [u8; 8] = *b"\x89LBC\r\n\x1a\n";
/// The newest format that this build reads, and the one it writes.
pub const VERSION: u32 = 1;

/// The magic number, the version, the length of the body and its checksum.
const HEADER_BYTES: usize = 24;

type Tag = [u8; 4];
const MACHINE: Tag = *b"MACH";
const SOURCES: Tag = *b"TEXT";
const DATA: Tag = *b"DATA";
const CODE: Tag = *b"CODE";

/// Why some bytes are not a module.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FileError {
    #[error("the file is empty")]
    Empty,
    #[error("not an lvm bytecode file")]
    Foreign,
    #[error("the bytecode file is truncated")]
    Truncated,
    #[error(
        "bytecode format version {0} is newer than this lvm, which reads up to version {VERSION}"
    )]
    Newer(u32),
    #[error("the bytecode file is damaged: its checksum does not match")]
    Checksum,
    #[error("the bytecode file is damaged: {0}")]
    Damaged(String),
    #[error("the bytecode is invalid: {0}")]
    Invalid(#[from] VerifyError),
}

/// The bytes of the file that holds `module`.
pub fn encode(module: &Module) -> Vec<u8> {
    let mut body = Vec::new();
    write_section(&mut body, MACHINE, module.machine);
    write_section(&mut body, SOURCES, &module.sources);
    write_section(
        &mut body,
        DATA,
        (&module.variables, &module.namesets, &module.cells, &module.starts, &module.layouts),
    );
    write_section(
        &mut body,
        CODE,
        (&module.links, &module.imports, module.entry, module.handler, &module.mentioned),
    );
    seal(&body)
}

fn seal(body: &[u8]) -> Vec<u8> {
    let length = (body.len() as u64).to_le_bytes();
    let checksum = crc32fast::hash(body).to_le_bytes();
    [&MAGIC[..], &VERSION.to_le_bytes(), &length, &checksum, body].concat()
}

fn write_section(body: &mut Vec<u8>, tag: Tag, content: impl Encode) {
    let bytes = bincode::encode_to_vec(content, config::standard());
    let bytes = bytes.expect("writing to a vector cannot fail");
    body.extend(tag);
    body.extend((bytes.len() as u64).to_le_bytes());
    body.extend(bytes);
}

/// Reads and verifies a module.
pub fn decode(bytes: &[u8]) -> Result<Module, FileError> {
    let mut body = unseal(bytes)?;
    let machine = read_section(&mut body, MACHINE)?;
    let sources = read_section(&mut body, SOURCES)?;
    let (variables, namesets, cells, starts, layouts) = read_section(&mut body, DATA)?;
    let (links, imports, entry, handler, mentioned) = read_section(&mut body, CODE)?;
    if !body.is_empty() {
        return Err(damaged("it has an unknown section"));
    }
    let module = Module {
        machine,
        sources,
        variables,
        namesets,
        cells,
        starts,
        layouts,
        mentioned,
        links,
        imports,
        entry,
        handler,
    };
    verify(&module)?;
    Ok(module)
}

fn damaged(cause: &str) -> FileError {
    FileError::Damaged(cause.into())
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*taken)
}

fn unseal(mut bytes: &[u8]) -> Result<&[u8], FileError> {
    if bytes.is_empty() {
        return Err(FileError::Empty);
    }
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err(FileError::Foreign);
    }
    let whole = bytes.len();
    take::<8>(&mut bytes).ok_or(FileError::Truncated)?;
    match u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?) {
        0 => return Err(damaged("there is no format version 0")),
        1..=VERSION => {}
        newer => return Err(FileError::Newer(newer)),
    }
    let length = u64::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
    let checksum = u32::from_le_bytes(take(&mut bytes).ok_or(FileError::Truncated)?);
    match length.cmp(&((whole - HEADER_BYTES) as u64)) {
        std::cmp::Ordering::Greater => Err(FileError::Truncated),
        std::cmp::Ordering::Less => Err(damaged("it has extra bytes at its end")),
        _ if crc32fast::hash(bytes) != checksum => Err(FileError::Checksum),
        _ => Ok(bytes),
    }
}

fn read_section<T: Decode<()>>(body: &mut &[u8], tag: Tag) -> Result<T, FileError> {
    let length = take(body).filter(|found| *found == tag).and_then(|_| take(body));
    let length = length.and_then(|length| usize::try_from(u64::from_le_bytes(length)).ok());
    let parts = length.and_then(|length| body.split_at_checked(length));
    let (content, rest) = parts.ok_or_else(|| damaged("a section is missing"))?;
    *body = rest;

    // bincode reserves what a length claims, up to its limit. A byte of the file becomes fewer
    // than 128 in memory, so the limit follows the section's size.
    let config = config::standard();
    match content.len() {
        ..0x2_0000 => read_whole(content, config.with_limit::<0x100_0000>()),
        0x2_0000..0x20_0000 => read_whole(content, config.with_limit::<0x1000_0000>()),
        _ => read_whole(content, config.with_limit::<0x8000_0000>()),
    }
}

fn read_whole<T: Decode<()>>(content: &[u8], config: impl Config) -> Result<T, FileError> {
    match bincode::decode_from_slice(content, config) {
        Ok((value, used)) if used == content.len() => Ok(value),
        Err(DecodeError::LimitExceeded) => Err(damaged("it claims more than its size can hold")),
        Err(DecodeError::Other(cause)) => Err(damaged(cause)),
        _ => Err(damaged("a section is malformed")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::bytecode::{Class, Link, LinkId, Op, Operand, Reg, Size, Unit, Variable};

    fn sample() -> Module {
        let result = Operand::Reg(Reg(0));
        let code = vec![
            Op::Enter {},
            Op::Move { result, a: Operand::int(-7) },
            Op::Return { value: result },
        ];
        Module {
            variables: vec![Variable::scalar("X", Size::REGISTER)],
            links: vec![Link {
                name: "MAIN".into(),
                unit: Some(Unit::new("MAIN", vec![Class::Word], code)),
            }],
            entry: Some(LinkId(0)),
            ..Module::default()
        }
    }

    #[test]
    fn a_module_comes_back_whole() {
        assert_eq!(decode(&encode(&sample())), Ok(sample()));
    }

    #[test]
    fn every_proper_prefix_is_truncated() {
        let bytes = encode(&sample());
        for length in 1..bytes.len() {
            assert_eq!(decode(&bytes[..length]), Err(FileError::Truncated), "{length} bytes");
        }
    }

    #[test]
    fn each_kind_of_wrong_file_is_named() {
        let changed = |at: usize, byte| {
            let mut bytes = encode(&sample());
            bytes[at] = byte;
            decode(&bytes)
        };
        assert_eq!(decode(b""), Err(FileError::Empty));
        assert_eq!(decode(b"\x7fELF"), Err(FileError::Foreign));
        assert_eq!(changed(8, 2), Err(FileError::Newer(2)));
        assert_eq!(changed(HEADER_BYTES + 13, 99), Err(FileError::Checksum));
    }

    #[test]
    fn a_huge_claimed_length_reserves_nothing() {
        let mut body = Vec::new();
        write_section(&mut body, MACHINE, sample().machine);
        write_section(&mut body, SOURCES, 1u64 << 40);
        assert_eq!(decode(&seal(&body)), Err(damaged("it claims more than its size can hold")));
    }

    proptest! {
        #[test]
        fn a_change_behind_the_checksum_is_refused_or_verified(at: prop::sample::Index, byte: u8) {
            let mut body = encode(&sample()).split_off(HEADER_BYTES);
            *at.get_mut(&mut body) = byte;
            match decode(&seal(&body)) {
                Ok(module) => prop_assert_eq!(verify(&module), Ok(())),
                Err(error) => prop_assert!(matches!(error, FileError::Damaged(_) | FileError::Invalid(_))),
            }
        }
    }
}
