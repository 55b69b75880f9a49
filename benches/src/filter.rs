//! A filter that copies lines: its memory must not grow with its input. Linux only, for `/proc`.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::timing::Table;
use crate::{Bench, Measured};

const MEGABYTE: u64 = 1_000_000;
const LINE: &[u8; 50] = b"A CARD OF ORDINARY LENGTH, WITH 0123456789 ON IT.\n";

/// The seconds and the peak resident megabytes of copying `megabytes` through `command`.
fn copy(command: &mut Command, megabytes: u64) -> Measured<(f64, f64)> {
    let block = LINE.repeat(MEGABYTE as usize / LINE.len());
    let started = Instant::now();
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, mut output) =
        child.stdin.take().zip(child.stdout.take()).ok_or("the filter has no pipes")?;
    let counting = std::thread::spawn(move || io::copy(&mut output, &mut io::sink()));
    (0..megabytes).try_for_each(|_| input.write_all(&block))?;
    // The peak can be read only while the process is alive. At this point it has copied all but what the pipes
    // and buffers hold.
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    drop(input);
    let copied = counting.join().map_err(|_| "counting the output failed")??;
    if !child.wait()?.success() || copied != megabytes * MEGABYTE {
        return Err(format!("{command:?} copied {copied} bytes of {megabytes} MB").into());
    }
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())
        .ok_or("no VmHWM")?;
    Ok((started.elapsed().as_secs_f64(), peak.parse::<f64>()? * 1024.0 / MEGABYTE as f64))
}

pub fn against_c(bench: &Bench) -> Measured {
    let mut commands = [
        bench.lvm(&bench.folder.join("filter/copy.ltl"), &[]),
        bench.native(&bench.folder.join("filter/copy.c"))?,
    ];
    let mut table =
        Table::new(&["input", "time, lvm / C", "peak memory, lvm / C", "peak memory of lvm in MB"]);
    for megabytes in [1, 10, 100] {
        let mut best = [(f64::INFINITY, 0.0f64); 2];
        for _ in 0..bench.runs {
            for (command, (time, memory)) in commands.iter_mut().zip(&mut best) {
                let (seconds, peak) = copy(command, megabytes)?;
                (*time, *memory) = (time.min(seconds), memory.max(peak));
            }
        }
        let [(lvm_time, lvm_memory), (c_time, c_memory)] = best;
        table.row(
            &format!("{megabytes} MB"),
            vec![lvm_time / c_time, lvm_memory / c_memory, lvm_memory],
        );
    }
    Ok(())
}
