//! Timing commands, and tables of ratios.

use std::process::Command;
use std::time::Instant;

use crate::Measured;

pub fn output_of(command: &mut Command) -> Measured<String> {
    Ok(String::from_utf8(command.output()?.stdout)?)
}

/// The best time of each command, in seconds. The commands take turns, so that a slow spell of the machine
/// affects them all alike. Every run must print `expected`.
pub fn best_times(commands: &mut [Command], expected: &str, runs: u32) -> Measured<Vec<f64>> {
    let mut best = vec![f64::INFINITY; commands.len()];
    for _ in 0..runs {
        for (command, best) in commands.iter_mut().zip(&mut best) {
            let started = Instant::now();
            let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
            *best = best.min(started.elapsed().as_secs_f64());
            if !output.status.success()
                || String::from_utf8_lossy(&output.stdout).trim() != expected.trim()
            {
                return Err(
                    format!("{command:?} did not print {:?}: {output:?}", expected.trim()).into()
                );
            }
        }
    }
    Ok(best)
}

/// A Markdown table that is printed as it is measured.
pub struct Table {
    rows: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        println!("\n| {} |\n|{}", headings.join(" | "), "---|".repeat(headings.len()));
        Self { rows: Vec::new() }
    }

    pub fn row(&mut self, name: &str, figures: Vec<f64>) {
        print_row(name, &figures);
        self.rows.push((name.into(), figures));
    }

    /// Prints the geometric means of the `chosen` rows.
    pub fn add_means(&self, name: &str, chosen: impl Fn(&str) -> bool) {
        let rows: Vec<_> =
            self.rows.iter().filter(|(name, _)| chosen(name)).map(|(_, figures)| figures).collect();
        let mean = |column: usize| {
            rows.iter().map(|row| row[column]).product::<f64>().powf(1.0 / rows.len() as f64)
        };
        print_row(name, &Vec::from_iter((0..rows.first().map_or(0, |row| row.len())).map(mean)));
    }

    pub fn add_word_level_means(&self) {
        self.add_means("**LITTLE, SIMPLE and L6**", |name| {
            !name.starts_with("lcc") && !name.starts_with("midl")
        });
    }

    pub fn geometric_means(self) {
        self.add_means("**geometric mean**", |_| true);
    }
}

fn print_row(name: &str, figures: &[f64]) {
    let cell = |figure: &f64| format!(" {figure:.*} |", if figure.fract() == 0.0 { 0 } else { 2 });
    println!("| {name} |{}", figures.iter().map(cell).collect::<String>());
}
