//! `--max-output` ends a runaway program in every language.

use crate::support::Folder;

const RUNAWAYS: [(&str, &str); 10] = [
    ("ltl", "PROG P; WHILE 1; PUT ,'MORE' ,SKIP; END; END;"),
    ("ltl", "PROG P; PUT ,SKIP(9000000000000); END;"),
    ("ltl", "PROG P; FILE 3 ACCESS = WRITE, TITLE = '';\nWHILE 1; WRITE 3, 1; END; END;"),
    ("midl", "PROG P; FILE 3 ACCESS = PUT, TITLE = 'O.lcc';\nWHILE 1; PUT 3 :1,IL; END; END;"),
    ("l6", "PROCEDURE P\nTHEN (\"MORE\" TOUT) *\nEND\n"),
    ("l6", "PROCEDURE P\nTHEN (1 OPENO \"O.lcc\")\nTHEN (65 OUTS 1 1) *\nEND\n"),
    ("lcc", "WHILE TRUE DO TYPE 'MORE'"),
    ("lcc", "WHILE TRUE DO WRITE 'MORE' AS 'O'"),
    ("simple", "FUNCTION MAIN()\nL: IOUT(1); GOTO L\nEND\n"),
    (
        "simple",
        "FUNCTION MAIN()\nSCALAR O; O ← OUTFILE(\"O.lcc\")\nL: COUT(33, O: GOTO L); GOTO L\nEND\n",
    ),
];

#[test]
fn a_runaway_program_ends_with_status_3() {
    for (extension, program) in RUNAWAYS {
        let folder = Folder::with(&[(&format!("p.{extension}"), program), ("O.lcc", "")]);
        let done = folder.lvm(&format!("run p.{extension} --max-output 64K --timeout 60"));
        let done = done.says(3, &["the output limit was reached", &format!("p.{extension}:")]);
        assert!(done.output.len() + folder.read("O.lcc").len() <= 64 << 10, "{program}");
    }
}

#[test]
fn it_ends_a_conversation_too_and_allows_exactly_its_size() {
    let folder = Folder::with(&[("p.lcc", "TYPE 123")]);
    for (language, typed) in [
        ("lcc", "WHILE TRUE DO WRITE 1 AS 'O'\n"),
        ("l6", "INSERT P;\nTHEN (1 OPENO \"O\")\nTHEN (65 OUTS 1 1) *\n^Z\nRUN\n"),
    ] {
        folder.write("typed", typed);
        folder
            .shell(&format!("lvm repl {language} --max-output 1K < typed"))
            .says(3, &["output limit"]);
    }
    assert_eq!(folder.lvm("run p.lcc --max-output 4").says(0, &[]).output, "123\n");
    folder.lvm("run p.lcc --max-output 3").says(3, &["output limit"]);
}
