//! An earlier profile, and what has changed since. Steps are matched by procedure and text, so lines may move.

use std::collections::BTreeMap;

use crate::profile::{Profile, Sample};

/// The procedures of a stack, outermost first, and the text of its innermost step.
pub(crate) type Key = (Vec<String>, String);

/// The times of an earlier profile.
#[derive(Clone, Debug, Default)]
pub struct Baseline {
    pub(crate) nanoseconds: BTreeMap<Key, u64>,
}

/// One step's time, before and now, in nanoseconds.
pub(crate) struct Change {
    pub procedure: String,
    pub text: String,
    pub before: u64,
    pub after: u64,
}

impl Sample<'_> {
    pub(crate) fn key(&self) -> Key {
        (
            self.steps.iter().map(|(_, step)| step.procedure.clone()).collect(),
            self.innermost().1.text.clone(),
        )
    }
}

impl Baseline {
    /// Reads a `.pb.gz` that lvm has written.
    pub fn read(bytes: &[u8]) -> Result<Self, String> {
        #[cfg(unix)]
        return crate::report::protobuf::read(bytes);
        #[cfg(not(unix))]
        return Err(format!(
            "pprof's format, which these {} bytes may have, can be read only on Unix",
            bytes.len()
        ));
    }

    pub(crate) fn of(profile: &Profile) -> Self {
        let mut this = Self::default();
        profile.each_sample().for_each(|sample| {
            *this.nanoseconds.entry(sample.key()).or_default() +=
                sample.ticks * profile.period.as_nanos() as u64
        });
        this
    }

    /// Each step's time before and after, sorted from the greatest slowdown to the greatest speed-up.
    pub(crate) fn changes(&self, profile: &Profile) -> Vec<Change> {
        let (now, mut times) = (Self::of(profile), BTreeMap::<_, [u64; 2]>::new());
        for (side, baseline) in [self, &now].into_iter().enumerate() {
            for ((procedures, text), &time) in &baseline.nanoseconds {
                let sum = &mut times
                    .entry((procedures.last().cloned().unwrap_or_default(), text.clone()))
                    .or_default()[side];
                *sum = sum.saturating_add(time);
            }
        }
        let mut changes: Vec<Change> = times
            .into_iter()
            .map(|((procedure, text), [before, after])| Change { procedure, text, before, after })
            .collect();
        changes.sort_by_key(|change| i128::from(change.before) - i128::from(change.after));
        changes
    }
}
