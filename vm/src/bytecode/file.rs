//! `.lbc` files. `docs/formats.md` has the layout.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use bincode::{Decode, Encode};

use super::{Module, SourceText, verify};
use crate::container::{FileError, Format, Tag, read_section, require_end, write_section};

pub const FORMAT: Format =
    Format { magic: *b"\x89LBC\r\n\x1a\n", version: 2, name: "bytecode file" };

const MACHINE: Tag = *b"MACH";
const SOURCES: Tag = *b"TEXT";
const DATA: Tag = *b"DATA";
const CODE: Tag = *b"CODE";

/// The bytes of the file that holds `module`.
pub fn encode(module: &Module) -> Vec<u8> {
    FORMAT.seal(&body_of(module, &module.sources))
}

/// Tells modules apart, within one build of lvm. Their source text does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn of(module: &Module) -> Self {
        Self(BuildHasherDefault::<DefaultHasher>::default().hash_one(body_of(module, &[])))
    }
}

fn body_of(module: &Module, sources: &[SourceText]) -> Vec<u8> {
    let mut body = Vec::new();
    write_section(&mut body, MACHINE, module.machine);
    write_section(&mut body, SOURCES, sources);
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
    body
}

/// Reads and verifies a module.
pub fn decode(bytes: &[u8]) -> Result<Module, FileError> {
    let mut body = FORMAT.unseal(bytes)?;
    let machine = read_section(&mut body, MACHINE)?;
    let sources = read_section(&mut body, SOURCES)?;
    let (variables, namesets, cells, starts, layouts) = read_section(&mut body, DATA)?;
    let (links, imports, entry, handler, mentioned) = read_section(&mut body, CODE)?;
    require_end(body)?;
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
    verify(&module).map_err(FileError::Invalid)?;
    Ok(module)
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
        assert_eq!(changed(8, 3), Err(FileError::Newer(3)));
        assert_eq!(changed(24 + 13, 99), Err(FileError::Checksum));
    }

    #[test]
    fn a_huge_claimed_length_reserves_nothing() {
        let mut body = Vec::new();
        write_section(&mut body, MACHINE, sample().machine);
        write_section(&mut body, SOURCES, 1u64 << 40);
        assert_eq!(
            decode(&FORMAT.seal(&body)),
            Err(FileError::damaged("it claims more than its size can hold"))
        );
    }

    proptest! {
        #[test]
        fn a_change_behind_the_checksum_is_refused_or_verified(at: prop::sample::Index, byte: u8) {
            let mut body = encode(&sample()).split_off(24);
            *at.get_mut(&mut body) = byte;
            match decode(&FORMAT.seal(&body)) {
                Ok(module) => prop_assert_eq!(verify(&module), Ok(())),
                Err(error) => prop_assert!(matches!(error, FileError::Damaged(_) | FileError::Invalid(_))),
            }
        }
    }
}
