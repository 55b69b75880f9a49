//! Every program in `conformance/little` and `examples/little`, and the list of features.

use std::collections::BTreeSet;
use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use lvm::Jit;
use lvm_conformance::case::{Case, cases_in};
use lvm_conformance::run::{Surroundings, run};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let suite = cases_in(&root.join("conformance/little"));
    let examples = cases_in(&root.join("examples/little"));
    let features = std::fs::read_to_string(root.join("docs/little-features.md"))
        .expect("the feature list exists");

    let trial = |folder: &str, case: Case| {
        Trial::test(format!("{folder}/{}", case.name()), move || Ok(case.check()?))
    };
    let mut trials: Vec<Trial> = suite.iter().cloned().map(|case| trial("little", case)).collect();
    trials.extend(examples.iter().cloned().map(|case| trial("examples", case)));
    let all = [suite.clone(), examples].concat();
    trials.push(Trial::test("expanded text means the same", move || expansion_keeps_meaning(&all)));
    trials.push(Trial::test("every feature has a test", move || features_match(&features, &suite)));
    trials.push(Trial::test("the guide's programs print what it says", move || {
        guide_is_right(&root.join("docs/little.md"))
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn features_match(document: &str, suite: &[Case]) -> Result<(), Failed> {
    let listed: BTreeSet<&str> =
        document.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let covered: BTreeSet<&str> =
        suite.iter().flat_map(|case| &case.covers).map(String::as_str).collect();
    let untested: Vec<_> = listed.difference(&covered).collect();
    let unlisted: Vec<_> = covered.difference(&listed).collect();
    let unnamed: Vec<_> =
        suite.iter().filter(|case| case.covers.is_empty()).map(Case::name).collect();
    if untested.is_empty() && unlisted.is_empty() && unnamed.is_empty() {
        return Ok(());
    }
    Err(format!("features without a test: {untested:?}\nfeatures not in the list: {unlisted:?}\ntests that name no feature: {unnamed:?}").into())
}

/// The text that `check --expand` prints must be a program that does the same.
fn expansion_keeps_meaning(cases: &[Case]) -> Result<(), Failed> {
    let mut compared = 0;
    for case in cases.iter().filter(|case| case.is_plain()) {
        let build = case.main_build()?;
        let mut expanded = case.empty_build();
        expanded.source("expanded.ltl", build.expanded())?;
        let [before, after] = [build, expanded].map(|build| {
            let scratch = tempfile::tempdir().expect("a scratch folder can be made");
            let surroundings =
                Surroundings { folder: Some(scratch.path()), ..Surroundings::default() };
            build
                .program()
                .map(|program| run(program, Jit::Off, surroundings).0.output)
                .map_err(|error| error.to_string())
        });
        if before != after {
            return Err(format!("{}: {before:?} became {after:?}", case.name()).into());
        }
        compared += 1;
    }
    if compared > cases.len() / 4 {
        Ok(())
    } else {
        Err(format!("only {compared} programs were compared").into())
    }
}

/// Runs each `little` block of a document, and compares its output with the `output` block after it.
fn guide_is_right(path: &Path) -> Result<(), Failed> {
    let document = std::fs::read_to_string(path)?;
    let blocks = |kind: &'static str| {
        document.split("```").filter_map(move |block| block.strip_prefix(kind))
    };
    let (programs, outputs): (Vec<_>, Vec<_>) =
        (blocks("little\n").collect(), blocks("output\n").collect());
    assert!(!programs.is_empty() && programs.len() == outputs.len());
    for (program, output) in programs.into_iter().zip(outputs) {
        let mut build = lvm::Build::new();
        build.source("guide.ltl", program)?;
        let (seen, _) = run(build.program()?, Jit::On, Surroundings::default());
        assert_eq!((seen.output.as_str(), seen.messages.as_str()), (output, ""));
    }
    Ok(())
}
