//! A save preserves a file's permissions, owner and links, and an output never destroys a file that
//! is being read.

use std::os::unix::fs::{MetadataExt, chown};

use crate::shell::{is_root, prints, programs};
use crate::support::Folder;

const SAVE: &str = "lvm repl l6 < save-read-only.session";

/// Each program opens `DATA` to read and `./DATA` to write, and copies one character. The third
/// item is a failing step that can replace the `@`.
const REWRITERS: [(&str, &str, &str); 4] = [
    ("ltl", LITTLE_REWRITER, "N = 1 / N;"),
    ("midl", LITTLE_REWRITER, "N = 1 / N;"),
    (
        "l6",
        "PROCEDURE M\nTHEN (1 OPENI \"DATA\") (2 OPENO \"./DATA\")\nTHEN (C INS 1 1) (C OUTS 1 2) @\nEND\n",
        "(A = PV)",
    ),
    (
        "simple",
        "FUNCTION MAIN()\nSCALAR I, O, N\nI ← INFILE(\"DATA\"); O ← OUTFILE(\"./DATA\")\nCOUT(CIN(I), O)\n@\nEND\n",
        "N ← 1 / N",
    ),
];
const LITTLE_REWRITER: &str = "PROG P; SIZE S(.SDS. 1), N(8);
FILE 3 ACCESS = GET, TITLE = 'DATA';
FILE 4 ACCESS = PUT, TITLE = './DATA';
GET 3 :S,A(1); PUT 4 :S,A ,SKIP; @ END;";

#[test]
fn a_read_only_file_is_never_changed() {
    let done =
        programs().shell(&format!("echo KEEP > OLD.L6; chmod 444 OLD.L6; {SAVE}; cat OLD.L6"));
    assert!(done.output.contains("? CANNOT WRITE") && done.output.ends_with("KEEP\n"), "{done:?}");
    prints("echo hello > DATA; chmod 444 DATA; lvm run reopen.l6; cat DATA", "hello")
        .says(0, &["cannot write \"DATA\""]);

    // A read-only file is protected even when lvm runs as root.
    let folder = programs();
    folder.write("p.lcc", "X ← 1; SAVE X AS 'W'");
    folder.write("d.lcc", "DELETE FILE 'W'");
    folder.shell("for f in W.lcc o.txt p.lbc; do echo KEEP > $f; chmod 444 $f; done");
    folder.lvm("run p.lcc").says(1, &["FL03"]);
    folder.lvm("run d.lcc").says(1, &["FL03"]);
    folder.lvm("run real-digits.midl").says(1, &["cannot open the file 'o.txt'"]);
    folder.lvm("compile p.lcc -o p.lbc").says(2, &["cannot write p.lbc"]);
    assert_eq!(["W.lcc", "o.txt", "p.lbc"].map(|name| folder.text(name)), ["KEEP\n"; 3]);
}

#[test]
fn a_file_that_is_being_read_is_replaced_only_when_the_new_one_is_closed() {
    prints("echo hello > DATA; lvm run reopen.l6; cat DATA", "hello");
    prints("echo hello > DATA; lvm run reopen-alias.l6", "h");
    for (extension, program, failure) in REWRITERS {
        for (step, status, left) in [("", 0, "h"), (failure, 1, "hello")] {
            let name = format!("p.{extension}");
            let folder = Folder::with(&[(&name, &program.replace('@', step)), ("real", "hello\n")]);
            folder.shell(&format!("ln -s real DATA; lvm run {name}")).says(status, &[]);
            assert_eq!(folder.text("real").trim(), left, "{extension}");
            assert!(folder.path("DATA").is_symlink());
            assert_eq!(folder.names(), ["DATA", &name, "real"]);
        }
    }
}

#[test]
fn a_halt_with_a_status_replaces_nothing() {
    let (_, program, _) =
        REWRITERS.into_iter().find(|(extension, ..)| *extension == "simple").unwrap();
    let folder =
        Folder::with(&[("p.simple", &program.replace('@', "HALT(4)")), ("DATA", "hello\n")]);
    folder.shell("lvm run p.simple").says(4, &[]);
    assert_eq!(folder.text("DATA"), "hello\n");
}

#[test]
fn a_replacement_needs_no_folder_for_scratch_files() {
    for (extension, program, _) in REWRITERS {
        let name = format!("p.{extension}");
        let folder = Folder::with(&[(&name, &program.replace('@', "")), ("DATA", "hello\n")]);
        folder.shell(&format!("TMPDIR=nowhere lvm run {name}")).says(0, &[]);
        assert_eq!(folder.text("DATA").trim(), "h", "{extension}");
    }
}

#[test]
fn the_standard_input_counts_as_a_file_that_is_being_read() {
    let program = "PROG P; SIZE S(.SDS. 1); FILE 4 ACCESS = PUT, TITLE = 'DATA';
GET :S,A(1); PUT 4 :S,A ,SKIP; END;";
    let folder = Folder::with(&[("p.ltl", program), ("DATA", "hello\n")]);
    folder.shell("lvm run p.ltl < DATA").says(0, &[]);
    assert_eq!(folder.text("DATA"), "h\n");
}

#[test]
fn a_conversation_replaces_such_a_file_only_after_a_whole_run_or_close() {
    let run = |commands: &str, left: &str| {
        let script = format!("echo hello > DATA; printf '{commands}' | lvm repl l6 reopen.l6 >&2");
        prints(&format!("{script}; cat DATA"), left);
    };
    run("RUN M\\n", "hello");
    run("RUN M\\nRUN M\\n", "hello");
    run("RUN M\\nCLOSE\\n", "h");
}

#[test]
fn an_ordinary_output_holds_what_was_written_before_an_error() {
    let program =
        "PROG P; SIZE N(8); FILE 3 ACCESS = PUT, TITLE = 'o';\nPUT 3 ,'NEW'; N = 1/N; END;";
    let folder = Folder::with(&[("p.ltl", program), ("o", "OLD TEXT\n")]);
    folder.lvm("run p.ltl").says(1, &["division by zero"]);
    assert_eq!(folder.text("o"), "NEW\n");
}

#[test]
fn links_survive_a_save() {
    let saved = |before: &str, after: &str, words: &str| {
        prints(&format!("{before}; {SAVE} >&2; {after}; ls | grep -c -e -save$"), words);
    };
    saved("echo KEEP > OLD.L6; ln OLD.L6 twin", "grep -c HALT twin", "1 0");
    saved("ln -s real OLD.L6", "readlink OLD.L6; grep -c HALT real", "real 1 0");
    saved(
        "mkdir d; echo KEEP > d/r; ln -s d/r OLD.L6",
        "readlink OLD.L6; grep -c HALT d/r",
        "d/r 1 0",
    );
}

#[test]
fn a_writable_file_is_saved_in_a_folder_that_is_not() {
    prints(
        &format!(
            "mkdir t; echo KEEP > OLD.L6; chmod 555 .; TMPDIR=t {SAVE} >&2; chmod 755 .
             grep -c HALT OLD.L6; ls t"
        ),
        "1",
    );
}

#[test]
fn the_owner_and_the_mode_stay() {
    let folder = programs();
    let owner = if is_root() { 65534 } else { folder.path("").metadata().unwrap().uid() };
    // Without the privilege to change a file's owner, lvm has to write in place to preserve the owner.
    for is_privileged in [true, false] {
        folder.shell("rm -f OLD.L6; echo KEEP > OLD.L6; chmod 666 OLD.L6");
        chown(folder.path("OLD.L6"), Some(owner), None).unwrap();
        match is_privileged {
            true => drop(folder.shell_command(SAVE).output().unwrap()),
            false => drop(folder.shell(SAVE)),
        }
        let found = folder.path("OLD.L6").metadata().unwrap();
        assert_eq!((found.uid(), found.mode() & 0o777), (owner, 0o666));
        assert!(folder.text("OLD.L6").contains("HALT"));
    }
}

#[test]
fn a_save_past_the_limit_on_file_sizes_changes_nothing() {
    for before in ["", "echo '1.1: TYPE 1' > W.lcc"] {
        let folder = programs();
        folder.shell(before);
        let state = || (folder.names(), std::fs::read(folder.path("W.lcc")).ok());
        let old = state();
        let done = folder.shell("ulimit -f 3; lvm repl lcc < save-torn.session");
        assert!(done.output.contains("FL03"), "{done:?}");
        folder.shell(&format!("ulimit -f 0; {SAVE}; lvm compile spin.lcc -o s.lbc")).says(2, &[]);
        assert_eq!(state(), old);
    }
}

#[test]
fn a_line_that_does_not_fit_is_not_half_written() {
    let folder = Folder::with(&[("p.lcc", "USE 'W'; FOR I TO 999 DO WRITE 'TYPE 1234567'")]);
    folder.shell("ulimit -f 1; lvm run p.lcc").says(1, &["FL03"]);
    assert!(folder.text("W.lcc").ends_with("\nTYPE 1234567\n"));
}

#[test]
fn lcc_adds_to_a_file_however_it_was_saved() {
    let utf16 =
        Vec::from_iter("\u{feff}1.1: TYPE 'é'\r\n".encode_utf16().flat_map(u16::to_le_bytes));
    let forms: [&[u8]; 5] = [
        &utf16,
        b"1.1: TYPE '\xC3\xA9'\n\x1a",
        b"1.1: TYPE '\xC3\xA9'\x1a\r\n",
        b"1.1: TYPE '\xC3\xA9'\n\0\0\0",
        b"1.1: TYPE '\xE9'",
    ];
    for form in forms {
        let folder = programs();
        folder.write("WORK.lcc", form);
        folder.write(
            "p.lcc",
            "X ← 3; SAVE X AS 'WORK'; DELETE ALL\nLOAD 'WORK'\nPART 1; PART 2; TYPE X",
        );
        let done = folder.shell("lvm repl lcc < save-utf16.session; lvm run p.lcc").says(0, &[]);
        assert_eq!(done.output, "é\n2\n3\n");
    }
}

#[test]
fn an_output_with_a_misleading_extension_is_refused() {
    let folder = programs();
    for command in [
        "bundle -o x.html",
        "bundle -o x.lbc",
        "bundle --exe -o x.lvb",
        "bundle --exe -o x.TXT",
        "compile -o x.lvb",
        "compile -o x.svg",
    ] {
        folder.lvm(&format!("{command} loader.ltl")).says(2, &["would not be a ."]);
    }
    assert!(!folder.names().iter().any(|name| name.starts_with("x.")));
    folder.lvm("bundle --exe -o hello-1.2 loader.ltl").says(0, &[]);
}
