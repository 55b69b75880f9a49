//! Runs the `lvm` command in a scratch folder.

#![allow(dead_code, reason = "each test file uses its own part")]

#[cfg(unix)]
pub mod terminal;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Output, Stdio};

use tempfile::TempDir;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Done {
    pub status: i32,
    pub output: String,
    pub messages: String,
}

/// The exit status as a shell reports it. Panics if lvm died of a signal other than a request to stop.
pub fn status_of(status: ExitStatus) -> i32 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        assert!(
            [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGXCPU, libc::SIGUSR1]
                .contains(&signal),
            "{status}"
        );
        return 128 + signal;
    }
    status.code().unwrap()
}

impl From<Output> for Done {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: status_of(output.status),
            output: text(&output.stdout),
            messages: text(&output.stderr),
        }
    }
}

impl Done {
    /// Checks the status, and that the messages hold each phrase.
    #[track_caller]
    pub fn says(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, status, "{}", self.messages);
        for phrase in phrases {
            assert!(self.messages.contains(phrase), "no {phrase:?} in:\n{}", self.messages);
        }
        self
    }

    /// The number in a row of `--stats`.
    pub fn figure(&self, name: &str) -> u64 {
        let row =
            self.messages.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        row.and_then(|row| row.split(' ').next()?.parse().ok())
            .unwrap_or_else(|| panic!("no {name} in:\n{}", self.messages))
    }
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Builds an `lvm` command from `arguments`, which are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lvm"));
        command
            .args(arguments.split(' '))
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn lvm(&self, arguments: &str) -> Done {
        self.command(arguments).output().unwrap().into()
    }
}
