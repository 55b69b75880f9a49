//! Source and piped conversations mean the same whatever encoding and line ends an editor saved them with.

mod support;

use support::{Done, Folder};

/// Each program has a comment, an indented line and an empty line, and prints 3.
const PROGRAMS: [(&str, &str); 5] = [
    ("ltl", "$ @\n .+SET Q\nPROG P;\n\n  PUT :1 + 2,I ,SKIP; END;\n"),
    ("midl", "$ @\nPROG P;\n\n  PUT :1 + 2,I ,SKIP; END;\n"),
    ("l6", "/ @\nPROCEDURE P\n\n  THEN (A = \"1\") (A + 2) (A OUTS 1) HALT\nEND\n"),
    ("lcc", "Δ @\nA ← 1\n\n  TYPE A + -\n2\n"),
    ("simple", "* @\nFUNCTION MAIN()\n\n  SCALAR A; A ← 1; IOUT(A + 2)\nEND\n"),
];

const CONVERSATIONS: [(&str, &str); 2] = [
    ("lcc", "Δ @\nA ← 1\n\n  TYPE A + -\n2\n"),
    ("l6", "/ @\nTHEN (A = \"1\") (A + 2)\n\n  THEN (A OUTS 1)\n"),
];

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
    };
    let ending = |end: &str| text.replace('\n', end).into_bytes();
    vec![
        ("CR LF", ending("\r\n")),
        ("CR", ending("\r")),
        ("trailing blanks", ending("  \n")),
        ("trailing NULs", ending("\0\0\n")),
        ("form feeds", ending("\n\x0c")),
        ("a byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16LE", utf16(u16::to_le_bytes)),
        ("UTF-16BE", utf16(u16::to_be_bytes)),
        ("no last newline", text.trim_end().into()),
        ("tabs", text.replace("  ", "\t").into()),
        ("padding", format!("{text}\0\0\0").into()),
        ("control-Z", format!("{text}\x1a").into()),
        ("control-Z on a line", format!("{text}\x1a\r\n").into()),
        (
            "Latin-1 in a comment",
            text.bytes().map(|byte| if byte == b'@' { 0xE9 } else { byte }).collect(),
        ),
    ]
}

#[test]
fn source_gives_the_same_in_every_form() {
    let folder = Folder::with(&[]);
    for (extension, text) in PROGRAMS {
        let folded = (extension != "lcc").then(|| ("lower case", text.to_lowercase().into()));
        let numbered = |line| format!("{line:72}SEQ00010\n");
        let numbered = text
            .starts_with('$')
            .then(|| ("sequence numbers", text.lines().map(numbered).collect::<String>().into()));
        for (form, bytes) in forms(text).into_iter().chain(folded).chain(numbered) {
            folder.write(&format!("p.{extension}"), bytes);
            let done = folder.lvm(&format!("run p.{extension}"));
            assert_eq!(
                (done.status, done.output.trim(), &*done.messages),
                (0, "3", ""),
                "{extension} with {form}"
            );
        }
    }
}

#[test]
fn a_piped_conversation_gives_the_same_in_every_form() {
    let folder = Folder::with(&[]);
    for (language, text) in CONVERSATIONS {
        for (form, bytes) in forms(text) {
            folder.write("typed", bytes);
            let output = folder
                .command(&format!("repl {language}"))
                .stdin(std::fs::File::open(folder.path("typed")).unwrap())
                .output();
            assert_eq!(
                Done::from(output.unwrap()).says(0, &[]).output.trim(),
                "3",
                "{language} with {form}"
            );
        }
    }
}

#[test]
fn what_is_ambiguous_is_named() {
    let refused = [
        ("p.ltl", "PROG P; PUT ,‘HI’; END;\n", "plain apostrophes"),
        ("p.l6", "PROCEDURE P\nTHEN (A – 1) HALT\nEND\n", "typographic –"),
        ("p.l6", "PROCEDURE P\nTHEN (“HI” TOUT) HALT\nEND\n", "typographic “"),
        ("p.lcc", "TYPE 3 – 1\n", "typographic –"),
        ("p.simple", "FUNCTION MAIN()\nIOUT(3 − 1)\nEND\n", "typographic −"),
        ("p.l6", "      THEN (A,GT,4) (0,DA,0,17)\n", "Bell Labs"),
        ("p.l6", "PROCEDURE P\nTHEN (A, E, 1)\nEND\n", "Bell Labs"),
        ("p.ltl", &format!("PROG P;{}SEQ00010\nEND;\n", "\t".repeat(9)), "a tab counts as one"),
        ("p.ltl", &format!("PROG P; SIZE A(8);\n{:70}1 + 2;\nEND;\n", "A ="), "column 72"),
        ("p.foo", "", "unknown extension"),
    ];
    for (name, text, cause) in refused {
        Folder::with(&[(name, text)]).lvm(&format!("run {name}")).says(2, &[cause]);
    }
}

#[test]
fn a_statement_that_is_cut_but_still_whole_draws_a_warning() {
    let run = |statement: &str, overhang: usize| {
        let text = format!("PROG P; SIZE X(30);\n{statement:>0$}\n; PUT :X,I; END;", 72 + overhang);
        Folder::with(&[("p.ltl", &text)]).lvm("run p.ltl")
    };
    assert_eq!(run("X = 123456", 2).says(0, &["column 72", "p.ltl:2:73"]).output, "1234\n");
    assert_eq!(run("X = 2 + 3", 3).says(0, &["column 72"]).output, "2\n");
    assert_eq!(run("X = 1234SEQ00010", 8).messages, "");
    assert_eq!(run("X = 1234    10", 2).messages, "");
}

/// Each copies its input, and must stop at its end.
const COPIERS: [(&str, &str); 4] = [
    ("ltl", LITTLE_COPIER),
    ("midl", LITTLE_COPIER),
    ("l6", "PROCEDURE P\nL THEN (C INS 1)\nIF (0 EOF) THEN HALT\nTHEN (C OUTS 1) L\nEND\n"),
    ("simple", "FUNCTION MAIN()\nL: COUT(CIN(: RETURN 0)); GOTO L\n"),
];
const LITTLE_COPIER: &str = "PROG P; SIZE S(.SDS. 9); WHILE 1; GET ,SKIP :S,A(9);
IF FILESTAT(1, END) QUIT; PUT :S,A ,SKIP; END; END;";

#[test]
fn text_data_may_have_any_line_ends_and_a_mark() {
    let is_for_data = |form: &str| {
        ["CR LF", "CR", "a byte-order mark", "UTF-16LE", "UTF-16BE", "no last newline"]
            .contains(&form)
    };
    let run = |(extension, program): (&str, &str), data: &[u8]| {
        let folder = Folder::with(&[(&format!("p.{extension}"), program)]);
        folder.write("data", data);
        let mut command = folder.command(&format!("run p.{extension} --timeout 20"));
        Done::from(
            command.stdin(std::fs::File::open(folder.path("data")).unwrap()).output().unwrap(),
        )
    };
    for (form, data) in forms("12\n345\n").into_iter().filter(|(form, _)| is_for_data(form)) {
        for copier in COPIERS.into_iter().chain([("lcc", "?A; ?B; TYPE A, B")]) {
            let output = run(copier, &data).says(0, &[]).output;
            assert!(output.trim_end().ends_with("12\n345"), "{} with {form}: {output:?}", copier.0);
        }
    }
    COPIERS.into_iter().for_each(|copier| assert_eq!(run(copier, b"").says(0, &[]).output, ""));
}
