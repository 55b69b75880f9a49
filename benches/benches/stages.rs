//! Each stage of lvm on its own: compiling, loading, interpreting and compiling traces.

#[cfg(unix)]
mod support;

use std::time::Duration;

use criterion::{BatchSize, BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use lvm::{Build, Environment, Jit, Program, Report, Settings};

/// Ten lines, with a loop, a branch, a field and a call of the procedure before.
fn procedure(number: usize) -> String {
    let (declaration, call) = match number.checked_sub(1) {
        Some(earlier) => (format!("SIZE F{earlier}(64)"), format!("F{earlier}(N)")),
        None => (String::new(), "N".into()),
    };
    format!(
        "FNCT F{number}(N);
         SIZE F{number}(64), N(64), I(16), T(64); DIMS T(8);
         {declaration};
         DO I = 1 TO 8;
           IF .F. I, 1, N THEN T(I) = T(I) + I*{number};
           ELSE T(I) = T(I) .EXOR. N;
           END IF;
         END DO;
         F{number} = MOD(T(3) + {call}, 1000);
         END;\n"
    )
}

/// A program whose main loop goes `trips` times through a chain of `procedures`.
fn text(procedures: usize, trips: u32) -> String {
    let top = procedures - 1;
    let main = format!(
        "PROG P; SIZE K(32), S(64), F{top}(64);\nDO K = 1 TO {trips}; S = S + F{top}(K); END; END;\n"
    );
    (0..procedures).map(procedure).fold(main, |text, procedure| text + &procedure)
}

fn build(text: &str) -> Build {
    let mut build = Build::new();
    build.source("bench.ltl", text).expect("the extension is known");
    build
}

fn program(text: &str) -> Program {
    build(text).program().unwrap_or_else(|error| panic!("{error}"))
}

fn run(program: Program, jit: Jit) -> Report {
    let report = program.run(Settings { jit, ..Settings::default() }, Environment::default());
    assert!(report.result.is_ok());
    report
}

fn compiling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("compile lines");
    for lines in [1_000, 10_000] {
        let text = text(lines / 10, 0);
        group.throughput(Throughput::Elements(lines as u64));
        group.bench_function(BenchmarkId::from_parameter(lines), |bencher| {
            bencher.iter(|| program(&text))
        });
    }
}

/// Decoding, verifying, linking and laying out, up to the first instruction.
fn loading(criterion: &mut Criterion) {
    let bytes = build(&text(1_000, 0)).compile().expect("the program is correct").to_bytes();
    let load = || {
        let mut build = Build::new();
        build.bytecode("bench.lbc", &bytes).expect("the bytes are whole");
        run(build.program().expect("the program is whole"), Jit::Off)
    };
    criterion
        .benchmark_group("load")
        .throughput(Throughput::Bytes(bytes.len() as u64))
        .bench_function("10000 lines", |bencher| bencher.iter(load));
}

fn interpreting(criterion: &mut Criterion) {
    let program = program(&text(4, 5_000));
    criterion.bench_function("interpret/20000 calls", |bencher| {
        bencher.iter_batched(
            || program.clone(),
            |program| run(program, Jit::Off),
            BatchSize::SmallInput,
        );
    });
}

/// Only the time inside the JIT's compiler counts.
fn trace_compilation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("compile traces");
    for procedures in [1, 8] {
        let program = program(&text(procedures, 1_000));
        let time = |_| run(program.clone(), Jit::On).statistics.compile_time;
        group.bench_function(BenchmarkId::new("procedures", procedures), |bencher| {
            bencher.iter_custom(|runs| (0..runs).map(time).sum::<Duration>());
        });
    }
}

fn configured() -> Criterion {
    let criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3));
    #[cfg(unix)]
    let criterion = criterion.with_profiler(support::HostFrames::default());
    criterion
}

criterion_group! {
    name = stages;
    config = configured();
    targets = compiling, loading, interpreting, trace_compilation
}
criterion_main!(stages);
