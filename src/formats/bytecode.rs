//! `.lbc` files.

use lvm_vm::bytecode::{Module, verify};

use super::container::{FileError, Format};
use super::{version_1, version_3};
use crate::{Error, Language};

pub const FORMAT: Format =
    Format { magic: *b"\x89LBC\r\n\x1a\n", version: 3, name: "bytecode file" };

/// Encodes `module` as the contents of a `.lbc` file.
pub fn encode(module: &Module) -> Vec<u8> {
    FORMAT.seal(&version_3::write(module))
}

/// Reads a module of any version, and checks that this lvm can run it. `name` is for messages.
pub fn read(name: &str, bytes: &[u8]) -> Result<Module, Error> {
    let refused = |cause| Error::Input(format!("{name}: {cause}"));
    let module = decode(bytes).map_err(|error| refused(FORMAT.explain(&error)))?;
    Language::check_module(&module).map_err(refused)?;
    Ok(module)
}

fn decode(bytes: &[u8]) -> Result<Module, FileError> {
    let (version, mut sections) = FORMAT.unseal(bytes)?;
    let module = match version {
        1 | 2 => version_1::read(&mut sections)?,
        _ => version_3::read(&mut sections)?,
    };
    sections.finish()?;
    verify(&module).map_err(FileError::Invalid)?;
    Ok(module)
}

#[cfg(test)]
mod tests {
    use super::super::container::write_section;
    use super::*;
    use lvm_vm::bytecode::{Class, Link, LinkId, Op, Operand, Reg, Size, Unit, Variable};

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
        assert_eq!(changed(8, 4), Err(FileError::Newer(4)));
        assert_eq!(changed(24 + 13, 99), Err(FileError::Checksum));
    }

    fn body() -> Vec<u8> {
        encode(&sample()).split_off(24)
    }

    #[test]
    fn a_huge_claimed_length_reserves_nothing() {
        let mut body = body();
        let text = body.windows(4).position(|tag| tag == b"TEXT").unwrap();
        body[text] = b't';
        write_section(&mut body, *b"TEXT", 1u64 << 40);
        let refusal = FileError::Damaged("it claims more than its size can hold");
        assert_eq!(decode(&FORMAT.seal(&body)), Err(refusal));
    }

    #[test]
    fn only_a_section_in_lower_case_is_skipped() {
        let with = |tag: [u8; 4]| {
            let mut body = body();
            write_section(&mut body, tag, "from a later lvm");
            decode(&FORMAT.seal(&body))
        };
        assert_eq!(with(*b"note"), Ok(sample()));
        assert_eq!(with(*b"NOTE"), Err(FileError::UnknownSection(*b"NOTE")));
        assert_eq!(with(*b"CODE"), Err(FileError::Damaged("a section occurs twice")));
    }

    #[test]
    fn a_module_needs_no_debug_information() {
        let mut body = body();
        body.truncate(body.windows(4).position(|tag| tag == b"dbug").unwrap());
        assert_eq!(decode(&FORMAT.seal(&body)), Ok(sample()));
    }

    #[test]
    fn a_change_behind_the_checksum_is_refused_or_verified() {
        let changes = (0..body().len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte)));
        let (original, mut accepted) = (body(), 0);
        for (at, byte) in changes {
            let mut body = original.clone();
            body[at] = byte;
            if let Ok(module) = decode(&FORMAT.seal(&body)) {
                assert_eq!(verify(&module), Ok(()));
                accepted += 1;
            }
        }
        assert!(accepted > original.len());
    }
}
