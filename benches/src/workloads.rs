//! Compares the guest programs in `programs` with their C and Lua versions, and across target machines.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::timing::{Table, best_times};
use crate::whole::{name_of, programs_in};
use crate::{Bench, Measured};

pub struct Workload {
    pub name: String,
    pub program: PathBuf,
    /// The path of the C and Lua versions, without an extension.
    peer: PathBuf,
    pub checksum: String,
}

impl Workload {
    pub fn luajit(&self, options: &[&str]) -> Command {
        let mut command = Command::new("luajit");
        command.args(options).arg(self.peer.with_extension("lua"));
        command
    }
}

pub fn workloads(bench: &Bench) -> Measured<Vec<Workload>> {
    let describe = |program: PathBuf| {
        let name = name_of(&program);
        let peer = bench.folder.join("peers").join(&name);
        Ok(Workload {
            checksum: fs::read_to_string(peer.with_extension("out"))?,
            name,
            program,
            peer,
        })
    };
    programs_in(&bench.folder.join("programs"))?.into_iter().map(describe).collect()
}

pub fn against_peers(bench: &Bench) -> Measured {
    let mut table = Table::new(&["workload", "lvm / `gcc -O2`", "lvm / LuaJIT"]);
    for workload in workloads(bench)? {
        let mut commands = [
            bench.lvm(&workload.program, &[]),
            bench.native(&workload.peer.with_extension("c"))?,
            workload.luajit(&[]),
        ];
        let times = best_times(&mut commands, &workload.checksum, bench.runs)?;
        table.row(&workload.name, vec![times[0] / times[1], times[0] / times[2]]);
    }
    table.add_word_level_means();
    table.geometric_means();
    Ok(())
}

/// Compares the interpreter with LuaJIT's. Each workload runs only once, since a run takes many seconds.
pub fn interpreted(bench: &Bench) -> Measured {
    let mut table = Table::new(&["workload", "`--jit off` / `luajit -joff`"]);
    for workload in workloads(bench)? {
        let mut commands =
            [bench.lvm(&workload.program, &["--jit", "off"]), workload.luajit(&["-joff"])];
        let times = best_times(&mut commands, &workload.checksum, 1)?;
        table.row(&workload.name, vec![times[0] / times[1]]);
    }
    table.geometric_means();
    Ok(())
}

pub fn on_machines(bench: &Bench) -> Measured {
    let mut table = Table::new(&[
        "workload",
        "`s370` / `w64`",
        "`cdc6600` / `w64`",
        "`dec10` / `w64`",
        "`vax` / `w64`",
    ]);
    for workload in workloads(bench)?
        .iter()
        .filter(|workload| ["little-sieve", "little-heapsort"].contains(&&*workload.name))
    {
        let mut commands = ["w64", "s370", "cdc6600", "dec10", "vax"]
            .map(|machine| bench.lvm(&workload.program, &["--machine", machine]));
        let times = best_times(&mut commands, &workload.checksum, bench.runs)?;
        table.row(&workload.name, times[1..].iter().map(|time| time / times[0]).collect());
    }
    Ok(())
}
