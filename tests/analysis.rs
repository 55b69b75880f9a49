//! Definitions, uses, types and outlines in each language, and the codes of messages.

use lvm::analysis::{Analysis, OutlineItem};
use lvm::{Build, Code, Error, Position};

fn build(files: &[(&str, &str)]) -> Build {
    let mut build = Build::new();
    files.iter().for_each(|(name, text)| _ = build.source(name, text).unwrap());
    build
}

/// One line for each definition: its kind, name, type and lines, and the lines of its uses.
fn describe(analysis: &Analysis, items: &[OutlineItem], indent: &str) -> String {
    let one = |item: &OutlineItem| {
        let it = analysis.definition(item.definition);
        let written_type =
            it.written_type.as_ref().map_or(String::new(), |text| format!(": {text}"));
        let uses = Vec::from_iter(analysis.uses_of(item.definition).map(|found| found.span.line));
        let (first, last) = (it.extent.line, it.extent.end().line);
        format!("{indent}{:?} {}{written_type} {first}-{last} {uses:?}\n", it.kind, it.name)
            + &describe(analysis, &item.children, &format!("{indent}  "))
    };
    items.iter().map(one).collect()
}

/// Every text here has an error, which must not hide what is around it.
fn check(name: &str, text: &str, expected: &str) {
    let build = build(&[(name, text)]);
    let analysis = build.analyse();
    assert_eq!(describe(&analysis, &analysis.outline(), ""), expected);
    let spelled = |span: lvm::Span| {
        let line = text.lines().nth(span.line as usize - 1).unwrap();
        String::from_iter(line.chars().skip(span.column as usize - 1).take(span.length as usize))
    };
    for found in analysis.uses.iter().filter(|found| !found.name.starts_with("PART ")) {
        assert_eq!(spelled(found.span), found.name);
    }
    assert!(build.check().is_err());
}

#[test]
fn little() {
    let text = "+* W = .WS. **
PROG P;
SIZE V(W), F(W); DIMS V(3);
/TOP/ V(1) = F(2);
V(2) = = 1;
IF (V(1) > 0) GO TO TOP;
END;
FNCT F(N);
SIZE F(W), N(8);
/TOP/ F = N + V(3);
END;
";
    let expected = "Macro W 1-1 [3, 3, 9]
Procedure P 2-7 []
  Variable V: SIZE(64), DIMS(3) 3-3 [3, 4, 6, 10]
  Label TOP 4-4 [6]
Procedure F: SIZE(64) 8-11 [3, 4, 9, 10]
  Parameter N: SIZE(8) 9-9 [8, 10]
  Label TOP 10-10 []
";
    check("p.ltl", text, expected);
}

#[test]
fn midl() {
    let text = "PROG P;
TYPE NODE: K BITS(8),
  NEXT PTR(NODE);
DCL V PTR(NODE);
V = NEW(NODE);
V = = 1;
K NEXT V = 1;
END;
";
    let expected = "Procedure P 1-8 []
  Variable V: PTR(NODE) 4-4 [5, 7]
Type NODE 2-3 [3, 4, 5]
  Field K: BITS(8) 2-2 [7]
  Field NEXT: PTR(NODE) 3-3 [7]
";
    check("p.midl", text, expected);
}

#[test]
fn l6() {
    let text = "PROCEDURE P
EXTERNAL Q
THEN (0 D N 0 17) (A GT 1)
TOP IF (AN = 0) THEN (Q DO) TOP
THEN (A ?? 1)
END
PROCEDURE Q
TOP THEN (AN = 1) DONE
END
";
    let expected = "Procedure P 1-6 []
  Label TOP 4-4 [4]
Field N 3-3 [4, 8]
Variable A 3-3 [4, 5, 8]
Procedure Q 7-9 [2, 4]
  Label TOP 8-8 []
";
    check("p.l6", text, expected);
}

#[test]
fn lcc() {
    let text = "1.1: TOP: S ← S + F(2)
1.2: IF S < 9 THEN -
GO TO TOP
F ← ∇(N) N * N∇
S ← ) 0
PART 1
";
    let expected = "Part PART 1 1-3 [6]
  Label TOP 1-1 [3]
Variable S 1-1 [1, 2, 5]
Procedure F 4-4 [1]
Parameter N 4-4 [4, 4]
";
    check("p.lcc", text, expected);
}

#[test]
fn simple() {
    let text = "MACRO TWO ← 2
SCALAR G
FUNCTION MAIN()
TOP: G ← F(TWO)
G ← )
GOTO TOP
FUNCTION F(N)
RETURN N + G
";
    let expected = "Macro TWO 1-1 [4]
Variable G: SCALAR 2-2 [4, 8]
Procedure MAIN: SCALAR 3-6 []
  Label TOP 4-4 [6]
Procedure F: SCALAR 7-8 [4]
  Parameter N: SCALAR 7-7 [8]
";
    check("p.simple", text, expected);
}

#[test]
fn a_call_finds_its_procedure_in_another_language() {
    let analysis =
        build(&[("a.midl", "PROG P;\n CALL WORK; END;"), ("b.ltl", "SUBR WORK; END;")]).analyse();
    let at = |column| analysis.definition_at("a.midl", Position { line: 2, column });
    let found = analysis.definition(at(10).unwrap());
    assert_eq!((&*analysis.files[found.span.file.index()], found.span.column), ("b.ltl", 6));
    assert_eq!([at(6), at(11)], [None, None]);
}

#[test]
fn no_prefix_of_an_example_upsets_the_analysis_and_every_message_has_a_code() {
    let mut messages = 0;
    for language in ["little", "midl", "l6", "lcc", "simple"] {
        let folder =
            std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(language);
        let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        for path in paths.filter(|path| lvm::Language::of_file(path).is_some()) {
            let (name, text) = (path.to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
            for (end, _) in text.char_indices().step_by(text.len() / 12 + 1) {
                let build = build(&[(name, &text[..end])]);
                let lines = text[..end].lines().count() as u32;
                assert!(
                    build.analyse().uses.iter().all(|it| (1..=lines).contains(&it.span.line)),
                    "{name}"
                );
                let (Ok(found) | Err(Error::Source(found))) = build.check() else { continue };
                assert!(found.iter().all(|it| it.code.is_some()), "{name}: {found:?}");
                messages += found.len();
            }
        }
    }
    assert!(messages > 100, "{messages}");
}

#[test]
fn a_message_ends_with_its_code_and_can_mark_several_lines() {
    let error = build(&[("p.ltl", "PROG P; SIZE I(8);\nWHILE I <\n  3;\n")]).check().unwrap_err();
    let Error::Source(found) = &error else { panic!("{error}") };
    let unclosed = found.iter().find(|it| it.marks[0].line == 2).unwrap().render(false);
    assert!(unclosed.lines().next().unwrap().ends_with(" [unmatched-block]"), "{unclosed}");
    assert!(unclosed.contains("3 | |   3"), "{unclosed}");
}

#[test]
fn the_manual_lists_every_code() {
    let manual = include_str!("../docs/command-line.md");
    for code in Code::ALL {
        assert!(manual.contains(&format!("| `{code}` |")), "{code}");
    }
}

#[test]
fn names_that_are_defined_indirectly_are_found() {
    let lcc = "ARRAY A, B[1:3]\n? X\nTYPE B[1], SQRT(X) )\n";
    check("p.lcc", lcc, "Variable A 1-1 []\nVariable B 1-1 [3]\nVariable X 2-2 [3]\n");
    let simple = "RING Q[4]\nFUNCTION MAIN()\nIOUT((QPTR))\nQ[0] ← 1\nIOUT(\n";
    let expected = "Variable QPTR: SCALAR 1-1 [3]\nVariable Q: VECTOR 1-1 [4]\nProcedure MAIN: SCALAR 2-5 []\n";
    check("p.simple", simple, expected);
}
