//! One self-contained page: the flamegraph, the source with its heat, and the traces.

mod flames;
mod source;

use lvm_vm::probe::Activity;

use super::{colour, printable};
use crate::Baseline;
use crate::profile::{Profile, StepId};

const STYLE: &str = include_str!("style.css");
const SCRIPT: &str = include_str!("script.js");
/// The most exits that are listed for one trace.
const EXITS: usize = 5;

/// Escapes text for use in an HTML element or a quoted attribute.
fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn rgb([red, green, blue]: [u8; 3]) -> String {
    format!("rgb({red},{green},{blue})")
}

fn link(profile: &Profile, id: StepId) -> String {
    let step = &profile.steps[id.index()];
    format!(
        "<a href=\"#{id}\" data-step=\"{id}\">{} {}</a> <code>{}</code>",
        escaped(&step.procedure),
        escaped(&step.place()),
        escaped(&step.text)
    )
}

fn traces(profile: &Profile) -> String {
    let rows = profile.traces.iter().map(|note| {
        let mut exits: Vec<_> = note.exits.values().collect();
        exits.sort_by_key(|(.., times)| std::cmp::Reverse(*times));
        let exits = exits.into_iter().take(EXITS).map(|&(step, cause, times)| {
            format!("<li>{times}× at {}: {cause}</li>", link(profile, step))
        });
        let name = note.number.map_or("abort".into(), |number| format!("trace {number}"));
        format!(
            "<tr><td>{name}</td><td>{}</td><td>{}</td><td><ul>{}</ul></td></tr>\n",
            link(profile, note.step),
            escaped(&note.reason),
            exits.collect::<String>()
        )
    });
    match rows.collect::<String>() {
        rows if rows.is_empty() => "<p>Nothing was compiled.</p>".into(),
        rows => format!(
            "<table id=\"traces\"><tr><th></th><th>starts at</th><th>reason</th><th>hot exits</th></tr>\n{rows}</table>"
        ),
    }
}

pub(super) fn render(profile: &Profile, baseline: Option<&Baseline>) -> String {
    let key = |colour, name| {
        format!("<span class=\"key\" style=\"background:{}\">{name}</span>", rgb(colour))
    };
    let legend: String = match baseline {
        Some(_) => key(flames::SLOWER, "slower") + &key(flames::FASTER, "faster"),
        None => Activity::ALL
            .into_iter()
            .map(|activity| key(colour(Some(activity)), activity.name()))
            .collect(),
    };
    let summary: Vec<String> = profile.summary(baseline).lines().map(escaped).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><title>lvm profile</title>\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <style>{STYLE}</style></head><body>\n\
         <header><h1>lvm profile</h1>{legend}<input id=\"search\" type=\"search\" placeholder=\"search\" aria-label=\"search the frames\">\
         <span id=\"matched\"></span><button id=\"reset\" hidden>reset zoom</button></header>\n\
         <div id=\"sky\">{}</div>\n<h2>Source</h2>\n<div id=\"source\">{}</div>\n<h2>Summary</h2>\n<pre id=\"summary\">{}</pre>\n\
         <h2>Traces</h2>\n{}\n<script>{SCRIPT}</script></body></html>\n",
        flames::render(profile, baseline),
        source::render(profile),
        summary.join("\n"),
        traces(profile),
    )
}
