//! A few lines on the hottest procedures and steps.

use lvm_vm::probe::Activity;

use super::printable;
use crate::comparison::Change;
use crate::{Baseline, Profile};

pub(super) const TOO_SHORT: &str =
    "The run was too short to sample. Give it more work, or raise --rate.";
const PROCEDURES: usize = 6;
const STEPS: usize = 10;
const CHANGES: usize = 5;
const TEXT_WIDTH: usize = 72;

fn brief(text: &str) -> String {
    let text = printable(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    if text.chars().count() > TEXT_WIDTH {
        let (head, tail) = (TEXT_WIDTH * 2 / 3, TEXT_WIDTH / 3 - 1);
        text.chars()
            .take(head)
            .chain(['…'])
            .chain(text.chars().skip(text.chars().count() - tail))
            .collect()
    } else {
        text
    }
}

fn milliseconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1e6
}

impl Profile {
    pub(super) fn percent(&self, total: u64, ticks: u64) -> f64 {
        100.0 * ticks as f64 / total.max(1) as f64
    }

    /// The summary for a terminal, without a final newline.
    pub fn summary(&self, baseline: Option<&Baseline>) -> String {
        let total = self.samples();
        if total == 0 {
            return TOO_SHORT.into();
        }
        let mut states = [0; Activity::ALL.len()];
        self.each_sample().for_each(|sample| states[sample.activity as usize] += sample.ticks);
        let states = Activity::ALL.into_iter().zip(states).map(|(activity, ticks)| {
            format!("{} {:.1}%", activity.name(), self.percent(total, ticks))
        });
        let seconds = self.period.as_secs_f64() * total as f64;
        let states = if self.is_of_host {
            "lvm's own frames".into()
        } else {
            states.collect::<Vec<_>>().join(", ")
        };
        let mut lines = vec![format!("{total} samples, {seconds:.3} s: {states}")];
        let row = |own, all, name: String| {
            format!("{:5.1}% {:5.1}%  {name}", self.percent(total, own), self.percent(total, all))
        };

        lines.push("\n  self  total  procedure".into());
        lines.extend(
            self.shares(|_, step| &step.procedure)
                .into_iter()
                .take(PROCEDURES)
                .map(|(name, own, all)| row(own, all, brief(name))),
        );
        let steps = self
            .shares(|id, _| id)
            .into_iter()
            .map(|(id, own, all)| (&self.steps[id.index()], own, all));
        let steps: Vec<_> =
            steps.filter(|(step, own, _)| step.column > 0 && *own > 0).take(STEPS).collect();
        lines.extend(steps.first().map(|_| "\n  self  total  step".into()));
        let name =
            |step: &crate::profile::Step| printable(&format!("{} ({})", step.place(), step.label));
        let width = steps.iter().map(|(step, ..)| name(step).chars().count()).max().unwrap_or(0);
        lines.extend(steps.into_iter().map(|(step, own, all)| {
            row(own, all, format!("{:width$}  {}", name(step), brief(&step.text)))
        }));
        baseline.into_iter().for_each(|baseline| self.add_changes(baseline, &mut lines));
        lines.extend(self.caveat.map(|caveat| format!("\nnote: {caveat}")));
        lines.join("\n")
    }

    fn add_changes(&self, baseline: &Baseline, lines: &mut Vec<String>) {
        let changes = baseline.changes(self);
        let [before, after] = [|change: &Change| change.before, |change: &Change| change.after]
            .map(|side: fn(&Change) -> u64| {
                changes.iter().map(side).map(milliseconds).sum::<f64>()
            });
        lines.push(format!("\nsince the earlier profile: {before:.0} ms became {after:.0} ms"));
        // A difference within the noise of sampling is no change.
        let counts = |change: &&Change| {
            change.before.abs_diff(change.after) as f64
                > 2.0
                    * (change.before.saturating_add(change.after) as f64
                        * self.period.as_nanos() as f64)
                        .sqrt()
        };
        let slower = changes
            .iter()
            .filter(counts)
            .filter(|change| change.after > change.before)
            .take(CHANGES)
            .map(|change| ("slower", change));
        let faster = changes
            .iter()
            .rev()
            .filter(counts)
            .filter(|change| change.after < change.before)
            .take(CHANGES)
            .map(|change| ("faster", change));
        lines.extend(slower.chain(faster).map(
            |(word, Change { procedure, text, before, after })| {
                format!(
                    "{word} {:7.1} ms to {:7.1} ms  {}  {}",
                    milliseconds(*before),
                    milliseconds(*after),
                    brief(procedure),
                    brief(text)
                )
            },
        ));
    }
}
