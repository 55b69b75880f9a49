//! The peak resident memory of the workloads that use the collector, against LuaJIT's.

use std::process::{Command, Stdio};

use wait4::Wait4;

use crate::timing::Table;
use crate::workloads::workloads;
use crate::{Bench, Measured};

/// The greatest peak of several runs, in megabytes.
pub fn peak(command: &mut Command, runs: u32) -> Measured<f64> {
    let mut bytes = 0;
    for _ in 0..runs {
        let used = command.stdout(Stdio::null()).spawn()?.wait4()?;
        if !used.status.success() {
            return Err(format!("{command:?}: {}", used.status).into());
        }
        bytes = used.rusage.maxrss.max(bytes);
    }
    Ok(bytes as f64 / 1e6)
}

pub fn against_luajit(bench: &Bench) -> Measured {
    let mut table =
        Table::new(&["workload", "peak memory, lvm / LuaJIT", "lvm less LuaJIT, in MB"]);
    for workload in workloads(bench)?.iter().filter(|workload| workload.name.starts_with("midl-")) {
        let ours = peak(&mut bench.lvm(&workload.program, &[]), bench.runs)?;
        let theirs = peak(&mut workload.luajit(&[]), bench.runs)?;
        table.row(&workload.name, vec![ours / theirs, ours - theirs]);
    }
    Ok(())
}
