//! pprof's format. A location is a step; a sample's labels have its activity, and its step's label and text.

use std::io::{self, Read, Write};

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use pprof::protos::{self, Message};
use rustc_hash::FxHashMap;

use crate::{Baseline, Profile};

const TEXT: &str = "text";
const TIME: [&str; 2] = ["time", "nanoseconds"];
const MAX_BYTES: u64 = 256 << 20;

#[derive(Default)]
struct Strings<'a> {
    table: Vec<String>,
    numbers: FxHashMap<&'a str, i64>,
}

impl<'a> Strings<'a> {
    fn number(&mut self, text: &'a str) -> i64 {
        *self.numbers.entry(text).or_insert_with(|| {
            self.table.push(text.into());
            self.table.len() as i64 - 1
        })
    }

    fn value_type(&mut self, [kind, unit]: [&'a str; 2]) -> protos::ValueType {
        protos::ValueType { ty: self.number(kind), unit: self.number(unit), ..Default::default() }
    }
}

pub(super) fn render(profile: &Profile) -> io::Result<Vec<u8>> {
    let (mut strings, mut functions, period) =
        (Strings::default(), FxHashMap::default(), profile.period.as_nanos() as i64);
    strings.number("");
    let mut message = protos::Profile {
        period,
        duration_nanos: period * profile.samples() as i64,
        ..Default::default()
    };
    (message.sample_type, message.period_type) = (
        [["samples", "count"], TIME].map(|kind| strings.value_type(kind)).into(),
        Some(strings.value_type(TIME)).into(),
    );
    // This mapping tells pprof that the symbols are already resolved, so it does not look for a binary.
    message.mapping.push(protos::Mapping {
        id: 1,
        has_functions: true,
        has_filenames: true,
        has_line_numbers: true,
        has_inline_frames: true,
        ..Default::default()
    });
    for (id, step) in (1..).zip(&profile.steps) {
        let (name, filename) = (strings.number(&step.procedure), strings.number(&step.file));
        let function_id = *functions.entry((name, filename)).or_insert_with(|| {
            message.function.push(protos::Function {
                id: message.function.len() as u64 + 1,
                name,
                filename,
                ..Default::default()
            });
            message.function.len() as u64
        });
        let line = vec![protos::Line { function_id, line: step.line.into(), ..Default::default() }];
        message.location.push(protos::Location { id, mapping_id: 1, line, ..Default::default() });
    }
    for sample in profile.each_sample() {
        let (step, ticks) = (sample.innermost().1, sample.ticks as i64);
        let labels = [("state", sample.activity.name()), ("step", &step.label), (TEXT, &step.text)]
            .into_iter()
            .filter(|(_, text)| !text.is_empty());
        message.sample.push(protos::Sample {
            location_id: sample.steps.iter().rev().map(|(id, _)| u64::from(id.0) + 1).collect(),
            value: vec![ticks, ticks * period],
            label: labels
                .map(|(key, text)| protos::Label {
                    key: strings.number(key),
                    str: strings.number(text),
                    ..Default::default()
                })
                .collect(),
            ..Default::default()
        });
    }
    message.string_table = strings.table;
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(&message.write_to_bytes()?)?;
    encoder.finish()
}

pub(crate) fn read(bytes: &[u8]) -> Result<Baseline, String> {
    let mut plain = Vec::new();
    let message = GzDecoder::new(bytes)
        .take(MAX_BYTES)
        .read_to_end(&mut plain)
        .ok()
        .and_then(|_| protos::Profile::parse_from_bytes(&plain).ok());
    message
        .as_ref()
        .and_then(baseline)
        .ok_or_else(|| "not a whole .pb.gz profile, as lvm writes them".into())
}

fn baseline(message: &protos::Profile) -> Option<Baseline> {
    let string = |number: i64| message.string_table.get(number as usize);
    let time = message
        .sample_type
        .iter()
        .position(|kind| string(kind.unit).is_some_and(|unit| unit == TIME[1]))?;
    let functions: FxHashMap<u64, i64> =
        message.function.iter().map(|function| (function.id, function.name)).collect();
    let locations: FxHashMap<u64, &[protos::Line]> =
        message.location.iter().map(|location| (location.id, &location.line[..])).collect();
    let mut baseline = Baseline::default();
    for sample in &message.sample {
        let procedure =
            |id| string(*functions.get(&locations.get(id)?.first()?.function_id)?).cloned();
        let text = sample
            .label
            .iter()
            .find(|label| string(label.key).is_some_and(|key| key == TEXT))
            .and_then(|label| string(label.str));
        let key = (
            sample.location_id.iter().rev().map(procedure).collect::<Option<_>>()?,
            text.cloned().unwrap_or_default(),
        );
        let sum = baseline.nanoseconds.entry(key).or_default();
        *sum = sum
            .checked_add(u64::try_from(*sample.value.get(time)?).ok()?)
            .filter(|&sum| sum < 1 << 50)?;
    }
    Some(baseline)
}
