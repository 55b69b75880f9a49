//! The interactive SVG.

use std::collections::BTreeMap;
use std::io;

use pprof::flamegraph::color::{BackgroundColor, Color, PaletteMap};
use pprof::flamegraph::{self, Options, TextTruncateDirection};

use super::colour;
use super::folded::{self, frame};
use super::summary::TOO_SHORT;
use crate::{Baseline, Profile};

const LEGEND: &str =
    "steps: amber interpreted, green compiled, blue library, red collecting, violet compiling";

/// Each stack with its microseconds before and now.
fn differences(profile: &Profile, baseline: &Baseline) -> String {
    let mut stacks: BTreeMap<String, [u64; 2]> = BTreeMap::new();
    for (side, times) in [baseline, &Baseline::of(profile)].into_iter().enumerate() {
        for ((procedures, text), time) in &times.nanoseconds {
            // A name that ends in a number would be read as a count, so each stack ends in a zero-width space.
            let frames = procedures.iter().chain([text]).map(|name| frame(name));
            stacks.entry(frames.collect::<Vec<_>>().join(";") + "\u{200b}").or_default()[side] +=
                time / 1000;
        }
    }
    stacks
        .into_iter()
        .map(|(stack, [before, after])| format!("{stack} {before} {after}\n"))
        .collect()
}

pub(super) fn render(profile: &Profile, baseline: Option<&Baseline>) -> io::Result<Vec<u8>> {
    if profile.samples() == 0 {
        return Ok(format!("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"800\" height=\"40\"><text x=\"10\" y=\"25\">{TOO_SHORT}</text></svg>\n").into());
    }
    let (mut palette, mut options, mut svg) =
        (PaletteMap::default(), Options::default(), Vec::new());
    let procedures = profile
        .steps
        .iter()
        .map(|step| (frame(&step.procedure), None))
        .chain([("".into(), None), ("all".into(), None)]);
    for (name, activity) in procedures.chain(
        profile
            .each_sample()
            .filter_map(|sample| sample.top_frame().zip(Some(Some(sample.activity)))),
    ) {
        let [r, g, b] = colour(activity);
        palette.insert(name, Color { r, g, b });
    }
    (options.title, options.name_type) = ("lvm profile".into(), String::new());
    (options.bgcolors, options.text_truncate_direction) =
        (Some(BackgroundColor::Grey), TextTruncateDirection::Right);
    options.subtitle = Some(
        if baseline.is_some() { "red is slower than before, and blue faster" } else { LEGEND }
            .into(),
    );
    let stacks = match baseline {
        Some(baseline) => {
            options.count_name = "microseconds".into();
            differences(profile, baseline)
        }
        None => {
            options.palette_map = Some(&mut palette);
            folded::render(profile)
        }
    };
    flamegraph::from_lines(&mut options, stacks.lines(), &mut svg).map_err(io::Error::other)?;
    Ok(svg)
}
