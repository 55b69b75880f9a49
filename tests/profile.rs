//! `lvm profile`: reads each format back with an independent parser, and profiles runs that fail.
//!
//! A program here spins until `--timeout`, so it has samples however fast the machine is.

#![cfg(unix)]

mod support;

use std::io::Read;

use prost::Message;
use support::Folder;

const SPIN: &str = "--timeout 0.4 --rate 4000";
const ALL_FORMATS: &str = "-o p.svg -o p.html -o p.pb.gz -o p.folded";

/// Each spends its time on line 3, in a procedure that another calls.
const SPINNERS: [(&str, &str, &str, &str); 5] = [
    (
        "p.ltl",
        "MAIN;WORK;",
        "statement",
        "PROG MAIN; SIZE X(64); WHILE 1; CALL WORK; END; END;\nSUBR WORK; X = X + 3;\nX = MOD(MOD(MOD(X * 7, X + 9) * 5, X + 1) * 3, X + 2) + 99;\nEND;\n",
    ),
    (
        "p.midl",
        "MAIN;WORK;",
        "statement",
        "PROG MAIN; DCL X BITS(64); WHILE 1; CALL WORK; END; END;\nSUBR WORK; X = X + 3;\nX = MOD(MOD(MOD(X * 7, X + 9) * 5, X + 1) * 3, X + 2) + 99;\nEND;\n",
    ),
    (
        "p.l6",
        "MAIN;MAIN\u{37e}WORK;",
        "MAIN\u{37e}2:T",
        "PROCEDURE MAIN\nL THEN (A = 77) (WORK DO) L\nWORK THEN (X * 99) (X MOD A) (X + 999) (X MOD A) (X + 999) (X MOD A) DONE\nEND\n",
    ),
    (
        "p.lcc",
        "PART 1;",
        "step 1.2",
        "X ← 3\n1.1: Y ← X\n1.2: X ← 7 / (7 / (7 / (7 / (7 / (7 / Y)))))\nWHILE TRUE DO PART 1\n",
    ),
    (
        "p.simple",
        "MAIN;WORK;",
        "statement",
        "SCALAR X\nFUNCTION WORK()\nX ← ((X * 7) REM (X + 9) * 5) REM (X + 1) + 99\nFUNCTION MAIN()\nWHILE 1 DO; WORK(); ENDWHILE\nEND\n",
    ),
];

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

/// The stacks, hottest first.
fn stacks(folder: &Folder) -> Vec<(u64, String)> {
    let read = |line: &str| {
        line.rsplit_once(' ')
            .map(|(stack, count)| (count.parse().unwrap(), stack.to_owned()))
            .unwrap()
    };
    let mut stacks: Vec<_> = text(folder, "p.folded").lines().map(read).collect();
    stacks.sort_by(|a, b| b.cmp(a));
    stacks
}

/// The parts of pprof's `profile.proto` that are checked.
#[derive(Message)]
struct Pprof {
    #[prost(message, repeated, tag = "2")]
    samples: Vec<Sample>,
    #[prost(message, repeated, tag = "4")]
    locations: Vec<Location>,
    #[prost(message, repeated, tag = "5")]
    functions: Vec<Function>,
    #[prost(string, repeated, tag = "6")]
    strings: Vec<String>,
}

#[derive(Message)]
struct Sample {
    #[prost(uint64, repeated, tag = "1")]
    locations: Vec<u64>,
    #[prost(int64, repeated, tag = "2")]
    values: Vec<i64>,
}

#[derive(Message)]
struct Location {
    #[prost(uint64, tag = "1")]
    id: u64,
    #[prost(message, repeated, tag = "4")]
    lines: Vec<Line>,
}

#[derive(Message)]
struct Line {
    #[prost(uint64, tag = "1")]
    function: u64,
    #[prost(int64, tag = "2")]
    line: i64,
}

#[derive(Message)]
struct Function {
    #[prost(uint64, tag = "1")]
    id: u64,
    #[prost(int64, tag = "2")]
    name: i64,
    #[prost(int64, tag = "4")]
    file: i64,
}

fn pprof(folder: &Folder) -> Pprof {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(&folder.read("p.pb.gz")[..]).read_to_end(&mut plain).unwrap();
    Pprof::decode(&plain[..]).unwrap()
}

fn svg_titles(folder: &Folder) -> Vec<String> {
    let (svg, options) = (
        text(folder, "p.svg"),
        roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() },
    );
    let document = roxmltree::Document::parse_with_options(&svg, options).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("title"))
        .filter_map(|node| node.text().map(String::from))
        .collect()
}

#[test]
fn each_language_is_charged_to_its_step_under_its_callers() {
    for (file, callers, label, source) in SPINNERS {
        for (jit, state) in [("on", "compiled"), ("off", "interpreted")] {
            let folder = Folder::with(&[(file, source)]);
            folder
                .lvm(&format!("profile {file} --jit {jit} {SPIN} -o p.folded"))
                .says(3, &["time limit", &format!("{file}:3:")]);
            let stacks = stacks(&folder);
            let phrases = [callers, label, state, &format!("{file}:3:")];
            let expected = stacks
                .iter()
                .filter(|(_, stack)| phrases.iter().all(|phrase| stack.contains(phrase)));
            assert!(expected.count() > 0, "{file} {jit}: {stacks:?}");
        }
    }
}

#[test]
fn the_formats_agree_with_each_other_from_bytecode_too() {
    let folder = Folder::with(&[("p.ltl", SPINNERS[0].3)]);
    folder.lvm("compile p.ltl -o p.lbc").says(0, &[]);
    folder.lvm(&format!("profile p.lbc {SPIN} {ALL_FORMATS}")).says(3, &["self  total  procedure"]);
    let (stacks, profile) = (stacks(&folder), pprof(&folder));
    let total: u64 = stacks.iter().map(|(count, _)| count).sum();
    assert_eq!(profile.samples.iter().map(|sample| sample.values[0] as u64).sum::<u64>(), total);
    assert!(
        svg_titles(&folder)
            .iter()
            .any(|title| title.replace(',', "").starts_with(&format!("all ({total} samples")))
    );

    let frame = |id: &u64| {
        let line = &profile.locations.iter().find(|location| location.id == *id).unwrap().lines[0];
        let function =
            profile.functions.iter().find(|function| function.id == line.function).unwrap();
        format!(
            "{} {}:{}",
            profile.strings[function.name as usize],
            profile.strings[function.file as usize],
            line.line
        )
    };
    let frames = |sample: &Sample| sample.locations.iter().map(frame).collect::<Vec<_>>();
    assert!(
        profile.samples.iter().any(|sample| frames(sample) == ["WORK p.ltl:3", "MAIN p.ltl:1"])
    );
}

#[test]
fn source_text_stays_text() {
    let hostile = "</script><b id=\"x\">&amp;;\u{1}]]>";
    let source = format!("1.1: X ← LENGTH('{hostile}' □ 'A')\nWHILE TRUE DO PART 1\n");
    let folder = Folder::with(&[("p.lcc", &source)]);
    let done = folder.lvm(&format!("profile p.lcc {SPIN} {ALL_FORMATS}")).says(3, &[]);
    let shown = "</script><b id=\"x\">&amp\u{37e}\u{37e}\u{2401}]]>";
    assert!(svg_titles(&folder).iter().any(|title| title.contains(shown)));
    assert!(stacks(&folder).iter().any(|(_, stack)| stack.contains(shown)));
    assert!(pprof(&folder).strings.iter().any(|text| text.contains(hostile)));
    let page = text(&folder, "p.html");
    assert!(
        page.matches("</script>").count() == 1
            && !page.contains("<b id")
            && !page.contains('\u{1}')
    );
    assert!(!done.messages.split("samples").nth(1).unwrap().contains('\u{1}'));
}

#[test]
fn a_failing_run_too_short_to_sample_keeps_its_status_and_gets_valid_files() {
    let folder = Folder::with(&[("p.ltl", "PROG P; PUT ,'HI' ,SKIP; ASSERT 1 = 2; END;\n")]);
    let done = folder
        .lvm(&format!("profile p.ltl --rate 1 {ALL_FORMATS}"))
        .says(1, &["too short to sample"]);
    assert_eq!(done.output, folder.lvm("run p.ltl").output);
    assert!(
        stacks(&folder).is_empty()
            && pprof(&folder).samples.is_empty()
            && svg_titles(&folder).is_empty()
    );
    folder.lvm("profile p.ltl").says(1, &["wrote profile.svg"]);
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_run() {
    let folder = Folder::with(&[("p.ltl", "PROG P; PUT ,'HI' ,SKIP; END;\n"), ("old.pb.gz", "no")]);
    for (options, cause) in [
        ("-o no/p.svg", "cannot write no/p.svg"),
        ("-o p.txt", "ends in .svg"),
        ("--diff old.pb.gz", "not a whole"),
    ] {
        assert_eq!(folder.lvm(&format!("profile p.ltl {options}")).says(2, &[cause]).output, "");
    }
}

#[test]
fn a_diff_matches_steps_by_text_when_lines_move() {
    let (old, hot) = (SPINNERS[0].3, "X = MOD(MOD(MOD(X * 7");
    let folder = Folder::with(&[
        ("old.ltl", old),
        ("moved.ltl", &format!("\n\n{old}")),
        ("new.ltl", &old.replace("* 7", "* 9")),
    ]);
    folder.lvm(&format!("profile old.ltl {SPIN} -o old.pb.gz")).says(3, &[]);
    let vanished = |file: &str| {
        let done = folder
            .lvm(&format!("profile {file} {SPIN} --diff old.pb.gz -o p.svg"))
            .says(3, &["since the earlier profile"]);
        assert!(!svg_titles(&folder).is_empty());
        done.messages.lines().any(|line| {
            line.starts_with("faster") && line.contains(" 0.0 ms") && line.contains(hot)
        })
    };
    assert!(!vanished("moved.ltl") && vanished("new.ltl"));
}

#[test]
fn deep_recursion_with_collections_keeps_both_ends_of_its_stack_at_the_top_rate() {
    let source = "F ← ∇(N) IF N = 0 THEN 0 ELSE LENGTH(N □ 'A LONG ENOUGH STRING') + F(N - 1)∇\nWHILE TRUE DO X ← F(100000)\n";
    let folder = Folder::with(&[("p.lcc", source)]);
    folder.lvm("profile p.lcc --timeout 1 --rate 20000 -o p.folded").says(3, &[]);
    let stacks = stacks(&folder);
    assert!(stacks.iter().any(|(_, stack)| stack.contains("(more calls)")));
    assert!(stacks.iter().all(|(_, stack)| stack.split(';').count() < 300));
}

#[test]
fn a_conversation_shows_the_text_that_ran_before_an_edit() {
    let typed =
        "1.1: X ← SQRT(2) + 1\nTO 200000 DO PART 1\n1.1: X ← SQRT(3) + 2\nTO 200000 DO PART 1\n";
    let folder = Folder::with(&[("typed", typed)]);
    let input = std::fs::File::open(folder.path("typed")).unwrap();
    assert!(
        folder
            .command("repl lcc --jit off --profile p.folded")
            .stdin(input)
            .status()
            .unwrap()
            .success()
    );
    let folded = text(&folder, "p.folded");
    assert!(
        folded.contains("SQRT(2) + 1 [step 1.1") && folded.contains("SQRT(3) + 2 [step 1.1"),
        "{folded}"
    );
}

#[test]
fn host_mode_shows_rust_frames() {
    let folder = Folder::with(&[("p.ltl", SPINNERS[0].3)]);
    folder
        .lvm("profile p.ltl --host --jit off --timeout 0.5 -o p.folded")
        .says(3, &["lvm's own frames"]);
    assert!(text(&folder, "p.folded").contains("run_quickly"));
}
