//! Executable bundles. Each is a copy of lvm with the program in an extra ELF segment. The system loads that
//! segment along with the code, so the executable never has to find or read its own file.

mod elf;

use std::io::Read;

use lvm::host::cause_of;
use lvm::{Bundle, Error, Program};

const TAG_BYTES: usize = 32;

/// Locates the bundled program. It holds a tag that is searched for in the file, then two 64-bit words: the
/// program's address relative to `MARK`, and its length. In lvm itself both words are zero.
static MARK: [u8; TAG_BYTES + 16] =
    *b"\x89lvm: where is this copy's work?\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// Hides `MARK` from the optimiser, which must not constant-fold it, because `with_bundle` patches
/// it in the file.
fn mark() -> &'static [u8; TAG_BYTES + 16] {
    std::hint::black_box(&MARK)
}

/// Returns the program that is bundled in this executable, or `None` if this is lvm itself.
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
    // SAFETY: `with_bundle` wrote the position and length of a segment that stays mapped for the
    // life of the process, and its last byte is readable. The segment is part of the running
    // executable, so it is trusted as much as the executable's code.
    let bundle =
        unsafe { Bundle::from_own_executable(&name, std::slice::from_raw_parts(start, length)) };
    Some(bundle.map(Bundle::into_program))
}

/// Tests whether `byte` is readable by writing it to a pipe. If the executable is truncated,
/// reading a page past its end would kill the process, whereas the system call only fails.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_readable(byte: *const u8) -> bool {
    use std::os::fd::AsRawFd;
    // SAFETY: the kernel validates the address, and both ends of the pipe are open.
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
        // `/proc/self/exe` works even if the file has since been replaced. But it names the dynamic
        // loader if lvm was started through that, so fall back on the command's name.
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
