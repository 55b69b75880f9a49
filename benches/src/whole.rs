//! Compares whole programs with their C and Lua versions, and measures their warm-up cost.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::timing::{Table, best_times, output_of};
use crate::{Bench, Measured, succeed};

const GUESTS: [&str; 5] = ["l6", "lcc", "ltl", "midl", "simple"];

/// The guest programs of a folder, in the order of their names.
pub fn programs_in(folder: &Path) -> Measured<Vec<PathBuf>> {
    let mut programs =
        std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Measured<Vec<_>>>()?;
    programs.retain(|path| {
        path.extension().is_some_and(|own| GUESTS.iter().any(|guest| own == *guest))
    });
    programs.sort();
    Ok(programs)
}

pub fn name_of(program: &Path) -> String {
    program.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn against_peers(bench: &Bench) -> Measured {
    let mut table = Table::new(&["program", "lvm / `gcc -O2`", "lvm / LuaJIT"]);
    for program in programs_in(&bench.folder.join("apps"))? {
        let mut commands = [
            bench.lvm(&program, &[]),
            bench.native(&program.with_extension("c"))?,
            Command::new("luajit"),
        ];
        commands[2].arg(program.with_extension("lua"));
        let times = best_times(
            &mut commands,
            &std::fs::read_to_string(program.with_extension("out"))?,
            bench.runs,
        )?;
        table.row(&name_of(&program), vec![times[0] / times[1], times[0] / times[2]]);
    }
    table.add_word_level_means();
    table.geometric_means();
    Ok(())
}

/// Measures the programs of a folder, which have a C version but no Lua version.
pub fn against_c(bench: &Bench, folder: &str) -> Measured {
    let mut table = Table::new(&[&format!("`benches/{folder}`"), "lvm / `gcc -O2`"]);
    for program in programs_in(&bench.folder.join(folder))? {
        let mut commands = [bench.lvm(&program, &[]), bench.native(&program.with_extension("c"))?];
        let expected = output_of(&mut commands[1])?;
        let times = best_times(&mut commands, &expected, bench.runs)?;
        table.row(&name_of(&program), vec![times[0] / times[1]]);
    }
    table.geometric_means();
    Ok(())
}

/// Profiles `program`, and returns the percentage of the samples spent in each of `activities`.
fn shares<const N: usize>(
    bench: &Bench,
    program: &Path,
    activities: [&str; N],
) -> Measured<[f64; N]> {
    let output = bench
        .command("profile", program, &["-o"])
        .arg(bench.scratch.path().join("shares.folded"))
        .output()?;
    let report = String::from_utf8(output.stderr)? + &String::from_utf8(output.stdout)?;
    let summary = report
        .lines()
        .find(|line| line.contains(" samples, "))
        .ok_or_else(|| format!("no summary in {report}"))?;
    let share = |activity| summary.split_once(activity)?.1.split_once('%')?.0.trim().parse().ok();
    Ok(activities.map(|activity| share(activity).unwrap_or(0.0)))
}

pub fn warming_up(bench: &Bench) -> Measured {
    let mut table = Table::new(&[
        "program",
        "cold / warmed executable",
        "one core / two",
        "% interpreting and compiling",
        "% in the library",
    ]);
    for program in programs_in(&bench.folder.join("apps"))? {
        let warmed = bench.scratch.path().join("warmed");
        succeed(
            bench
                .command("bundle", &program, &["--exe", "--warm", "-o"])
                .arg(&warmed)
                .stdout(std::process::Stdio::null()),
        )?;
        let mut commands =
            [bench.lvm(&program, &[]), Command::new(&warmed), Command::new("taskset")];
        commands[2].args(["-c", "0"]).arg(&bench.lvm).arg("run").arg(&program);
        let times = best_times(
            &mut commands,
            &std::fs::read_to_string(program.with_extension("out"))?,
            bench.runs,
        )?;
        let [interpreted, compiling, library] =
            shares(bench, &program, ["interpreted", "compiling", "library"])?;
        table.row(
            &name_of(&program),
            vec![times[0] / times[1], times[2] / times[0], interpreted + compiling, library],
        );
    }
    Ok(())
}
