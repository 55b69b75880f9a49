//! A source file, whose lines are what a user would type.
//!
//! Its module has a unit for each immediate step, and for each part as it stands at the end of the file.
//! The interactive system reads the lines from the module's source, and translates only what has changed.

use std::collections::BTreeMap;

use lvm_vm::bytecode::{FileId, Module, Script, SourceText};
use lvm_vm::machine::Machine;

use super::lower::Translator;
use super::numbering::{Group, StepNumber};
use super::step::{Step, StepOrigin};
use super::typing::LineAssembler;
use super::{LANGUAGE, analysis};
use crate::diagnostic::{Code, Diagnostic, MAX_DIAGNOSTICS, Reporter, Severity};
use crate::frontend::{Analyse, Compilation};
use crate::source::Span;

/// Reads the steps of a source one by one.
#[derive(Debug)]
pub struct ScriptReader {
    pub file: FileId,
    offset: usize,
    line: u32,
}

impl ScriptReader {
    pub fn new(file: FileId) -> Self {
        Self { file, offset: 0, line: 0 }
    }

    /// Reads the next step. `text` must be the same at every call.
    pub fn next(&mut self, text: &str) -> Option<(String, StepOrigin)> {
        let mut typing = LineAssembler::default();
        let typed = loop {
            let Some(line) =
                text.get(self.offset..).and_then(|rest| rest.split_inclusive('\n').next())
            else {
                break typing.finish()?;
            };
            (self.offset, self.line) = (self.offset + line.len(), self.line + 1);
            if let Some(typed) = typing.take(line.trim_end_matches('\n')) {
                break typed;
            }
        };
        let line = self.line + 1 - typed.starts.len() as u32;
        let starts = if typed.has_backspace { Vec::new() } else { typed.starts };
        Some((typed.text, StepOrigin { file: self.file, line, starts }))
    }
}

#[derive(Default)]
struct Part {
    /// The file and the line of the last step that was read for it.
    end: (usize, u32),
    steps: BTreeMap<StepNumber, Step>,
}

/// The name of the link for the code that is compiled at a line of the `index`th file.
fn link_name(index: usize, line: u32) -> String {
    format!("line {line} of file {index}")
}

/// Compiles files that are read one after another. The module can run in spite of errors: each is reported
/// when its line is reached.
pub fn compile(sources: Vec<SourceText>, machine: Machine, analyse: Analyse) -> Compilation {
    Compilation::of(LANGUAGE, analyse, |reporter| translate(sources, machine, reporter))
}

fn translate(sources: Vec<SourceText>, machine: Machine, reporter: &mut Reporter) -> Module {
    analysis::record(&sources, &mut reporter.analysis);
    let (mut translator, mut errors) = (Translator::new(machine), Vec::new());
    translator.conversation();
    let empty = |index| Script { file: FileId::at(index), compiled: Vec::new() };
    let mut scripts = Vec::from_iter((0..sources.len()).map(empty));
    let mut parts: BTreeMap<u32, Part> = BTreeMap::new();
    // Whether `NUMBER AS` is in force is known only at run time, so the lines after it are not precompiled.
    let (mut is_numbering, mut doubtful) = (false, Vec::new());
    for (index, source) in sources.iter().enumerate() {
        let mut script = ScriptReader::new(FileId::at(index));
        while let Some((line, origin)) = script.next(&source.text) {
            is_numbering &= !line.trim().is_empty();
            let given = StepNumber::nearest(1.1).filter(|_| is_numbering);
            match Step::parse(line.clone(), origin.clone(), given) {
                Ok(step) if is_numbering => {
                    doubtful.extend(step.own_number().map(StepNumber::part))
                }
                Ok(step @ Step { number: Some(number), .. }) => {
                    let Part { end, steps } = parts.entry(number.part()).or_default();
                    *end = (index, origin.line);
                    steps.insert(number, step);
                }
                Ok(step) if step.split_comment().0.is_empty() => {}
                Ok(step) => {
                    is_numbering = step.starts_numbering;
                    let link = translator.immediate(&link_name(index, origin.line), &step);
                    scripts[index].compiled.push((origin.line, link));
                }
                Err(_) if errors.len() > MAX_DIAGNOSTICS => {}
                Err(error) => {
                    let span = origin.span(Span::in_line(error.column, error.length));
                    errors.push((span, error, origin.mark(&sources, &line, error)));
                }
            }
        }
    }
    doubtful.iter().for_each(|part| drop(parts.remove(part)));
    for &Part { end: (index, line), ref steps } in parts.values() {
        if let Some(&first) = steps.keys().next() {
            let steps = Vec::from_iter(steps.values());
            let link = translator.group(&link_name(index, line), Group::part_of(first), &steps);
            scripts[index].compiled.push((line, link));
        }
    }
    scripts.iter_mut().for_each(|script| script.compiled.sort_unstable());
    sources.into_iter().for_each(|source| _ = reporter.sources.add(source));
    for (span, error, mark) in errors {
        // The mark shows the step as it was typed, after any backspaces have been applied.
        reporter.report(Severity::Error, Code::Syntax, span, error.to_string(), |_, diagnostic| {
            Diagnostic { marks: Vec::from_iter(mark), ..diagnostic }
        });
    }
    let mut module = translator.finish();
    module.conversation.scripts = scripts;
    module
}
