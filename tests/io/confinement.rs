//! `--dir` confines a program even while symbolic links change, and confines its scratch files too.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};

use lvm::{ConfinedFiles, FileSystem};

use crate::shell::prints;
use crate::support::Folder;

#[test]
fn scratch_files_lie_inside_the_folder() {
    prints("mkdir box; TMPDIR=missing lvm run scratch-dir.ltl --dir box; ls -A box", "OK");
    prints("mkdir -m 555 box; lvm run scratch-dir.ltl --dir box", "").says(1, &["scratch file 3"]);
}

#[test]
fn a_link_that_changes_meanwhile_leads_nowhere_outside() {
    let folder = Folder::with(&[]);
    folder.shell("mkdir box box/in out; echo inside > box/in/f; echo secret > out/f").says(0, &[]);
    std::os::unix::fs::symlink("../out", folder.path("box/link")).unwrap();
    let (mut files, is_done) =
        (ConfinedFiles::new(folder.path("box")).unwrap(), AtomicBool::new(false));
    let mut read = std::collections::BTreeSet::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let ([real, link], here) =
                (["box/in", "box/link"].map(|it| folder.path(it)), rustix::fs::CWD);
            while !is_done.load(Ordering::Relaxed) {
                let _ = rustix::fs::renameat_with(
                    here,
                    &real,
                    here,
                    &link,
                    rustix::fs::RenameFlags::EXCHANGE,
                );
            }
        });
        for _ in 0..20_000 {
            let mut text = String::new();
            if files.open("in/f").and_then(|mut file| file.read_to_string(&mut text)).is_ok() {
                read.insert(text);
            }
        }
        is_done.store(true, Ordering::Relaxed);
    });
    assert!(!read.contains("secret\n"));
}

#[test]
fn names_and_links_that_stay_inside_work_and_saves_do_not_follow_others() {
    let save = "lvm repl l6 --dir box < save-read-only.session";
    prints(
        &format!(
            "mkdir box; ln -s \"$PWD/box/real\" box/OLD.L6; {save} >&2; grep -c HALT box/real"
        ),
        "1",
    );
    prints(
        &format!(
            "mkdir box; ln -s ../gone box/OLD.L6; {save} | grep -c OUTSIDE; ls | grep -c gone"
        ),
        "1 0",
    );
}
