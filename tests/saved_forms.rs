//! Source and piped conversations mean the same however an editor has saved them.

mod support;

use support::{Done, Folder};

/// Each has a comment, an indented line and an empty one, and types 3.
const PROGRAMS: [(&str, &str); 5] = [
    ("ltl", "$ @\nPROG P;\n\n  PUT :1 + 2,I ,SKIP; END;\n"),
    ("midl", "$ @\nPROG P;\n\n  PUT :1 + 2,I ,SKIP; END;\n"),
    ("l6", "/ @\nPROCEDURE P\n\n  THEN (A = \"1\") (A + 2) (A OUTS 1) HALT\nEND\n"),
    ("lcc", "Δ @\nA ← 1\n\n  TYPE A + 2\n"),
    ("simple", "* @\nFUNCTION MAIN()\n\n  SCALAR A; A ← 1; IOUT(A + 2)\nEND\n"),
];

const CONVERSATIONS: [(&str, &str); 2] = [
    ("lcc", "Δ @\nA ← 1\n\n  TYPE A + 2\n"),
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
        let unmarked =
            ("UTF-16 without a mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        let folded = (extension != "lcc").then(|| ("lower case", text.to_lowercase().into()));
        let numbered = |line| format!("{line:72}SEQ00010\n");
        let numbered = text
            .starts_with('$')
            .then(|| ("sequence numbers", text.lines().map(numbered).collect::<String>().into()));
        for (form, bytes) in forms(text).into_iter().chain([unmarked]).chain(folded).chain(numbered)
        {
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
        ("p.ltl", &format!("PROG P; SIZE A(8);\n{:70}1 + 2;\nEND;\n", "A ="), "column 72"),
        ("p.foo", "", "unknown extension"),
    ];
    for (name, text, cause) in refused {
        Folder::with(&[(name, text)]).lvm(&format!("run {name}")).says(2, &[cause]);
    }
}
