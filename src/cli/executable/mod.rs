//! An executable bundle is a copy of lvm with its program in a segment of its own, which the system
//! loads with the code. So it never has to find or read its own file.

mod elf;

use std::io::Read;

use lvm::host::cause_of;
use lvm::{Bundle, Error, Program};

const TAG_BYTES: usize = 32;

/// A tag by which it is found in the file, and two words: how far beyond it the program is loaded,
/// and the program's length. In lvm itself both are zero.
static MARK: [u8; TAG_BYTES + 16] =
    *b"\x89lvm: where is this copy's work?\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// The optimiser must not take the mark for the constant that it was when lvm was built.
fn mark() -> &'static [u8; TAG_BYTES + 16] {
    std::hint::black_box(&MARK)
}

/// `None` if this is lvm itself.
#[allow(unsafe_code)]
pub fn own_program() -> Option<Result<Program, Error>> {
    let words = mark()[TAG_BYTES..].as_chunks().0;
    let [distance, length] = [words[0], words[1]].map(|word| u64::from_le_bytes(word) as usize);
    let start = std::ptr::with_exposed_provenance::<u8>(mark().as_ptr().addr() + distance);
    let last = start.wrapping_add(length.checked_sub(1)?);
    let name = std::env::args_os().next().unwrap_or_default().to_string_lossy().into_owned();
    if !is_readable(last) {
        return Some(Err(Error::Input(format!(
            "{name}: its program is missing: it was cut short"
        ))));
    }
    // SAFETY: `with_bundle` has described a segment that the system has loaded there for good, whose
    // last byte can be read. It is part of the running executable, and trusted as its own code is.
    let bundle =
        unsafe { Bundle::from_own_executable(&name, std::slice::from_raw_parts(start, length)) };
    Some(bundle.map(Bundle::into_program))
}

/// Touching a page beyond the end of a file that was cut short would kill. The system just refuses it.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_readable(byte: *const u8) -> bool {
    use std::os::fd::AsRawFd;
    // SAFETY: the system checks the address, and both ends of the pipe are open.
    std::io::pipe().map_or(true, |(_reader, writer)| unsafe {
        libc::write(writer.as_raw_fd(), byte.cast(), 1) == 1
    })
}

#[cfg(not(unix))]
fn is_readable(_: *const u8) -> bool {
    false
}

/// The contents of lvm's own file.
pub struct Runner(Vec<u8>);

impl Runner {
    pub fn read() -> Result<Self, Error> {
        if !cfg!(target_os = "linux") {
            return Err(Error::Input(
                "--exe works only on Linux; a .lvb bundle runs wherever lvm does".into(),
            ));
        }
        let read = |path: &std::ffi::OsStr| {
            let mut bytes = Vec::new();
            std::fs::File::open(path)?.read_to_end(&mut bytes).map(|_| bytes)
        };
        // The link still works if the file has since been replaced, but it may lead to the loader that started lvm.
        let bytes = read("/proc/self/exe".as_ref())
            .ok()
            .filter(|bytes| memchr::memmem::find(bytes, mark()).is_some())
            .map_or_else(|| read(&std::env::args_os().next().unwrap_or_default()), Ok);
        bytes.map(Self).map_err(|error| {
            Error::Input(format!("cannot read this executable: {}", cause_of(&error)))
        })
    }

    pub fn with_bundle(self, bundle: &Bundle) -> Result<Vec<u8>, Error> {
        let attached = bundle.attach_to(Vec::new());
        let altered =
            || Error::Input("this lvm is packed or altered, so it cannot copy itself".into());
        let at = memchr::memmem::find(&self.0, mark()).ok_or_else(altered)?;
        let mark_address = elf::address_of(&self.0, at as u64).ok_or_else(altered)?;
        let (mut bytes, address) = elf::with_segment(self.0, &attached).ok_or_else(altered)?;
        let words = [address - mark_address, attached.len() as u64].map(u64::to_le_bytes);
        bytes[at + TAG_BYTES..][..16].copy_from_slice(words.as_flattened());
        Ok(bytes)
    }
}
