//! Timing commands, and tables of ratios.

use std::process::Command;
use std::time::Instant;

use crate::Measured;

/// The least seconds of each command. They take turns, so that a slow spell hits them alike, and
/// every run must print `expected`.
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
    rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        println!("| {} |\n|{}", headings.join(" | "), "---|".repeat(headings.len()));
        Self { rows: Vec::new() }
    }

    pub fn row(&mut self, name: &str, figures: Vec<f64>) {
        println!(
            "| {name} |{}",
            figures.iter().map(|figure| format!(" {figure:.2} |")).collect::<String>()
        );
        self.rows.push(figures);
    }

    pub fn geometric_means(mut self) {
        let mean = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column])
                .product::<f64>()
                .powf(1.0 / self.rows.len() as f64)
        };
        let means = (0..self.rows.first().map_or(0, Vec::len)).map(mean).collect();
        self.row("**geometric mean**", means);
    }
}
