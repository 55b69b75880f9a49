//! LCC through the command: checking, bytecode files, reports, and what traces and edits cost.

mod support;

use support::{Done, Folder};

const HYPOTENUSE: &str = "FNCT HYP(A, B); REAL HYP, A, B;\nHYP = SQRT(A * A + B * B); END;\n";

fn run(text: &str, options: &str) -> Done {
    Folder::with(&[("p.lcc", text)]).lvm(format!("run p.lcc {options}").trim_end())
}

#[test]
fn check_lists_every_syntax_error_and_runs_nothing() {
    let text = "WRITE 1 AS 'MADE'\n1.1: X := 3 * ;\nTYPE 1 -\n  2 3\nNUMBER AS 2\nL: TYPE 1\n\nL: TYPE 1\n";
    let folder = Folder::with(&[("p.lcc", text)]);
    let done = folder
        .lvm("check p.lcc")
        .says(2, &["SX03", "p.lcc:2:15", "SX04", "p.lcc:4:3", "SX07", "p.lcc:8:1"]);
    assert_eq!(done.messages.matches("error:").count(), 3);
    assert!(!folder.path("MADE.lcc").exists());
}

#[test]
fn bytecode_has_its_steps_compiled_and_can_still_edit_them() {
    let text = "1.1: TYPE N + 1\nN := 1; PART 1; ALTER 1.1: '1' -> '10'; PART 1; DISPLAY STEPS; !'N'; LOAD 'MORE'\n";
    let folder = Folder::with(&[("p.lcc", text), ("MORE.lcc", "1.2: TYPE 'LOADED'\nPART 1\n")]);
    folder.lvm("compile p.lcc -o p.lbc").says(0, &[]);
    std::fs::remove_file(folder.path("p.lcc")).unwrap();
    let listing = folder.lvm("disasm p.lbc").says(0, &[]).output;
    assert!(
        listing.contains("unit PART 1") && listing.contains("; p.lcc:1  1.1: TYPE N + 1"),
        "{listing}"
    );
    assert_eq!(
        folder.lvm("run p.lbc").says(0, &[]).output,
        "2\n11\n1.1: TYPE N + 10\n1\n11\nLOADED\n"
    );
}

#[test]
fn a_steps_sites_follow_it_through_edits() {
    let text = "\n1.1: TYPE 6 / N\nN := 0; ALTER 1.1: 'TYPE' -> 'TYPE 1,'; COPY 1.1 AS 2; NUMBER PART 2 AS 7.25\nPART 7\n";
    let phrases = [
        "OR01 AT 7.25 DIVISION BY ZERO",
        "2 | 7.25: TYPE 1, 6 / N",
        "in PART 7 at p.lcc:2:15",
        "an immediate step at p.lcc:4:1",
    ];
    assert_eq!(run(text, "").says(1, &phrases).output, "1\n");
}

#[test]
fn an_error_on_a_continued_line_is_marked_there() {
    run("TYPE 1 + -\n  NOBODY\n", "").says(1, &["UN01 NOBODY IS UNDEFINED", "p.lcc:2:3"]);
}

#[test]
fn only_one_file_can_start_the_program() {
    let folder = Folder::with(&[("p.lcc", "1\n"), ("m.ltl", "PROG M; END;\n")]);
    folder.lvm("run p.lcc m.ltl").says(2, &["m.ltl has a PROG procedure"]);
    folder.lvm("compile p.lcc -o p.lbc").says(0, &[]);
    folder.lvm("run p.lbc p.lcc").says(2, &["p.lbc is compiled LCC"]);
    assert_eq!(folder.lvm("run p.lcc p.lcc").says(0, &[]).output, "1\n1\n");
}

#[test]
fn a_conversation_starts_with_its_files() {
    let folder = Folder::with(&[("p.lcc", "1.1: TYPE ARG(1)\n1 +\nPART 1\n")]);
    let output = folder.lvm("repl lcc p.lcc -- WORD").says(0, &[]).output;
    assert_eq!(output, "ERROR SX03 AN OPERAND IS NEEDED IN LINE 2 OF p.lcc: 1 +|\nWORD\n");
}

/// Extracts the body of the steady-state loop from the last optimised trace IR in `dump`.
fn last_loop(dump: &str) -> &str {
    let optimised =
        dump.rsplit("optimised trace IR").next().unwrap().split("\n  exit").next().unwrap();
    let last_block = optimised.split("\n  b").filter(|block| block.contains("Sqrt")).last();
    last_block.unwrap_or_else(|| panic!("no loop in {optimised}"))
}

#[test]
fn a_trace_inlines_calls_and_keeps_a_whole_counter_in_an_integer() {
    let text = "\
        2.1: NEW T := X * W; RETURN T + HYP(3 * X, 4 * X)\nF := \\(X) PART 2\\\n\
        EXTERNAL(@HYP); W := .5; S := 0; ARRAY A[5000]; A[1] := 0\n\
        FOR I TO 5000 DO { A[I] := F(I); S := S + A[I] }; S\n";
    let folder = Folder::with(&[("p.lcc", text), ("h.ltl", HYPOTENUSE)]);
    let done = folder.lvm("run p.lcc h.ltl --jit-dump --stats").says(0, &[]);
    assert_eq!((done.output.as_str(), done.figure("trace exits")), ("68763750\n", 0));
    let steady = last_loop(&done.messages);
    assert!(steady.contains("Sqrt") && steady.contains("RealMul"), "{steady}");
    for absent in ["Call", "IntFromReal", "Load64"] {
        assert!(!steady.contains(absent), "{absent} in {steady}");
    }
}

#[test]
fn replaced_steps_and_garbage_are_freed() {
    let text = "\
        1.1: FOR I TO TIMES DO { ! '2.1: NEW F := \\(X) X + ' & I & '\\; S := F(S); NEW ARRAY T[50]; T[1] := ''A'' & I'; -\n\
        IF I % 1000 = 0 THEN TO 5000 DO PART 2 ELSE PART 2 }\n\
        TIMES := !ARG(1); PART 1 { NEW S := 0 }\n";
    let [few, many] =
        [3000, 24000].map(|times| run(text, &format!("--stats -- {times}")).says(0, &[]));
    assert!(many.figure("traces compiled") > 3);
    assert!(
        many.figure("peak heap") < few.figure("peak heap") * 3 / 2,
        "{}{}",
        few.messages,
        many.messages
    );
}

#[test]
fn a_loop_that_keeps_editing_its_callee_stops_being_compiled_again() {
    let text = "2.1: S := S + 0\nS := 0\nFOR I TO 200000 DO { PART 2; IF I % 2000 = 0 THEN ! '2.1: S := S + ' & I / 2000 }\nS\n";
    let done = run(text, "--jit-log").says(0, &[]);
    assert_eq!(done.output, "9900000\n");
    let of_the_loop = done
        .messages
        .lines()
        .filter(|line| line.contains("trace") && line.contains("immediate step"));
    assert!((4..12).contains(&of_the_loop.count()), "{}", done.messages);
}

#[test]
fn a_loop_whose_first_recording_meets_an_error_is_compiled_all_the_same() {
    let text = "1.1: FOR I TO 50000 DO S := S + 1 / (I - 805)\nS := 0; PART 1\nRECOVER 0\n";
    let done = Folder::with(&[("p.lcc", text)]).lvm("repl lcc p.lcc --stats").says(0, &[]);
    assert_eq!(done.output, "ERROR OR01 AT 1.1 DIVISION BY ZERO\n");
    assert!(done.figure("trace entries") > 0);
}

#[test]
fn a_timeout_ends_a_conversation() {
    let folder = Folder::with(&[("p.lcc", "1.1: DO\nPART 1\n")]);
    folder
        .lvm("repl lcc p.lcc --timeout 0.2")
        .says(3, &["the time limit was reached", "in PART 1"]);
}

#[test]
fn the_guide_lists_every_run_time_error() {
    let guide =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/lcc.md")).unwrap();
    for (code, _) in lvm_stdlib::lcc::Problem::ALL {
        assert!(guide.contains(&format!("| {code} |")), "{code}");
    }
}

#[test]
fn values_can_still_be_shown_once_the_memory_is_full() {
    let typed = "ARRAY A[2000, 200]\nFOR I TO 2000 DO FOR J TO 200 DO A[I, J] := 'ABCDEFGHIJKLMNOP' & J\nA[1, 1] & 'B'\n";
    let folder = Folder::with(&[("typed", typed)]);
    let mut command = folder.command("repl lcc --max-memory 1M");
    let input = std::fs::File::open(folder.path("typed")).unwrap();
    let done = Done::from(command.stdin(input).output().unwrap());
    assert!(done.output.contains("LM01"), "{}", done.output);
    assert_eq!(done.output.lines().last(), Some("ABCDEFGHIJKLMNOP1B"));
}

#[test]
fn a_head_that_is_never_repeated_gets_no_trace_of_its_own() {
    let text = "1.1: I := I + 1; PART 2\n1.2: S := S + 1\n1.3: IF I < 300000 THEN GO TO 1.1
2.1: GO TO 1.2 + I % 2 / 10\nI := 0; S := 0; PART 1; S\n";
    let done = run(text, "--jit-log");
    assert_eq!(done.output, "150000\n");
    assert!(!done.messages.contains("in PART 2: hot loop"), "{}", done.messages);
}
