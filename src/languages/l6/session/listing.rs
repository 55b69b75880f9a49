//! `LIST` and `SAVE`.

use std::ops::RangeInclusive;

use lvm_compiler::l6::Name;
use lvm_compiler::l6::{Outline, Procedure};
use lvm_stdlib::l6::{Device, FileName};

use super::inspection::label_lines;
use super::lines::Lines;
use super::switches::{self, Switched, file_name};
use super::{CommandResult, Session, error};

const PAGE_LINES: usize = 56;

#[derive(Clone, Copy, PartialEq)]
enum Switch {
    File,
    Labels,
    Headers(bool),
    Pages(bool),
}

const SWITCHES: [(&str, Switch); 8] = [
    ("FILE", Switch::File),
    ("HEADERS", Switch::Headers(true)),
    ("LABELS", Switch::Labels),
    ("NOHEADERS", Switch::Headers(false)),
    ("NOPAGES", Switch::Pages(false)),
    ("NOTITLES", Switch::Headers(false)),
    ("PAGES", Switch::Pages(true)),
    ("TITLES", Switch::Headers(true)),
];

#[derive(Clone, Copy)]
pub(super) struct Style {
    has_headers: bool,
    is_numbered: bool,
}

impl Style {
    pub const NUMBERED: Self = Self { has_headers: true, is_numbered: true };
    const SOURCE: Self = Self { has_headers: true, is_numbered: false };
}

/// Formats the lines of a procedure in `range`, or the whole procedure if that is `None`.
pub(super) fn listing(
    procedure: &Procedure,
    range: Option<RangeInclusive<u32>>,
    style: Style,
) -> String {
    let comments = |lines: &[String]| match range.is_none() && !style.is_numbered {
        true => lines.iter().flat_map(|line| [line, "\n"]).collect(),
        false => String::new(),
    };
    let lines = procedure
        .numbered()
        .filter(|(number, _)| range.as_ref().is_none_or(|range| range.contains(number)));
    let body: String = lines
        .map(|(number, line)| {
            if style.is_numbered {
                format!("{number}:{}\n", line.text)
            } else {
                format!("{}\n", line.text)
            }
        })
        .collect();
    let (name, option) = (procedure.name, if procedure.has_lock_option { " [LOCK]" } else { "" });
    match style.has_headers {
        true => format!(
            "{}PROCEDURE {name}{option}\n{body}END\n{}",
            comments(&procedure.preamble),
            comments(&procedure.postscript)
        ),
        false => body,
    }
}

fn paged(text: &str) -> String {
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let page = |(number, lines): (usize, &[&str])| {
        format!(
            "{}L6 LISTING    PAGE {number}\n\n{}",
            if number > 1 { "\x0c" } else { "" },
            lines.concat()
        )
    };
    (1..).zip(lines.chunks(PAGE_LINES)).map(page).collect()
}

/// The parsed arguments of `LIST` or `SAVE`.
#[derive(Default)]
struct ListRequest {
    parts: Vec<Lines>,
    file: Option<FileName>,
    has_labels: bool,
    has_headers: Option<bool>,
    has_pages: Option<bool>,
}

impl Session {
    fn order(&mut self, rest: &str, extension: &str) -> CommandResult<ListRequest> {
        let (Switched { body, switches }, mut order) = (
            switches::parse(rest, &SWITCHES, false, Some(Switch::File), &mut **self.files())?,
            ListRequest::default(),
        );
        for (switch, value) in switches {
            match switch {
                Switch::File => order.file = Some(file_name(&value)?.or_extension(extension)),
                Switch::Labels => order.has_labels = true,
                Switch::Headers(has_headers) => order.has_headers = Some(has_headers),
                Switch::Pages(has_pages) => order.has_pages = Some(has_pages),
            }
        }
        if body.trim().is_empty() {
            let all = self
                .workspace
                .in_insertion_order()
                .into_iter()
                .map(|kept| (kept.procedure.name, kept.locked_in.is_some()));
            for (procedure, is_locked) in all.collect::<Vec<_>>() {
                if is_locked {
                    self.say(format!("% PROCEDURE {procedure} IS LOCKED"))?;
                } else {
                    order.parts.push(Lines { procedure, range: None });
                }
            }
        } else {
            for part in body.split('&') {
                order.parts.push(self.lines(part)?);
            }
        }
        Ok(order)
    }

    pub(super) fn list(&mut self, rest: &str) -> CommandResult {
        let (order, mut text) = (self.order(rest, "LST")?, String::new());
        for Lines { procedure, range } in &order.parts {
            let procedure = &self.workspace.open(*procedure)?.procedure;
            let has_headers = order.has_headers.unwrap_or(range.is_none() || order.file.is_some());
            text += &listing(procedure, range.clone(), Style { has_headers, ..Style::NUMBERED });
            if order.has_labels {
                text += &label_lines(procedure, &Outline::of(procedure));
            }
        }
        let has_pages = order.has_pages.unwrap_or(order.file.is_some());
        self.deliver(order.file.as_ref(), &if has_pages { paged(&text) } else { text })
    }

    pub(super) fn save(&mut self, rest: &str) -> CommandResult {
        let (mut order, mut text) = (self.order(rest, "L6")?, String::new());
        if order.parts.is_empty() {
            return error("there is nothing to save");
        }
        // Ranges from the same procedure are merged under one header, so that `LOAD` can read the file back.
        let named: Vec<Name> = order.parts.iter().map(|part| part.procedure).collect();
        order.parts.sort_by_key(|part| named.iter().position(|&name| name == part.procedure));
        for parts in order.parts.chunk_by(|a, b| a.procedure == b.procedure) {
            let whole = &self.workspace.open(parts[0].procedure)?.procedure;
            let ranges: Option<Vec<_>> = parts.iter().map(|part| part.range.clone()).collect();
            let lines = ranges.map(|ranges| {
                ranges
                    .into_iter()
                    .flatten()
                    .filter_map(|number| whole.line(number).cloned())
                    .collect()
            });
            let part = lines.map(|lines| Procedure {
                name: whole.name,
                has_lock_option: whole.has_lock_option,
                lines,
                ..Procedure::default()
            });
            text += &listing(part.as_ref().unwrap_or(whole), None, Style::SOURCE);
        }
        self.deliver(order.file.as_ref(), &text)?;
        order.parts.retain(|part| {
            part.range.is_none()
                && order.file.as_ref().is_some_and(|file| file.device == Device::Disk)
        });
        order.parts.iter().try_for_each(|part| {
            self.workspace.get(part.procedure).map(|kept| kept.is_unsaved = false)
        })
    }
}
