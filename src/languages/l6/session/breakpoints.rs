//! Setting, listing and removing breakpoints.

use std::collections::BTreeMap;

use super::commands::number;
use super::{CommandResult, Session, error};
use crate::languages::l6::image::TupleAddress;

const MAX_BREAKPOINTS: u64 = 20;

/// The place of each breakpoint, keyed by its number.
pub(super) type Breakpoints = BTreeMap<u64, TupleAddress>;

pub(super) fn announcement(number: u64, place: TupleAddress) -> String {
    format!("BREAKPOINT {number} AT {place}")
}

fn breakpoint_number(text: &str) -> CommandResult<u64> {
    match number(text)? {
        number @ 1..=MAX_BREAKPOINTS => Ok(number),
        _ => error(format!("breakpoints are numbered from 1 to {MAX_BREAKPOINTS}")),
    }
}

impl Session {
    pub(super) fn breakpoint(&mut self, rest: &str) -> CommandResult {
        if rest.is_empty() {
            return self
                .breakpoints
                .clone()
                .into_iter()
                .try_for_each(|(number, place)| self.say(announcement(number, place)));
        }
        let (number, rest) = match rest.strip_prefix('#') {
            Some(rest) => {
                let (digits, rest) = rest
                    .split_at(rest.find(|next: char| !next.is_ascii_digit()).unwrap_or(rest.len()));
                (Some(breakpoint_number(digits)?), rest)
            }
            None => {
                ((1..=MAX_BREAKPOINTS).find(|number| !self.breakpoints.contains_key(number)), rest)
            }
        };
        match number {
            None => error(format!("all {MAX_BREAKPOINTS} breakpoints are in use")),
            Some(_) if rest.trim().is_empty() => error("a line specification is missing"),
            Some(number) => {
                self.place(rest, Some("T1")).map(|place| _ = self.breakpoints.insert(number, place))
            }
        }
    }

    pub(super) fn remove(&mut self, rest: &str) -> CommandResult {
        if rest.is_empty() {
            if self.confirm(false)? {
                self.breakpoints.clear();
            }
            return Ok(());
        }
        let number = breakpoint_number(rest.trim_start_matches('#'))?;
        self.breakpoints
            .remove(&number)
            .map_or_else(|| error(format!("breakpoint {number} is not set")), |_| Ok(()))
    }
}
