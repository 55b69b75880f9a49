//! Checks that dead memory, compilations and trace exits do not grow with the amount of work.

mod support;

use support::Folder;

#[test]
fn the_locals_of_a_recursion_take_only_their_own_room() {
    let locals: String =
        (0..20).map(|number| format!("SIZE S{number}(.SDS. 10); S{number} = 'A';\n")).collect();
    let text = format!(
        "PROG P; CALL F(100); END;\nSUBR F(N) RECURSIVE; SIZE N(64);\n{locals}IF (N > 0) CALL F(N - 1); END;\n"
    );
    let done = Folder::with(&[("p.midl", &text)]).lvm("run p.midl --stats").says(0, &[]);
    assert!(done.figure("peak heap") < 1 << 20, "{}", done.messages);
}

#[test]
fn names_that_nothing_uses_are_freed() {
    let text = "FOR I TO 60000 DO !('BEGIN NEW V' & I & ' := 1 END')\nTYPE 'DONE'\n";
    assert_eq!(
        Folder::with(&[("p.lcc", text)]).lvm("run p.lcc --max-memory 2M").says(0, &[]).output,
        "DONE\n"
    );
}

#[test]
fn a_string_of_digits_is_read_without_leaving_compiled_code() {
    let text =
        "1.1: FOR I TO 90000 DO { NEW S := '' & I; N := N + (+S) }\nN := 0; PART 1; TYPE N\n";
    let done = Folder::with(&[("p.lcc", text)]).lvm("run p.lcc --jit eager --stats").says(0, &[]);
    assert_eq!(done.output, "4050045000\n");
    assert!(done.figure("trace exits") < 500, "{}", done.messages);
}

#[test]
fn what_a_helper_has_called_for_one_caller_is_not_compiled_into_another() {
    let text = "NOISE := \\ SEED := SEED * 1995 % 1048573\\\nSWAP := \\(P, Q) { NEW HELD := P; P := Q; Q := HELD }\\\n\
                SEED := 1; ARRAY A[2]; A[1] := 1; A[2] := 2\n\
                1.1: TO 900000 DO X := NOISE\n2.1: TO 900000 DO SWAP(@A[1], @A[2])\nPART 1; PART 2\n";
    let dump = Folder::with(&[("p.lcc", text)]).lvm("run p.lcc --jit-dump").says(0, &[]).messages;
    let (first, second) = dump.split_at(dump.find("in PART 2: hot").expect("part 2 is compiled"));
    assert!(first.contains("NOISE@0") && second.contains("SWAP@0") && !second.contains("NOISE@0"));
    assert!(
        !second.rsplit("optimised trace IR").next().unwrap().contains("= ItemPointer"),
        "no pointer is made"
    );
}

#[test]
fn arguments_are_read_without_leaving_compiled_code() {
    let text = "1.1: TO 90000 DO N := N + NARGS + LENGTH(ARG(2))\nN := 0; PART 1; TYPE N\n";
    let folder = Folder::with(&[("p.lcc", text)]);
    let done = folder.lvm("run p.lcc --jit eager --stats -- a bcd").says(0, &[]);
    assert_eq!(done.output, "450000\n");
    assert!((1..500).contains(&done.figure("trace exits")), "{}", done.messages);
}
