//! Measures how accurately the profiler attributes time to steps, and how much it slows a run.

use std::path::Path;
use std::process::Stdio;

use crate::timing::{Table, best_times};
use crate::workloads::workloads;
use crate::{Bench, Measured, succeed};

/// A loop of known cost. Lines 3, 4 and 5 form one chain of dependent divisions, split in the proportions 1:2:4.
struct Weighed {
    file: &'static str,
    text: fn(trips: u64, statements: [String; 3]) -> String,
    statement: fn(weight: usize) -> String,
}

const WEIGHTS: [usize; 3] = [1, 2, 4];
const FIRST_WEIGHED_LINE: u32 = 3;

fn quotients(count: usize) -> String {
    format!("{}X{}", "A/(".repeat(count), ")".repeat(count))
}

fn little(trips: u64, statements: [String; 3]) -> String {
    let body = statements.join("\n");
    format!(
        "PROG P; SIZE A(64), X(64), I(64); A = 99991; X = 317;\nDO I = 1 TO {trips};\n{body}\nEND; PUT :X,I ,SKIP; END;\n"
    )
}

const WEIGHED: [Weighed; 5] = [
    Weighed {
        file: "weighed.ltl",
        text: little,
        statement: |weight| format!("X={};", quotients(4 * weight)),
    },
    Weighed {
        file: "weighed.midl",
        text: little,
        statement: |weight| format!("X={};", quotients(4 * weight)),
    },
    Weighed {
        file: "weighed.l6",
        text: |trips, statements| {
            let body = statements.join("\n");
            format!(
                "PROCEDURE P\nL THEN (X = X) (A = 99991) (X + 317)\n{body}\nIF (I < {trips}) THEN (I + 1) L\nTHEN (X OUTS 1) HALT\nEND\n"
            )
        },
        statement: |weight| format!("THEN {}", "(X * A)(X MOD 1048573)".repeat(2 * weight)),
    },
    Weighed {
        file: "weighed.lcc",
        text: |trips, statements| {
            let body = (1..)
                .zip(statements)
                .map(|(step, text)| format!("1.{step}: {text}\n"))
                .collect::<String>();
            format!("A ← 99991\nX ← 317\n{body}TO {trips} DO PART 1\nTYPE X\n")
        },
        statement: |weight| format!("X ← X{}", "/A*A".repeat(6 * weight)),
    },
    Weighed {
        file: "weighed.simple",
        text: |trips, statements| {
            let body = statements.join("\n");
            format!(
                "SCALAR A, X; FUNCTION MAIN()\nA ← 99991; X ← 317; FOR I ← 1 TO {trips} DO\n{body}\nENDFOR; IOUT(X)\nEND\n"
            )
        },
        statement: |weight| format!("X ← {}", quotients(4 * weight)),
    },
];

/// The line and column of each stack's innermost step, if it has one, and the stack's samples.
type Samples = Vec<(Option<(u32, u32)>, f64)>;

fn sample(bench: &Bench, program: &Path, jit: &str) -> Measured<Samples> {
    let folded = bench.scratch.path().join("samples.folded");
    let mut command = bench.command("profile", program, &["--jit", jit, "-o"]);
    succeed(command.arg(&folded).stdout(Stdio::null()).stderr(Stdio::null()))?;
    let read = |line: &str| {
        let (stack, samples) = line.rsplit_once(' ').ok_or("a folded line has no count")?;
        let mut numbers = stack.rsplit(':').map(|number| number.parse().ok());
        let place = numbers.next().flatten().zip(numbers.next().flatten());
        Ok((place.map(|(column, line)| (line, column)), samples.parse()?))
    };
    std::fs::read_to_string(folded)?.lines().map(read).collect()
}

fn total(samples: &Samples, counts: impl Fn(Option<(u32, u32)>) -> bool) -> f64 {
    samples.iter().filter(|(place, _)| counts(*place)).fold(0.0, |sum, (_, count)| sum + count)
}

pub fn accuracy(bench: &Bench) -> Measured {
    let mut table = Table::new(&[
        "program",
        "1/7",
        "2/7",
        "4/7",
        "greatest error, in points",
        "% with no site",
    ]);
    for weighed in &WEIGHED {
        for (jit, trips) in [("on", 30_000_000), ("off", 15_000_000)] {
            let program = bench.scratch.path().join(weighed.file);
            std::fs::write(&program, (weighed.text)(trips, WEIGHTS.map(weighed.statement)))?;
            let samples = sample(bench, &program, jit)?;
            let on_lines = [0, 1, 2].map(|offset| {
                total(&samples, |place| {
                    place.is_some_and(|(line, _)| line == FIRST_WEIGHED_LINE + offset)
                })
            });
            let shares = on_lines.map(|count| 100.0 * count / on_lines.iter().sum::<f64>());
            let errors = shares
                .iter()
                .zip(WEIGHTS)
                .map(|(share, weight)| (share - 100.0 * weight as f64 / 7.0).abs());
            let unplaced =
                100.0 * total(&samples, |place| place.is_none()) / total(&samples, |_| true);
            table.row(
                &format!("{}, JIT {jit}", weighed.file),
                [&shares[..], &[errors.fold(0.0, f64::max), unplaced]].concat(),
            );
        }
    }
    slow_tuple(bench)
}

fn slow_tuple(bench: &Bench) -> Measured {
    const LINE: &str = "L THEN (I + 1) (X + I) (X X 5) (X MOD A) (X + 7) (Y + X)";
    let (program, column) =
        (bench.scratch.path().join("tuple.l6"), LINE.find("(X MOD").unwrap_or(0) as u32 + 1);
    std::fs::write(
        &program,
        format!(
            "PROCEDURE P\nTHEN (A = 99991)\n{LINE}\nIF (I < 200000000) THEN L\nTHEN (Y OUTS 1) HALT\nEND\n"
        ),
    )?;
    let samples = sample(bench, &program, "on")?;
    let share = |at| 100.0 * total(&samples, |place| place == at) / total(&samples, |_| true);
    let others = samples
        .iter()
        .filter(|(place, _)| *place != Some((3, column)))
        .map(|(place, _)| share(*place));
    Table::new(&["L6 line", "% in its one division", "% in the next hottest tuple"])
        .row("six tuples", vec![share(Some((3, column))), others.fold(0.0, f64::max)]);
    Ok(())
}

pub fn overhead(bench: &Bench) -> Measured {
    let mut table = Table::new(&["workload", "`lvm profile` / `lvm run`"]);
    let output = bench.scratch.path().join("profile.svg").display().to_string();
    for workload in workloads(bench)? {
        let mut commands = [
            bench.command("profile", &workload.program, &["-o", &output]),
            bench.lvm(&workload.program, &[]),
        ];
        let times = best_times(&mut commands, &workload.checksum, bench.runs)?;
        table.row(&workload.name, vec![times[0] / times[1]]);
    }
    table.geometric_means();
    Ok(())
}
