//! An executable bundle is a copy of lvm with one byte changed, and its program at the end.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use lvm::{Bundle, Error, Program};
use lvm_stdlib::cause_of;

use super::output_file;

/// Its last byte says whether this copy of lvm has a program. `strip` drops the program, but leaves that.
static MARK: [u8; 32] = *b"\x89lvm: has this copy a program? N";

/// The optimiser must not take the mark for the constant that it was when lvm was built.
fn mark() -> &'static [u8; 32] {
    std::hint::black_box(&MARK)
}

fn unreadable(error: io::Error) -> Error {
    Error::Input(format!("cannot read this executable: {}", cause_of(&error)))
}

fn own_file() -> io::Result<std::fs::File> {
    // The link still works if the file has since been replaced.
    std::fs::File::open("/proc/self/exe").or_else(|_| std::fs::File::open(std::env::current_exe()?))
}

/// The file's first bytes and its bundle, without the megabytes of lvm between them.
fn ends_of_own_file() -> io::Result<Vec<u8>> {
    let (mut file, mut bytes, mut length) = (own_file()?, vec![0; 4], [0; 8]);
    file.read_exact(&mut bytes)?;
    let trailer = file.seek(SeekFrom::End(-16))?;
    file.read_exact(&mut length)?;
    file.seek(SeekFrom::Start(trailer.checked_sub(u64::from_le_bytes(length)).unwrap_or(trailer)))?;
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// `None` if this is lvm itself.
#[allow(unsafe_code)]
pub fn own_program() -> Option<Result<Program, Error>> {
    mark().ends_with(b"Y").then(|| {
        let (name, bytes) = (
            std::env::args_os().next().unwrap_or_default(),
            ends_of_own_file().map_err(unreadable)?,
        );
        // SAFETY: the bytes are those of the running executable, which is trusted as its own code is.
        unsafe { Bundle::from_own_executable(&name.to_string_lossy(), &bytes) }
            .map(Bundle::into_program)
    })
}

/// A copy of lvm that runs the program at its end.
pub fn runner() -> Result<Vec<u8>, Error> {
    if !cfg!(target_os = "linux") {
        return Err(Error::Input(
            "--exe works only on Linux; a .lvb bundle runs wherever lvm does".into(),
        ));
    }
    let mut bytes = Vec::new();
    own_file().and_then(|mut file| file.read_to_end(&mut bytes)).map_err(unreadable)?;
    let found = memchr::memmem::find(&bytes, mark());
    bytes[found.ok_or_else(|| {
        Error::Input("this lvm is packed or altered, so it cannot copy itself".into())
    })? + mark().len()
        - 1] = b'Y';
    Ok(bytes)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    output_file::replace(path, bytes)?;
    #[cfg(unix)]
    if let Some(found) = path.metadata().ok().filter(std::fs::Metadata::is_file) {
        use std::os::unix::fs::PermissionsExt;
        // Whoever may read it may run it.
        let mode = found.permissions().mode();
        std::fs::set_permissions(path, PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))
            .map_err(|error| {
                Error::Input(format!(
                    "cannot make {} executable: {}",
                    path.display(),
                    cause_of(&error)
                ))
            })?;
    }
    Ok(())
}
