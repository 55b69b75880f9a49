//! File specifications, `dev:name.ext[ppn]<prot>`, and the host's files that they mean.

use std::io::{self, Read};
use std::path::Path;

use lvm_vm::semantics::Fault;

use crate::io::Files;
use crate::{cause_of, fault};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Device {
    Teletype,
    Printer,
    CardReader,
    Null,
    /// The program's arguments, one a line.
    Arguments,
    Disk,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileName {
    pub device: Device,
    /// The host's name for a file on the disk.
    pub path: String,
}

fn device_named(name: &str) -> Device {
    match &*name.to_ascii_uppercase() {
        "LPT" => Device::Printer,
        "CDR" => Device::CardReader,
        "NUL" => Device::Null,
        "ARG" => Device::Arguments,
        other if other.trim_end_matches(|last: char| last.is_ascii_digit()) == "TTY" => {
            Device::Teletype
        }
        _ => Device::Disk,
    }
}

fn without_suffix(text: &str, opening: char, closing: char) -> &str {
    text.strip_suffix(closing)
        .and_then(|rest| rest.rsplit_once(opening))
        .map_or(text, |(kept, _)| kept)
}

impl FileName {
    pub fn parse(specification: &str) -> Result<Self, Fault> {
        let text = without_suffix(specification.trim(), '<', '>');
        let text = without_suffix(without_suffix(text, '[', ']'), '<', '>').trim_end();
        // If a backslash follows the colon, the prefix is a Windows drive letter and not a device.
        let is_device = |(name, rest): &(&str, &str)| {
            name.bytes().all(|byte| byte.is_ascii_alphanumeric()) && !rest.starts_with('\\')
        };
        let (device, path) = text.split_once(':').filter(is_device).unwrap_or(("", text));
        match device_named(device) {
            Device::Disk if path.is_empty() => fault(format!("{specification:?} names no file")),
            device => Ok(Self { device, path: path.into() }),
        }
    }

    /// Adds `extension` if the name has none. It is added in lower case if the name has any lower-case letter.
    pub fn or_extension(&self, extension: &str) -> Self {
        let path = Path::new(&self.path);
        let is_lower = path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().iter().any(u8::is_ascii_lowercase));
        let path = match path.extension() {
            Some(_) => self.path.clone(),
            None if is_lower => format!("{}.{}", self.path, extension.to_ascii_lowercase()),
            None => format!("{}.{extension}", self.path),
        };
        Self { path, ..*self }
    }

    /// Opens the file, and returns the name under which it was found. It tries the name as given, then with
    /// `extension`, and then both in any letter case.
    pub(super) fn open(
        &self,
        extension: &str,
        files: &Files,
    ) -> Result<(String, Box<dyn Read>), Fault> {
        let (names, mut cause) = (
            [self.path.clone(), self.or_extension(extension).path],
            io::ErrorKind::NotFound.into(),
        );
        let mut attempt = |name: &String| match files.open(name) {
            Ok(file) => Some((name.clone(), file)),
            Err(error) => {
                if error.kind() != io::ErrorKind::NotFound {
                    cause = error;
                }
                None
            }
        };
        let found = names.iter().find_map(&mut attempt).or_else(|| {
            let mut present = files.system().list().unwrap_or_default();
            present.sort();
            let mut alike = names
                .iter()
                .flat_map(|name| present.iter().filter(|other| other.eq_ignore_ascii_case(name)));
            alike.find_map(&mut attempt)
        });
        found.ok_or_else(|| match cause.kind() {
            io::ErrorKind::NotFound => {
                Fault::Other(format!("the file {:?} was not found", self.path))
            }
            _ => failure("read", &self.path, &cause),
        })
    }
}

pub(super) fn failure(verb: &str, path: &str, error: &io::Error) -> Fault {
    Fault::Other(format!("cannot {verb} {path:?}: {}", cause_of(error)))
}
