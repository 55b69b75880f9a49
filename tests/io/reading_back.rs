//! What is written reads back the same, for random values too.

use std::fmt::Write;

use fastrand::Rng;

use crate::shell::prints;
use crate::support::Folder;

const SEEDS: std::ops::Range<u64> = 0..12;

fn real(random: &mut Rng) -> f64 {
    let kinds = [f64::from_bits(random.u64(..)), random.f64(), random.i64(..).abs() as f64, 2.5];
    Some(kinds[random.usize(..4)].abs()).filter(|real| real.is_finite()).unwrap_or(f64::MAX)
}

fn text(random: &mut Rng, alphabet: &str, most: usize) -> String {
    let alphabet = Vec::from_iter(alphabet.chars());
    (0..random.usize(..=most)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
}

#[test]
fn lcc_loads_pointers_and_digits_as_they_were_saved() {
    prints("lvm repl lcc < save-pointer.session", "1 7");
    prints("lvm repl lcc < save-twice.session", "1");
    prints("lvm repl lcc < save-digits.session", "0 0");
    prints("lvm repl lcc --option SAVEDIGITS=10 < save-digits.session", "-1 -.3333333609₁₀-10");
    prints(
        "cp save-digits.session p.lcc; lvm bundle p.lcc --option SAVEDIGITS=10 -o p.lvb; lvm run p.lvb",
        "-1 -.3333333609₁₀-10",
    );
}

#[test]
fn lcc_saves_what_a_pointer_leads_to_if_no_name_does() {
    let typed = "ARRAY B[1:2]; B[2] := 5; P := @B[2]; DELETE B\nSAVE ALL AS 'V'\nDELETE ALL\nLOAD 'V'\nTYPE P";
    assert_eq!(Folder::with(&[("p.lcc", typed)]).lvm("run p.lcc").says(0, &[]).output, "5\n");
}

#[test]
fn a_saved_pointer_follows_its_array_when_that_is_saved_again() {
    let typed = "ARRAY A[1:2]; A[1] := 1; P := @A[1]; Q := @A[1]\nSAVE A, P AS 'V'\nA[1] := 2\nSAVE A AS 'V'\n\
        DELETE ALL\nQ := 9\nLOAD 'V'\nTYPE P; A[1] := 3; TYPE P; TYPE Q";
    assert_eq!(Folder::with(&[("p.lcc", typed)]).lvm("run p.lcc").says(0, &[]).output, "2\n3\n9\n");
}

#[test]
fn lcc_loads_the_last_of_several_saves_of_random_values() {
    const PLACES: [&str; 7] = ["A", "B", "C", "D", "T[1]", "T[2]", "U[0,1]"];
    for seed in SEEDS {
        let (mut random, mut program) = (Rng::with_seed(seed), String::new());
        let mut checks = String::new();
        for _ in 0..3 {
            program += "DELETE A, B, C, D, T, U; ARRAY T[1:2]; ARRAY U[0:1,0:1]\n";
            let (mut places, mut values) = (PLACES, Vec::<String>::new());
            random.shuffle(&mut places);
            checks.clear();
            for (index, place) in places.into_iter().enumerate() {
                let pieces = [
                    "A", " ", "''", "||", "|␊", "|␍", "|␈", "|␚", "|␀", "₁", "|₀", "₁₀", "é", "Δ",
                    "-", "/",
                ];
                let characters =
                    (0..random.usize(..9)).map(|_| pieces[random.usize(..pieces.len())]);
                let string = format!("'{}'", characters.collect::<String>());
                let (assigned, value) = match random.usize(..5) {
                    0 if index > 0 => {
                        let target = random.usize(..index);
                        (format!("@{}", places[target]), values[target].clone())
                    }
                    1 => (string.clone(), string),
                    2 => [(); 2].map(|()| format!("∠{seed:X}F")).into(),
                    _ => {
                        let number =
                            format!("{}{:e}", ["", "-"][random.usize(..2)], real(&mut random));
                        (number.clone(), number)
                    }
                };
                writeln!(program, "{place} := {assigned}").unwrap();
                let same = match value.starts_with('\'') {
                    true => format!("({place} = {value}) ∧ (LENGTH({place}) = LENGTH({value}))"),
                    false => format!("{place} = ({value})"),
                };
                writeln!(checks, "TYPE {same}").unwrap();
                values.push(value);
            }
            program += "SAVE ALL AS 'V'\n";
        }
        let shown = "DISPLAY A, B, C, D, T[1], T[2], U[0,1]\n";
        let folder = Folder::with(&[
            ("save.lcc", &format!("{program}{shown}")),
            ("load.lcc", &format!("LOAD 'V'\n{shown}{checks}")),
        ]);
        let before = folder.lvm("run save.lcc").says(0, &[]).output;
        let after = folder.lvm("run load.lcc").says(0, &[]).output;
        assert_eq!(after, before + &"TRUE\n".repeat(PLACES.len()), "seed {seed}");
    }
}

#[test]
fn lcc_saves_a_step_that_has_been_given_a_line_end() {
    let program = "1.1: TYPE LENGTH('A-B')\nALTER 1.1: '-' -> '|␊|␊'\nSAVE ALL AS 'V'\nDELETE ALL\nLOAD 'V'\nPART 1";
    assert_eq!(Folder::with(&[("p.lcc", program)]).lvm("run p.lcc").says(0, &[]).output, "4\n");
}

#[test]
fn l6_loads_random_procedures_as_they_were_saved() {
    for seed in SEEDS {
        let mut random = Rng::with_seed(seed);
        let lines = (0..8).map(|_| {
            let (string, remark) =
                (text(&mut random, "aB /;()\t1", 150), text(&mut random, "é←\" /x", 20));
            format!("THEN (\"<{string}>\" TOUT) (A = {}) / {remark}.\n", random.u32(..))
        });
        let typed =
            format!("INSERT Z;\n{}^Z\nSAVE/FILE:OUT\nLIST Z;\nRUN Z\n", lines.collect::<String>());
        let folder = Folder::with(&[("first", &typed), ("second", "LOAD OUT\nLIST Z;\nRUN Z\n")]);
        let [before, after] = ["first", "second"].map(|name| {
            let output = folder.shell(&format!("lvm repl l6 < {name}")).says(0, &[]).output;
            assert!(!output.contains('?'), "{output}");
            output[output.find("THEN").unwrap()..output.rfind('>').unwrap()].to_owned()
        });
        assert_eq!(after, before, "seed {seed}");
    }
}

/// Builds LITTLE statements that assign `string` piece by piece, because a source line (a card) is short.
fn assignment(name: &str, string: &str) -> String {
    let characters = Vec::from_iter(string.chars());
    let pieces = characters.chunks(15).map(|piece| {
        format!("\n{name} = {name} !! '{}';", String::from_iter(piece).replace('\'', "''"))
    });
    format!("{name} = '';{}\n", pieces.collect::<String>())
}

fn has_no_ambiguous_line(text: &str) -> bool {
    let lines = Vec::from_iter(text.lines());
    lines.windows(2).all(|it| it[0].len() != 132 || it[1].is_empty() || it[1].starts_with(' '))
}

#[test]
fn little_reads_random_lists_as_they_were_written() {
    for seed in SEEDS {
        let (mut random, mut writing, mut reading) =
            (Rng::with_seed(seed), String::new(), String::new());
        for _ in 0..150 {
            let (setting, name, format) = match random.usize(..7) {
                0 => (
                    format!("X = {:.16E};", real(&mut random)),
                    "X",
                    ["EL", "FL"][random.usize(..2)],
                ),
                1 => (assignment("S", &text(&mut random, "A1 '$/*,é€", 200)), "S", "AL"),
                2 => (
                    format!("W = 1; DO I = 1 TO {}; W = W * 7; END;", random.u32(..220)),
                    "W",
                    "IL",
                ),
                3 => (format!("N = {};", random.u32(..)), "N", "BL(3)"),
                4 => ("N = 2RA ;".into(), "N", "RL(2)"),
                _ => (format!("N = {};", random.i64(-i64::MAX..) >> random.u32(..64)), "N", "IL"),
            };
            let skip = if random.usize(..20) == 0 { ",SKIP" } else { "" };
            let same = if name == "S" { "S .SEQ. S2".into() } else { format!("{name} = {name}2") };
            writeln!(writing, "{setting}\nPUT 3 :{name},{format} {skip};").unwrap();
            writeln!(
                reading,
                "{setting}\nGET 3 :{name}2,{format};\nASSERT {same}; ASSERT FILESTAT(3, ERR) = 0;"
            )
            .unwrap();
        }
        let program = format!(
            "PROG P; SIZE I(64), N(64), N2(64), W(700), W2(700); REAL X, X2;
SIZE S(.SDS. 700), S2(.SDS. 700); FILE 3 ACCESS = PUT, TITLE = 'list';
{writing}FILE 3 ACCESS = GET;\n{reading}PUT ,'SAME'; END;"
        );
        let folder = Folder::with(&[("p.ltl", &program)]);
        assert_eq!(folder.lvm("run p.ltl").says(0, &[]).output, "SAME\n");
        assert!(has_no_ambiguous_line(&folder.text("list")), "seed {seed}");
    }
}

#[test]
fn a_list_item_never_touches_a_full_line() {
    let program = "PROG P; SIZE A(64), B(64); FILE 3 ACCESS = PUT, TITLE = 'o';
PUT 3 :12,I(132) :34,IL; FILE 3 ACCESS = GET;
GET 3 :A :B,IL; PUT :A :B,IL; END;";
    assert_eq!(Folder::with(&[("p.ltl", program)]).lvm("run p.ltl").says(0, &[]).output, "12 34\n");
}

#[test]
fn the_end_of_a_line_ends_a_number_unless_that_is_ambiguous() {
    let typed = |width: usize| format!("printf '%{width}s\\n34\\n56\\n' 12 | lvm run");
    for width in [79, 80, 81, 131, 133] {
        prints(&format!("{} full-line.ltl", typed(width)), "12 34");
    }
    prints(&format!("{} full-line.ltl", typed(132)), "")
        .says(1, &["line 1 has exactly 132", "LINESIZE = 132 joins", "LINESIZE = 133 parts"]);
    for (size, read) in [(132, "1234 56"), (133, "12 34")] {
        let stated = format!(
            "sed 's/GET :A/FILE 1 ACCESS = GET, LINESIZE = {size}; &/' full-line.ltl > p.ltl"
        );
        prints(&format!("{stated}; {} p.ltl", typed(132)), read);
    }
}

#[test]
fn an_edited_string_streams_and_keeps_its_blanks() {
    let program = format!(
        "PROG P; SIZE S(.SDS. 400), T(.SDS. 400);\n{}FILE 3 ACCESS = PUT, TITLE = 'o';
PUT 3 :S,A; FILE 3 ACCESS = GET;
GET 3 :T,A(.LEN. S); PUT :S .SEQ. T,I(1); END;",
        assignment("S", &format!("{:140}{}.", "A", "€".repeat(60)))
    );
    let folder = Folder::with(&[("p.ltl", &program)]);
    assert_eq!(folder.lvm("run p.ltl").says(0, &[]).output, "1\n");
    assert_eq!(folder.text("o").lines().count(), 3);
}

fn object(random: &mut Rng, depth: usize) -> String {
    let mut members = |count: usize| {
        Vec::from_iter((0..random.usize(1..count)).map(|_| object(random, depth + 1))).join(", ")
    };
    match depth {
        0 => return format!("<{}>", members(12)),
        1 if members(2).len().is_multiple_of(2) => return format!("{{{}}}", members(9)),
        _ => {}
    }
    match random.usize(..5) {
        0 => format!("{:e}", real(random)),
        1 => format!("'{}'", text(random, "A1  '{>,é", 300).replace('\'', "''")),
        2 => format!("-1{}", text(random, "0123456789", 200)),
        3 => format!("1B'10{}'", text(random, "01", 200)),
        _ => ["TRUE", "FALSE", "12345"][random.usize(..3)].into(),
    }
}

#[test]
fn midl_reads_random_objects_as_they_were_written() {
    prints("lvm run real-digits.midl", "1 0");
    prints("lvm run string-blanks.midl", "1 0 323 323");
    let program = "PROG P; DCL S SETLOBJ, T SETLOBJ, U SETLOBJ;
GET :S,SETLFORMAT; ASSERT FILESTAT(1, ERR) = 0;
FILE 3 ACCESS = PUT, TITLE = 'o'; PUT 3 :S,SETLFORMAT :S,SETLFORMAT;
FILE 3 ACCESS = GET; GET 3 :T,SETLFORMAT :U,SETLFORMAT;
PUT :(S = T),I(1) :(S = U),I(2) :FILESTAT(3, ERR),I(2); END;";
    for seed in SEEDS.start..4 * SEEDS.end {
        let folder =
            Folder::with(&[("p.midl", program), ("in", &object(&mut Rng::with_seed(seed), 0))]);
        assert_eq!(
            folder.shell("lvm run p.midl < in").says(0, &[]).output,
            "1 1 0\n",
            "seed {seed}"
        );
        assert!(has_no_ambiguous_line(&folder.text("o")), "seed {seed}");
    }
}
