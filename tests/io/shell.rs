//! Runs shell commands in a scratch copy of `programs/`, with `lvm` on the path.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Done, Folder};

/// The Linux capabilities that let root change a file's owner and ignore permissions.
const CHOWN_AND_OVERRIDES: [libc::c_ulong; 4] = [0, 1, 2, 3];

pub fn programs() -> Folder {
    let folder = Folder::with(&[]);
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/io/programs");
    for entry in stored.read_dir().unwrap().map(Result::unwrap) {
        folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    folder
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Drops those capabilities, so that file permissions apply to the command even if the tests run as root.
#[allow(unsafe_code)]
pub fn without_privileges(command: &mut Command) -> &mut Command {
    let drop = || {
        for capability in CHOWN_AND_OVERRIDES {
            // SAFETY: the call takes no pointer. It fails harmlessly for an unprivileged user.
            unsafe { libc::prctl(libc::PR_CAPBSET_DROP, capability) };
        }
        Ok(())
    };
    // SAFETY: `drop` makes only system calls.
    unsafe { command.pre_exec(drop) }
}

impl Folder {
    pub fn shell_command(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_lvm")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command.args(["-c", script]).env("PATH", path).env("TERM", "xterm");
        command.current_dir(self.path(""));
        command
    }

    pub fn shell(&self, script: &str) -> Done {
        let mut command = self.shell_command(script);
        without_privileges(&mut command).stdin(Stdio::null()).output().unwrap().into()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = self.path("").read_dir().unwrap();
        let mut names =
            Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }
}

/// Checks that `script` prints `words` on its standard output, ignoring differences in white space.
#[track_caller]
pub fn prints(script: &str, words: &str) -> Done {
    let done = programs().shell(script);
    let printed = Vec::from_iter(done.output.split_whitespace()).join(" ");
    assert_eq!(printed, words, "{script}\n{}", done.messages);
    done
}
