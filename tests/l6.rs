//! What the command does for L6: drawings, error reports, files, and what the JIT assumes of fields.

mod support;

use support::Folder;

/// A doubly linked ring of `count` blocks, and one block that nothing points to.
fn ring(count: u32) -> String {
    format!(
        "PROC RING
THEN (0 D N 18 35) (0 D B 0 17) (1 D C 0 6) (H GT 2) (HN = H) (HB = H) (HC = '<') (I = 1)
IF (I < {count}) THEN (P GT 2) (PN = H) (PB = HB) (HBN = P) (HB = P) (I + 1) *
THEN (P GT 2) (P = 0) (I = 3) HALT
END
"
    )
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

// covers: draw
#[test]
fn a_drawing_has_a_box_for_each_block_and_an_arrow_for_each_pointer() {
    let folder = Folder::with(&[("ring.l6", &ring(4))]);
    folder.lvm("run ring.l6 --draw ring.dot").says(0, &[]);
    let dot = text(&folder, "ring.dot");
    assert_eq!((dot.matches("<table").count(), dot.matches(" -> ").count()), (5, 9));
    // The value of bug I is a valid address, but I is never used as a pointer, so it gets no arrow.
    assert!(dot.contains("bugH -> block0") && dot.contains("I = 3") && dot.contains("60 '&lt;'"));

    folder.lvm("run ring.l6 --draw ring.svg").says(0, &[]);
    let svg = text(&folder, "ring.svg");
    let picture = roxmltree::Document::parse(&svg).unwrap();
    let of_class =
        |class| picture.descendants().filter(move |node| node.attribute("class") == Some(class));
    let columns: Vec<&str> = of_class("box").filter_map(|node| node.attribute("x")).collect();
    assert!(
        columns[1] == columns[2] && columns[0] != columns[1] && columns[3] != columns[1],
        "{columns:?}"
    );
    assert_eq!(
        (of_class("on").count(), of_class("back").count(), of_class("block lost").count()),
        (5, 4, 1)
    );

    folder.write("typed", "RUN RING\nDRAW again\n");
    folder
        .command("repl l6 ring.l6")
        .stdin(std::fs::File::open(folder.path("typed")).unwrap())
        .output()
        .unwrap();
    assert_eq!(text(&folder, "again.svg"), svg);
}

#[test]
fn a_large_drawing_says_what_it_leaves_out() {
    let folder = Folder::with(&[("ring.l6", &ring(40_000))]);
    folder.lvm("run ring.l6 --draw ring.svg").says(0, &["39801 more blocks are left out"]);
    let svg = text(&folder, "ring.svg");
    assert!(svg.matches("class=\"box\"").count() == 200 && svg.contains("39801 more"));
}

#[test]
fn a_drawing_that_cannot_be_made_is_refused_before_the_run() {
    let folder =
        Folder::with(&[("p.l6", "PROC P\nTHEN ('RAN' TOUT)\nEND\n"), ("p.ltl", "PROG P; END;")]);
    for (arguments, cause) in [
        ("p.l6 --draw p.png", ".svg or .dot"),
        ("p.l6 --draw no/p.svg", "cannot write"),
        ("p.ltl --draw p.svg", "for L6"),
        ("p.l6 p.ltl", "only with L6"),
    ] {
        assert_eq!(folder.lvm(&format!("run {arguments}")).says(2, &[cause]).output, "");
    }
}

#[test]
fn an_error_names_its_tuple_the_bugs_and_the_calls_and_is_drawn() {
    let program = "PROC MAIN\nEXTERNAL INNER\nTHEN (0 D N 18 35) (P GT 1) (SUB DO)\nSUB THEN (INNER DO)\nEND\n\
                   PROC INNER\nIF (P = 0) THEN DONE ELSE (A = -1) (A = PNN)\nEND\n";
    let folder = Folder::with(&[("p.l6", program)]);
    let phrases = [
        "the field N is reached through the null pointer #0",
        "p.l6:7:36",
        "ELSE tuple 2 of line 1 of procedure INNER",
        "A = -1 (#777777777777)",
        "called from MAIN;SUB at p.l6:4:10\ncalled from MAIN at p.l6:3:29",
    ];
    folder.lvm("run p.l6 --draw p.svg").says(1, &phrases);
    assert!(text(&folder, "p.svg").contains("#3: 1 word"));
}

#[test]
fn a_loop_that_moves_a_field_on_every_turn_is_compiled_a_few_times_and_then_stays_compiled() {
    for change in ["(F IFLD)", "(J = I) (J MOD 30) (1 D F J 35)"] {
        let program = format!(
            "PROC P\nTHEN (B GT 50)\nLOOP THEN (K = I) (K MOD 100)\nIF (K = 0) THEN (0 D F 0 6)\n\
             THEN {change} (BF + 1) (I + 1)\nIF (I < 300000) THEN LOOP\nEND\n"
        );
        let done = Folder::with(&[("p.l6", &program)]).lvm("run p.l6 --stats").says(0, &[]);
        assert!(
            (1..10).contains(&done.figure("traces compiled")) && done.figure("trace exits") < 3000,
            "{}",
            done.messages
        );
    }
}

#[test]
fn a_file_can_be_rewritten_while_it_is_read() {
    let program = "PROC P\nTHEN ('T.TXT' INIT 'T.TXT')\nLOOP THEN (C INS 1)\nIF (0 EOF) THEN HALT\nIF (C = 'a') THEN (C = 'A')\nTHEN (C OUTS 1) LOOP\nEND\n";
    let folder = Folder::with(&[("p.l6", program), ("T.TXT", "banana\n")]);
    folder.lvm("run p.l6").says(0, &[]);
    assert_eq!(text(&folder, "T.TXT"), "bAnAnA\n");
}

#[test]
fn save_keeps_comments_and_order_and_never_replaces_the_only_source_of_a_locked_procedure() {
    let source = "/ first\nPROCEDURE Z\nTHEN HALT\nEND\n/ second\nPROCEDURE A\nEND\n/ last\n";
    let locked = "PROC L [LOCK]\nEND\n";
    let commands = "LOAD p\nSAVE/FILE:no/such\nSAVE/FILE:copy\nLOAD locked\nSAVE/FILE:locked\n";
    let folder = Folder::with(&[("p.l6", source), ("locked.l6", locked)]);
    let output = converse(&folder, commands);
    assert!(
        output.contains("? CANNOT WRITE \"no/such.l6\"")
            && output.contains("ONLY SOURCE OF THE LOCKED PROCEDURE L"),
        "{output}"
    );
    assert_eq!(
        (text(&folder, "copy.l6"), text(&folder, "locked.l6")),
        (source.into(), locked.into())
    );
}

fn converse(folder: &Folder, commands: &str) -> String {
    folder.write("typed", commands);
    let typed = std::fs::File::open(folder.path("typed")).unwrap();
    String::from_utf8(folder.command("repl l6").stdin(typed).output().unwrap().stdout).unwrap()
}

#[test]
fn save_never_replaces_the_only_copy_of_a_line_under_any_name() {
    let (stray, locked) = ("THEN (A = 1)\nPROC P\nEND\n", "PROC L [LOCK]\nEND\n");
    let folder = Folder::with(&[("stray.l6", stray), ("locked.l6", locked)]);
    std::fs::create_dir(folder.path("d")).unwrap();
    let output = converse(
        &folder,
        "LOAD stray,locked\nSAVE P;/FILE:stray\nSAVE P;/FILE:d/../locked\nSAVE P;/FILE:d/p\nLOAD x_d/p\n",
    );
    assert!(
        output.contains("LINES THAT COULD NOT BE LOADED") && output.contains("LOCKED PROCEDURE L"),
        "{output}"
    );
    assert_eq!([text(&folder, "stray.l6"), text(&folder, "locked.l6")], [stray, locked]);
    assert_eq!([text(&folder, "d/p.l6"), text(&folder, "x.lst")], ["PROCEDURE P\nEND\n"; 2]);
}

#[test]
fn execute_starts_afresh_after_damage_under_a_direct_statement() {
    let source = "PROC M\nEXTERNAL S\nTHEN (A = 1)\nTHEN (\"END\" TOUT) HALT\nEND\nPROC S\nTHEN (B = 1)\nTHEN (B = 2) DONE\nEND\n";
    let commands = "LOAD p\nB M;2\nB S;1\nRUN M\nTHEN (S DO)\nDELETE S;1\nEXECUTE M;3\n";
    let output = converse(&Folder::with(&[("p.l6", source)]), commands);
    assert!(output.contains("STACK DAMAGE") && output.contains("END\nHALT AT LEVEL 0"), "{output}");
}
