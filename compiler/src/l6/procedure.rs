//! A procedure's lines, and what they declare and use.

use std::collections::{BTreeMap, BTreeSet};

use super::syntax::{self, Action, Body, Destination, Marked, Operation, Statement, SyntaxError};
use super::{Name, Register};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Line {
    pub text: String,
    pub statement: Statement,
}

impl Line {
    pub fn new(text: &str) -> Self {
        Self { statement: syntax::parse(text), text: text.into() }
    }

    pub fn action(&self) -> Option<&Action> {
        if let Body::Action(action) = &self.statement.body { Some(action) } else { None }
    }

    /// Whether it can jump, call or return.
    pub fn goes_elsewhere(&self) -> bool {
        !self.destinations().is_empty()
    }

    /// Every label, label variable and `*` in it.
    pub(super) fn destinations(&self) -> Vec<Marked<(&Destination, LabelUse)>> {
        let mut found = Vec::new();
        for (_, clause) in self.action().into_iter().flat_map(Action::clauses) {
            for Marked { span, it } in &clause.tuples {
                match it {
                    Operation::Do { callee, fail_exit } => {
                        found.push(span.mark((callee, LabelUse::Call)));
                        found
                            .extend(fail_exit.iter().map(|exit| span.mark((exit, LabelUse::Jump))));
                    }
                    Operation::Goto(_, labels) => {
                        found.extend(labels.iter().map(|label| span.mark((label, LabelUse::Jump))));
                    }
                    _ => {}
                }
            }
            found.extend(
                clause.transfer.iter().map(|Marked { span, it }| span.mark((it, LabelUse::Jump))),
            );
        }
        found
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelUse {
    Call,
    Jump,
}

#[derive(Clone, Debug, Default)]
pub struct Procedure {
    pub name: Name,
    pub has_lock_option: bool,
    /// The comments between it and the procedure before.
    pub preamble: Vec<String>,
    /// The comments after it, if it is the last of its file.
    pub postscript: Vec<String>,
    /// The line of its file that has its `PROCEDURE` statement.
    pub header_line: u32,
    /// The first line is numbered 1.
    pub lines: Vec<Line>,
}

impl Procedure {
    pub fn numbered(&self) -> impl Iterator<Item = (u32, &Line)> {
        (1..).zip(&self.lines)
    }

    pub fn line(&self, number: u32) -> Option<&Line> {
        self.lines.get((number as usize).checked_sub(1)?)
    }
}

/// A summary of a procedure: its labels, declarations and errors.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    pub labels: BTreeMap<Name, u32>,
    pub externals: BTreeSet<Name>,
    pub locals: BTreeSet<Register>,
    /// The errors by line number. Reaching such a line is a run-time error.
    pub errors: BTreeMap<u32, SyntaxError>,
    /// Each use of a label that is undefined for that kind of use, with its line.
    pub undefined: Vec<(u32, Span, Name)>,
}

impl Outline {
    pub fn of(procedure: &Procedure) -> Self {
        let mut outline = Self::default();
        for (number, line) in procedure.numbered() {
            match &line.statement.body {
                Body::External(names) => outline.externals.extend(names),
                Body::Local(registers) => outline.locals.extend(registers),
                Body::Faulty(error) => _ = outline.errors.insert(number, error.clone()),
                _ => {}
            }
        }
        for (number, line) in procedure.numbered() {
            line.statement.label.iter().for_each(|label| outline.define(label, number));
        }
        for (number, line) in procedure.numbered() {
            for Marked { span, it } in line.destinations() {
                if let (&Destination::Label(name), how) = it
                    && !outline.has(name, how)
                {
                    outline.undefined.push((number, span, name));
                }
            }
        }
        outline
    }

    /// What is wrong with one line, without the cost of a whole outline.
    pub fn error_of(procedure: &Procedure, number: u32) -> Option<SyntaxError> {
        let (statement, mut outline) = (&procedure.line(number)?.statement, Self::default());
        if let Body::Faulty(error) = &statement.body {
            return Some(error.clone());
        }
        let label = statement.label.as_ref()?;
        for (other, line) in procedure.numbered().filter(|&(other, _)| other != number) {
            if let Body::External(names) = &line.statement.body {
                outline.externals.extend(names.iter().filter(|&&name| name == label.it));
            }
            outline.labels.extend(
                line.statement
                    .label
                    .iter()
                    .filter(|same| same.it == label.it)
                    .map(|same| (same.it, other)),
            );
        }
        outline.define(label, number);
        outline.errors.remove(&number)
    }

    fn define(&mut self, &Marked { span, it: name }: &Marked<Name>, line: u32) {
        let problem = match self.labels.get(&name) {
            Some(_) => format!("the label {name} is defined twice"),
            None if self.externals.contains(&name) => {
                format!("{name} is EXTERNAL, so it cannot label a line")
            }
            None => {
                self.labels.insert(name, line);
                return;
            }
        };
        self.errors.entry(line).or_insert(span.mark(problem));
    }

    pub(super) fn has(&self, name: Name, how: LabelUse) -> bool {
        name.is_ending()
            || self.labels.contains_key(&name)
            || (how == LabelUse::Call && self.externals.contains(&name))
    }

    /// The error message for using `name`, which labels no line of this procedure.
    pub(super) fn complaint(&self, name: Name) -> String {
        match self.externals.contains(&name) {
            true => format!("'{name}' is EXTERNAL, so only DO can reach it"),
            false => format!("'{name}' is an undefined label"),
        }
    }
}
