//! Folded stacks, which the flamegraphs are made from too.

use std::collections::BTreeMap;

use super::printable;
use crate::profile::{Profile, Sample};

/// Makes a name safe to use as a frame. Semicolons separate frames, so each is replaced by a look-alike character.
pub(super) fn frame(name: &str) -> String {
    printable(name).replace(';', "\u{37e}").trim_start_matches(['#', ' ']).into()
}

impl Sample<'_> {
    /// The name of the frame for the innermost step, which ends in that step's file, line and column.
    pub(super) fn top_frame(&self) -> Option<String> {
        let step = Some(self.innermost().1).filter(|step| step.column > 0)?;
        Some(frame(&format!(
            "{} [{}, {}] {}",
            step.text,
            step.label,
            self.activity.name(),
            step.place()
        )))
    }

    pub(super) fn folded(&self) -> String {
        self.steps
            .iter()
            .map(|(_, step)| frame(&step.procedure))
            .chain(self.top_frame())
            .collect::<Vec<_>>()
            .join(";")
    }
}

pub(super) fn render(profile: &Profile) -> String {
    let mut stacks: BTreeMap<String, u64> = BTreeMap::new();
    profile
        .each_sample()
        .for_each(|sample| *stacks.entry(sample.folded()).or_default() += sample.ticks);
    stacks.into_iter().map(|(stack, ticks)| format!("{stack} {ticks}\n")).collect()
}
