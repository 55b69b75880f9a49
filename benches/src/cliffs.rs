//! Programs of the shapes on which tracing JITs are known to do badly.

use std::path::Path;

use crate::memory::peak;
use crate::timing::{Table, best_times, output_of};
use crate::{Bench, Measured};

/// A benchmark's name, its file extension, and a function that writes its source for a given amount of work.
type Cliff = (&'static str, &'static str, fn(u32) -> String);

/// A LITTLE program that runs `body` `trips` times, with a new random number in `R` each time.
fn little(trips: u32, body: &str, procedures: &str) -> String {
    format!(
        "PROG P; SIZE I(64), J(64), R(64), S(64), T(64); R = 1;\nDO I = 1 TO {trips};\nR = .F. 1, 31, (R * 1103515245 + 12345);\n{body}END DO;\nPUT :S,I ,SKIP; END PROG;\n{procedures}"
    )
}

pub fn each(count: u32, text: impl Fn(u32) -> String) -> String {
    (1..=count).map(text).collect()
}

fn dispatch(work: u32) -> String {
    let cases = each(200, |case| {
        format!("/L({case})/ S = S * 3 + {case}; T = T + S;\nS = S .EXOR. T; GO TO NEXT;\n")
    });
    little(
        work * 4_000_000,
        &format!("GO TO L(MOD(R / 256, 200) + 1) IN 1 TO 200;\n{cases}/NEXT/ T = T + 1;\n"),
        "",
    )
}

fn branches(work: u32) -> String {
    let branch = |bit| {
        format!(
            "IF .F. {}, 1, R THEN S = S + {bit}; ELSE S = S .EXOR. T; END IF;\nT = T + S;\n",
            bit + 16
        )
    };
    little(work * 1_000_000, &each(12, branch), "")
}

fn phases(work: u32, first: &str) -> String {
    let body = format!(
        "IF I {first} {} THEN S = S + MOD(R, 7);\nELSE DO J = 1 TO 4; S = S * 5 + J; END DO; END IF;\n",
        work * 3_000_000
    );
    little(work * 6_000_000, &body, "")
}

fn short_loops(work: u32) -> String {
    let inner = |bit: u32| {
        format!(
            "DO J = 1 TO 1 + MOD(.F. {}, 8, R, 3); S = S * 3 + J;\nT = T + S; S = S .EXOR. T; END DO;\n",
            8 * bit
        )
    };
    little(work * 2_000_000, &each(2, inner), "")
}

fn mutual_recursion(work: u32) -> String {
    format!(
        "FUNCTION F(N)\nRETURN IF N = 0 THEN 1 ELSE N - M(F(N - 1))\nFUNCTION M(N)\nRETURN IF N = 0 THEN 0 ELSE N - F(M(N - 1))\n\
         FUNCTION MAIN()\nSCALAR S\nFOR I ← 1 TO {} DO; S ← S + F(70); ENDFOR\nIOUT(S)\nEND\n",
        work * 20
    )
}

fn long_routine(work: u32) -> String {
    let statements =
        each(1000, |number| format!("S = S * 3 + {number};\nIF (S & 1024) T = T .EXOR. S + R;\n"));
    little(work * 60_000, "CALL LONG;\n", &format!("SUBR LONG;\n{statements}END SUBR;\n"))
}

fn changing_type(work: u32) -> String {
    format!(
        "1.1: X ← CASE I • 4 + 1 OF (I, 'AB', TRUE, I / 2)\n1.2: IF I • 4 = 1 THEN S ← S + LENGTH(X) ELSE S ← S + X\nS ← 0\nFOR I TO {} DO PART 1\nTYPE S\n",
        work * 1_000_000
    )
}

fn barely_hot(work: u32) -> String {
    let one = |number| format!("DO J = 1 TO 1000; S = S * 3 + J + {number}; END DO;\n");
    little(1, &each(work * 500, one), "")
}

fn many_loops(work: u32) -> String {
    let one = |number| format!("DO J = 1 TO 100000; S = S * 3 + J + {number}; END DO;\n");
    little(1, &each(work * 500, one), "")
}

fn many_short_loops(work: u32) -> String {
    little(
        work * 5000,
        &each(250, |number| format!("DO J = 1 TO 3; S = S * 3 + J + {number}; END DO;\n")),
        "",
    )
}

fn nested_loops(work: u32) -> String {
    let opened = each(50, |level| {
        format!("SIZE I{level}(64); DO I{level} = 1 TO {};\n", 1 + u32::from(level % 5 == 0))
    });
    little(work * 3000, &format!("{opened}S = S * 3 + R;\n{}", "END DO;\n".repeat(50)), "")
}

fn altered(work: u32) -> String {
    format!(
        "1.1: S ← S + 1\nS ← 0\nTO {} DO {{ TO 1000 DO PART 1; ALTER 1.1: '1' → '2'; TO 1000 DO PART 1; ALTER 1.1: '2' → '1' }}\nTYPE S\n",
        work * 5000
    )
}

const CLIFFS: [Cliff; 14] = [
    ("a 200-way dispatch", "ltl", dispatch),
    ("twelve unpredictable branches", "ltl", branches),
    ("one way, then another", "ltl", |work| phases(work, "<")),
    ("the other way first", "ltl", |work| phases(work, ">")),
    ("inner loops of one to three trips", "ltl", short_loops),
    ("mutual recursion", "simple", mutual_recursion),
    ("a routine of 2,000 statements", "ltl", long_routine),
    ("a variable whose type changes", "lcc", changing_type),
    ("500 loops that are barely hot", "ltl", barely_hot),
    ("500 loops of 100,000 trips", "ltl", many_loops),
    ("2,000 such loops", "ltl", |work| many_loops(4 * work)),
    ("250 loops of three trips", "ltl", many_short_loops),
    ("50 nested loops", "ltl", nested_loops),
    ("a step altered 10,000 times", "lcc", altered),
];

/// The best time, in seconds, with the JIT on and with it off.
fn on_and_off(bench: &Bench, program: &Path) -> Measured<[f64; 2]> {
    let mut commands = [bench.lvm(program, &[]), bench.lvm(program, &["--jit", "off"])];
    let expected = output_of(&mut commands[1])?;
    let times = best_times(&mut commands, &expected, bench.runs)?;
    Ok([times[0], times[1]])
}

/// Traces compiled, milliseconds of compiling, and peak megabytes.
fn costs(bench: &Bench, program: &Path) -> Measured<[f64; 3]> {
    let statistics = bench.statistics(&mut bench.lvm(program, &["--stats"]))?;
    Ok([
        statistics("traces compiled")?,
        statistics("compile time")?,
        peak(&mut bench.lvm(program, &[]), 1)?,
    ])
}

pub fn against_the_interpreter(bench: &Bench) -> Measured {
    let mut table = Table::new(&[
        "cliff",
        "JIT on / off",
        "on less off, in ms",
        "traces",
        "at 4 times the work",
        "compiling, ms",
        "at 4 times",
        "peak MB",
        "at 4 times",
    ]);
    for (name, extension, text) in CLIFFS {
        let program = bench.scratch.path().join("cliff").with_extension(extension);
        std::fs::write(&program, text(1))?;
        let ([on, off], small) = (on_and_off(bench, &program)?, costs(bench, &program)?);
        std::fs::write(&program, text(4))?;
        let pairs = small.into_iter().zip(costs(bench, &program)?).flat_map(<[f64; 2]>::from);
        table.row(name, [on / off, 1000.0 * (on - off)].into_iter().chain(pairs).collect());
    }
    Ok(())
}

/// Reports the example with the least margin under the target: at most 1.1 times as long with the JIT as
/// without, plus 3 ms.
pub fn examples(bench: &Bench) -> Measured {
    let mut worst = (f64::MIN, String::new(), Vec::new());
    for language in std::fs::read_dir(bench.folder.join("../examples"))? {
        for entry in std::fs::read_dir(language?.path())? {
            let program = entry?.path();
            if ["in", "out", "session"]
                .iter()
                .any(|other| program.extension().is_some_and(|own| own == *other))
                || program.with_extension("in").exists()
            {
                continue;
            }
            let [on, off] = on_and_off(bench, &program)?;
            if on - 1.1 * off > worst.0 {
                worst = (
                    on - 1.1 * off,
                    program.file_name().unwrap_or_default().to_string_lossy().into(),
                    vec![on / off, 1000.0 * (on - off)],
                );
            }
        }
    }
    Table::new(&["the example that gains least", "JIT on / off", "on less off, in ms"])
        .row(&worst.1, worst.2);
    Ok(())
}
