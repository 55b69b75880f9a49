//! A source file: its procedures, and its module.

use lvm_vm::bytecode::{FileId, Module, Site, SourceText};

use rustc_hash::FxHashSet;

use super::protocol::MAX_LINES;
use super::syntax::{Body, Columns, Statement, SyntaxError};
use super::{Line, Name, Outline, Procedure, lower};
use crate::diagnostic::{Diagnostic, Mark, Severity};
use crate::suggest::nearest;

/// More than this mean that the file is not L6 at all.
const MAX_DIAGNOSTICS: usize = 200;

/// What is wrong with how a file is divided into procedures.
#[derive(Clone, Debug)]
pub struct Problem {
    pub line: u32,
    pub error: SyntaxError,
    /// Whether some of the text is in no procedure because of it.
    pub loses_lines: bool,
}

#[derive(Default)]
struct Reader {
    procedures: Vec<Procedure>,
    names: FxHashSet<Name>,
    problems: Vec<Problem>,
    is_inside: bool,
    /// Whether lines are being passed over, since their procedure has no good header.
    is_lost: bool,
    preamble: Vec<String>,
}

impl Reader {
    fn complain(&mut self, line: u32, columns: Columns, message: String) {
        self.problems.push(Problem {
            line,
            error: columns.mark(message),
            loses_lines: self.is_lost,
        });
    }

    /// The comment on a `PROCEDURE` or `END` line gets a line of its own.
    fn keep_comment(&mut self, line: &Line) {
        self.preamble.extend(line.text.find('/').map(|slash| line.text[slash..].into()));
    }

    fn require_ended(&mut self) {
        if let (true, Some(open)) = (std::mem::take(&mut self.is_inside), self.procedures.last()) {
            self.complain(
                open.header_line,
                Columns { first: 1, length: 1 },
                format!("the procedure {} has no END", open.name),
            );
        }
    }

    fn take(&mut self, number: u32, line: Line) {
        let whole = Columns { first: 1, length: line.text.chars().count() as u32 };
        match (&line.statement, self.procedures.last_mut().filter(|_| self.is_inside)) {
            (&Statement { body: Body::Header { ref name, is_locked }, .. }, _) => {
                self.require_ended();
                self.is_lost = !self.names.insert(name.it);
                if self.is_lost {
                    return self.complain(
                        number,
                        name.columns,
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
                let error = match (&statement.body, open) {
                    (_, Some(_)) => {
                        whole.mark(format!("a procedure must have fewer than {MAX_LINES} lines"))
                    }
                    (Body::Faulty(error), _) => error.clone(),
                    _ => whole.mark(
                        "this line is outside any procedure; PROCEDURE and a name start one".into(),
                    ),
                };
                self.problems.push(Problem { line: number, error, loses_lines: true });
                self.is_lost = true;
            }
        }
    }
}

/// The errors within each procedure are in its [`Outline`].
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

/// The module is of no use if any diagnostic is an error.
pub fn compile(source: SourceText) -> (Module, Vec<Diagnostic>) {
    let (procedures, problems) = read(&source.text);
    let mut found: Vec<_> = problems
        .into_iter()
        .map(|Problem { line, error, .. }| (line, error, Severity::Error, None))
        .collect();
    for procedure in &procedures {
        let (outline, header) = (Outline::of(procedure), procedure.header_line);
        let labels: Vec<String> = outline.labels.keys().map(Name::to_string).collect();
        for &(line, columns, name) in outline.undefined.iter().take(MAX_DIAGNOSTICS) {
            let note = match procedures.iter().any(|other| other.name == name) {
                _ if outline.externals.contains(&name) => None,
                true => {
                    Some(format!("to call the procedure {name}, declare it with EXTERNAL {name}"))
                }
                false => nearest(&name.to_string(), labels.iter().map(String::as_str))
                    .map(|label| format!("did you mean {label}?")),
            };
            found.push((
                header + line,
                columns.mark(outline.complaint(name)),
                Severity::Warning,
                note,
            ));
        }
        found.extend(
            outline
                .errors
                .into_iter()
                .map(|(line, error)| (header + line, error, Severity::Error, None)),
        );
    }
    // If there are too many, it is warnings that are left out.
    found.sort_by_key(|&(line, _, severity, _)| (severity == Severity::Warning, line));
    let more = found.len().saturating_sub(MAX_DIAGNOSTICS);
    found.truncate(MAX_DIAGNOSTICS);
    found.sort_by_key(|&(line, ..)| line);

    let module = Module { sources: vec![source], ..lower::for_file(&procedures) };
    let diagnostic = |(line, error, severity, note): (_, SyntaxError, _, Option<String>)| {
        let site = Site {
            file: FileId(0),
            line,
            column: error.columns.first,
            length: error.columns.length,
            step: 0,
        };
        let marked = Diagnostic::error(error.it).marked(Mark::at(&module.sources, site, ""));
        Diagnostic { severity, notes: note.into_iter().collect(), ..marked }
    };
    let rest = (more > 0).then(|| Diagnostic::warning(format!("{more} more are not shown")));
    let diagnostics = found.into_iter().map(diagnostic).chain(rest).collect();
    (module, diagnostics)
}
