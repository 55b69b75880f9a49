//! Bundles and executables: what they hold, what they refuse, and that they run as their sources do.

mod support;

use std::path::Path;

use support::{Done, Folder};

const HELLO: &str = "PROG P; PUT ,'HELLO' ,SKIP; END;\n";
/// Its loop takes another path if it has an argument.
const LOOP: &str = "SCALAR S\nFUNCTION MAIN()\nFOR I ← 1 TO 90000 DO\nS ← IF NARGS() THEN S + I ELSE S + 1\nENDFOR\nIOUT(S)\nEND\n";

/// For each language: a file name, a program that prints a word from `IN.lcc`, and one that writes that file.
const READERS: [(&str, &str, &str); 5] = [
    ("p.ltl", LITTLE_READER, LITTLE_WRITER),
    ("p.midl", LITTLE_READER, LITTLE_WRITER),
    ("p.lcc", "LOAD 'IN'\n", "USE 'IN'; WRITE 1\n"),
    (
        "p.l6",
        "PROC P\nTHEN ('TTY:' INIT 'IN.lcc') (C INS 4) (C OUTS 4) HALT\nEND\n",
        "PROC P\nTHEN ('IN.lcc' INIT 'TTY:') HALT\nEND\n",
    ),
    (
        "p.simple",
        "STRING S[4]\nFUNCTION MAIN()\nSIN(S, INFILE(\"IN.lcc\"): 0); SOUT(S)\nEND\n",
        "FUNCTION MAIN()\nOUTFILE(\"IN.lcc\")\nEND\n",
    ),
];
const LITTLE_READER: &str = "PROG P; SIZE S(.SDS. 4); FILE 3 ACCESS=GET, TITLE='IN.lcc';\nGET 3 ,SKIP :S,A(4); PUT :S,A ,SKIP; END;\n";
const LITTLE_WRITER: &str = "PROG P; FILE 3 ACCESS=PUT, TITLE='IN.lcc'; PUT 3 ,'X' ,SKIP; END;\n";

fn run_alone(folder: &Folder, name: &str, arguments: &[&str], stats: bool) -> Done {
    let (empty, mut command) = (Folder::with(&[]), std::process::Command::new(folder.path(name)));
    command
        .args(arguments)
        .env_clear()
        .envs(stats.then_some(("LVM_STATS", "1")))
        .current_dir(empty.path("."));
    command.stdin(
        std::fs::File::open(folder.path("input")).map_or(std::process::Stdio::null(), Into::into),
    );
    command.output().unwrap().into()
}

#[test]
fn each_example_runs_the_same_from_source_bytecode_bundle_and_executable() {
    let examples =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap();
    let files = examples
        .flat_map(|language| std::fs::read_dir(language.unwrap().path()).unwrap())
        .map(|entry| entry.unwrap().path());
    let sources: Vec<_> = files.filter(|path| lvm::Language::of_file(path).is_some()).collect();
    assert!(sources.len() >= 20);
    for source in sources {
        let (folder, name) = (Folder::with(&[]), source.file_name().unwrap().to_str().unwrap());
        folder.write(name, std::fs::read(&source).unwrap());
        folder.write("input", std::fs::read(source.with_extension("in")).unwrap_or_default());
        let expected = std::fs::read_to_string(source.with_extension("out")).unwrap();
        let first_line =
            String::from_utf8(folder.read(name)).unwrap().lines().next().unwrap().to_owned();
        let words: Vec<&str> = first_line
            .split_once("args: ")
            .map_or(Vec::new(), |(_, words)| words.split(' ').collect());
        let lvm = |arguments: &str| {
            Done::from(
                folder
                    .command(arguments)
                    .args(
                        ["--"]
                            .iter()
                            .chain(&words)
                            .filter(|_| arguments.contains("run ") || arguments.contains("--warm")),
                    )
                    .stdin(std::fs::File::open(folder.path("input")).unwrap())
                    .output()
                    .unwrap(),
            )
            .says(0, &[])
        };
        for making in ["compile -o p.lbc", "bundle -o p.lvb", "bundle --warm --strip -o warm.lvb"] {
            lvm(&format!("{making} {name}"));
        }
        for file in [name, "p.lbc", "p.lvb", "warm.lvb"] {
            assert_eq!(lvm(&format!("run {file}")).output, expected, "{name} as {file}");
        }
        if cfg!(target_os = "linux") {
            lvm(&format!("bundle --exe --warm -o p {name}"));
            assert_eq!(
                run_alone(&folder, "p", &words, false).says(0, &[]).output,
                expected,
                "{name}"
            );
        }
    }
}

#[test]
fn each_language_reads_a_bundled_file_and_cannot_write_it() {
    for (name, reader, writer) in READERS {
        let folder = Folder::with(&[(name, reader), ("IN.lcc", "TYPE 'TYPE'\n")]);
        folder.lvm(&format!("bundle {name} --add ./IN.lcc -o reader.lvb")).says(0, &[]);
        folder.write(name, writer);
        folder.lvm(&format!("bundle {name} --add IN.lcc -o writer.lvb")).says(0, &[]);
        std::fs::remove_file(folder.path("IN.lcc")).unwrap();
        assert_eq!(folder.lvm("run reader.lvb").says(0, &[]).output.trim(), "TYPE", "{name}");
        folder.lvm("run writer.lvb").says(1, &["IN.lcc is part of the bundle"]);
        assert!(!folder.path("IN.lcc").exists());
    }
}

#[test]
fn a_bundle_is_repeatable_and_keeps_its_limits_until_they_are_overridden() {
    let folder = Folder::with(&[
        ("p.simple", LOOP),
        ("big.ltl", "PROG P; SIZE A(64); DIMS A(999999); END;\n"),
    ]);
    for output in ["a.lvb", "b.lvb"] {
        folder.lvm(&format!("bundle p.simple --warm -o {output}")).says(0, &[]);
    }
    assert_eq!(folder.read("a.lvb"), folder.read("b.lvb"));
    folder.lvm("bundle big.ltl --max-memory 1M -o big.lvb").says(0, &[]);
    assert!(folder.lvm("info big.lvb").output.contains("option: --max-memory 1048576\n"));
    folder.lvm("run big.lvb").says(3, &["memory limit"]);
    folder.lvm("run big.lvb --max-memory 64M").says(0, &[]);
}

#[test]
fn a_stripped_bundle_keeps_lines_and_names_but_no_text() {
    let folder = Folder::with(&[
        ("p.ltl", "PROG MAIN; SIZE N(8); $ SECRET\nN = 1 / N; END;\n"),
        ("p.lcc", "TYPE 1\n"),
    ]);
    folder.lvm("bundle p.ltl --strip -o p.lvb").says(0, &[]);
    assert!(!String::from_utf8_lossy(&folder.read("p.lvb")).contains("SECRET"));
    folder.lvm("run p.lvb").says(1, &["p.ltl:2:", "in MAIN", "N = 0"]);
    assert!(folder.lvm("disasm p.lvb").says(0, &[]).output.contains("unit MAIN"));
    folder.lvm("bundle p.lcc --strip -o p.lvb").says(0, &["the text of p.lcc stays"]);
}

#[test]
fn a_damaged_bundle_gets_one_line() {
    let folder = Folder::with(&[("p.ltl", HELLO)]);
    folder.lvm("bundle p.ltl -o p.lvb").says(0, &[]);
    let whole = folder.read("p.lvb");
    let changed = |at: usize| [&whole[..at], &[whole[at] ^ 4], &whole[at + 1..]].concat();
    for (bytes, cause) in [
        (whole[..whole.len() - 1].into(), "truncated"),
        (changed(60), "checksum"),
        (changed(8), "newer"),
        (Vec::new(), "empty"),
    ] {
        folder.write("bad.lvb", bytes);
        assert_eq!(
            folder.lvm("run bad.lvb").says(2, &["bad.lvb", cause]).messages.lines().count(),
            1
        );
    }
}

#[test]
fn a_name_that_leads_outside_is_refused_on_loading() {
    let folder = Folder::with(&[("p.ltl", HELLO), ("abcd", "data")]);
    folder.lvm("bundle p.ltl --add abcd -o p.lvb").says(0, &[]);
    let mut bytes = folder.read("p.lvb");
    let at = bytes.windows(4).position(|window| window == b"abcd").unwrap();
    bytes[at..at + 4].copy_from_slice(b"../x");
    let checksum = crc32fast::hash(&bytes[24..]).to_le_bytes();
    bytes[20..24].copy_from_slice(&checksum);
    folder.write("p.lvb", bytes);
    folder.lvm("run p.lvb").says(2, &["leads outside"]);
}

#[test]
fn a_failed_bundling_changes_no_file() {
    let writes_then_fails =
        "PROG P; FILE 3 ACCESS=PUT, TITLE='old.lvb'; PUT 3 ,'X' ,SKIP;\nASSERT 1 = 2; END;\n";
    let folder =
        Folder::with(&[("p.ltl", writes_then_fails), ("bad.lcc", "TYPE (\n"), ("old.lvb", "old")]);
    for (arguments, status, cause) in [
        ("p.ltl --warm", 1, "--warm has failed"),
        ("p.ltl --add none", 2, "cannot bundle none"),
        ("p.ltl --add .", 2, "both an input and the output"),
        ("bad.lcc", 2, "bad.lcc:1"),
    ] {
        folder.lvm(&format!("bundle -o old.lvb {arguments}")).says(status, &[cause]);
        assert_eq!(folder.read("old.lvb"), b"old");
    }
}

#[test]
fn the_training_run_obeys_dir_and_its_inputs_are_never_the_output() {
    let reader = LITTLE_READER.replace("IN.lcc", "in");
    let folder = Folder::with(&[
        ("r.ltl", &reader),
        ("w.ltl", &LITTLE_WRITER.replace("IN.lcc", "../out")),
        ("in", "DATA\n"),
    ]);
    folder.lvm("bundle r.ltl --warm -o in").says(2, &["both an input and the output"]);
    #[cfg(unix)]
    Done::from(
        folder
            .command("bundle w.ltl -o in")
            .stdin(std::fs::File::open(folder.path("in")).unwrap())
            .output()
            .unwrap(),
    )
    .says(2, &["both an input"]);
    assert_eq!(folder.read("in"), b"DATA\n");
    folder.lvm("bundle w.ltl --warm --dir . -o p.lvb").says(1, &["outside the folder"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_warmed_executable_compiles_nothing_and_is_right_on_other_input() {
    let folder = Folder::with(&[("p.simple", LOOP)]);
    folder.lvm("bundle p.simple --exe --warm -o p").says(0, &[]);
    let done = run_alone(&folder, "p", &[], true).says(0, &[]);
    assert_eq!((&*done.output, done.figure("traces compiled")), ("90000", 0));
    assert!(done.figure("trace entries") > 0);
    assert_eq!(
        run_alone(&folder, "p", &["--help"], false).output,
        folder.lvm("run p.simple --jit off -- --help").output
    );
    // lvm does not trust another executable's native code, so it compiles the stored paths again.
    folder.lvm("run p --jit-log").says(0, &["stored loop"]);

    let whole = folder.read("p");
    folder.write("p", &whole[..whole.len() - 40]);
    run_alone(&folder, "p", &[], false).says(2, &["its program is missing"]);
}

#[test]
fn files_of_every_format_still_open() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let mut opened = 0;
    for path in std::fs::read_dir(&stored).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| {
            ["lbc", "lvb", "ltl", "midl", "l6", "lcc"].contains(&extension.to_str().unwrap())
        }) {
            let done = Done::from(
                Folder::with(&[]).command("run").arg(&path).current_dir(&stored).output().unwrap(),
            )
            .says(0, &[]);
            assert_eq!(
                done.output,
                std::fs::read_to_string(path.with_extension("out")).unwrap(),
                "{path:?}"
            );
            opened += 1;
        }
    }
    assert!(opened >= 24);
}
