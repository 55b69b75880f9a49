//! Collects a front end's diagnostics, each with the chain of macros and inclusions behind it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Code, Diagnostic, Severity};
use crate::analysis::AnalysisBuilder;
use crate::source::{OriginKind, SourceMap, Span};

/// More diagnostics than this mean that the input is not a program at all.
pub const MAX_DIAGNOSTICS: usize = 500;
/// How many links to show at each end of a long chain of expansions.
const CHAIN_ENDS: usize = 3;
const LISTED_PLACES: usize = 10;

/// Proof that an error has been reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reported;

#[derive(Default)]
pub(crate) struct Reporter {
    pub sources: SourceMap,
    pub analysis: AnalysisBuilder,
    diagnostics: Vec<(Span, Diagnostic)>,
    /// The messages already reported, so that an error in a macro's body is not repeated for each call.
    seen: FxHashSet<(Span, String)>,
    /// For each message that is given once, the other places that are listed under it.
    repeated: FxHashMap<String, Vec<Span>>,
    dropped: Option<Severity>,
    pub is_abandoned: bool,
}

impl Reporter {
    pub fn new(analysis: AnalysisBuilder) -> Self {
        Self { analysis, ..Self::default() }
    }

    pub fn error(&mut self, code: Code, span: Span, message: impl Into<String>) -> Reported {
        self.report(Severity::Error, code, span, message.into(), |_, diagnostic| diagnostic)
    }

    pub fn warning(&mut self, code: Code, span: Span, message: impl Into<String>) {
        self.report(Severity::Warning, code, span, message.into(), |_, diagnostic| diagnostic);
    }

    pub fn limit(&mut self, span: Span, message: impl Into<String>) -> Reported {
        self.report(Severity::Limit, Code::Limit, span, message.into(), |_, diagnostic| diagnostic)
    }

    /// Reports an error with an optional note.
    pub fn error_noted(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        note: Option<String>,
    ) -> Reported {
        self.report(Severity::Error, code, span, message.into(), |_, mut diagnostic| {
            diagnostic.notes.extend(note);
            diagnostic
        })
    }

    /// Reports an error that also marks a second, related span.
    pub fn error_between(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        other: Span,
        label: &str,
    ) -> Reported {
        self.report(Severity::Error, code, span, message.into(), |sources, diagnostic| {
            diagnostic.marked(Some(sources.mark(sources.written(other), label.into())))
        })
    }

    /// Whether the limit on diagnostics has been reached, so that callers can skip preparing more.
    pub fn is_full(&self) -> bool {
        self.diagnostics.len() >= MAX_DIAGNOSTICS
    }

    /// Reports a limit that cut the text short, and stops checking, which would now find only false errors.
    pub fn abandon(&mut self, span: Span, message: impl Into<String>) -> Reported {
        self.is_abandoned = true;
        self.limit(span, message)
    }

    /// An error whose cause is likely to show again and again, such as an undeclared name. Only the
    /// first is reported, and later places are listed under it.
    pub fn error_once(
        &mut self,
        code: Code,
        span: Span,
        message: String,
        advice: impl FnOnce() -> Option<String>,
    ) -> Reported {
        if let Some(places) = self.repeated.get_mut(&message) {
            places.push(span);
            return Reported;
        }
        self.repeated.insert(message.clone(), Vec::new());
        let advice = if self.is_full() { None } else { advice() };
        self.error_noted(code, span, message, advice)
    }

    pub fn has_errors(&self) -> bool {
        self.dropped > Some(Severity::Warning)
            || self
                .diagnostics
                .iter()
                .any(|(_, diagnostic)| diagnostic.severity > Severity::Warning)
    }

    pub fn has_error_on_line_of(&self, span: Span) -> bool {
        let line = self.sources.outermost(span);
        self.diagnostics.iter().any(|(at, diagnostic)| {
            at.is_on_line_of(line) && diagnostic.severity != Severity::Warning
        })
    }

    /// The file, line and column.
    pub fn place(&self, span: Span) -> String {
        let mark = self.sources.mark(span, String::new());
        format!("{}:{}:{}", mark.path, mark.line, mark.column)
    }

    fn list_places(&self, places: &[Span]) -> String {
        let place = |&span: &Span| self.place(self.sources.written(span));
        let more = places
            .len()
            .checked_sub(LISTED_PLACES + 1)
            .map_or(String::new(), |more| format!(", and {} more", more + 1));
        format!(
            "also at {}{more}",
            places.iter().take(LISTED_PLACES).map(place).collect::<Vec<_>>().join(", ")
        )
    }

    /// Reports a message, after `extend` has added to it.
    pub fn report(
        &mut self,
        severity: Severity,
        code: Code,
        span: Span,
        message: String,
        extend: impl FnOnce(&SourceMap, Diagnostic) -> Diagnostic,
    ) -> Reported {
        if self.is_full() && severity != Severity::Limit {
            self.dropped = self.dropped.max(Some(severity));
        } else if self.seen.insert((Span { origin: None, ..span }, message.clone())) {
            let mut marks = vec![self.sources.mark(span, String::new())];
            let depth = self.sources.depth(span) as usize;
            for (index, origin) in self.sources.origins_of(span).enumerate() {
                if index < CHAIN_ENDS || index + CHAIN_ENDS >= depth {
                    let label = match origin.kind {
                        OriginKind::Macro => format!("in the macro {}, called here", origin.name),
                        OriginKind::Include => {
                            format!("in the member {}, included here", origin.name)
                        }
                    };
                    marks.push(self.sources.mark(origin.at, label));
                }
            }
            marks.dedup();
            let diagnostic =
                Diagnostic { severity, code: Some(code), message, marks, notes: Vec::new() };
            self.diagnostics
                .push((self.sources.outermost(span), extend(&self.sources, diagnostic)));
        }
        Reported
    }

    /// Removes the diagnostics, and returns them in the order of the text.
    pub fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        self.diagnostics.sort_by_key(|(span, _)| (span.file, span.line));
        let mut diagnostics: Vec<_> =
            self.diagnostics.drain(..).map(|(_, diagnostic)| diagnostic).collect();
        for diagnostic in &mut diagnostics {
            let places = self.repeated.get(&diagnostic.message).filter(|places| !places.is_empty());
            diagnostic.notes.extend(places.map(|places| self.list_places(places)));
        }
        if let Some(severity) = self.dropped {
            let message = format!(
                "there is more to report; only the first {MAX_DIAGNOSTICS} messages are shown"
            );
            diagnostics.push(Diagnostic {
                severity,
                ..Diagnostic::error(message).coded(Code::TooManyMessages)
            });
        }
        diagnostics
    }
}
