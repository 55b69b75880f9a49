//! A signal stops a run without losing output, and lvm waits for a non-blocking stream that is not ready.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::process::{Pid, Signal, kill_process};

use crate::shell::programs;
use crate::support::{Done, Folder};

fn send(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

/// Starts a program, and waits until it is busy. The program creates `o.txt` just before that point.
fn started(folder: &Folder, script: &str) -> Child {
    let mut command = folder.shell_command(script);
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    while !folder.path("o.txt").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    std::thread::sleep(Duration::from_millis(300));
    child.unwrap()
}

#[test]
fn each_signal_leaves_a_place_the_output_and_the_profile_and_then_kills() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP, Signal::XCPU, Signal::USR1] {
        let folder = programs();
        let child = started(&folder, "ulimit -c 0; exec lvm profile sigterm.ltl -o p.folded");
        send(&child, signal);
        send(&child, signal);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(signal.as_raw()));
        let done = Done::from(output).says(128 + signal.as_raw(), &["sigterm.ltl:4:"]);
        assert_eq!([done.output, folder.text("o.txt")], [" 1\n 2\n 3\n 4\n 5\n"; 2]);
        assert!(folder.text("p.folded").contains("sigterm.ltl"));
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = programs();
    let child = started(&folder, "trap '' INT HUP; exec lvm run sigterm.ltl --timeout 60");
    [Signal::INT, Signal::HUP].into_iter().for_each(|signal| send(&child, signal));
    std::thread::sleep(Duration::from_millis(200));
    send(&child, Signal::TERM);
    assert_eq!(child.wait_with_output().unwrap().status.signal(), Some(libc::SIGTERM));
}

#[test]
fn sigterm_ends_a_conversation_that_is_running_or_waiting() {
    for (language, typed) in [
        ("lcc", "TYPE 1\n"),
        ("lcc", "1.1: WHILE TRUE DO X := 1\nTYPE 1; PART 1\n"),
        ("l6", "THEN (\"1!C!L\" TOUT)\n"),
        ("l6", "INSERT P;\nTHEN (\"1!C!L\" TOUT)\nTHEN (A + 1) *\n^Z\nRUN\n"),
    ] {
        let folder = Folder::with(&[]);
        let mut child =
            folder.command(&format!("repl {language}")).stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(typed.as_bytes()).unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "1"));
        send(&child, Signal::TERM);
        Done::from(child.wait_with_output().unwrap()).says(143, &["terminated"]);
    }
}

#[test]
fn a_forced_end_leaves_whole_lines_and_flushes_the_files() {
    let program = "PROG P; FILE 3 ACCESS = PUT, TITLE = 'o.txt'; PUT 3 ,'KEPT' ,SKIP;
WHILE 1; PUT ,'THIRTEEN LONG' ,SKIP; END; END;";
    let folder = Folder::with(&[("p.ltl", program)]);
    let mut child = started(&folder, "exec lvm run p.ltl");
    let mut output = vec![0; 12288];
    child.stdout.as_mut().unwrap().read_exact(&mut output).unwrap();
    send(&child, Signal::TERM);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    child.stdout.unwrap().read_to_end(&mut output).unwrap();
    assert!(output.chunks(14).all(|line| line == b"THIRTEEN LONG\n"));
    assert_eq!(folder.text("o.txt"), "KEPT\n");
}

#[test]
fn a_long_routine_stops_with_a_place() {
    let number = "DCL S SETLOBJ; S = .CN. SETLINT, 3;\nWHILE 1; S = S * S; END;";
    for (name, body) in [("p.midl", number), ("p.ltl", "\nPUT 3 ,SKIP(9000000000000);")] {
        let program = format!("PROG P; FILE 3 ACCESS = PUT, TITLE = '/dev/null';\n{body} END;");
        let done = Folder::with(&[(name, &program)]).lvm(&format!("run {name} --timeout 2.5"));
        done.says(3, &["time limit", &format!("{name}:3:")]);
    }
}

#[test]
fn a_non_blocking_output_is_waited_for() {
    let (folder, (mut reader, writer)) = (programs(), std::io::pipe().unwrap());
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    let child = folder.command("run nonblocking.ltl").stdout(writer).spawn().unwrap();
    std::thread::sleep(Duration::from_millis(500));
    let mut output = String::new();
    reader.read_to_string(&mut output).unwrap();
    Done::from(child.wait_with_output().unwrap()).says(0, &[]);
    assert_eq!(output.lines().count(), 200_000);
}

#[test]
fn a_non_blocking_input_is_waited_for() {
    for (command, typed, answer) in [
        ("run full-line.ltl", "12 34\n", "34"),
        ("run --lang lcc -", "TYPE 1 + 2\n", "3"),
        ("repl lcc", "TYPE 1 + 2\n", "3"),
        ("repl l6", "THEN (\"HI\" TOUT)\n", "HI"),
    ] {
        let (folder, (reader, mut writer)) = (programs(), std::io::pipe().unwrap());
        fcntl_setfl(&reader, OFlags::NONBLOCK).unwrap();
        let child = folder.command(command).stdin(reader).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(300));
        writer.write_all(typed.as_bytes()).unwrap();
        drop(writer);
        let done = Done::from(child.wait_with_output().unwrap()).says(0, &[]);
        assert!(done.output.trim_end().ends_with(answer), "{command}: {done:?}");
    }
}
