//! Runs many VMs in one process. This is a separate test binary, because it inspects the whole process.

use std::fs;
use std::path::{Path, PathBuf};

use lvm::{Build, Capture, Environment, Jit, Program, Settings};

const EXAMPLES: [&str; 5] =
    ["little/life.ltl", "midl/liveness.midl", "l6/tree.l6", "lcc/memo.lcc", "simple/maze.simple"];

fn example(name: &str) -> (Program, PathBuf) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name);
    let mut build = Build::new();
    build.source(name, fs::read_to_string(&path).unwrap()).unwrap();
    (build.program().unwrap(), path.with_extension("out"))
}

fn run_and_check((program, expected): &(Program, PathBuf)) {
    let output = Capture::default();
    let environment = Environment { output: Box::new(output.clone()), ..Environment::default() };
    let report =
        program.clone().run(Settings { jit: Jit::Eager, ..Settings::default() }, environment);
    report.result.unwrap();
    assert!(report.statistics.traces_compiled > 0);
    assert_eq!(output.text(), fs::read_to_string(expected).unwrap());
}

#[test]
fn runs_on_many_threads_are_independent_and_leave_no_code() {
    let examples = EXAMPLES.map(example);
    std::thread::scope(|scope| {
        for first in 0..8 {
            let turns = examples.iter().cycle().skip(first).take(3);
            scope.spawn(|| turns.for_each(run_and_check));
        }
    });
    if cfg!(target_os = "linux") {
        let mappings = fs::read_to_string("/proc/self/maps").unwrap();
        let is_unnamed_code = |line: &&str| {
            let columns: Vec<_> = line.split_whitespace().collect();
            columns[1].contains('x') && columns.get(5).is_none_or(|&name| name == "[heap]")
        };
        assert_eq!(mappings.lines().find(is_unnamed_code), None);
    }
}
