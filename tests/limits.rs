//! Limits, interrupts, and output that cannot be delivered.

mod support;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use support::{Done, Folder};

const SPIN: &str = "PROG P; SIZE N(64); PUT ,'STARTED';\nWHILE 1; N = N + 1; END; END;";
const ASK: &str = "PROG P; SIZE N(64); PUT ,'READY' ,SKIP ,'HALF';\nGET :N,IL; END;";

#[test]
fn a_timeout_stops_a_loop_in_every_mode_and_keeps_its_output() {
    let folder = Folder::with(&[("p.ltl", SPIN)]);
    for jit in ["off", "on", "eager"] {
        let done = folder
            .lvm(&format!("run p.ltl --timeout 0.2 --jit {jit}"))
            .says(3, &["time limit", "in P at p.ltl:2:1", "N = "]);
        assert_eq!(done.output, "STARTED\n");
    }
}

#[test]
fn a_timeout_ends_a_long_library_operation_and_keeps_the_output() {
    let squaring = "PROG P; DCL N SETLOBJ; SIZE I(8); PUT ,'STARTED' ,SKIP;
N = .CN. SETLINT, 3; DO I = 1 TO 22; N = N * N; END;\nWHILE 1; N = N * N; END; END;";
    let done = Folder::with(&[("p.midl", squaring)]).lvm("run p.midl --timeout 1");
    assert_eq!(done.says(3, &["time limit"]).output, "STARTED\n");
}

#[cfg(unix)]
#[test]
fn a_timeout_ends_a_wait_for_source_and_a_blocked_write() {
    let folder = Folder::with(&[("p.ltl", "PROG P; WHILE 1; PUT ,'AGAIN' ,SKIP; END; END;")]);
    for files in ["- --lang little", "p.ltl"] {
        let mut command = folder.command(&format!("run {files} --timeout 0.3"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _idle = (child.stdin.take(), child.stdout.take());
        Done::from(child.wait_with_output().unwrap()).says(3, &["time limit"]);
    }
}

#[test]
fn a_timeout_ends_a_wait_for_input() {
    let folder = Folder::with(&[("p.ltl", ASK)]);
    let mut child =
        folder.command("run p.ltl --timeout 0.3").stdin(Stdio::piped()).spawn().unwrap();
    let _open_input = child.stdin.take();
    assert_eq!(
        Done::from(child.wait_with_output().unwrap()).says(3, &["time limit", "p.ltl:2:"]).output,
        "READY\nHALF\n"
    );
}

#[test]
fn an_unfinished_line_is_shown_before_a_read_and_the_output_stays_the_same() {
    let program = |more: &str| {
        format!("PROG P; SIZE N(64); PUT ,'NUMBER?  '; GET :N,IL;\nPUT {more} ,SKIP; END;")
    };
    let folder = Folder::with(&[
        ("a.ltl", &program(",X(1) :N,I")),
        ("b.ltl", &program(",COLUMN(2) :N,I")),
        ("reply", "5\n"),
    ]);
    let mut child = folder.command("run a.ltl --timeout 20").stdin(Stdio::piped()).spawn().unwrap();
    let mut prompt = [0; 7];
    child.stdout.as_mut().unwrap().read_exact(&mut prompt).unwrap();
    assert_eq!(&prompt, b"NUMBER?");
    child.stdin.take().unwrap().write_all(b"5\n").unwrap();
    assert_eq!(Done::from(child.wait_with_output().unwrap()).says(0, &[]).output, "   5\n");

    let reply = std::fs::File::open(folder.path("reply")).unwrap();
    assert_eq!(folder.command("run b.ltl").stdin(reply).output().unwrap().stdout, b"N5MBER?\n");
}

#[cfg(unix)]
#[test]
fn a_second_ctrl_c_ends_a_conversation_that_is_stuck() {
    let folder = Folder::with(&[("p.lcc", "S := 'AB'; TO 20 DO S := S □ S; TYPE S\n")]);
    let mut child = folder.command("repl lcc p.lcc").spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    send_ctrl_c(&child);
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(messages.next().unwrap().unwrap().contains("another Ctrl-C"));
    send_ctrl_c(&child);
    assert_eq!(support::status_of(child.wait().unwrap()), 130);
}

#[cfg(unix)]
fn send_ctrl_c(child: &std::process::Child) {
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_status_130_and_the_place() {
    let folder = Folder::with(&[("p.ltl", ASK)]);
    let mut child = folder.command("run p.ltl").stdin(Stdio::piped()).spawn().unwrap();
    let _open_input = child.stdin.take();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.next().unwrap().unwrap(), "READY");
    send_ctrl_c(&child);
    assert_eq!(lines.next().unwrap().unwrap(), "HALF");
    Done::from(child.wait_with_output().unwrap()).says(130, &["interrupted", "p.ltl:2:"]);
}

#[test]
fn memory_is_limited_just_past_what_is_allowed() {
    let program = |elements: u64| format!("PROG P; SIZE A(8); DIMS A({elements}); A(1) = 1; END;");
    let huge = "PROG P; SIZE A(1000000); DIMS A(4000000000); END;";
    let folder = Folder::with(&[
        ("fits.ltl", &program(1_048_000)),
        ("over.ltl", &program(1_048_577)),
        ("huge.ltl", huge),
    ]);
    assert!(
        folder.lvm("run fits.ltl --max-memory 1M --stats").says(0, &[]).figure("peak heap")
            > 1_048_000
    );
    folder.lvm("run over.ltl --max-memory 1M").says(3, &["memory limit"]);
    folder.lvm("run huge.ltl").says(3, &["memory limit"]);
}

#[test]
fn nesting_is_limited_only_in_expressions() {
    let parentheses = |depth| {
        format!("PROG P; SIZE N(8); N = \n{}N{}; END;", "(\n".repeat(depth), ")\n".repeat(depth))
    };
    let sum =
        |terms| format!("PROG P; SIZE N(8); N = 1; PUT :N\n{},I; END;", "+ N\n".repeat(terms));
    let groups = format!(
        "PROG P; SIZE N(8);\n{}PUT ,'IN';\n{}END;",
        "IF N = 0 THEN\n".repeat(5000),
        "END;\n".repeat(5000)
    );
    let folder = Folder::with(&[
        ("a.ltl", &parentheses(1990)),
        ("b.ltl", &parentheses(50_000)),
        ("c.ltl", &sum(1999)),
        ("d.ltl", &sum(2000)),
        ("e.ltl", &groups),
    ]);
    folder.lvm("run a.ltl").says(0, &[]);
    folder.lvm("run b.ltl").says(2, &["2000 operators deep"]);
    assert_eq!(folder.lvm("run c.ltl").output, "2000\n");
    folder.lvm("run d.ltl").says(2, &["2000 operators deep"]);
    assert_eq!(folder.lvm("run e.ltl").output, "IN\n");
}

#[test]
fn a_closed_pipe_ends_a_listing_quietly() {
    let long = format!("PROG P; SIZE N(8);\n{}END;", "N = N + 1;\n".repeat(20_000));
    let folder = Folder::with(&[("p.ltl", &long)]);
    let mut child = folder.command("disasm p.ltl").spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(Done::from(child.wait_with_output().unwrap()).says(0, &[]).messages, "");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(&[("p.ltl", "PROG P; WHILE 1; PUT ,'AGAIN' ,SKIP; END; END;")]);
    let mut child = folder.command("run p.ltl").spawn().unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(),
        "AGAIN"
    );
    assert_eq!(Done::from(child.wait_with_output().unwrap()).says(0, &[]).messages, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_however_little_is_written() {
    let to_file = |access, transfer| {
        format!("PROG P; FILE 3 ACCESS={access}, TITLE='/dev/full';\n{transfer} END;")
    };
    let endless = to_file("PUT", "WHILE 1; PUT 3 ,'X' ,SKIP; END;");
    let folder = Folder::with(&[
        ("a.ltl", &to_file("PUT", "PUT 3 ,'X';")),
        ("b.ltl", &to_file("WRITE", "WRITE 3, 1;")),
        ("c.ltl", &endless),
        ("d.ltl", "PROG P; PUT ,'X'; END;"),
    ]);
    for name in ["a", "b", "c"] {
        folder
            .lvm(&format!("run {name}.ltl"))
            .says(1, &["cannot write the file '/dev/full': No space left"]);
    }
    for arguments in ["run d.ltl", "--help"] {
        let full = std::fs::File::create("/dev/full").unwrap();
        Done::from(folder.command(arguments).stdout(full).output().unwrap())
            .says(1, &["cannot write the standard output"]);
    }
}

#[test]
fn the_limit_on_a_line_of_input_is_exact() {
    let program = "PROG P; FILE 3 ACCESS = GET, TITLE = 'in'; GET 3 ,SKIP; END;";
    let run = |length| {
        Folder::with(&[("p.ltl", program), ("in", &("X".repeat(length) + "\n"))]).lvm("run p.ltl")
    };
    run(16 << 20).says(0, &[]);
    run((16 << 20) + 1).says(1, &["a line is longer than"]);
}

/// The map fits in the memory limit, but not together with the cached image sets of all its keys.
#[test]
fn the_images_that_a_map_keeps_are_given_up_at_the_memory_limit() {
    let program = "+* INT(Z) = (.CN. SETLINT, (Z)) **
PROG M; DCL F SETLOBJ, S SETLOBJ; SIZE I(.WS.), N(.WS.); F = .NL.;
DO I = 0 TO 99999; F .WITH. TUPLOF(INT(I / 2), INT(I)); END DO;
DO I = 0 TO 49999; S = F{INT(I)}; N = N + .NELT. S; END DO;
PUT :N,I; END PROG;";
    let done = Folder::with(&[("p.midl", program)]).lvm("run p.midl --max-memory 18M");
    assert_eq!(done.says(0, &[]).output, "100000\n");
}
