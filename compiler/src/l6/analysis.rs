//! The procedures, labels, fields and bugs of an L6 file.
//!
//! A field is defined by the first tuple that gives it a position. Bugs are never declared, so each
//! is defined by its first mention. This works on each line's tokens, so a line with an error is
//! covered too.

use lvm_vm::bytecode::FileId;
use rustc_hash::FxHashSet;

use super::syntax::scanner::{Element, Scanner, Token};
use super::syntax::{self, Marked};
use super::{Bug, Field, Name, Outline, Procedure, Register};
use crate::analysis::{AnalysisBuilder, DefinitionId, SymbolKind, Target};
use crate::diagnostic::Reporter;
use crate::source::Span;

struct Reader<'a> {
    recorder: &'a mut AnalysisBuilder,
    defined: FxHashSet<Register>,
    procedure: Option<DefinitionId>,
    outline: Outline,
    /// The file and the number of the current line.
    line: Span,
}

pub(super) fn record(procedures: &[Procedure], file: FileId, reporter: &mut Reporter) {
    let Reporter { sources, analysis: recorder, .. } = reporter;
    if !recorder.is_on() {
        return;
    }
    let mut reader = Reader {
        recorder,
        defined: FxHashSet::default(),
        procedure: None,
        outline: Outline::default(),
        line: Span::default(),
    };
    for procedure in procedures {
        let (header, last) =
            (procedure.header_line, procedure.header_line + procedure.lines.len() as u32 + 1);
        let whole =
            |line| Span::new(file, line, 1, sources.line(file, line).chars().count() as u32);
        reader.line = whole(header);
        if let syntax::Body::Header { name, .. } = syntax::parse(sources.line(file, header)).body {
            let span = reader.placed(name.span);
            reader.procedure =
                reader.recorder.define(&name.it.to_string(), SymbolKind::Procedure, span, None);
        }
        reader.recorder.extend(reader.procedure, whole(last.min(sources.line_count(file))));
        reader.outline = Outline::of(procedure);
        for (number, line) in procedure.numbered() {
            reader.line = whole(header + number);
            reader.statement(&line.text, line.statement.label.as_ref());
        }
    }
}

impl Reader<'_> {
    fn placed(&self, Span { column, length, .. }: Span) -> Span {
        Span { column, length, ..self.line }
    }

    fn statement(&mut self, text: &str, label: Option<&Marked<Name>>) {
        let (mut scanner, mut keyword) = (Scanner::new(text), String::new());
        if let Some(label) = label {
            let span = self.placed(label.span);
            self.recorder.define(&label.it.to_string(), SymbolKind::Label, span, self.procedure);
            _ = scanner.next();
        }
        while let Ok(Marked { span, it: token }) = scanner.next() {
            match token {
                Token::End => break,
                Token::Tuple(elements) => self.tuple(&elements),
                Token::Word(word) if syntax::is_reserved(&word) => keyword = word,
                Token::Word(word) => match &*keyword {
                    "LCLB" => self.path(&word, span),
                    "LCLF" => self.field(&word, span, false),
                    _ => self.destination(&word, span),
                },
            }
        }
    }

    fn tuple(&mut self, elements: &[Marked<Element>]) {
        let Some(Marked { it: Element::Word(operator), .. }) = elements.get(1) else { return };
        for (index, Marked { span, it }) in elements.iter().enumerate() {
            let Element::Word(word) = it else { continue };
            match (&**operator, index) {
                (_, 1) => {}
                ("D", 2) => self.field(word, *span, true),
                ("IFLD", 0) | ("SFD" | "RFD", 2..) => self.field(word, *span, false),
                ("DO", _) | ("GOTO", 2..) => self.destination(word, *span),
                _ => self.path(word, *span),
            }
        }
    }

    fn destination(&mut self, word: &str, span: Span) {
        let target = match Name::parse(word) {
            None => return self.path(word, span),
            Some(name) if name.is_ending() => return,
            Some(name) if self.outline.externals.contains(&name) => {
                Target::Global(SymbolKind::Procedure)
            }
            Some(_) => Target::Member(SymbolKind::Label, self.procedure),
        };
        self.recorder.refer(word, self.placed(span), target);
    }

    /// A bug and its fields, perhaps after the `@` or `$` of a label or string variable.
    fn path(&mut self, word: &str, span: Span) {
        let path = word.trim_start_matches(['@', '$']);
        let mut letters = (span.column + (word.len() - path.len()) as u32..).zip(path.chars());
        let Some((column, Some(bug))) =
            letters.next().map(|(column, letter)| (column, Bug::named(letter)))
        else {
            return;
        };
        let (name, span) = (bug.to_string(), self.placed(Span::in_line(column, 1)));
        if self.defined.insert(Register::Bug(bug)) {
            self.recorder.define(&name, SymbolKind::Variable, span, None);
        } else {
            self.recorder.refer(&name, span, Target::Global(SymbolKind::Variable));
        }
        letters.for_each(|(column, letter)| {
            self.field(&letter.to_string(), Span::in_line(column, 1), false)
        });
    }

    fn field(&mut self, word: &str, span: Span, is_definition: bool) {
        let (span, Some(field)) = (self.placed(span), word.parse().ok().and_then(Field::named))
        else {
            return;
        };
        if is_definition && self.defined.insert(Register::Field(field)) {
            self.recorder.define(word, SymbolKind::Field, span, None);
        } else {
            self.recorder.refer(word, span, Target::Global(SymbolKind::Field));
        }
    }
}
