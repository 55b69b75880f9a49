//! Labels and `GO TO`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use lvm_vm::bytecode::TableId;

use super::Lowerer;
use crate::diagnostic::Code;
use crate::diagnostic::suggest::did_you_mean;
use crate::ir::Label;
use crate::little::syntax::ast::{Expr, Ident};
use crate::little::text::Name;
use crate::source::Span;

const SUBSCRIPTS: RangeInclusive<i64> = 0..=999;

type Key = (Name, Option<i64>);

struct Entry {
    label: Label,
    definition: Option<Span>,
    first_use: Span,
}

/// An indexed `GO TO`, whose table waits until all the labels are known.
struct Indexed {
    name: Ident,
    range: Option<RangeInclusive<i64>>,
    table: TableId,
    out_of_range: Label,
}

/// The labels of one procedure.
#[derive(Default)]
pub(super) struct Labels {
    entries: BTreeMap<Key, Entry>,
    indexed: Vec<Indexed>,
    /// The names in labels that had syntax errors.
    pub already_reported: Vec<Name>,
}

fn spelled((name, subscript): &Key) -> String {
    subscript.map_or(name.to_string(), |subscript| format!("{name}({subscript})"))
}

impl Lowerer<'_> {
    fn label_entry(&mut self, key: Key, span: Span) -> &mut Entry {
        let entries = &mut self.procedure.labels.entries;
        entries.entry(key).or_insert_with(|| Entry {
            label: self.ir.label(),
            definition: None,
            first_use: span,
        })
    }

    pub(super) fn define_label(&mut self, ident: &Ident, subscript: Option<&Expr>) {
        let subscript = match subscript
            .map(|subscript| self.check.constant_in(subscript, "a label's subscript", SUBSCRIPTS))
        {
            Some(None) => return,
            subscript => subscript.flatten(),
        };
        let key = (ident.name.clone(), subscript);
        let text = spelled(&key);
        let entry = self.label_entry(key, ident.span);
        let label = entry.label;
        match entry.definition.replace(ident.span) {
            Some(first) => {
                _ = self.check.reporter.error_between(
                    Code::Redefined,
                    ident.span,
                    format!("the label {text} is defined twice"),
                    first,
                    "first defined here",
                )
            }
            None => self.ir.bind(label),
        }
        self.trace_flow(&format!("LABEL {text}"), ident.span);
    }

    pub(super) fn go_to(&mut self, ident: &Ident) {
        let label = self.label_entry((ident.name.clone(), None), ident.span).label;
        self.ir.jump(label);
    }

    /// MIDL's `GOBY`, which counts from 1.
    pub(super) fn go_by(&mut self, index: &Expr, labels: &[Ident], span: Span) {
        let index = self.check.integer(index, "the index of a GOBY");
        let index = self.number(&index);
        self.at(span);
        let (table, out_of_range) = (self.ir.switch(index), self.ir.label());
        self.ir.bind(out_of_range);
        self.ir.fail(&format!("the index {{}} of GOBY is outside 1 to {}", labels.len()), &[index]);
        let label = |ident: &Ident| self.label_entry((ident.name.clone(), None), ident.span).label;
        let targets: Vec<Label> =
            [out_of_range].into_iter().chain(labels.iter().map(label)).collect();
        self.ir.set_table(table, targets);
    }

    pub(super) fn go_to_indexed(
        &mut self,
        ident: &Ident,
        index: &Expr,
        range: Option<&(Expr, Expr)>,
        span: Span,
    ) {
        let index = self.check.integer(index, "the index of a GO TO");
        let range = range.and_then(|(low, high)| {
            let low = self.check.constant_in(low, "the lowest index", SUBSCRIPTS)?;
            Some(low..=self.check.constant_in(high, "the highest index", low..=*SUBSCRIPTS.end())?)
        });
        let index = self.number(&index);
        self.at(span);
        let (table, out_of_range) = (self.ir.switch(index), self.ir.label());
        self.ir.bind(out_of_range);
        let message = match &range {
            Some(range) => format!(
                "the index {{}} of GO TO {} is outside {} to {}",
                ident.name,
                range.start(),
                range.end()
            ),
            None => format!("GO TO finds no label {}({{}})", ident.name),
        };
        self.ir.fail(&message, &[index]);
        self.procedure.labels.indexed.push(Indexed {
            name: ident.clone(),
            range,
            table,
            out_of_range,
        });
    }

    /// Fills in the jump tables, and reports the labels that were used and never defined.
    pub(super) fn settle_labels(&mut self) {
        let Labels { entries, indexed, already_reported } =
            std::mem::take(&mut self.procedure.labels);
        let defined = || {
            entries
                .iter()
                .filter(|(_, entry)| entry.definition.is_some())
                .map(|((name, _), _)| &**name)
        };
        let mut report = |key: &Key, span| {
            if !already_reported.contains(&key.0) {
                let advice = (!self.check.reporter.is_full())
                    .then(|| did_you_mean(&key.0, defined()))
                    .flatten();
                self.check.reporter.error_noted(
                    Code::Undeclared,
                    span,
                    format!("the label {} is not defined in this procedure", spelled(key)),
                    advice,
                );
            }
        };
        for (key, entry) in entries.iter().filter(|(_, entry)| entry.definition.is_none()) {
            report(key, entry.first_use);
        }
        for Indexed { name: Ident { name, span }, range, table, out_of_range } in indexed {
            let key = |subscript| (name.clone(), Some(subscript));
            let existing = entries.range(key(*SUBSCRIPTS.start())..=key(*SUBSCRIPTS.end()));
            let highest = existing.last().and_then(|((_, subscript), _)| *subscript);
            let missing = match &range {
                Some(range) => {
                    range.clone().find(|&subscript| !entries.contains_key(&key(subscript)))
                }
                None => highest.is_none().then_some(1),
            };
            if let Some(subscript) = missing {
                report(&key(subscript), span);
            }
            let range = range.unwrap_or(0..=highest.unwrap_or(0));
            let target = |subscript| {
                entries
                    .get(&key(subscript))
                    .filter(|_| range.contains(&subscript))
                    .map_or(out_of_range, |entry| entry.label)
            };
            self.ir.set_table(table, (0..=*range.end()).map(target));
        }
    }
}
