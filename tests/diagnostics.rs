//! Usage errors, `lvm check`, and the diagnostics that help to repair a program that was read by OCR.

mod support;

use support::Folder;

#[test]
fn bad_usage_gives_status_2_and_the_cause() {
    let folder = Folder::with(&[
        ("p.ltl", "PROG P; END;"),
        ("p.txt", "PROG P; PUT ,'HI'; END;"),
        ("P.LTL", "PROG P; END;"),
    ]);
    for (arguments, cause) in [
        ("run absent.ltl", "cannot read absent.ltl"),
        ("run p.txt", "unknown extension"),
        ("run p.ltl --lang cobol", "no language `cobol`"),
        ("run p.ltl --machine pdp8", "unknown machine"),
        ("run p.ltl --machine ws=36", "ws must be a multiple of cs"),
        ("run p.ltl --option MLEV=7", "0, 1 or 2"),
        ("run p.ltl --option COLOUR=1", "unknown option"),
        ("run p.ltl --option LIB=absent", "cannot read absent"),
        ("run p.ltl --max-memory lots", "whole number of bytes"),
        ("run p.ltl --timeout 0", "greater than zero"),
    ] {
        folder.lvm(arguments).says(2, &[cause]);
    }
    assert_eq!(folder.lvm("run p.txt --lang little").output, "HI\n");
    folder.lvm("run P.LTL").says(0, &[]);
}

#[test]
fn check_runs_nothing_and_lets_a_part_pass() {
    let folder = Folder::with(&[
        ("p.ltl", "PROG P; PUT ,'RAN'; END;"),
        ("part.ltl", "SUBR S; CALL T; END;"),
        ("lack.ltl", "PROG P; CALL T; END;"),
    ]);
    assert_eq!(folder.lvm("check p.ltl").says(0, &[]).output, "");
    folder.lvm("check part.ltl").says(0, &["no PROG"]);
    folder.lvm("check lack.ltl").says(2, &["no file defines the procedure T"]);
    folder.lvm("check lack.ltl --allow-missing").says(0, &["warning"]);
}

#[test]
fn expand_prints_the_text_after_macros() {
    let source = "+* TWICE(X) = X = X*2 **\nPROG P; SIZE N(8); $ GONE\n .+W64 DO N = 1 TO 2; TWICE(N); END DO;\nEND;";
    let expected = "      PROG P;\n      SIZE N(8);\n      DO N = 1 TO 2;\n          N = N * 2;\n          END DO;\n      END;\n";
    assert_eq!(
        Folder::with(&[("p.ltl", source)]).lvm("check --expand p.ltl").says(0, &[]).output,
        expected
    );
}

const PROCEDURE: &str = "\
      SUBR STEP#(TABLE, LIMIT);
      SIZE TABLE(32), LIMIT(32), COUNT#(32);
      DIMS TABLE(10);
      SIZE INDEX(16), TOTAL#(32);
      COUNT# = 0;  TOTAL# = 0;
      DO INDEX = 1 TO LIMIT;
          IF TABLE(INDEX) > 100 .OR. COUNT# = 7 THEN
              COUNT# = COUNT# + 1;
          ELSE
              TOTAL# = TOTAL# + MOD(TABLE(INDEX), 10);
              END IF;
          IF (TOTAL# > 500) GO TO DONE;
          END DO INDEX;
      WHILE COUNT# > 0;
          COUNT# = COUNT# - 1;
          END WHILE;
/DONE/
      PUT ,'TOTAL ' :TOTAL#,I(6) ,SKIP;
      CALL REPORT(COUNT#);
      END SUBR STEP#;
";

/// Typical OCR and typing mistakes, each as the correct text and the mistaken text.
const MISTAKES: [(&str, &str); 33] = [
    ("SUBR STEP#(TABLE, LIMIT)", "5UBR STEP#(TABLE, LIMIT)"),
    ("SUBR STEP#(TABLE, LIMIT);", "SUBR STEP#(TABLE, LIMIT,"),
    ("DIMS TABLE", "DIMS TABE"),
    ("WHILE COUNT#", "HILE COUNT#"),
    ("/DONE/", "DONE/"),
    ("SUBR STEP#(TABLE, LIMIT)", "SUBR STEP#(TABLE LIMIT)"),
    ("SIZE TABLE", "S1ZE TABLE"),
    ("LIMIT(32),", "LIMIT(32)"),
    ("DIMS TABLE(10)", "DIMS TABLE(1O)"),
    ("INDEX(16), TOTAL#(32);", "INDEX(16), TOTAL#(32)"),
    ("TOTAL#(32)", "T0TAL#(32)"),
    ("COUNT# = 0;", "COUNT# = 0:"),
    ("DO INDEX =", "D0 INDEX ="),
    ("1 TO LIMIT", "1 T0 LIMIT"),
    ("IF TABLE", "1F TABLE"),
    (".OR.", ".0R."),
    ("7 THEN", "7 THEM"),
    ("7 THEN", "7 T EN"),
    ("7 THEN", "7 X THEN"),
    ("STEP#(TABLE, LIMIT)", "STEP#(TABLE, LI IT)"),
    ("COUNT# + 1", "C0UNT# + 1"),
    ("ELSE", "E1SE"),
    ("(INDEX), 10);", "(INDEX, 10);"),
    ("END IF;", "END 1F;"),
    ("GO TO DONE", "GO TO D0NE"),
    ("END DO INDEX;", "EMD DO INDEX;"),
    ("WHILE COUNT# > 0;", "WHILE COUNT# > ;"),
    ("- 1;", "— 1;"),
    ("END WHILE;", ""),
    ("/DONE/", "/DONE"),
    ("'TOTAL '", "'TOTAL "),
    ("I(6) ,SKIP", "1(6) ,SKIP"),
    ("CALL REPORT(COUNT#)", "CALL REP0RT#(COUNT#)"),
];

fn program(procedures: impl Iterator<Item = String>) -> String {
    let numbered =
        procedures.enumerate().map(|(number, text)| text.replace('#', &format!("_{number}")));
    format!("PROG MAIN; END;\n{}SUBR REPORT(N); SIZE N(32); END;\n", numbered.collect::<String>())
}

fn errors_in(program: &str) -> (usize, String) {
    let messages = Folder::with(&[("p.ltl", program)]).lvm("check p.ltl").messages;
    (messages.lines().filter(|line| line.starts_with("error")).count(), messages)
}

fn with_mistake((right, wrong): (&str, &str)) -> String {
    assert!(PROCEDURE.contains(right));
    PROCEDURE.replacen(right, wrong, 1)
}

#[test]
fn each_mistake_draws_one_error() {
    assert_eq!(errors_in(&program([PROCEDURE.into()].into_iter())), (0, String::new()));
    for mistake in MISTAKES {
        let (errors, messages) =
            errors_in(&program([with_mistake(mistake), PROCEDURE.into()].into_iter()));
        assert_eq!(errors, 1, "{mistake:?}\n{messages}");
    }
}

#[test]
fn fifty_mistakes_draw_fifty_errors_in_one_run() {
    let (errors, messages) =
        errors_in(&program(MISTAKES.into_iter().cycle().take(50).map(with_mistake)));
    // The same misspelling in a second procedure is listed under the first.
    assert_eq!(errors + messages.matches("also at").count(), 50, "{messages}");
}

#[test]
fn a_misspelled_macro_is_recognised() {
    let macros = "+* LIMIT = 9 ** +* CLEAR(X) = X = 0 **";
    let (errors, messages) =
        errors_in(&format!("{macros}\nPROG P; SIZE N(8);\nN = L1MIT;\nCLAER(N);\nEND;"));
    assert_eq!(errors, 2, "{messages}");
    assert!(
        messages.contains("did you mean LIMIT?")
            && messages.contains("did you mean the macro CLEAR?")
    );
}

#[test]
fn one_mistake_in_a_definition_is_one_error_that_lists_its_other_places() {
    let user = |number| {
        format!("SUBR S{number}; ACCESS POOL; SIZE N(8);\nBUMP(N);\nN = KIND N;\nN = TOAL;\nEND;\n")
    };
    let definitions = "+* BUP(X) = X = X + 1 ** +* KIN = .F. 1, 2, **\nPROG P; NAMESET POL; SIZE TOTAL(8); END; END;\n";
    let (errors, messages) =
        errors_in(&(0..3).map(user).fold(definitions.into(), |text: String, user| text + &user));
    assert_eq!(errors, 4, "{messages}");
    assert!(messages.contains("also at p.ltl:11:5, p.ltl:16:5"), "{messages}");
}

#[test]
fn a_faulty_macro_hides_no_later_error() {
    let later = "END;\nSUBR S; SIZE N(8);\nN = N + 1);\nN = ABSENT;\nEND;";
    for start in
        ["+* M(X) = X = 0 **\nPROG P; SIZE N(8);\nM(N;", "+* PS = PS **\nPROG P;\nSIZE N(PS);"]
    {
        let (errors, messages) = errors_in(&format!("{start}\n{later}"));
        assert_eq!(errors, 3, "{messages}");
        assert!(
            ["p.ltl:3:", "p.ltl:6:", "p.ltl:7:"].iter().all(|place| messages.contains(place)),
            "{messages}"
        );
    }
}

#[test]
fn a_function_declared_in_another_mode_draws_a_warning() {
    let program =
        "PROG P; SIZE F(64), N(64); N = F(1); END;\nFNCT F(X); REAL F; SIZE X(8); F = 2.0; END;";
    Folder::with(&[("p.ltl", program)])
        .lvm("check p.ltl")
        .says(0, &["F declares its value by REAL", "p.ltl:1:14"]);
}

#[test]
fn a_mistake_in_a_macro_is_one_error_however_late_it_shows() {
    for body in [".F. 1.3, W", "W = (W + 1"] {
        let calls = "LOW(N) = 1;\n".repeat(600);
        let (errors, messages) =
            errors_in(&format!("+* LOW(W) = {body} **\nPROG P; SIZE N(8);\n{calls}N = Q;\nEND;"));
        assert_eq!(errors, 2, "{messages}");
        for part in ["after the macro LOW", "in its body, at p.ltl:1:", "Q is not declared"] {
            assert!(messages.contains(part), "{messages}");
        }
    }
}

#[test]
fn an_unclosed_constant_does_not_hide_the_next_line() {
    let (_, messages) = errors_in("PROG P; SIZE N(8);\nPUT ,'NO END\nN = Q;\nEND;");
    assert!(
        messages.contains("never closed") && messages.contains("Q is not declared"),
        "{messages}"
    );
}

#[test]
fn a_faulty_header_excuses_names_only_in_its_own_procedure() {
    let (errors, messages) = errors_in("PROG P; END;\nSUBR S(L N);\nEND;\nSUBR T;\nN = 1;\nEND;");
    assert_eq!(errors, 2, "{messages}");
    assert!(messages.contains("N is not declared"), "{messages}");
}
