//! The page's flamegraph.

use std::collections::BTreeMap;

use lvm_vm::probe::Activity;

use super::{escaped, rgb};
use crate::Baseline;
use crate::comparison::Key;
use crate::profile::{Profile, StepId};
use crate::report::colour;

pub(super) const SLOWER: [u8; 3] = [248, 113, 113];
pub(super) const FASTER: [u8; 3] = [96, 165, 250];
const ROW: usize = 20;
/// A frame is left out if it has less than one in this many of the samples.
const NARROWEST: u64 = 2000;

#[derive(Default)]
struct Frame {
    ticks: u64,
    activity: Option<Activity>,
    /// The frame's ticks, by step. Clicking the frame shows the hottest step.
    steps: BTreeMap<StepId, u64>,
    /// How much slower the frame is than in the baseline, as a fraction of the greatest change.
    change: f64,
    above: BTreeMap<String, Frame>,
}

pub(super) fn render(profile: &Profile, baseline: Option<&Baseline>) -> String {
    let (mut root, now) = (Frame::default(), Baseline::of(profile));
    let change = |key: &Key| {
        let [before, after] = [baseline.unwrap_or(&now), &now]
            .map(|times| times.nanoseconds.get(key).copied().unwrap_or(0) as f64);
        after - before
    };
    let greatest = now.nanoseconds.keys().map(|key| change(key).abs()).fold(1.0, f64::max);
    for sample in profile.each_sample() {
        let ((id, step), key) = (sample.innermost(), sample.key());
        let top = (step.column > 0).then(|| {
            (
                format!("{} [{}, {}]", step.text, step.label, sample.activity.name()),
                id,
                Some(sample.activity),
            )
        });
        let frames =
            sample.steps.iter().map(|&(id, step)| (step.procedure.clone(), id, None)).chain(top);
        root.ticks += sample.ticks;
        let innermost = frames.fold(&mut root, |below, (name, id, activity)| {
            let frame = below.above.entry(name).or_default();
            (frame.ticks, frame.activity) = (frame.ticks + sample.ticks, activity);
            *frame.steps.entry(id).or_default() += sample.ticks;
            frame
        });
        innermost.change = change(&key) / greatest;
    }
    let mut painter = Painter {
        total: root.ticks.max(1),
        shows_change: baseline.is_some(),
        html: String::new(),
        rows: 0,
    };
    painter.paint("all", &root, 0, 0);
    format!("<div id=\"flames\" style=\"height:{}px\">\n{}</div>", painter.rows * ROW, painter.html)
}

struct Painter {
    total: u64,
    shows_change: bool,
    html: String,
    rows: usize,
}

impl Painter {
    fn paint(&mut self, name: &str, frame: &Frame, row: usize, mut start: u64) {
        let [left, width] =
            [start, frame.ticks].map(|ticks| 100.0 * ticks as f64 / self.total as f64);
        let faded = |full: u8| (255.0 - f64::from(255 - full) * frame.change.abs()) as u8;
        let fill = match frame.activity {
            Some(_) if self.shows_change => {
                if frame.change > 0.0 { SLOWER } else { FASTER }.map(faded)
            }
            activity => colour(activity),
        };
        let (name, step) = (
            escaped(name),
            frame.steps.iter().max_by_key(|&(_, ticks)| ticks).map(|(id, _)| id.to_string()),
        );
        self.html += &format!(
            "<div class=\"frame\" data-left=\"{left}\" data-width=\"{width}\" data-row=\"{row}\" data-step=\"{}\" title=\"{name}: {} samples, {width:.1}%\" \
             style=\"left:{left:.3}%;width:{width:.3}%;bottom:{}px;background:{}\">{name}</div>\n",
            step.unwrap_or_default(),
            frame.ticks,
            row * ROW,
            rgb(fill),
        );
        self.rows = self.rows.max(row + 1);
        for (name, above) in &frame.above {
            if above.ticks * NARROWEST >= self.total {
                self.paint(name, above, row + 1, start);
            }
            start += above.ticks;
        }
    }
}
