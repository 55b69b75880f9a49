//! Line specifications, such as `SORT;LOOP+1,$` and `SORT;3:E2`.

use std::ops::RangeInclusive;

use lvm_compiler::l6::protocol::{ClauseKind, Step};
use lvm_compiler::l6::{Name, Procedure};

use super::commands::number;
use super::{CommandResult, Session, error};
use crate::languages::l6::image::TupleAddress;

pub(super) struct Lines {
    pub procedure: Name,
    /// `None` if only the procedure is named.
    pub range: Option<RangeInclusive<u32>>,
}

/// Parses a line number, a label or `$` (the last line), followed by any `+N` or `-N` offsets. The
/// result must lie between `lowest` and the last line.
pub(super) fn line_number(procedure: &Procedure, text: &str, lowest: u32) -> CommandResult<u32> {
    let (text, last) = (text.trim(), procedure.lines.len() as u32);
    let mut terms = text.split(['+', '-']).map(str::trim);
    let labelled = |name| {
        procedure
            .numbered()
            .find(|(_, line)| line.statement.label.as_ref().is_some_and(|label| label.it == name))
    };
    let mut line: i128 = match terms.next().unwrap_or_default() {
        "$" => last.into(),
        base => match Name::parse(base).map(labelled) {
            Some(Some((line, _))) => line.into(),
            Some(None) => return error(format!("'{base}' is an undefined label")),
            None => number(base)
                .or_else(|_| error(format!("'{text}' is not a line number, label or $")))?
                .into(),
        },
    };
    for (sign, term) in text.matches(['+', '-']).zip(terms) {
        line += i128::from(number(term)?) * if sign == "+" { 1 } else { -1 };
    }
    let line = u32::try_from(line).ok().filter(|line| (lowest..=last).contains(line)).ok_or(line);
    line.or_else(|line| error(format!("{} has no line {line}", procedure.name)))
}

impl Session {
    /// Splits `PROCEDURE;REST` into the procedure and the rest. Without a name, the current
    /// procedure is used.
    pub(super) fn procedure_and_rest<'t>(
        &mut self,
        text: &'t str,
    ) -> CommandResult<(&Procedure, &'t str)> {
        let (name, rest) = text.split_once(';').unwrap_or(("", text));
        let name = self.workspace.choose(name)?;
        Ok((&self.workspace.get(name)?.procedure, rest.trim()))
    }

    pub(super) fn lines(&mut self, text: &str) -> CommandResult<Lines> {
        let (procedure, rest) = self.procedure_and_rest(text)?;
        let (first, last) = rest.split_once(',').unwrap_or((rest, rest));
        let range = match rest {
            "" if text.contains(';') => None,
            "" => return error("a line specification is missing"),
            _ => Some(line_number(procedure, first, 1)?..=line_number(procedure, last, 1)?),
        };
        if range.as_ref().is_some_and(RangeInclusive::is_empty) {
            return error(format!("line {first} comes after line {last}"));
        }
        Ok(Lines { procedure: procedure.name, range })
    }

    /// Parses `LINE:TUPLE`. A missing tuple means `default`, or the start of the line if that is `None`.
    pub(super) fn place(
        &mut self,
        text: &str,
        default: Option<&str>,
    ) -> CommandResult<TupleAddress> {
        let (text, tuple) =
            text.split_once(':').map_or((text, default), |(line, tuple)| (line, Some(tuple)));
        let (procedure, rest) = self.procedure_and_rest(text)?;
        let line = line_number(procedure, if rest.is_empty() { "1" } else { rest }, 1)?;
        let Some(tuple) = tuple.map(|tuple| tuple.trim().to_ascii_uppercase()) else {
            return Ok(TupleAddress { procedure: procedure.name, step: Step::start_of(line) });
        };
        let (clause, digits) = match tuple.strip_prefix('E') {
            Some(digits) => (ClauseKind::Else, digits),
            None => (ClauseKind::Then, tuple.strip_prefix('T').unwrap_or(&tuple)),
        };
        let clauses = procedure
            .line(line)
            .and_then(|line| line.action())
            .into_iter()
            .flat_map(|action| action.clauses());
        let count: usize = clauses
            .filter(|&(kind, _)| kind == clause)
            .map(|(_, clause)| clause.tuples.len() + usize::from(clause.transfer.is_some()))
            .sum();
        match number(digits)? {
            tuple if (1..=count as u64).contains(&tuple) => Ok(TupleAddress {
                procedure: procedure.name,
                step: Step { line, clause, tuple: tuple as u16 },
            }),
            _ => error(format!("line {line} of {} has no tuple {tuple}", procedure.name)),
        }
    }
}
