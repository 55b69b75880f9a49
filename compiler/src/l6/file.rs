//! A source file: its procedures, and its module.

use lvm_vm::bytecode::{FileId, SourceText};

use rustc_hash::FxHashSet;

use super::protocol::{LANGUAGE, MAX_LINES};
use super::syntax::{Body, Statement, SyntaxError};
use super::{Line, Name, Outline, Procedure, analysis, lower};
use crate::diagnostic::suggest::nearest;
use crate::diagnostic::{Code, Diagnostic, Reporter, Severity};
use crate::frontend::{Analyse, Compilation};
use crate::source::Span;

/// An error in the division of a file into procedures.
#[derive(Clone, Debug)]
pub struct Problem {
    pub line: u32,
    pub code: Code,
    pub error: SyntaxError,
    /// Whether the error left some lines outside every procedure.
    pub loses_lines: bool,
}

#[derive(Default)]
struct Reader {
    procedures: Vec<Procedure>,
    names: FxHashSet<Name>,
    problems: Vec<Problem>,
    is_inside: bool,
    /// Whether lines are being skipped, because their procedure has no valid header.
    is_lost: bool,
    preamble: Vec<String>,
}

impl Reader {
    fn report(&mut self, code: Code, line: u32, span: Span, message: String) {
        self.problems.push(Problem {
            line,
            code,
            error: span.mark(message),
            loses_lines: self.is_lost,
        });
    }

    /// The comment on a `PROCEDURE` or `END` line gets a line of its own.
    fn keep_comment(&mut self, line: &Line) {
        self.preamble.extend(line.text.find('/').map(|slash| line.text[slash..].into()));
    }

    fn require_ended(&mut self) {
        if let (true, Some(open)) = (std::mem::take(&mut self.is_inside), self.procedures.last()) {
            self.report(
                Code::UnmatchedBlock,
                open.header_line,
                Span::in_line(1, 1),
                format!("the procedure {} has no END", open.name),
            );
        }
    }

    fn take(&mut self, number: u32, line: Line) {
        let whole = Span::in_line(1, line.text.chars().count() as u32);
        match (&line.statement, self.procedures.last_mut().filter(|_| self.is_inside)) {
            (&Statement { body: Body::Header { ref name, is_locked }, .. }, _) => {
                self.require_ended();
                self.is_lost = !self.names.insert(name.it);
                if self.is_lost {
                    return self.report(
                        Code::Redefined,
                        number,
                        name.span,
                        format!("the procedure {} is defined twice", name.it),
                    );
                }
                self.keep_comment(&line);
                let preamble = std::mem::take(&mut self.preamble);
                self.procedures.push(Procedure {
                    name: name.it,
                    has_lock_option: is_locked,
                    preamble,
                    header_line: number,
                    ..Procedure::default()
                });
                self.is_inside = true;
            }
            (Statement { body: Body::End, .. }, _) if self.is_inside || self.is_lost => {
                (self.is_inside, self.is_lost) = (false, false);
                self.keep_comment(&line);
            }
            (_, Some(open)) if open.lines.len() + 2 < MAX_LINES as usize => open.lines.push(line),
            _ if self.is_lost => {}
            (Statement { label: None, body: Body::Empty }, None) => {
                self.preamble.extend(Some(line.text).filter(|text| !text.trim().is_empty()));
            }
            (statement, open) => {
                let (code, error) = match (&statement.body, open) {
                    (_, Some(_)) => (
                        Code::Limit,
                        whole.mark(format!("a procedure must have fewer than {MAX_LINES} lines")),
                    ),
                    (Body::Faulty(error), _) => (Code::Syntax, error.clone()),
                    _ => (
                        Code::Misplaced,
                        whole.mark(
                            "this line is outside any procedure; PROCEDURE and a name start one"
                                .into(),
                        ),
                    ),
                };
                self.problems.push(Problem { line: number, code, error, loses_lines: true });
                self.is_lost = true;
            }
        }
    }
}

/// Splits a file into procedures. The errors within a procedure are in its [`Outline`], not in the result.
pub fn read(text: &str) -> (Vec<Procedure>, Vec<Problem>) {
    let mut reader = Reader::default();
    let mut lines = (1..).zip(text.lines()).peekable();
    reader
        .preamble
        .extend(lines.next_if(|(_, first)| first.starts_with("#!")).map(|(_, first)| first.into()));
    lines.for_each(|(number, text)| reader.take(number, Line::new(text)));
    reader.require_ended();
    if let Some(last) = reader.procedures.last_mut() {
        last.postscript = reader.preamble;
    }
    (reader.procedures, reader.problems)
}

pub fn compile(source: SourceText, analyse: Analyse) -> Compilation {
    Compilation::of(LANGUAGE, analyse, |reporter| {
        let (procedures, problems) = read(&source.text);
        let file = reporter.sources.add(source);
        for Problem { line, code, error, .. } in problems {
            reporter.error(code, Span { file, line, ..error.span }, error.it);
        }
        let outlines = Vec::from_iter(procedures.iter().map(Outline::of));
        // Errors are reported first, so that only warnings are dropped if there are too many messages.
        for (procedure, outline) in procedures.iter().zip(&outlines) {
            report_errors(procedure, outline, file, reporter);
        }
        for (procedure, outline) in procedures.iter().zip(&outlines) {
            report_undefined(procedure, outline, &procedures, file, reporter);
        }
        analysis::record(&procedures, file, reporter);
        lower::for_file(&procedures)
    })
}

fn report_errors(procedure: &Procedure, outline: &Outline, file: FileId, reporter: &mut Reporter) {
    for (&number, error) in &outline.errors {
        let is_syntax = procedure
            .line(number)
            .is_some_and(|line| matches!(line.statement.body, Body::Faulty(_)));
        let code = if is_syntax { Code::Syntax } else { Code::Redefined };
        let span = Span { file, line: procedure.header_line + number, ..error.span };
        reporter.error(code, span, &error.it);
    }
}

/// An undefined label is only a warning, because L6 makes it an error only when the jump is taken.
fn report_undefined(
    procedure: &Procedure,
    outline: &Outline,
    all: &[Procedure],
    file: FileId,
    reporter: &mut Reporter,
) {
    let labels: Vec<String> = outline.labels.keys().map(Name::to_string).collect();
    for &(number, span, name) in &outline.undefined {
        let note = if reporter.is_full() || outline.externals.contains(&name) {
            None
        } else if all.iter().any(|other| other.name == name) {
            Some(format!("to call the procedure {name}, declare it with EXTERNAL {name}"))
        } else {
            nearest(&name.to_string(), labels.iter().map(String::as_str))
                .map(|label| format!("did you mean {label}?"))
        };
        let span = Span { file, line: procedure.header_line + number, ..span };
        reporter.report(
            Severity::Warning,
            Code::Undeclared,
            span,
            outline.complaint(name),
            |_, diagnostic| Diagnostic { notes: Vec::from_iter(note), ..diagnostic },
        );
    }
}
