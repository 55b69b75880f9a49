//! MIDL through the command: the collector's figures, traces, linking, and damaged records.

mod support;

use support::Folder;

const CHURN: &str = "\
    PROG P; TYPE CELL: MATE PTR(CELL), NUM BITS(64);\n\
    DCL A PTR(CELL), I BITS(64), LAST BITS(64);\n\
    CALL GETIPP(LAST, 'LAST=100/');\n\
    DO I = 1 TO LAST; A = NEW(CELL); MATE A = A; NUM A = I; END;\n\
    PUT :NUM MATE A,I; END;\n";

#[test]
fn cycles_are_freed_and_the_collections_are_reported() {
    let folder = Folder::with(&[("p.midl", CHURN)]);
    let done = folder.lvm("run p.midl --stats --max-memory 2M -- LAST=1000000");
    let done = done.says(0, &["collection time: ", "longest pause: "]);
    assert_eq!(done.output, "1000000\n");
    assert!(done.figure("collections") >= 12, "24 MB were allocated: {}", done.messages);
}

#[test]
fn the_switch_collects_before_every_allocation_in_traces_too() {
    let folder = Folder::with(&[("p.midl", CHURN)]);
    assert_eq!(folder.lvm("run p.midl --stats").says(0, &[]).figure("collections"), 0);
    let done = folder.lvm("run p.midl --stats --collect-always --jit eager").says(0, &[]);
    assert_eq!(done.figure("collections"), 99);
    assert!(done.figure("trace entries") > 50);
}

#[test]
fn a_trace_allocates_without_a_call() {
    let done =
        Folder::with(&[("p.midl", CHURN)]).lvm("run p.midl --jit-dump -- LAST=5000").says(0, &[]);
    let optimised = done
        .messages
        .split("optimised trace IR")
        .nth(1)
        .and_then(|rest| rest.split("Cranelift IR").next());
    let optimised = optimised.expect("the loop is compiled");
    assert!(optimised.contains("Allocate 3") && !optimised.contains("= Call"), "{optimised}");
}

#[test]
fn an_error_shows_the_variables_of_its_own_activation() {
    let text = "\
        PROG P; CALL DOWN(3, .NL.); END;\n\
        SUBR DOWN(N, S) RECURSIVE; DCL N BITS(8), S SETLOBJ, TWICE BITS(8);\n\
        TWICE = 2 * N; S .WITH. .CN. SETLINT, N;\n\
        IF (N > 1) CALL DOWN(N - 1, S); IF (N = 2) S = S + .TRUE.; END;\n";
    let cause = "+ is not defined for a set of 3 members and a bit string of 1 bit";
    for jit in ["off", "eager"] {
        let done = Folder::with(&[("p.midl", text)]).lvm(&format!("run p.midl --jit {jit}"));
        done.says(
            1,
            &[cause, "in DOWN at p.midl:4:", "N = 2", "S = a set of 3 members", "TWICE = 4"],
        );
    }
}

#[test]
fn lcc_calls_a_recursive_function_of_midl() {
    let power = "\
        FNCT POWER(X, N) RECURSIVE; REAL POWER, X, N; POWER = 1.0;\n\
        IF (N > 0.0) POWER = X * POWER(X, N - 1.0); END;\n";
    let folder = Folder::with(&[
        ("p.lcc", "EXTERNAL(@POWER); POWER(2, 20) + POWER(1, 5000)\n"),
        ("f.midl", power),
    ]);
    assert_eq!(folder.lvm("run p.lcc f.midl").says(0, &[]).output, "1048577\n");
}

#[test]
fn brackets_that_are_still_open_count_against_the_memory_limit() {
    let text = "PROG P; DCL A SETLOBJ; FILE 3 ACCESS = GET, TITLE = 'a.txt';\n\
        GET 3 :A,SETLFORMAT; END;\n";
    let data = "<".repeat(400_000) + &"}".repeat(400_000);
    let folder = Folder::with(&[("p.midl", text), ("a.txt", &data)]);
    folder.lvm("run p.midl --max-memory 2M").says(3, &["memory limit", "p.midl:2:"]);
}

const TYPES: &str = "\
    PROG P; TYPE NODE: NEXT PTR(NODE), ALL SETLOBJ, ROW PTR(* BITS(9)),\n\
    INDEX MAP(70, REAL); DCL A PTR(NODE), M MAP(70, REAL);\n";

/// Returns a folder with a binary record that holds every kind of object and a program that reads
/// it, and the record's bytes.
fn with_record() -> (Folder, Vec<u8>) {
    let write = "\
        A = NEW(NODE); NEXT A = A; ROW A = NEW(BITS(9), 3); M(5) = 1.5;\n\
        INDEX A = M; ALL A = SETOF(A, .NEWAT., .TRUE., .CN. SETLREAL, 2.5,\n\
        TUPLOF(.CN. SETLSTR, 'AB', .CN. SETLINT, 123456789012345678901));\n\
        FILE 3 ACCESS = WRITE, TITLE = 'a.bin'; WRITE 3, A; END;\n";
    let read =
        "FILE 3 ACCESS = READ, TITLE = 'a.bin';\nREAD 3, A;\nPUT :ALL NEXT A,SETLFORMAT; END;\n";
    let folder =
        Folder::with(&[("w.midl", &[TYPES, write].concat()), ("r.midl", &[TYPES, read].concat())]);
    folder.lvm("run w.midl").says(0, &[]);
    let bytes = folder.read("a.bin");
    (folder, bytes)
}

#[test]
fn a_record_is_read_by_another_run_and_any_change_to_it_is_noticed() {
    let (folder, bytes) = with_record();
    let output = folder.lvm("run r.midl").says(0, &[]).output;
    assert_eq!(output, "{#1, <'AB', 123456789012345678901>, TRUE, PTR, 2.50000E+00}\n");
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 0x10;
        for damaged in [&changed[..], &bytes[..at.max(1)]] {
            folder.write("a.bin", damaged);
            folder.lvm("run r.midl").says(1, &["damaged", "r.midl:4:"]);
        }
    }
}

#[test]
fn a_change_behind_the_checksum_allocates_no_more_than_the_bytes_justify() {
    let (folder, bytes) = with_record();
    let mut refused = 0;
    for at in 32..bytes.len() {
        // Try the longest possible count, and then a huge one that would still fit in memory.
        for count in [&[0xFF; 9][..], &[0x80, 0x80, 0x80, 0x10]] {
            let mut body = [&bytes[32..at], count, &bytes[at + 1..]].concat();
            body.resize(body.len().next_multiple_of(8), 0);
            let sums = [body.len() as u64, crc32fast::hash(&body).into()].map(u64::to_le_bytes);
            folder.write("a.bin", [&bytes[..16], sums.as_flattened(), &body].concat());
            let done = folder.lvm("run r.midl --stats");
            assert!(
                done.status <= 1 && done.figure("peak heap") < 200_000,
                "{at}: {}",
                done.messages
            );
            refused += done.status;
        }
    }
    assert!(refused as usize > bytes.len());
}
