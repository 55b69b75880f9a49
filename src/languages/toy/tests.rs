//! The toy language gets the rest of lvm without any code of its own.

use crate::{Build, Bundle, Environment, FromGuest, Program, Report, Settings, Status};

const NESTED: &str = "add a 2\nrepeat 300\nrepeat 1000\nadd b 3\nend\nadd a -1\nend\n";

fn build(name: &str, text: &str) -> Build {
    let mut build = Build::new();
    build.source(name, text).unwrap();
    build
}

/// Runs `NESTED`, and checks its variables.
fn run_nested(program: Program) -> Report {
    let mut run = program.start(Settings::default(), Environment::default()).unwrap();
    run.run_to_end();
    let values = Vec::from_iter(run.globals().map(|it| (it.name, i64::from_guest(&it.value))));
    assert_eq!(values, [("a", Some(-298)), ("b", Some(900_000))]);
    let report = run.finish();
    assert_eq!(report.status(), Status::Success);
    report
}

#[test]
fn source_runs_and_its_loops_are_compiled() {
    let report = run_nested(build("p.toy", NESTED).program().unwrap());
    assert_eq!(report.statistics.traces_compiled > 0, cfg!(feature = "jit"));
}

#[test]
fn bytecode_says_its_language_and_runs() {
    let (bytes, mut read) = (build("p.toy", NESTED).compile().unwrap().to_bytes(), Build::new());
    read.bytecode("p.lbc", &bytes).unwrap();
    assert!(read.clone().summary().unwrap().contains("language: TOY\n"));
    run_nested(read.program().unwrap());
}

#[test]
fn a_bundle_runs() {
    let bytes = Bundle::new(build("p.toy", NESTED).program().unwrap()).to_bytes();
    run_nested(Bundle::from_bytes("p.lvb", &bytes).unwrap().into_program());
}

#[test]
fn an_error_marks_its_line() {
    let error = build("p.toy", "add a 1\nend\n").program().unwrap_err();
    assert!(error.to_string().contains("p.toy:2:1"), "{error}");
}

#[cfg(feature = "profiler")]
#[test]
fn a_profile_names_its_steps() {
    use crate::{ProfileFormat, Rate, Sampling};

    let settings = Settings {
        sampling: Some(Sampling::Guest(Rate::default())),
        timeout: Some(std::time::Duration::from_millis(300)),
        ..Settings::default()
    };
    let endless = build("p.toy", "add a 1\nrepeat 9000000000000000000\nadd a 1\nend\n");
    let report = endless.program().unwrap().run(settings, Environment::default());
    let folded = report.profile.unwrap().render(ProfileFormat::Folded, None).unwrap();
    let folded = String::from_utf8(folded).unwrap();
    assert!((2..=4).any(|line| folded.contains(&format!("p.toy:{line}:"))), "{folded}");
}
