//! Tests each limit of `docs/limits.md` just inside and just outside, with the address space
//! limited to 1 GiB.

#![cfg(target_os = "linux")]

mod support;

use std::fs::File;
use std::process::{Command, Stdio};

use support::{Done, Folder};

fn confined(folder: &Folder, arguments: &str) -> Done {
    Command::new("sh")
        .args(["-c", "ulimit -v 1048576 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_lvm")])
        .args(arguments.split(' '))
        .current_dir(folder.path(""))
        .stdin(Stdio::null())
        .output()
        .unwrap()
        .into()
}

/// Checks that `program(most)` runs, and that `program(most + 1)` fails with `status` and `phrase`.
#[track_caller]
fn boundary(name: &str, most: usize, status: i32, phrase: &str, program: impl Fn(usize) -> String) {
    boundary_of("run", name, most, status, phrase, program);
}

#[track_caller]
fn boundary_of(
    command: &str,
    name: &str,
    most: usize,
    status: i32,
    phrase: &str,
    program: impl Fn(usize) -> String,
) {
    let run =
        |size| confined(&Folder::with(&[(name, &program(size))]), &format!("{command} {name}"));
    run(most).says(0, &[]);
    run(most + 1).says(status, &[name, phrase]);
}

/// Joins `item(1)` to `item(count)` with `separator`.
fn numbered(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn little() {
    boundary("p.ltl", 1 << 20, 2, "1048576", |bits| format!("PROG P; SIZE A({bits}); A = 1; END;"));
    boundary("p.ltl", 1000, 2, "1000", |count| {
        let formals = numbered(count, ",\n", |n| format!("A{n}"));
        let sizes = numbered(count, ",\n", |n| format!("A{n}(8)"));
        let ones = numbered(count, ",\n", |_| "1".into());
        format!("PROG P; CALL S({ones}); END;\nSUBR S({formals}); SIZE {sizes}; END;")
    });
    boundary("p.ltl", 500, 3, "macro", |depth| {
        let chain = numbered(depth - 1, "\n", |n| format!("+* M{n} = M{} **", n + 1));
        format!("{chain}\n+* M{depth} = 1 **\nPROG P; SIZE N(8); N = M1; END;")
    });
    boundary("p.ltl", 65_000, 1, "65000", |width| {
        format!("PROG P; SIZE W(32); W = {width}; PUT :1,I(W); END;")
    });
    boundary("p.ltl", 1 << 20, 1, "LINESIZE", |size| {
        format!("PROG P; FILE 3 ACCESS=PUT, TITLE='o', LINESIZE={size}; END;")
    });
}

#[test]
fn inclusion() {
    let run = |depth: usize| {
        let chain = numbered(depth - 1, "", |n| format!(" .=MEMBER M{n}\n .=INCLUDE M{}\n", n + 1));
        let library = format!("{chain} .=MEMBER M{depth}\nPUT ,'IN';\n");
        let folder = Folder::with(&[("p.ltl", "PROG P;\n .=INCLUDE M1\nEND;"), ("l", &library)]);
        confined(&folder, "run p.ltl --option LIB=l")
    };
    assert_eq!(run(100).says(0, &[]).output, "IN\n");
    run(101).says(3, &["100"]);
}

#[test]
fn included_lines() {
    // The directive counts as a line.
    let run = |lines: usize| {
        let library = format!(" .=MEMBER M\n{}", "\n".repeat(lines - 1));
        let folder = Folder::with(&[("p.ltl", "PROG P;\n .=INCLUDE M\nEND;"), ("l", &library)]);
        confined(&folder, "run p.ltl --option LIB=l")
    };
    run(2_000_000).says(0, &[]);
    run(2_000_001).says(3, &["p.ltl", "2000000 lines"]);
}

#[test]
fn tokens_made_by_macros() {
    // The limit is 4 million tokens from macros, plus 20 for each token in the source. Each call of
    // `A` is one source token and makes 1,001. The rest of the source has 1,021 tokens.
    let most = (4_000_000 + 20 * 1021) / (1001 - 20);
    boundary("p.ltl", most, 3, "tokens", |calls| {
        let body = "X\n".repeat(997);
        format!("+* DROP(T) = ; ** +* A = DROP({body}) **\nPROG P;\n{}END;", "A\n".repeat(calls))
    });
}

/// Like `boundary`, but uses `lvm check`, for programs that are too large to run here.
#[track_caller]
fn checked(name: &str, most: usize, status: i32, phrase: &str, program: impl Fn(usize) -> String) {
    boundary_of("check", name, most, status, phrase, program);
}

#[test]
fn declarations() {
    checked("p.ltl", u32::MAX as usize, 2, "4294967295", |count| {
        format!("PROG P; SIZE A(1); DIMS A({count}); END;")
    });
    checked("p.midl", 64 << 20, 2, "512 MiB", |words| {
        format!("PROG P; TYPE T: C({words}) BITS(64); END;")
    });
    checked("p.simple", 4095, 3, "268435456", |count| {
        numbered(count, "", |n| format!("VECTOR V{n}[65536]\n")) + "FUNCTION MAIN()\nRETURN 0\n"
    });
}

#[test]
fn messages() {
    let errors = |name: &str, text: String| {
        let done = confined(&Folder::with(&[(name, &text)]), &format!("run {name}")).says(2, &[]);
        (done.messages.matches(" --> ").count(), done.messages.contains("shown"))
    };
    let little =
        |count| format!("PROG P;\n{}END;", numbered(count, "", |n| format!("X{n} = 1;\n")));
    let l6 = |count| format!("PROCEDURE P\n{}END\n", "THEN (\n".repeat(count));
    assert_eq!([500, 501].map(|count| errors("p.ltl", little(count))), [(500, false), (500, true)]);
    assert_eq!([500, 501].map(|count| errors("p.l6", l6(count))), [(500, false), (500, true)]);
}

#[test]
fn midl() {
    checked("p.midl", 1000, 2, "1000", |count| {
        format!("PROG P; DCL E ENTRY; CALL E({}); END;", vec!["1"; count].join(",\n"))
    });
    boundary("p.midl", 100, 2, "deep", |depth| {
        format!("PROG P; DCL A {}REAL{}; END;", "PTR(\n".repeat(depth), ")\n".repeat(depth))
    });
    boundary("p.midl", 4000, 2, "4000 components", |count| {
        format!("PROG P; TYPE T: {}; END;", numbered(count, ",\n", |n| format!("C{n} BITS(8)")))
    });
    boundary("p.midl", 200, 2, "200 levels", |levels| {
        let types = numbered(levels - 1, "\n", |n| format!("TYPE T{n}: T{}: C{n} BITS(8);", n - 1));
        format!("PROG P; TYPE T0: C0 BITS(8);\n{types}\nEND;")
    });
}

#[test]
fn simple() {
    let main = |body: String| format!("FUNCTION MAIN()\nSCALAR X\n{body}\nRETURN 0\n");
    boundary("p.simple", 1999, 2, "deep", |terms| main(format!("X _ X{}", "+X".repeat(terms - 1))));
    boundary("p.simple", 10_000, 2, "10000", |count| {
        main(numbered(count - 1, "\n", |n| format!("SCALAR V{n}")))
    });
    boundary("p.simple", 65_536, 2, "65536", |count| {
        format!("VECTOR V[{count}]\n{}", main(String::new()))
    });
    boundary("p.simple", 1000, 2, "1000", |count| {
        let formals = numbered(count, ",", |n| format!("A{n}"));
        let call = main(format!("F({})", numbered(count, ",", |_| "1".into())));
        format!("FUNCTION F({formals})\nRETURN 0\n{call}")
    });
    checked("p.simple", 1000, 2, "1000", |count| {
        main(format!("X({})", vec!["1"; count].join(",")))
    });
    checked("p.simple", 65_535, 2, "65535 labels", |count| {
        main(numbered(count, "\n", |n| format!("L{n}: X _ 1")))
    });
    checked("p.simple", 65_513, 3, "65513 functions", |count| {
        main(String::new()) + &numbered(count - 1, "", |n| format!("FUNCTION F{n}()\n"))
    });
    boundary("p.simple", 500, 2, "macro", |depth| {
        let chain = numbered(depth - 1, "\n", |n| format!("MACRO M{n} _ M{}", n + 1));
        format!("{chain}\nMACRO M{depth} _ 1\n{}", main("X _ M1".into()))
    });
}

#[test]
fn l6() {
    let main = |body: String| format!("PROCEDURE P\n{body}\nTHEN HALT\nEND\n");
    boundary("p.l6", 1000, 2, "1000", |count| main(format!("THEN {}", "(A + 1)".repeat(count))));
    boundary("p.l6", 62, 2, "63", |count| {
        main(format!("THEN (0 D N 0 35) (A GT 1) (AN = A) (B = A{})", "N".repeat(count)))
    });
    boundary("p.l6", 499_999, 2, "500000", |lines| main(vec!["/"; lines - 2].join("\n")));
    boundary("p.l6", 131_068, 3, "131072", |words| main(format!("THEN (A GT {words})")));
    boundary("p.l6", 100_000, 2, "100000", |length| {
        main(format!("THEN (\"{}\" TOUT)", "X".repeat(length)))
    });
}

#[test]
fn lcc() {
    boundary("p.lcc", 1000, 2, "1000 ARGUMENTS", |count| {
        let formals = numbered(count, ",", |n| format!("A{n}"));
        format!("F := \\({formals}) A1\\\nTYPE F({})\n", vec!["1"; count].join(","))
    });
    boundary("p.lcc", 200, 2, "NESTED TOO DEEPLY", |depth| {
        format!("TYPE {}1{}\n", "(".repeat(depth - 2), ")".repeat(depth - 2))
    });
    let continued = |mebibytes: usize| {
        let line = format!("{}-\n", "A".repeat((1 << 20) - 9));
        let folder = Folder::with(&[]);
        folder.write("typed", format!("TYPE LENGTH('-\n{}')\n", line.repeat(mebibytes)));
        let typed = File::open(folder.path("typed")).unwrap();
        Done::from(folder.command("repl lcc").stdin(typed).output().unwrap())
    };
    assert_eq!(continued(16).says(0, &[]).output, format!("{}\n", (16 << 20) - 16 * 9));
    assert!(continued(17).output.contains("TOO LARGE"));
    let run = |depth: usize| {
        let folder = Folder::with(&[("p.lcc", "LOAD 'F1'\n")]);
        (1..depth).for_each(|n| folder.write(&format!("F{n}.lcc"), format!("LOAD 'F{}'\n", n + 1)));
        folder.write(&format!("F{depth}.lcc"), "TYPE 7\n");
        confined(&folder, "run p.lcc")
    };
    assert_eq!(run(64).says(0, &[]).output, "7\n");
    run(65).says(3, &["64"]);
}

#[test]
fn a_source_file() {
    boundary("p.simple", 64 << 20, 2, "64 MiB", |bytes| {
        let program = "FUNCTION MAIN()\nRETURN 0\n*";
        format!("{program}{}", "-".repeat(bytes - program.len()))
    });
}

#[test]
fn compiled_files_and_their_data() {
    let folder = Folder::with(&[("p.ltl", "PROG P; END;")]);
    let make = |name: &str, start: &[u8], length: u64| {
        folder.write(name, start);
        File::options().write(true).open(folder.path(name)).unwrap().set_len(length).unwrap();
    };
    make("a.lbc", b"\x89LBC\r\n\x1a\n", 1 << 30);
    folder.lvm("run a.lbc").says(2, &["no format version 0"]);
    make("a.lbc", b"\x89LBC\r\n\x1a\n", (1 << 30) + 1);
    confined(&folder, "run a.lbc").says(2, &["a.lbc", "1024 MiB"]);
    make("data", b"", 512 << 20);
    confined(&folder, "bundle p.ltl --add data -o p.lvb").says(3, &["no more memory"]);
    make("data", b"", (512 << 20) + 1);
    confined(&folder, "bundle p.ltl --add data -o p.lvb").says(2, &["512 MiB"]);
}

#[test]
fn a_program_that_is_too_large_for_the_host_gets_status_3() {
    let folder = Folder::with(&[
        ("a.ltl", &format!("PROG P; SIZE N(8);\n{}END;", "N = N + 1;\n".repeat(1_500_000))),
        ("b.lcc", &format!("TYPE 7\n!('X := 1{}')\n", ";X:=1".repeat(1 << 21))),
    ]);
    confined(&folder, "run a.ltl").says(3, &["no more memory"]);
    assert_eq!(confined(&folder, "run b.lcc").says(3, &["no more memory"]).output, "7\n");
}

#[test]
fn what_grows_without_end_is_stopped_before_the_host_stops_it() {
    let folder = Folder::with(&[
        ("a.ltl", "+* M = M M **\nPROG P; M; END;"),
        ("b.midl", "PROG P; CALL S; END;\nSUBR S RECURSIVE; CALL S; END;"),
        (
            "c.midl",
            "PROG P; TYPE T: L PTR(T); DCL A PTR(T), B PTR(T);\nWHILE 1; B = NEW(T); L B = A; A = B; END; END;",
        ),
        ("d.lcc", "S := 'AB'\nWHILE TRUE DO S := S □ S\n"),
        ("e.lcc", "F := \\(N) F(N + 1) + 1\\\nTYPE F(1)\n"),
        ("f.l6", "PROCEDURE P\nL THEN (L DO) HALT\nEND\n"),
        ("g.simple", "FUNCTION MAIN()\nRETURN MAIN() + 1\n"),
    ]);
    for name in ["a.ltl", "b.midl", "c.midl", "d.lcc", "e.lcc", "f.l6", "g.simple"] {
        confined(&folder, &format!("run {name}")).says(3, &[name]);
    }
}
