//! Uses the JIT's log and dumps to check that it compiles only the paths taken, and extends traces
//! at hot exits.

mod support;

use support::Folder;

/// The second arm is first taken long after the loop is hot, and the third never. The run is long
/// enough to afford two compilations on a busy machine.
const PHASES: &str = "\
PROG P; SIZE I(32), S(64), TRIPLE(64);
DO I = 1 TO 5000000;
  IF I <= 20000 THEN S = S + TRIPLE(I);
  ELSEIF I <= 6000000 THEN S = S - 12345;
  ELSE S = S * 777; END IF;
END DO;
PUT :S,I; END;
FNCT TRIPLE(N); SIZE TRIPLE(64), N(32); TRIPLE = 3 * N; END;
";

#[test]
fn a_hot_exit_adds_its_path_to_the_same_trace() {
    let folder = Folder::with(&[("p.ltl", PHASES)]);
    let done = folder.lvm("run p.ltl --jit-log --stats").says(0, &[]);
    assert_eq!(done.output, "-60878070000\n");
    let log: Vec<&str> =
        done.messages.lines().filter_map(|line| line.strip_prefix("jit: ")).collect();
    assert_eq!(log.len(), 3, "{log:?}");
    assert!(log[0].starts_with("trace 1 at p.ltl:2:1 in P: hot loop"));
    assert!(log[1].starts_with("exit at p.ltl:3:"));
    assert!(log[2].starts_with("trace 2 at p.ltl:2:1 in P: loop grown from trace 1"));
    assert_eq!(done.figure("traces compiled"), 2);
    assert!((1..50_000).contains(&done.figure("trace exits")));
    assert_eq!(folder.lvm("run p.ltl --jit off --stats").figure("traces compiled"), 0);
}

#[test]
fn a_trace_holds_the_calls_and_paths_that_ran_and_no_others() {
    let folder = Folder::with(&[("p.ltl", PHASES)]);
    let dump = folder
        .lvm("run p.ltl --jit-dump")
        .says(0, &["recorded bytecode", "optimised trace IR", "Cranelift IR"])
        .messages;
    let (first, second) = dump.split_once("jit: trace 2").unwrap();
    assert!(first.contains("TRIPLE@") && !first.contains("12345"));
    assert!(second.contains("TRIPLE@") && second.contains("12345"));
    assert!(!dump.contains("777"));
    assert_eq!(dump, folder.lvm("run p.ltl --jit-dump").messages, "a dump holds no address");
}

/// The last call is still in the interpreter when its loop gets hot. The procedure is hot by then.
#[test]
fn a_hot_loop_of_a_hot_procedure_is_a_way_into_its_trace() {
    let program = "\
FUNCTION MAIN()
  SCALAR SUM
  FOR I ← 1 TO 300 DO; SUM ← SUM + WALK(3, 2); ENDFOR
  IOUT(SUM + WALK(400000, 2))
FUNCTION WALK(STEPS, DEPTH)
  SCALAR SUM
  SUM ← 0
  IF STEPS > 3 DO; SUM ← 5; ENDIF
  FOR I ← 1 TO STEPS DO
    SUM ← SUM + (I - I / 3 * 3)
    IF DEPTH > 0 DO; SUM ← SUM + WALK(2, DEPTH - 1); ENDIF
  ENDFOR
  RETURN SUM
";
    let folder = Folder::with(&[("p.simple", program)]);
    let done =
        folder.lvm("run p.simple --jit eager --jit-log").says(0, &["OSR entry at p.simple:9:"]);
    assert_eq!(done.output, "4009005");
    let own_traces = done.messages.lines().filter(|line| line.contains("in WALK: hot loop"));
    assert_eq!(own_traces.count(), 0, "{}", done.messages);
}

/// In two of every three iterations, a `GO TO` leaves a part that a procedure has called: once to a
/// label, and once to a step.
#[test]
fn a_go_to_out_of_a_called_part_stays_in_compiled_code() {
    let program = "\
SIFT := \\(N) PART 2\\
2.1: NEW R := N % 3; IF R = 0 THEN GO TO NEXT
2.2: IF R = 1 THEN GO TO 1.5
1.1: I := 0; S := 0; R := 'KEPT'
1.2: I := I + 1; SIFT(I)
1.4: S := S + 100
1.5: S := S + 1
1.6: NEXT: IF I < 300000 THEN GO TO 1.2
PART 1; TYPE S, R
";
    let folder = Folder::with(&[("p.lcc", program)]);
    let done = folder.lvm("run p.lcc --jit eager --stats").says(0, &[]);
    assert_eq!(done.output.split_whitespace().collect::<Vec<_>>(), ["10200000", "KEPT"]);
    assert!(done.figure("trace entries") < 1000, "{}", done.messages);
    assert_eq!(folder.lvm("run p.lcc --jit off").output, done.output);
}

/// The optimised IR of the one trace of a loop around `body`.
fn optimised(body: &str) -> String {
    let declarations = "SIZE I(32), N(64), B(300), C(300), S(.SDS. 9), A(8);\nDIMS A(9000); REAL R; S = 'ABCDEFGHI'; C = 7;";
    let program = format!("PROG P; {declarations}\nDO I = 1 TO 9000;\n{body}\nEND; END;");
    let done =
        Folder::with(&[("p.ltl", &program)]).lvm("run p.ltl --jit-dump --stats").says(0, &[]);
    assert_eq!(
        ["traces compiled", "trace aborts", "trace exits"].map(|name| done.figure(name)),
        [1, 0, 0]
    );
    done.messages
        .split("optimised trace IR")
        .nth(1)
        .unwrap()
        .split("Cranelift IR")
        .next()
        .unwrap()
        .into()
}

#[test]
fn integers_reals_fields_and_long_bitstrings_are_inline() {
    let body = "N = N / 3 + .NB. B; R = SQRT(R + 2.0);\n.E. MOD(I, 90) + 1, 70, B = C; B = (B + C) * I .EXOR. C;\nIF (B > C) N = .CH. MOD(I, 9) + 1, S;";
    assert!(!optimised(body).contains("Call"));
}

#[test]
fn other_ops_are_called_from_the_trace() {
    let ir = optimised("B = B / C; B = .E. 1, MOD(I, 70), C; S = .S. 1, 8, S !! 'X'; R = SIN(R);");
    assert!(
        ["Call Direct(WideExtract)", "Call Direct(Wide)", "Call Direct(Join", "Call Routine("]
            .iter()
            .all(|call| ir.contains(call)),
        "{ir}"
    );
}

#[test]
fn a_subscript_that_is_proved_has_no_check() {
    assert!(optimised("A(I) = 1;").contains("Guard at"));
    assert!(!optimised("A(.F. 1, 10, I + 1) = 1;").contains("Guard at"));
    // A counter lies between its start and its limit, also when the body computes its next value.
    let counted = |range: &str| {
        let body = format!("DO N = {range}; A(N + 1) = A(N - 1); END;");
        let program = format!(
            "PROG P; SIZE I(32), N(64), A(8); DIMS A(9);\nDO I = 1 TO 9000; {body}\nEND; END;"
        );
        let dump =
            Folder::with(&[("p.ltl", &program)]).lvm("run p.ltl --jit-dump").says(0, &[]).messages;
        let ir = dump.rsplit("optimised trace IR").next().unwrap();
        ["Guard at", "Hoisted at"].map(|exit| ir.contains(exit))
    };
    assert_eq!([counted("2 TO 8"), counted("8 TO 2 BY -1")], [[false; 2]; 2]);
    // Where its start or its limit varies, any check is made before the loop.
    for range in ["2 + A(1) TO 8", "2 TO 8 - A(1)", "8 - A(1) TO 2 BY -1", "2 TO 8 BY 1 + A(1)"] {
        assert!(!counted(range)[0], "{range}");
    }
    assert_eq!(counted("2 TO 8 + A(1)"), [false, true]);
}

/// The subscript is out of bounds whenever the inner loop runs zero times, so the hoisted check
/// keeps failing.
#[test]
fn a_check_that_has_left_its_loop_in_vain_is_put_back() {
    let program = "\
PROG P; SIZE I(64), J(64), K(64), S(64), A(8); DIMS A(9); A(1) = 1;
DO I = 1 TO 200000; K = 1 - MOD(I, 2);
DO J = 1 TO 3 * K; S = S + A(K); END; END;
PUT :S,I; END;
";
    let done =
        Folder::with(&[("p.ltl", program)]).lvm("run p.ltl --jit eager --stats").says(0, &[]);
    assert_eq!(done.output, "300000\n");
    assert!(done.figure("trace exits") < 2000, "{}", done.messages);
}

#[test]
fn a_deep_recursion_stays_in_compiled_code() {
    let program = "FUNCTION DOWN(N)\nRETURN IF N = 0 THEN 0 ELSE DOWN(N - 1) + 1\n\
                   FUNCTION MAIN()\nSCALAR S\nFOR I ← 1 TO 40 DO; S ← S + DOWN(300000); ENDFOR\nIOUT(S)\nEND\n";
    let done =
        Folder::with(&[("p.simple", program)]).lvm("run p.simple --jit eager --stats").says(0, &[]);
    assert_eq!(done.output, "12000000");
    assert!(done.figure("trace exits") < 20, "{}", done.messages);
}

/// Twelve levels of procedures, each of which calls the next from three places. The deepest eventually fails.
fn call_tree() -> String {
    let level = |number: u32| {
        let call = format!("CALL S{}(X + {number}, T);", number + 1);
        let calls =
            format!("IF (X & 4) {call}\nIF (MOD(X, 5) = 0) {call}\nIF (MOD(X, 7) < 2) {call}");
        format!(
            "SUBR S{number}(N, T); SIZE N(32), T(8); DIMS T(1);\nX = MOD(X*75 + N, 65537);\n{calls}\nEND;\n"
        )
    };
    let main = "PROG P; SIZE X(64), N(64), T(8); DIMS T(3);\nWHILE 1; CALL S0(1, T); END; END;\n";
    let last =
        "SUBR S12(K, T); SIZE K(32), T(8); DIMS T(1);\nN = N + 1; T(N/100000 + 1) = K; END;\n";
    (0..12).map(level).fold(main.into(), |text: String, level| text + &level) + last
}

#[test]
fn traces_call_each_other_and_an_error_deep_in_them_has_its_whole_stack() {
    let folder = Folder::with(&[("p.ltl", &call_tree())]);
    let interpreted =
        folder.lvm("run p.ltl --jit off").says(1, &["subscript 4", "N = 300000", "called from S0"]);
    for jit in ["on", "eager"] {
        assert_eq!(folder.lvm(&format!("run p.ltl --jit {jit}")).messages, interpreted.messages);
    }
    let done = folder.lvm("run p.ltl --jit-dump --stats").says(1, &["Call Trace("]);
    assert!(done.figure("trace entries") < 150_000, "{}", done.figure("trace entries"));
}

/// After the heap grows, it has moved, and newly compiled code is too far from the old for a near call.
#[test]
fn traces_work_across_a_heap_that_grows_by_gigabytes() {
    let program = "\
PROG P; DCL SMALL PTR(* BITS(64)), LARGE PTR(* BITS(64));
SIZE I(32), ROUND(32), S(64), DEPTH(64);
SMALL = NEW(BITS(64), 5000);
DO ROUND = 1 TO 2;
  DO I = 1 TO 5000; SMALL(I) = SMALL(I) + DEPTH(MOD(I, 20)); END;
  IF ROUND = 1 THEN LARGE = NEW(BITS(64), 300000000); END;
END;
DO I = 1 TO 5000; LARGE(60000 * I) = SMALL(I) + DEPTH(20); END;
DO I = 1 TO 5000; S = S + LARGE(60000 * I); END;
PUT :S,I; END;
FNCT DEPTH(N) RECURSIVE; SIZE DEPTH(64), N(64);
IF N = 0 THEN DEPTH = 0; ELSE DEPTH = DEPTH(N - 1) + 1; END; END;
";
    let folder = Folder::with(&[("p.midl", program)]);
    let done = folder.lvm("run p.midl --max-memory 4G --jit eager --stats").says(0, &[]);
    assert_eq!(done.output, format!("{}\n", 2 * 250 * 190 + 5000 * 20));
    assert!(done.figure("peak heap") > 2 << 30 && done.figure("traces compiled") > 3);
}

#[test]
fn the_parts_of_a_string_expression_are_joined_by_one_call() {
    let ir = optimised("S = (.S. 1, MOD(I, 4), S) !! 'X' !! (.S. 2, 3, S);");
    assert_eq!(ir.matches("Call Direct(Join").count(), 1, "{ir}");
}
