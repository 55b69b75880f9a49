//! Measures start-up costs: starting the process, compiling the source, and compiling traces.

use std::process::Command;

use crate::memory::peak;
use crate::timing::{Table, best_times, output_of};
use crate::{Bench, Measured, succeed};

/// Multiplies the number of runs of a very short program, whose best time is otherwise noisy.
const MORE_RUNS: u32 = 20;

const HELLOS: [(&str, &str); 5] = [
    ("hello.ltl", "PROG P; PUT ,'HELLO' ,SKIP; END;\n"),
    ("hello.midl", "PROG P; PUT ,'HELLO' ,SKIP; END;\n"),
    ("hello.l6", "PROCEDURE P\nTHEN (\"HELLO!C!L\" TOUT) HALT\nEND\n"),
    ("hello.lcc", "TYPE 'HELLO'\n"),
    ("hello.simple", "FUNCTION MAIN()\nSOUT(\"HELLO\"); CRLF()\nEND\n"),
];

pub fn hello(bench: &Bench) -> Measured {
    let mut table = Table::new(&["program", "time, lvm / LuaJIT", "peak memory of lvm in MB"]);
    let lua = bench.write("hello.lua", "print('HELLO')\n")?;
    for (name, text) in HELLOS {
        let mut commands = [bench.lvm(&bench.write(name, text)?, &[]), Command::new("luajit")];
        commands[1].arg(&lua);
        let times = best_times(&mut commands, "HELLO", MORE_RUNS * bench.runs)?;
        table.row(name, vec![times[0] / times[1], peak(&mut commands[0], bench.runs)?]);
    }
    Ok(())
}

fn many_procedures(lines: usize) -> String {
    let procedure = |number| {
        format!(
            "SUBR S{number}(N); SIZE N(64), I(16), T(64);\nDIMS T(8);\nDO I = 1 TO 8;\nIF .F. I, 1, N\nTHEN T(I) = T(I) + I*{number};\n\
             ELSE T(I) = T(I) .EXOR. N;\nEND IF;\nEND DO;\nN = MOD(T(3), 1000);\nEND;\n"
        )
    };
    (0..lines / 10)
        .map(procedure)
        .fold("PROG P; END;\n".into(), |text: String, procedure| text + &procedure)
}

fn one_procedure(lines: usize) -> String {
    let statement = |number| format!("IF (S > {number}) T = T + S * {number};\n");
    format!("PROG P; SIZE S(64), T(64);\n{}END;\n", (0..lines).map(statement).collect::<String>())
}

pub fn scaling(bench: &Bench) -> Measured {
    let mut table = Table::new(&["100,000 lines of LITTLE / 10,000", "time", "peak memory"]);
    for (name, text) in [
        ("procedures of ten lines", many_procedures as fn(usize) -> String),
        ("one procedure", one_procedure),
    ] {
        let command = |lines: usize| -> Measured<Command> {
            let mut command = bench.command(
                "compile",
                &bench.write(&format!("{lines}.ltl"), &text(lines))?,
                &["-o"],
            );
            command.arg(bench.scratch.path().join("lines.lbc"));
            Ok(command)
        };
        let mut commands = [command(100_000)?, command(10_000)?];
        let times = best_times(&mut commands, "", bench.runs)?;
        table.row(
            name,
            vec![times[0] / times[1], peak(&mut commands[0], 1)? / peak(&mut commands[1], 1)?],
        );
    }
    Ok(())
}

/// Compares warmed bundles with a cold one, on a short program with many loops.
pub fn warmed(bench: &Bench) -> Measured {
    let pass = |number| {
        format!(
            "DO K = 1 TO 800; DO I = 1 TO 999;\nIF (A(I) > A(I + 1)) S = S + {number};\nA(I) = MOD(A(I) * {number} + K + S, 65521); END DO; END DO;\n"
        )
    };
    let text = format!(
        "PROG P; SIZE A(32), I(32), K(32), S(64); DIMS A(1000);\n{}PUT :S,I ,SKIP; END;\n",
        (2..14).map(pass).collect::<String>()
    );
    let source = bench.write("loops.ltl", &text)?;
    let bundle = |name: &str, options: &[&str]| -> Measured<_> {
        let output = bench.scratch.path().join(name);
        succeed(bench.command("bundle", &source, options).arg("-o").arg(&output)).map(|()| output)
    };
    let mut commands = [
        Command::new(bundle("cold", &["--exe"])?),
        Command::new(bundle("warm", &["--exe", "--warm"])?),
        bench.lvm(&bundle("warm.lvb", &["--warm"])?, &["--stats"]),
    ];
    let expected = output_of(&mut commands[0])?;
    let times = best_times(&mut commands, &expected, 4 * bench.runs)?;
    let mut table = Table::new(&["run", "time / the cold executable's", "traces compiled", "MB"]);
    for ((name, command), time) in ["cold executable", "warmed executable", "warmed `.lvb`"]
        .into_iter()
        .zip(&mut commands)
        .zip(&times)
    {
        let file = command.get_args().nth(1).unwrap_or(command.get_program());
        let megabytes = std::fs::metadata(file)?.len() as f64 / 1e6;
        table.row(
            name,
            vec![
                time / times[0],
                bench.statistics(command.env("LVM_STATS", "1"))?("traces compiled")?,
                megabytes,
            ],
        );
    }
    Ok(())
}
