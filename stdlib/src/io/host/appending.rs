//! Adds lines to a text file, all of them or none.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::root::{Opening, Root};
use super::saving::{Purpose, save};
use crate::io::text;

/// The most bytes that are appended in place, since killing the process does not split a write this small. To
/// add more, the whole file is saved again.
const MAX_IN_PLACE: usize = 4096;
/// How much of a file's end is searched for padding.
const TAIL_BYTES: u64 = 512;

/// A writer that appends to a file, and undoes any write that only partly succeeds.
pub struct Appender {
    file: File,
}

impl Appender {
    fn add(&mut self, bytes: &[u8], finish: fn(&File) -> io::Result<()>) -> io::Result<()> {
        let mut rest = bytes;
        let added = (|| {
            while !rest.is_empty() {
                match self.file.write(rest) {
                    Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    written => rest = &rest[written?..],
                }
            }
            finish(&self.file)
        })();
        let written = (bytes.len() - rest.len()) as u64;
        if added.is_err() && written > 0 {
            let end = self.file.stream_position()?;
            self.file.set_len(end.saturating_sub(written))?;
        }
        added
    }
}

impl Write for Appender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes, |_| Ok(())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn open(root: &impl Root, path: &Path) -> io::Result<Appender> {
    extend(root, path, b"")?;
    Ok(Appender { file: root.open_to_change(path, Opening::APPEND)? })
}

/// The line end to write before appending, if the file's last line has none. An editor may have left it so.
fn separator(tail: &[u8]) -> &'static [u8] {
    if matches!(tail, [] | [.., b'\n' | b'\r']) { b"" } else { b"\n" }
}

fn read_at(mut file: &File, start: u64, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.take(count).read_to_end(&mut bytes).map(|_| bytes)
}

pub fn extend(root: &impl Root, path: &Path, lines: &[u8]) -> io::Result<()> {
    let mut old = match root.open_to_change(path, Opening::APPEND) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return save(root, path, Purpose::Data, &mut |file| file.write_all(lines));
        }
        opened => opened?,
    };
    let found = old.metadata()?;
    if !found.is_file() {
        return old.write_all(lines);
    }
    let tail = read_at(&old, found.len().saturating_sub(TAIL_BYTES), TAIL_BYTES)?;
    let is_utf16 = Encoding::for_bom(&read_at(&old, 0, 3)?).is_some_and(|(it, _)| it != UTF_8);
    let last = tail.iter().rfind(|byte| !b"\r\n".contains(byte));
    if is_utf16 || matches!(last, Some(b'\0' | b'\x1a')) {
        // UTF-8 cannot be appended after UTF-16 or after padding, so the whole file is rewritten as plain UTF-8.
        let text = text::unpadded(&read_at(&old, 0, found.len())?)
            .map_err(|cause| io::Error::other(format!("it {cause}")))?;
        let whole = [text.as_bytes(), separator(text.as_bytes()), lines].concat();
        return save(root, path, Purpose::Data, &mut |file| file.write_all(&whole));
    }
    match separator(&tail) {
        [] if lines.is_empty() => Ok(()),
        separator if lines.len() <= MAX_IN_PLACE => {
            Appender { file: old }.add(&[separator, lines].concat(), File::sync_data)
        }
        separator => save(root, path, Purpose::Data, &mut |file| {
            old.rewind()?;
            io::copy(&mut (&old).take(found.len()).chain(separator).chain(lines), file).map(drop)
        }),
    }
}
