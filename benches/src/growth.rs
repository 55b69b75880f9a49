//! Programs whose time or memory could grow quadratically with their size.

use std::process::Command;

use crate::cliffs::each;
use crate::memory::peak;
use crate::timing::{Table, best_times, output_of};
use crate::{Bench, Measured};

/// A benchmark's name, its file extension, the smaller of its two sizes, and a function that writes its source
/// for a given size.
type Shape = (&'static str, &'static str, u32, fn(u32) -> String);

fn recursive_locals(depth: u32) -> String {
    let locals = each(20, |number| format!("SIZE S{number}(.SDS. 10); S{number} = 'A';\n"));
    format!(
        "PROG P; CALL F({depth}); END;\nSUBR F(N) RECURSIVE; SIZE N(64);\n{locals}IF (N > 0) CALL F(N - 1); END;\n"
    )
}

fn large_image(size: u32) -> String {
    format!(
        "+* SI(E) = (.CN. SETLINT, (E)) **\nPROG P; DCL F SETLOBJ; SIZE I(64), C(64); F = .NL.;\n\
         DO I = 1 TO {size}; F{{SI(1)}} .WITH. SI(I); END;\nDO I = 1 TO {size}; C = C + (SI(I) .ELMT. F{{SI(1)}}); END; END;\n"
    )
}

fn first_key(size: u32) -> String {
    format!(
        "PROG P; DCL M MAP(32, BITS(32)), K BITS(32); SIZE I(64);\nDO I = 1 TO {size}; M(I) = I; END;\n\
         DO I = 1 TO {size}; FOR K IN M; QUIT; END; .DROP. M(I); END; END;\n"
    )
}

fn nested_loops(depth: u32) -> String {
    let keys = each(depth, |level| format!("DCL K{level} BITS(32);\n"));
    let heads = each(depth, |level| format!("FOR K{level} IN M;\n"));
    let ends = "END;\n".repeat(depth as usize);
    format!("PROG P; DCL M MAP(32, BITS(32));\n{keys}M(1) = 1;\n{heads}M(1) = 2;\n{ends}END;\n")
}

/// An L6 session that enters a long procedure, and then runs many direct statements that never call it.
fn direct_statements(lines: u32) -> String {
    format!(
        "INSERT M;\n{}^Z\n{}",
        "THEN (A + 1)\n".repeat(lines as usize),
        "THEN (B + 1)\n".repeat(lines as usize / 10)
    )
}

const SHAPES: [Shape; 10] = [
    ("strings local to a recursion", "midl", 10_000, recursive_locals),
    ("members of one image of a map", "midl", 40_000, large_image),
    ("loops that quit at a maptable's first key", "midl", 40_000, first_key),
    ("MIDL's `FOR` loops within one another", "midl", 100, nested_loops),
    ("a pointer passed down a recursion", "lcc", 20_000, |depth| {
        format!("D ← ∇(N, P) {{ P ← P + 1; IF N > 0 THEN D(N - 1, ⊃P) }}∇\nX ← 0; D({depth}, ⊃X)\n")
    }),
    ("appending to a string", "lcc", 1_000_000, |length| {
        format!("S ← ''\nTO {length} DO S ← S □ 'X'\n")
    }),
    ("new names in one block", "lcc", 8000, |names| {
        format!("1.1: FOR I TO {names} DO !('NEW V' □ I □ ' ← 1')\nPART 1\n")
    }),
    ("names that die", "lcc", 8000, |names| {
        format!("FOR I TO {names} DO !('BEGIN NEW V' □ I □ ' ← 1 END')\n")
    }),
    ("numbers read from strings", "lcc", 200_000, |count| {
        format!("1.1: FOR I TO {count} DO {{ NEW S ← '' □ I; N ← N + S }}\nN ← 0; PART 1\n")
    }),
    ("L6's direct statements", "session", 500, direct_statements),
];

pub fn tenfold(bench: &Bench) -> Measured {
    let mut table = Table::new(&["ten times the work / once", "time", "peak memory"]);
    for (name, extension, size, text) in SHAPES {
        let command = |size: u32| -> Measured<Command> {
            let program = bench.write(&format!("{size}.{extension}"), &text(size))?;
            let mut typed = Command::new("sh");
            typed
                .args(["-c", "exec \"$0\" repl l6 <\"$1\" >/dev/null"])
                .arg(&bench.lvm)
                .arg(&program);
            Ok(if extension == "session" { typed } else { bench.lvm(&program, &[]) })
        };
        let mut commands = [command(10 * size)?, command(size)?];
        let expected = output_of(&mut commands[1])?;
        let times = best_times(&mut commands, &expected, bench.runs)?;
        table.row(
            name,
            vec![times[0] / times[1], peak(&mut commands[0], 1)? / peak(&mut commands[1], 1)?],
        );
    }
    Ok(())
}
