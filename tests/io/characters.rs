//! Text is never changed silently.

use crate::shell::{prints, programs};
use crate::support::Folder;

#[test]
fn utf8_passes_whole_through_an_ascii_machine() {
    for options in ["", "--machine vax", "--machine dec10", "--lang midl"] {
        prints(&format!("echo 'café 5€' | lvm run foreign-text.ltl {options}"), "café 5€ 0");
        let run = format!("lvm run accented-name.ltl {options} --");
        prints(
            &format!(
                "{run} OUT=май.txt TEXT=один; {run} OUT=мир.txt TEXT=два; cat май.txt мир.txt"
            ),
            "один два",
        );
    }
    let folder = Folder::with(&[("p.ltl", "PROG P; PUT ,'5€' ,SKIP; END;")]);
    assert_eq!(folder.lvm("run p.ltl").says(0, &[]).output, "5€\n");
}

#[test]
fn latin1_data_is_not_lost() {
    let folder = programs();
    folder.write("in", b"caf\xE9\n");
    folder.shell("lvm run foreign-text.ltl < in > out").says(0, &[]);
    assert_eq!(folder.read("out"), b"caf\xE9\n0\n");
    assert_eq!(folder.shell("lvm run foreign-text.ltl --machine s370 < in").output, "café\n0\n");
}

#[test]
fn a_character_that_the_machine_lacks_is_an_error_with_its_place() {
    for (machine, text, lacking) in
        [("s370", "café 5€", '€'), ("cdc6600", "café", 'é'), ("cdc6600", "a{", '{')]
    {
        let named = format!("the machine {machine} has no character '{lacking}'");
        prints(&format!("echo '{text}' | lvm run foreign-text.ltl --machine {machine}"), "")
            .says(1, &[&named, "on line 1 of the standard input"]);
        let folder = programs();
        let names = folder.names();
        folder
            .shell(&format!("lvm run accented-name.ltl --machine {machine} -- 'OUT={text}' TEXT=A"))
            .says(1, &[&named, "in the parameter OUT"]);
        assert_eq!(folder.names(), names);
    }
    // A character that the machine lacks is no error if the program never reads it.
    prints("echo '12 34 $ 5€' | lvm run full-line.ltl --machine cdc6600", "12 34");

    let copier = "PROCEDURE P\nL THEN (C INS 1) (C OUTS 1) L\nEND\n";
    let folder = Folder::with(&[("p.l6", copier), ("in", "one\ncafé\n")]);
    let done = folder.shell("lvm run p.l6 < in").says(1, &["line 2 has \"é\"", "seven bits"]);
    assert_eq!(done.output.trim_end(), "one\ncaf");
}

#[test]
fn a_folded_title_finds_its_file() {
    let run = "lvm run cdc-filename.ltl --machine cdc6600";
    prints(run, "PROG T; SIZE L(.SDS. 80);");
    prints(&format!("touch Cdc-Filename.ltl; {run}"), "")
        .says(1, &["it may be", "Cdc-Filename.ltl"]);
    prints(
        "mkdir sub; touch sub/o.txt; lvm run accented-name.ltl --machine cdc6600 -- OUT=sub/o.txt TEXT=A
         ls sub; cat sub/o.txt",
        "o.txt A",
    );
}

#[test]
fn an_argument_may_be_latin1() {
    prints("lvm run latin1-argument.lcc -- \"$(printf 'caf\\351')\"", "4");
}

#[test]
fn latin1_has_the_operators_of_lcc() {
    let folder = Folder::with(&[]);
    folder.write("p.lcc", b"TYPE '6 \xD7 7', 9 \xF7 2\nTYPE \xACTRUE\n");
    folder.write("q.lcc", "TYPE '6 × 7', 9 ÷ 2\nTYPE ¬TRUE\n");
    let expected = folder.lvm("run q.lcc").says(0, &[]).output;
    assert!(expected.starts_with("6 × 7\n4\n") && expected.ends_with("FALSE\n"));
    assert_eq!(folder.lvm("run p.lcc").output, expected);
    assert_eq!(folder.shell("lvm repl lcc < p.lcc").output, expected);
}

#[test]
fn utf16_without_its_mark_is_named() {
    let folder = Folder::with(&[]);
    folder.write("p.lcc", Vec::from_iter("TYPE 1 + 2\n".encode_utf16().flat_map(u16::to_le_bytes)));
    folder.lvm("run p.lcc").says(2, &["p.lcc", "UTF-16 without a byte-order mark"]);
    folder.shell("lvm repl lcc < p.lcc").says(1, &["line 1", "UTF-16 without a byte-order mark"]);
}
