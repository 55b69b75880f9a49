//! Runs each language's suite, its examples and the programs in its guide, and checks that every
//! listed feature has a test.

use std::collections::BTreeSet;
use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use lvm::Jit;
use lvm_conformance::case::{Case, cases_in};
use lvm_conformance::run::{Surroundings, run};

/// Each language's folder name, and the extension of its sources.
const LANGUAGES: [(&str, &str); 5] =
    [("little", "ltl"), ("midl", "midl"), ("l6", "l6"), ("lcc", "lcc"), ("simple", "simple")];
/// The test files for features that need the command, a terminal or a signal. They name their
/// features in `covers:` comments, as the suite's programs do.
const COMMAND_TESTS: [(&str, &str); 3] =
    [("lcc", "tests/lcc_terminal.rs"), ("l6", "tests/l6_terminal.rs"), ("l6", "tests/l6.rs")];

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let read = |path: &str| {
        std::fs::read_to_string(root.join(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    };
    let mut trials = Vec::new();
    for (language, extension) in LANGUAGES {
        let [suite, examples] =
            ["conformance", "examples"].map(|folder| cases_in(&root.join(folder).join(language)));
        for (folder, cases) in
            [(language.to_owned(), &suite), (format!("examples/{language}"), &examples)]
        {
            let trial = |case: Case| {
                Trial::test(format!("{folder}/{}", case.name()), move || Ok(case.check()?))
            };
            trials.extend(cases.iter().cloned().map(trial));
        }
        let all = [suite.clone(), examples].concat();
        trials.extend(all.iter().filter(|_| language == "little").map(Case::as_midl).map(|case| {
            Trial::test(format!("little as midl/{}", case.name()), move || Ok(case.check()?))
        }));
        if !matches!(language, "lcc" | "l6") {
            trials.push(Trial::test(
                format!("{language}: expanded text means the same"),
                move || expansion_keeps_meaning(&all, extension),
            ));
        }
        let (features, guide) =
            (read(&format!("docs/{language}-features.md")), read(&format!("docs/{language}.md")));
        let others: String = COMMAND_TESTS
            .iter()
            .filter(|(tested, _)| *tested == language)
            .map(|(_, path)| read(path))
            .collect();
        trials.push(Trial::test(format!("{language}: every feature has a test"), move || {
            features_match(&features, &suite, &others)
        }));
        trials.push(Trial::test(
            format!("{language}: the guide's programs print what it says"),
            move || guide_is_right(&guide, language, extension),
        ));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn features_match(document: &str, suite: &[Case], other_tests: &str) -> Result<(), Failed> {
    let elsewhere = other_tests.lines().filter_map(|line| line.strip_prefix("// covers: "));
    let listed: BTreeSet<&str> =
        document.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let covered: BTreeSet<&str> =
        suite.iter().flat_map(|case| &case.covers).map(String::as_str).chain(elsewhere).collect();
    let untested: Vec<_> = listed.difference(&covered).collect();
    let unlisted: Vec<_> = covered.difference(&listed).collect();
    let unnamed: Vec<_> =
        suite.iter().filter(|case| case.covers.is_empty()).map(Case::name).collect();
    if untested.is_empty() && unlisted.is_empty() && unnamed.is_empty() {
        return Ok(());
    }
    Err(format!("features without a test: {untested:?}\nfeatures not in the list: {unlisted:?}\ntests that name no feature: {unnamed:?}").into())
}

/// The text that `check --expand` prints must be a program with the same output as the original.
fn expansion_keeps_meaning(cases: &[Case], extension: &str) -> Result<(), Failed> {
    let mut compared = 0;
    for case in cases.iter().filter(|case| case.is_plain()) {
        let build = case.main_build()?;
        let mut expanded = case.empty_build();
        expanded.source(&format!("expanded.{extension}"), build.expanded())?;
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

/// Runs each block of a document that is marked with the language, and compares its output with the
/// `output` block after it. In a `conversation` block the user's lines are the indented ones.
fn guide_is_right(document: &str, language: &str, extension: &str) -> Result<(), Failed> {
    let blocks = |kind: &str| -> Vec<&str> {
        document
            .split("```")
            .filter_map(|block| block.strip_prefix(kind)?.strip_prefix('\n'))
            .collect()
    };
    let (programs, outputs) = (blocks(language), blocks("output"));
    assert!(!programs.is_empty() && programs.len() == outputs.len());
    for (program, output) in programs.into_iter().zip(outputs) {
        let mut build = lvm::Build::new();
        build.source(&format!("guide.{extension}"), program)?;
        let (seen, _) = run(build.program()?, Jit::On, Surroundings::default());
        assert_eq!((seen.output.as_str(), seen.messages.as_str()), (output, ""));
    }
    // The blocks in L6's guide continue one another, so they run as one conversation.
    let conversations = if language == "l6" {
        vec![blocks("conversation").concat()]
    } else {
        blocks("conversation").into_iter().map(String::from).collect()
    };
    for conversation in conversations {
        let (typed, answers): (Vec<_>, Vec<_>) =
            conversation.split_inclusive('\n').partition(|line| line.starts_with("    "));
        let (scratch, mut build) = (tempfile::tempdir()?, lvm::Build::new());
        let input = typed.iter().flat_map(|line| line[4..].bytes()).collect();
        let surroundings = Surroundings {
            input,
            is_interactive: true,
            folder: Some(scratch.path()),
            ..Surroundings::default()
        };
        build.language(language.parse()?);
        assert_eq!(run(build.conversation()?, Jit::On, surroundings).0.output, answers.concat());
    }
    Ok(())
}
