//! Runs the `lvm` command at a real pseudo-terminal.

use std::time::Duration;

use expectrl::process::unix::WaitStatus;
use expectrl::session::OsSession;
use expectrl::{ControlCode, Eof, Expect, Session};

use super::Folder;

pub struct Terminal(pub OsSession);

impl Terminal {
    /// Starts lvm, and waits until it prints `greeting`.
    pub fn start(folder: &Folder, arguments: &[&str], greeting: &str) -> Self {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_lvm"));
        command.args(arguments).current_dir(folder.path("")).env("TERM", "xterm");
        let mut session = Session::spawn(command).unwrap();
        session.set_expect_timeout(Some(Duration::from_secs(30)));
        let mut terminal = Self(session);
        terminal.sees(greeting);
        terminal
    }

    /// Waits for `text`, and gives what came before it.
    #[track_caller]
    pub fn sees(&mut self, text: &str) -> String {
        let found = self.0.expect(text).unwrap_or_else(|error| panic!("no {text:?}: {error}"));
        String::from_utf8_lossy(found.before()).into_owned()
    }

    /// Waits until the line editor shows exactly `prompt`, which is known from the cursor movement
    /// that follows it.
    #[track_caller]
    pub fn prompts(&mut self, prompt: &str) -> &mut Self {
        self.sees(&format!("{prompt}\r\x1b[{}C", prompt.chars().count()));
        self
    }

    pub fn keys(&mut self, keys: &str) -> &mut Self {
        self.0.send(keys).unwrap();
        self
    }

    /// Types a line at `prompt`.
    #[track_caller]
    pub fn answers(&mut self, prompt: &str, line: &str) -> &mut Self {
        self.prompts(prompt).keys(line).keys("\r");
        self.sees("\n");
        self
    }

    pub fn presses_ctrl_c(&mut self) -> &mut Self {
        self.0.send(ControlCode::EndOfText).unwrap();
        self
    }

    #[track_caller]
    pub fn ends_well(&mut self) {
        self.0.expect(Eof).unwrap();
        assert!(matches!(self.0.get_process().wait(), Ok(WaitStatus::Exited(_, 0))));
    }
}
