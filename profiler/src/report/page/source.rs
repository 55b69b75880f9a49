//! The page's listings, with heat on each line and on each step within it.

use std::collections::BTreeMap;

use super::escaped;
use crate::profile::{Profile, Step, StepId};

/// In a listing of more lines than this, only the lines near a profiled step are shown.
const LONG: usize = 3000;
const CONTEXT: u32 = 10;

/// A step, with its self ticks and its total ticks.
type Heat<'a> = (StepId, &'a Step, u64, u64);

struct Lister<'a> {
    profile: &'a Profile,
    total: u64,
    hottest: u64,
}

pub(super) fn render(profile: &Profile) -> String {
    let shares: BTreeMap<StepId, (u64, u64)> =
        profile.shares(|id, _| id).into_iter().map(|(id, own, all)| (id, (own, all))).collect();
    let lister = Lister {
        profile,
        total: profile.samples(),
        hottest: shares.values().map(|&(own, _)| own).max().unwrap_or(0).max(1),
    };
    let (mut listed, mut others) =
        (vec![BTreeMap::<u32, Vec<Heat<'_>>>::new(); profile.listings.len()], String::new());
    for (id, step) in (0..).map(StepId).zip(&profile.steps).filter(|(_, step)| step.column > 0) {
        let (own, all) = shares.get(&id).copied().unwrap_or_default();
        match step.listing {
            Some(listing) => {
                listed[listing].entry(step.line).or_default().push((id, step, own, all))
            }
            None => {
                others += &lister.row(
                    &if step.procedure == step.label {
                        step.label.clone()
                    } else {
                        format!("{} {}", step.procedure, step.label)
                    },
                    &step.text,
                    &mut [(id, &Step { column: 1, ..step.clone() }, own, all)],
                )
            }
        }
    }
    let table = |name: &str, rows: String| {
        format!(
            "<h3>{}</h3><table class=\"listing\"><tr><th>self</th><th>total</th><th></th><th></th></tr>\n{rows}</table>\n",
            escaped(name)
        )
    };
    let listings = profile.listings.iter().zip(listed).map(|((name, text), mut heats)| {
        let is_long = text.lines().count() > LONG;
        let shown: Vec<(u32, &str)> = (1u32..)
            .zip(text.lines())
            .filter(|(line, _)| {
                !is_long
                    || heats.range(line.saturating_sub(CONTEXT)..=line + CONTEXT).next().is_some()
            })
            .collect();
        table(
            name,
            shown
                .into_iter()
                .map(|(line, text)| {
                    lister.row(
                        &line.to_string(),
                        text,
                        &mut heats.remove(&line).unwrap_or_default(),
                    )
                })
                .collect(),
        )
    });
    listings
        .chain((!others.is_empty()).then(|| {
            table("Steps that were typed or edited, or whose source is not at hand", others)
        }))
        .collect()
}

impl Lister<'_> {
    fn heat_style(&self, ticks: u64) -> String {
        format!(
            "background:rgba(249,115,22,{:.2})",
            0.7 * (ticks as f64 / self.hottest as f64).min(1.0).sqrt()
        )
    }

    fn percent(&self, ticks: u64) -> String {
        if ticks == 0 {
            String::new()
        } else {
            format!("{:.1}%", self.profile.percent(self.total, ticks))
        }
    }

    fn row(&self, name: &str, text: &str, heats: &mut [Heat<'_>]) -> String {
        heats.sort_by_key(|&(_, step, own, _)| (step.column, std::cmp::Reverse(own)));
        let (characters, mut code, mut at): (Vec<char>, _, _) =
            (text.chars().collect(), String::new(), 0);
        let piece = |from: usize, to: usize| {
            escaped(&String::from_iter(&characters[from..to]).replace('\t', "    "))
        };
        for &(id, step, own, all) in &*heats {
            let start = (step.column as usize - 1).clamp(at, characters.len());
            let end = (step.column as usize - 1 + step.text.chars().count())
                .clamp(start, characters.len());
            let title = escaped(&format!(
                "{} {}: {own} samples, {all} with its calls",
                step.procedure, step.label
            ));
            code += &format!(
                "{}<span id=\"{id}\" class=\"step\" title=\"{title}\" style=\"{}\">{}</span>",
                piece(at, start),
                self.heat_style(own),
                piece(start, end)
            );
            at = end;
        }
        let (own, all): (u64, u64) =
            (heats.iter().map(|heat| heat.2).sum(), heats.iter().map(|heat| heat.3).sum());
        format!(
            "<tr><td style=\"{}\">{}</td><td>{}</td><td class=\"number\">{}</td><td class=\"code\">{code}{}</td></tr>\n",
            self.heat_style(own),
            self.percent(own),
            self.percent(all.min(self.total)),
            escaped(name),
            piece(at, characters.len()),
        )
    }
}
