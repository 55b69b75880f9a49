//! Fault injection for every kind of save: each write, rename and sync in turn is made to fail, or
//! the process is killed at it.

#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::ptr::null_mut;

use crate::shell::{programs, without_privileges};
use crate::support::Folder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Call {
    Write,
    Mode,
    Sync,
    Rename,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mishap {
    Failure,
    /// That call and every later one fail.
    DeadDisk,
    Kill,
}

fn call_of(registers: &libc::user_regs_struct) -> Option<Call> {
    match registers.orig_rax as libc::c_long {
        libc::SYS_write if registers.rdi > 2 => Some(Call::Write),
        libc::SYS_copy_file_range | libc::SYS_sendfile | libc::SYS_ftruncate => Some(Call::Write),
        libc::SYS_fchmod => Some(Call::Mode),
        libc::SYS_fsync | libc::SYS_fdatasync => Some(Call::Sync),
        libc::SYS_rename | libc::SYS_renameat | libc::SYS_renameat2 => Some(Call::Rename),
        _ => None,
    }
}

struct Tracee(libc::pid_t);

impl Tracee {
    #[allow(clippy::zombie_processes, reason = "`wait` reaps it")]
    fn start(command: &mut Command) -> Self {
        // SAFETY: the closure makes one system call, which takes no pointer.
        unsafe {
            command.pre_exec(|| match libc::ptrace(libc::PTRACE_TRACEME, 0, 0, 0) {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            })
        };
        let this =
            Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap().id() as _);
        assert!(this.wait());
        this
    }

    /// Waits for the child. Returns true if it has stopped, and false if it has ended.
    fn wait(&self) -> bool {
        let mut status = 0;
        // SAFETY: `status` outlives the call.
        assert_eq!(unsafe { libc::waitpid(self.0, &mut status, 0) }, self.0);
        libc::WIFSTOPPED(status)
    }

    fn request(&self, request: libc::c_uint, registers: Option<&mut libc::user_regs_struct>) {
        let data = registers.map_or(null_mut(), std::ptr::from_mut);
        // SAFETY: `data` is null, or has the type that the requests for registers need.
        unsafe { libc::ptrace(request as _, self.0, 0, data) };
    }

    /// Runs the child to its next system call entry or exit, and returns its registers there.
    fn step(&self) -> Option<libc::user_regs_struct> {
        self.request(libc::PTRACE_SYSCALL as _, None);
        // SAFETY: zeros are valid registers.
        let mut registers = unsafe { std::mem::zeroed() };
        self.wait().then(|| self.request(libc::PTRACE_GETREGS as _, Some(&mut registers)))?;
        Some(registers)
    }

    /// Runs the child to its end, injecting `mishap` at the call with the given index. Returns the
    /// calls made.
    fn run(self, mishap: Option<(usize, Mishap)>) -> Vec<Call> {
        let mut calls = Vec::new();
        while let Some(mut registers) = self.step() {
            let is_start = registers.rax as i64 == -i64::from(libc::ENOSYS);
            let Some(call) = call_of(&registers).filter(|_| is_start) else { continue };
            match mishap {
                Some((index, Mishap::Kill)) if index == calls.len() => {
                    // SAFETY: the call takes no pointer, and the process has not been reaped.
                    unsafe { libc::kill(self.0, libc::SIGKILL) };
                    while self.wait() {}
                    break;
                }
                Some((index, mishap))
                    if index == calls.len()
                        || (index < calls.len() && mishap == Mishap::DeadDisk) =>
                {
                    registers.orig_rax = u64::MAX;
                    self.request(libc::PTRACE_SETREGS as _, Some(&mut registers));
                    let mut registers = self.step().unwrap();
                    registers.rax = -i64::from(libc::EIO) as u64;
                    self.request(libc::PTRACE_SETREGS as _, Some(&mut registers));
                }
                _ => {}
            }
            calls.push(call);
        }
        calls
    }
}

struct Save {
    arguments: &'static str,
    input: &'static str,
    file: &'static str,
    old: &'static [u8],
}

const L6_SAVE: Save = Save {
    arguments: "repl l6",
    input: "INSERT Z;\nTHEN HALT\n^Z\nSAVE/FILE:OLD\n",
    file: "OLD.L6",
    old: b"THE OLD TEXT, WHICH IS LONGER THAN THE NEW ONE WILL BE\n",
};
const LCC_SAVE: Save = Save {
    arguments: "repl lcc",
    input: "1.1: TYPE 2\nX := 1\nSAVE ALL AS 'W'\n",
    file: "W.lcc",
    old: b"1.1: TYPE 1",
};
const SAVES: [Save; 9] = [
    L6_SAVE,
    LCC_SAVE,
    Save {
        input: "ARRAY A[1:999]; FOR I TO 999 DO A[I] := I\nB := 1; SAVE A, B AS 'W'\n",
        ..LCC_SAVE
    },
    Save { old: b"\xFF\xFE1\0\n\0", ..LCC_SAVE },
    Save { arguments: "run rewrite.l6", file: "DATA", ..L6_SAVE },
    Save { arguments: "compile loader.ltl -o p.lbc", file: "p.lbc", ..L6_SAVE },
    Save { arguments: "bundle loader.ltl -o p.lvb", file: "p.lvb", ..L6_SAVE },
    Save { arguments: "run reopen-alias.l6 --draw p.dot", file: "p.dot", ..L6_SAVE },
    Save { arguments: "profile loader.ltl --rate 1 -o p.folded", file: "p.folded", ..L6_SAVE },
];

impl Save {
    fn prepare(&self, setting: &str) -> Folder {
        let folder = programs();
        folder.write("rewrite.l6", folder.text("reopen.l6").replace("(A = PV)", ""));
        folder.write("typed", self.input);
        folder.write("DATA", "hello\n");
        folder.write(self.file, self.old);
        folder.shell(&format!("mkdir spare; F={}; {setting}", self.file)).says(0, &[]);
        folder
    }

    fn run(&self, folder: &Folder, mishap: Option<(usize, Mishap)>) -> Vec<Call> {
        let mut command = folder.command(self.arguments);
        command.stdin(std::fs::File::open(folder.path("typed")).unwrap()).env("TMPDIR", "spare");
        let calls = Tracee::start(without_privileges(&mut command)).run(mishap);
        std::fs::set_permissions(
            folder.path(""),
            folder.path("spare").metadata().unwrap().permissions(),
        )
        .unwrap();
        calls
    }

    fn survives_every_mishap(&self, setting: &str) {
        let folder = self.prepare(setting);
        let (names, count) = (folder.names(), self.run(&folder, None).len());
        let new = folder.read(self.file);
        assert!(count >= 2 && new != self.old, "{}", self.arguments);
        let mishaps = [Mishap::Failure, Mishap::DeadDisk, Mishap::Kill];
        for (index, mishap) in (0..count).flat_map(|index| mishaps.map(|mishap| (index, mishap))) {
            let folder = self.prepare(setting);
            self.run(&folder, Some((index, mishap)));
            let case = format!("{} after {setting}: {mishap:?} at call {index}", self.arguments);
            let spare = folder.path("spare").read_dir().unwrap().map(|it| it.unwrap().path());
            let beside = folder.names().into_iter().filter(|name| !names.contains(name));
            let left = Vec::from_iter(beside.map(|name| folder.path(&name)).chain(spare));
            let is = |path: &std::path::Path, ending: &str| path.extension().unwrap() == ending;
            assert!(
                left.iter().all(|path| is(path, "before-save") || is(path, "unfinished-save")),
                "{case}: {left:?}"
            );
            assert!(left.is_empty() || mishap != Mishap::Failure, "{case}: {left:?}");

            // Only a file that has to be written in place may be left half written, and then its
            // backup must be intact.
            let found = folder.read(self.file);
            let mut copies = left
                .iter()
                .filter(|it| it.ends_with(format!("{}.before-save", self.file)))
                .peekable();
            let has_copy = copies.peek().is_some();
            assert!(copies.all(|copy| std::fs::read(copy).unwrap() == self.old), "{case}");
            assert!(found == self.old || found == new || (has_copy && setting != ALONE), "{case}");
        }
    }
}

const ALONE: &str = "chmod 640 $F";

#[test]
fn a_save_by_a_draft_leaves_the_old_file_or_the_new() {
    SAVES.iter().for_each(|save| save.survives_every_mishap(ALONE));
}

#[test]
fn so_does_the_save_of_a_file_with_two_names() {
    SAVES.iter().for_each(|save| save.survives_every_mishap("ln $F twin"));
}

#[test]
fn so_does_a_save_in_a_folder_that_cannot_be_written() {
    SAVES.iter().for_each(|save| save.survives_every_mishap("chmod 555 ."));
}

#[test]
fn a_draft_gets_its_mode_first_and_its_folder_is_synced_last() {
    let mut calls = L6_SAVE.run(&L6_SAVE.prepare(ALONE), None);
    calls.dedup();
    assert_eq!(calls, [Call::Mode, Call::Write, Call::Sync, Call::Rename, Call::Sync]);
}
