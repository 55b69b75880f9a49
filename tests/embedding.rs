//! Calls between Rust and programs, fuel, and reading the variables of a stopped run.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use lvm::{
    Build, Bundle, Capture, Datum, Environment, Error, Execution, FromGuest, Jit, Key, Program,
    Progress, Report, Settings, Tree,
};

fn build(name: &str, text: &str) -> Build {
    let mut build = Build::new();
    build.source(name, text).unwrap();
    build
}

fn start(program: Program, jit: Jit) -> (Execution, Capture) {
    let output = Capture::default();
    let environment = Environment { output: Box::new(output.clone()), ..Environment::default() };
    (program.start(Settings { jit, ..Settings::default() }, environment).unwrap(), output)
}

fn run(program: Program, jit: Jit) -> (Report, String) {
    let (execution, output) = start(program, jit);
    (execution.finish(), output.text())
}

/// Each adds up `TWICE(I)` for `I` from 1 to 1000.
const CALLERS: [(&str, &str); 3] = [
    (
        "p.ltl",
        "PROG P; SIZE I(.WS.), S(.WS.), TWICE(.WS.); S = 0;
        DO I = 1 TO 1000; S = S + TWICE(I); END DO;
        PUT :S,I ,SKIP; END;",
    ),
    (
        "p.midl",
        "PROG P; SIZE I(.WS.), S(.WS.), TWICE(.WS.); S = 0;
        DO I = 1 TO 1000; S = S + TWICE(I); END DO;
        PUT :S,I ,SKIP; END;",
    ),
    ("p.lcc", "EXTERNAL(⊃TWICE)\nS ← 0\nFOR I FROM 1 TO 1000 DO S ← S + TWICE(I)\nTYPE S\n"),
];

#[test]
fn a_rust_function_is_called_once_for_each_call_with_and_without_the_jit() {
    for (name, text) in CALLERS {
        for jit in [Jit::Off, Jit::Eager] {
            let (mut build, calls) = (build(name, text), Arc::new(AtomicI64::new(0)));
            let counted = calls.clone();
            build.function("twice", move |n: i64| {
                counted.fetch_add(1, Ordering::Relaxed);
                2 * n
            });
            let (report, output) = run(build.program().unwrap(), jit);
            assert_eq!((output.trim(), calls.load(Ordering::Relaxed)), ("1001000", 1000), "{name}");
            assert_eq!(report.statistics.traces_compiled > 0, jit == Jit::Eager, "{name}");
        }
    }
}

#[test]
fn an_error_of_a_rust_function_stops_the_program_at_the_call() {
    for (name, text) in CALLERS {
        for jit in [Jit::Off, Jit::Eager] {
            let mut build = build(name, text);
            build.function("TWICE", |n: i64| if n < 700 { Ok(n) } else { Err(format!("NO {n}")) });
            let (report, _) = run(build.program().unwrap(), jit);
            let Err(Error::Run(failure)) = report.result else { panic!("{name} did not fail") };
            let line = if name == "p.lcc" { 3 } else { 2 };
            assert_eq!(failure.place().map(|place| place.line), Some(line), "{name}");
            assert!(Error::Run(failure).to_string().contains("NO 700"), "{name}");
        }
    }
}

#[test]
fn strings_and_reals_pass_both_ways() {
    let programs = [
        (
            "p.ltl",
            "PROG P; SIZE WRAP(.SDS. 20); REAL HALF;
            PUT :WRAP('AB'),A :IFIX(HALF(9.0) * 2.0),I(2) ,SKIP; END;",
        ),
        ("p.lcc", "EXTERNAL(⊃WRAP); EXTERNAL(⊃HALF)\nTYPE WRAP('AB') □ ' ' □ (HALF(9) * 2)\n"),
    ];
    for (name, text) in programs {
        let mut build = build(name, text);
        build
            .function("WRAP", |text: String| format!("({text})"))
            .function("HALF", |x: f64| x / 2.0);
        let (report, output) = run(build.program().unwrap(), Jit::On);
        report.result.unwrap();
        assert_eq!(output.trim(), "(AB) 9", "{name}");
    }
}

#[test]
fn a_bundle_needs_its_functions_again() {
    let mut build = build(CALLERS[0].0, CALLERS[0].1);
    build.function("TWICE", |n: i64| 2 * n);
    let bytes = Bundle::new(build.program().unwrap()).to_bytes();
    let mut program = Bundle::from_bytes("p.lvb", &bytes).unwrap().into_program();
    let error = run(program.clone(), Jit::On).0.result.unwrap_err();
    assert!(error.to_string().contains("no function of that name"), "{error}");
    program.function("TWICE", |n: i64| n);
    assert_eq!(run(program, Jit::On).1.trim(), "500500");
}

#[test]
fn a_call_that_does_not_match_a_rust_function_is_refused_before_the_run() {
    for (text, cause) in [
        ("SIZE F(.WS.); ASSERT F(1, 2) = 3;", "takes 1 argument"),
        ("SIZE F(.WS.); ASSERT F(1.0) = 3;", "argument 1 of F must be an integer"),
        ("REAL F; ASSERT F(1) = 3.0;", "F must be declared by SIZE"),
        ("CALL G(1);", "argument 1 of G must be a real"),
    ] {
        for name in ["p.ltl", "p.midl"] {
            let mut build = build(name, &format!("PROG P; {text} END;"));
            build.function("F", |n: i64| n).function("G", |_: f64| ());
            let error = build.program().unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}

#[test]
fn a_caught_panic_leaves_the_run_failed() {
    let mut build = build("p.ltl", "SUBR S(N); SIZE N(.WS.); CALL G(N); END;");
    build.function("G", |n: i64| assert!(n > 0));
    let (mut run, _) = start(build.library().unwrap(), Jit::On);
    let call = std::panic::AssertUnwindSafe(|| run.call::<()>("S", (0,)));
    assert!(std::panic::catch_unwind(call).is_err());
    assert!(matches!(run.call::<()>("S", (1,)), Err(Error::Input(_))));
    assert!(matches!(run.finish().result, Err(Error::Run(_))));
}

#[test]
fn a_call_into_a_conversation_fails_like_any_other() {
    let program = build("p.lcc", "F ← ∇(N) 1 / N∇\n").conversation().unwrap();
    let mut run =
        program.start_conversation(Settings::default(), Environment::default(), None).unwrap();
    run.run_to_end();
    assert!(matches!(run.call::<f64>("F", ((1i64 << 53) + 1,)), Err(Error::Input(_))));
    assert!(matches!(run.call::<f64>("F", (0,)), Err(Error::Run(_))));
}

#[test]
fn procedures_are_called_from_rust_and_keep_their_state() {
    let little = "FNCT BUMP(N); SIZE BUMP(.WS.), N(.WS.), T(.WS.); DATA T = 0;
        T = T + N; BUMP = 100 / T; END;";
    let lcc = "T ← 0\nBUMP ← ∇(N) 100 ÷ (T ← T + N)∇\n";
    for (name, text) in [("p.ltl", little), ("p.midl", little), ("p.lcc", lcc)] {
        let (mut run, _) = start(build(name, text).library().unwrap(), Jit::On);
        if name == "p.lcc" {
            run.run_to_end();
        }
        assert_eq!(run.call::<i64>("BUMP", (4,)).unwrap(), 25, "{name}");
        assert!(matches!(run.call::<i64>("ABSENT", (4,)), Err(Error::Input(_))), "{name}");
        assert!(matches!(run.call::<i64>("BUMP", ()), Err(Error::Input(_))), "{name}");
        assert_eq!(run.call::<i64>("BUMP", (-14,)).unwrap(), -10, "{name}");
        assert!(matches!(run.call::<i64>("BUMP", (10,)), Err(Error::Run(_))), "{name}");
        assert!(matches!(run.call::<i64>("BUMP", (1,)), Err(Error::Input(_))), "{name}");
    }
}

#[test]
fn a_tuple_is_read_as_a_vector() {
    let text = "FNCT TWO(X); DCL TWO SETLOBJ, X SETLOBJ; TWO = TUPLOF(X, X); END;";
    let (mut run, _) = start(build("p.midl", text).library().unwrap(), Jit::On);
    assert_eq!(run.call::<Vec<String>>("TWO", ("É",)).unwrap(), ["É", "É"]);
    assert_eq!(run.call::<Vec<i64>>("TWO", (-7,)).unwrap(), [-7, -7]);
    assert!(matches!(run.call::<f64>("TWO", (1,)), Err(Error::Input(_))));
}

/// Each counts `I` up to 1000, and then prints `OK`.
const COUNTERS: [(&str, &str); 5] = [
    (
        "p.ltl",
        "PROG P; SIZE I(.WS.); I = 0; WHILE I < 1000; I = I + 1; END;\nPUT ,'OK' ,SKIP; END;",
    ),
    (
        "p.midl",
        "PROG P; SIZE I(.WS.); I = 0; WHILE I < 1000; I = I + 1; END;\nPUT ,'OK' ,SKIP; END;",
    ),
    ("p.l6", "PROCEDURE P\nIF (I < 1000) THEN (I + 1) *\nTHEN (\"OK\" OUTS 2) HALT\nEND\n"),
    ("p.lcc", "I ← 0\nWHILE I < 1000 DO I ← I + 1\nTYPE 'OK'\n"),
    (
        "p.simple",
        "FUNCTION MAIN()\nSCALAR I; I ← 0\nWHILE I < 1000 DO\nI ← I + 1\nENDWHILE\nSOUT(\"OK\")\nEND\n",
    ),
];

#[test]
fn fuel_pauses_every_language_at_the_same_places_each_time() {
    for (name, text) in COUNTERS {
        let program = build(name, text).program().unwrap();
        let pauses = || {
            let ((mut run, output), mut counts) = (start(program.clone(), Jit::On), Vec::new());
            while run.resume(100) == Progress::OutOfFuel {
                let counter = run.frames().next().unwrap().value_of("I").unwrap();
                counts.push(i64::from_guest(&counter).unwrap());
            }
            run.finish().result.unwrap();
            assert_eq!(output.text().trim(), "OK", "{name}");
            counts
        };
        let counts = pauses();
        assert!((9..=11).contains(&counts.len()), "{name}: {counts:?}");
        assert!(counts.windows(2).all(|pair| pair[1] - pair[0] == 100), "{name}: {counts:?}");
        assert_eq!(counts, pauses(), "{name}");
    }
}

#[test]
fn a_paused_run_can_finish_with_the_jit() {
    for (name, text) in COUNTERS {
        let (mut run, output) = start(build(name, text).program().unwrap(), Jit::Eager);
        assert_eq!(run.resume(10), Progress::OutOfFuel, "{name}");
        let report = run.finish();
        assert_eq!(
            (output.text().trim(), report.statistics.traces_compiled > 0),
            ("OK", true),
            "{name}"
        );
    }
}

/// A value and its children, down to `depth`.
fn shown(value: &Tree<'_>, depth: u32) -> String {
    let child = |(key, child)| match key {
        Key::Field(name) => format!("{name}: {}", shown(&child, depth - 1)),
        _ => shown(&child, depth - 1),
    };
    match (value.datum(), i64::from_guest(value)) {
        (_, Some(number)) => number.to_string(),
        (Datum::Text(text), _) => text,
        (Datum::Undefined, _) => "-".into(),
        _ if depth == 0 => "...".into(),
        _ => format!("[{}]", Vec::from_iter(value.children().map(child)).join(", ")),
    }
}

#[test]
fn variables_are_read_in_every_frame_after_an_error() {
    let programs: [(&str, &str, &[&str]); 5] = [
        (
            "p.ltl",
            "PROG P; SIZE V(.WS.); DIMS V(2); V(1) = 5; V(2) = -6; CALL Q(3); END;
            SUBR Q(N); SIZE N(.WS.); ASSERT N = 0; END;",
            &["N = 3", "V = [5, -6]"],
        ),
        (
            "p.midl",
            "PROG P; TYPE NODE: K BITS(8), NEXT PTR(NODE);
            DCL V PTR(NODE); V = NEW(NODE); K V = 5; NEXT V = V;
            CALL Q(3); END;
            SUBR Q(N); SIZE N(.WS.); ASSERT N = 0; END;",
            &["N = 3", "V = [K: 5, NEXT: [K: 5, NEXT: [K: 5, NEXT: ...]]]"],
        ),
        (
            "p.l6",
            "PROCEDURE P\nEXTERNAL Q\nTHEN (N = 7) (Q DO)\nEND\nPROCEDURE Q\nLCLB N\nTHEN (N = 3) NOWHERE\nEND\n",
            &["N = 3", "N = 7"],
        ),
        (
            "p.lcc",
            "ARRAY V[1:2]; V[1] ← 'A'\nF ← ∇(N) IF N = 3 THEN 1 / 0 ELSE F(N - 1)∇\nTYPE F(4)\n",
            &["N = 3", "N = 4", "V = [A, -]"],
        ),
        (
            "p.simple",
            "FUNCTION F(N)\nRETURN N = 3 AND 1 / (N - 3) = 0 OR F(N - 1)\nEND
            FUNCTION MAIN()\nSCALAR K; K ← -9; F(4)\nEND\n",
            &["N = 3", "N = 4", "K = -9"],
        ),
    ];
    for (name, text, expected) in programs {
        for jit in [Jit::Off, Jit::Eager] {
            let (mut run, _) = start(build(name, text).program().unwrap(), jit);
            run.run_to_end();
            let read = |(frame, expected): (lvm::Frame<'_>, &&str)| {
                let variable = &expected[..1];
                format!("{variable} = {}", shown(&frame.value_of(variable).unwrap(), 3))
            };
            assert_eq!(Vec::from_iter(run.frames().zip(expected).map(read)), expected, "{name}");
        }
    }
}
