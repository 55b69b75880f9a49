//! `lvm compile`, and running, linking and refusing `.lbc` files.

mod support;

use support::Folder;

const FAILING: &str = "\
PROG MAIN; SIZE T(8), N(.WS.); DIMS T(3);
PUT ,'BEFORE';
N = -2; CALL FILL(T, 4);
END;
SUBR FILL(A, LAST); SIZE A(8), LAST(8), I(8), S(.SDS. 4); REAL R;
DIMS A(1); S = 'IT''S'; R = 0.5;
DO I = 1 TO LAST; A(I) = N; END;
END;
";

const REPORT: &str = "\
error: subscript 4 is outside T(1) to T(3)
 --> p.ltl:7:19
  |
7 | DO I = 1 TO LAST; A(I) = N; END;
  |                   ^^^^
in FILL at p.ltl:7:19
    A = the array T(3)
    LAST = 4
    I = 4
    S = 'IT''S'
    R = 0.5
    N = -2
called from MAIN at p.ltl:3:14
";

#[test]
fn an_error_reads_the_same_from_source_and_from_bytecode() {
    let folder = Folder::with(&[("p.ltl", FAILING)]);
    let from_source = ["off", "eager"].map(|jit| folder.lvm(&format!("run p.ltl --jit {jit}")));
    folder.lvm("compile p.ltl -o p.lbc").says(0, &[]);
    std::fs::remove_file(folder.path("p.ltl")).unwrap();
    for done in from_source.into_iter().chain([folder.lvm("run p.lbc")]) {
        assert_eq!(
            (done.status, done.output.as_str(), done.messages.as_str()),
            (1, "BEFORE\n", REPORT)
        );
    }
}

#[test]
fn the_same_source_gives_the_same_bytes() {
    let folder = Folder::with(&[("p.ltl", FAILING)]);
    for (name, machine) in [("a", "vax"), ("b", "vax"), ("c", "s370")] {
        folder.lvm(&format!("compile p.ltl --machine {machine} -o {name}.lbc")).says(0, &[]);
    }
    assert_eq!(folder.read("a.lbc"), folder.read("b.lbc"));
    assert_ne!(folder.read("a.lbc"), folder.read("c.lbc"));
}

#[test]
fn a_bad_bytecode_file_gets_one_line() {
    let folder = Folder::with(&[
        ("p.ltl", FAILING),
        ("empty.lbc", ""),
        ("foreign.lbc", "PK\x03\x04 an archive"),
    ]);
    folder.lvm("compile p.ltl -o p.lbc").says(0, &[]);
    let good = folder.read("p.lbc");
    let changed = |at: usize| [&good[..at], &[good[at] ^ 8], &good[at + 1..]].concat();
    folder.write("short.lbc", &good[..good.len() / 2]);
    folder.write("newer.lbc", changed(8));
    folder.write("altered.lbc", changed(100));
    for (name, cause) in [
        ("absent", "cannot read"),
        ("empty", "empty"),
        ("foreign", "not an lvm bytecode file"),
        ("short", "truncated"),
        ("newer", "version 11 is newer"),
        ("altered", "checksum"),
    ] {
        for command in ["run", "disasm"] {
            let done = folder
                .lvm(&format!("{command} {name}.lbc"))
                .says(2, &[&format!("{name}.lbc"), cause]);
            assert_eq!(done.messages.lines().count(), 1, "{}", done.messages);
        }
    }
}

#[test]
fn a_failed_compile_leaves_other_files_alone() {
    let folder = Folder::with(&[
        ("bad.ltl", "PROG P; X = ; END;"),
        ("p.ltl", FAILING),
        ("out.lbc", "earlier"),
    ]);
    folder.lvm("compile bad.ltl -o out.lbc").says(2, &["bad.ltl:1:13"]);
    folder.lvm("compile p.ltl -o ./p.ltl").says(2, &["both an input and the output"]);
    folder.lvm("compile p.ltl -o bad.ltl").says(2, &["not overwritten"]);
    folder.lvm("compile p.ltl -o nowhere/p.lbc").says(2, &["cannot write nowhere/p.lbc"]);
    assert_eq!((folder.read("out.lbc"), folder.read("p.ltl")), (b"earlier".into(), FAILING.into()));
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[test]
fn parts_link_in_any_order_and_only_for_one_machine() {
    let main = "PROG MAIN; CALL SHOW(.WS.); END;";
    let folder = Folder::with(&[
        ("main.ltl", main),
        ("show.ltl", "SUBR SHOW(N); SIZE N(8); PUT :N,I; END;"),
    ]);
    for command in [
        "main.ltl -o main.lbc --machine dec10",
        "show.ltl -o show.lbc --machine dec10",
        "show.ltl -o vax.lbc --machine vax",
        "show.lbc main.lbc -o both.lbc",
    ] {
        folder.lvm(&format!("compile {command}")).says(0, &[]);
    }
    for files in
        ["main.lbc show.lbc", "show.lbc main.lbc", "both.lbc", "show.lbc main.ltl --machine dec10"]
    {
        assert_eq!(folder.lvm(&format!("run {files}")).says(0, &[]).output, "36\n");
    }
    folder
        .lvm("run main.lbc vax.lbc")
        .says(2, &["vax.lbc is for the machine vax, but main.lbc is for dec10"]);
    folder.lvm("run both.lbc --machine vax").says(2, &["both.lbc is for the machine dec10"]);
    folder
        .lvm("run main.lbc")
        .says(2, &["no file defines the procedure SHOW, called by MAIN", "main.ltl:1:17"]);
    folder.lvm("run show.lbc").says(2, &["no PROG"]);
}

#[test]
fn disassembly_shows_code_beside_its_source() {
    let folder = Folder::with(&[("p.ltl", "PROG P; SIZE N(8);\nN = N + 300;\nEND;\n")]);
    let expected = "\
machine w64
variable N: 8 bits

unit P: 0 parameters, 0 registers
  ; p.ltl:1  PROG P; SIZE N(8);
     @0  Enter
  ; p.ltl:2  N = N + 300;
     @1  Add            N, N, 300 [8]
  ; p.ltl:3  END;
     @2  Return         0
";
    folder.lvm("compile p.ltl -o p.lbc").says(0, &[]);
    assert_eq!(folder.lvm("disasm p.ltl").output, expected);
    assert_eq!(folder.lvm("disasm p.lbc").output, expected);
}
