//! L6's interactive system at a real pseudo-terminal.

#![cfg(unix)]

mod support;

use support::Folder;
use support::terminal::Terminal;

/// A loop that prints a message once it has run long enough to be compiled, and then spins until S is set.
const ENDLESS: &str = "PROCEDURE SPIN
LOOP THEN (N + 1)
IF (N = 100000) THEN ('HOT' TOUT) ('NOW!C!L' FOUT)
IF (S = 0) THEN LOOP
THEN ('ENDED BY ' TOUT) (S OUTS 1) HALT
END
";

fn open(folder: &Folder, arguments: &[&str]) -> Terminal {
    Terminal::start(folder, &[&["repl", "l6"], arguments].concat(), "UCI L6")
}

#[test]
fn lines_can_be_edited_and_recalled_and_ctrl_c_drops_only_the_line() {
    let folder = Folder::with(&[]);
    let mut terminal = open(&folder, &[]);
    terminal.answers(":", "THEN (A = 'Y') (A + 3\x7f1) (A OUTS 1)").sees("Z\r\n");
    terminal.answers(":", "\x1b[A\x01\x1b[C\x1b[C\x1b[C\x1b[C ('<' TOUT)").sees("<Z\r\n");
    terminal.prompts(":").keys("CLEAR").presses_ctrl_c();
    terminal.answers(":", "nonsense\x15DUMP/BUGS").sees("A=000000000132");
    terminal.answers(":", "EXIT").ends_well();
}

#[test]
fn ctrl_c_stops_a_compiled_loop_and_continue_resumes_it() {
    let folder = Folder::with(&[("spin.l6", ENDLESS)]);
    let mut terminal = open(&folder, &["spin.l6", "--jit-log"]);
    terminal.answers(":", "RUN SPIN").sees("jit: trace 1 at SPIN:1");
    terminal.sees("HOTNOW");
    terminal.presses_ctrl_c().sees("% INTERRUPTED AT SPIN;1:T1");
    terminal
        .answers(":", "THEN (S = '!!')")
        .answers(":", "CONTINUE")
        .sees("ENDED BY !\r\nHALT AT LEVEL 0");
    terminal.prompts(":").keys("\x04").ends_well();
}

#[test]
fn control_z_ends_an_insertion_escape_is_altmode_and_exit_warns_of_unsaved_edits() {
    let folder = Folder::with(&[]);
    let mut terminal = open(&folder, &[]);
    terminal.answers(":", "INSERT NEW;").answers("1:", "THEN (A = 1)");
    terminal.prompts("2:").keys("half").presses_ctrl_c().prompts("2:").keys("dropped\x1a");
    terminal.answers(":", "EDIT 1").prompts("+").keys("R1\x1b").sees("^[");
    terminal.keys("2\r").answers("+", "E");
    terminal.answers(":", "EXIT").sees("% UNSAVED CHANGES IN NEW");
    terminal.sees("ARE YOU SURE?");
    terminal.keys("N\r").sees("% NOT DONE");
    terminal.answers(":", "SAVE/FILE:kept").answers(":", "EXIT").ends_well();
    assert_eq!(folder.read("kept.l6"), b"PROCEDURE NEW\nTHEN (A = 2)\nEND\n");
}

#[test]
fn a_read_keeps_its_prompt_and_can_be_interrupted_and_resumed() {
    let folder = Folder::with(&[(
        "ask.l6",
        "PROC ASK\nTHEN ('NAME' TOUT) (C INS 2) (C OUTS 2) (C OUTS 2) DONE\nEND\n",
    )]);
    let mut terminal = open(&folder, &["ask.l6"]);
    terminal
        .answers(":", "PROMPT >")
        .answers(":", "RUN ASK")
        .prompts("NAME>")
        .presses_ctrl_c()
        .sees("% INTERRUPTED AT ASK;1:T2");
    terminal.answers(":", "CONT").answers(">", "ab").sees("abab\r\nDONE AT LEVEL 0");
    terminal.answers(":", "EXIT").ends_well();
}

#[test]
fn the_user_can_give_more_core() {
    let folder = Folder::with(&[(
        "big.l6",
        "PROC BIG\nTHEN (P GT 3000) ('GOT' TOUT) (' IT' TOUT) HALT\nEND\n",
    )]);
    let mut terminal = open(&folder, &["big.l6"]);
    terminal
        .answers(":", "CORE 1")
        .answers(":", "RUN BIG")
        .sees("% USER CORE MAXIMUM OF 2P EXCEEDED");
    terminal.answers("ADDITIONAL CORE:", "1P").sees("% USER CORE MAXIMUM OF 3P EXCEEDED");
    terminal
        .answers("ADDITIONAL CORE:", "")
        .answers(":", "CONTINUE")
        .answers("ADDITIONAL CORE:", "2K")
        .sees("GOT IT\r\nHALT AT LEVEL 0");
    terminal.answers(":", "EXIT").ends_well();
}
