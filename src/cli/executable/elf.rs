//! Adds a segment to an ELF executable.

use object::elf::{self, FileHeader64, ProgramHeader64, SectionHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use object::{NativeEndian, U32, U64, pod};

type Header = FileHeader64<NativeEndian>;

const E: NativeEndian = NativeEndian;
/// The largest page size of any supported system.
const PAGE: u64 = 64 << 10;
const SECTION_NAME: &[u8] = b".lvm.bundle\0";

fn segments(file: &[u8]) -> Option<&[ProgramHeader64<NativeEndian>]> {
    Header::parse(file).ok()?.program_headers(E, file).ok()
}

fn is_loaded(segment: &&ProgramHeader64<NativeEndian>) -> bool {
    segment.p_type(E) == elf::PT_LOAD
}

/// Returns the virtual address at which the byte at `offset` in the file is loaded.
pub fn address_of(file: &[u8], offset: u64) -> Option<u64> {
    segments(file)?.iter().filter(is_loaded).find_map(|segment| {
        let within = offset.checked_sub(segment.p_offset(E))?;
        (within < segment.p_filesz(E)).then(|| segment.p_vaddr(E) + within)
    })
}

/// Appends `contents` as a read-only segment, and returns the new file and the segment's address.
/// The contents also get a section, because `strip` removes whatever is not in one.
pub fn with_segment(mut file: Vec<u8>, contents: &[u8]) -> Option<(Vec<u8>, u64)> {
    let mut header = *Header::parse(&*file).ok()?;
    let mut segments = segments(&file)?.to_vec();
    let mut sections = header.section_headers(E, &*file).ok()?.to_vec();
    let ends = segments.iter().filter(is_loaded).map(|it| it.p_vaddr(E) + it.p_memsz(E));
    let (address, length) = (ends.max()?.next_multiple_of(PAGE), contents.len() as u64);

    let names_at = header.shstrndx(E, &*file).ok().map(|index| index as usize);
    let old_names = names_at.and_then(|at| sections.get(at)?.data(E, &*file).ok());
    let names = [old_names.unwrap_or_default(), SECTION_NAME].concat();
    let names_offset = file.len() as u64;
    let table_offset = (names_offset + names.len() as u64).next_multiple_of(8);
    let table_bytes = (sections.len() + 1) * size_of::<SectionHeader64<NativeEndian>>();
    let offset = (table_offset + table_bytes as u64).next_multiple_of(PAGE);

    // The program header table cannot grow, so the new segment replaces an entry that is not essential.
    let spare = [elf::PT_NOTE, elf::PT_GNU_RELRO]
        .into_iter()
        .find_map(|kind| segments.iter().rposition(|segment| segment.p_type(E) == kind))?;
    segments.remove(spare);
    segments.insert(
        segments.iter().rposition(|segment| is_loaded(&segment))? + 1,
        ProgramHeader64 {
            p_type: U32::new(E, elf::PT_LOAD),
            p_flags: U32::new(E, elf::PF_R),
            p_offset: U64::new(E, offset),
            p_vaddr: U64::new(E, address),
            p_paddr: U64::new(E, address),
            p_filesz: U64::new(E, length),
            p_memsz: U64::new(E, length),
            p_align: U64::new(E, PAGE),
        },
    );
    overwrite(&mut file, header.e_phoff(E), pod::bytes_of_slice(&segments))?;

    if let Some(names_section) = names_at.and_then(|at| sections.get_mut(at)) {
        names_section.sh_offset.set(E, names_offset);
        names_section.sh_size.set(E, names.len() as u64);
        sections.push(SectionHeader64 {
            sh_name: U32::new(E, (names.len() - SECTION_NAME.len()) as u32),
            sh_type: U32::new(E, elf::SHT_PROGBITS),
            sh_flags: U64::new(E, elf::SHF_ALLOC),
            sh_addr: U64::new(E, address),
            sh_offset: U64::new(E, offset),
            sh_size: U64::new(E, length),
            sh_link: U32::new(E, 0),
            sh_info: U32::new(E, 0),
            sh_addralign: U64::new(E, 1),
            sh_entsize: U64::new(E, 0),
        });
        header.e_shoff.set(E, table_offset);
        header.e_shnum.set(E, sections.len().try_into().ok()?);
        overwrite(&mut file, 0, pod::bytes_of(&header))?;
        file.extend(names);
        file.resize(table_offset as usize, 0);
        file.extend(pod::bytes_of_slice(&sections));
    }
    file.resize(offset as usize, 0);
    file.extend(contents);
    Some((file, address))
}

fn overwrite(file: &mut [u8], offset: u64, bytes: &[u8]) -> Option<()> {
    file.get_mut(offset as usize..)?.get_mut(..bytes.len())?.copy_from_slice(bytes);
    Some(())
}
