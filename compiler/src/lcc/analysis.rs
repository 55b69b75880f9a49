//! The parts, procedures, labels and variables of LCC source.
//!
//! Names are bound only at run time, so all mentions of a name count as one symbol. It is defined
//! where it is first assigned, declared or used as a label. This works on tokens rather than on the
//! syntax tree, so a step with an error is covered too.

use lvm_vm::bytecode::{FileId, SourceText};
use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax::token::{Keyword, Kind, Symbol, Token};
use super::syntax::{Parser, significant, tokens};
use super::{Builtin, ScriptReader, StepNumber, StepOrigin};
use crate::analysis::{AnalysisBuilder, DefinitionId, SymbolKind, Target};
use crate::source::Span;

struct Reader<'a> {
    recorder: &'a mut AnalysisBuilder,
    parts: FxHashMap<u32, DefinitionId>,
    defined: FxHashSet<String>,
    mentions: Vec<(String, Span)>,
}

pub(super) fn record(sources: &[SourceText], recorder: &mut AnalysisBuilder) {
    if !recorder.is_on() {
        return;
    }
    let mut reader = Reader {
        recorder,
        parts: Default::default(),
        defined: Default::default(),
        mentions: Vec::new(),
    };
    for (index, source) in sources.iter().enumerate() {
        let mut script = ScriptReader::new(FileId::at(index));
        while let Some((line, origin)) = script.next(&source.text) {
            reader.step(&line, &origin);
        }
    }
    // A variable that is set only by input or through a pointer is defined by its first mention.
    for (name, span) in reader.mentions {
        let is_builtin = Builtin::standard(&name).or(Builtin::added(&name)).is_some();
        if !is_builtin && reader.defined.insert(name.clone()) {
            reader.recorder.define(&name, SymbolKind::Variable, span, None);
        }
        reader.recorder.refer(&name, span, Target::AnyKind);
    }
}

fn part_name(part: u32) -> String {
    format!("PART {part}")
}

/// Whether the name at `at` is in the list of a procedure's formals, as in `∇(A, B)`.
fn is_formal(tokens: &[Token], at: usize) -> bool {
    let is_listed =
        |token: &&Token| matches!(token.kind, Kind::Name(_)) || token.kind == ','.into();
    let mut before =
        tokens[..at].iter().rev().take(2 * crate::frontend::MAX_ARGUMENTS).skip_while(is_listed);
    before.next().is_some_and(|token| token.kind == '('.into())
        && before.next().is_some_and(|token| token.kind == Symbol::Procedure.into())
}

/// What the name at `at` is being defined as, if anything.
fn defined_as(tokens: &[Token], at: usize) -> Option<SymbolKind> {
    let is = |index: Option<usize>, kind: Kind| {
        index.and_then(|index| tokens.get(index)).is_some_and(|token| token.kind == kind)
    };
    let (before, after) = (at.checked_sub(1), Some(at + 1));
    let starts_statement = at == 0
        || [';', ':', '{'].into_iter().any(|mark| is(before, mark.into()))
        || [Keyword::Begin, Keyword::Then, Keyword::Else]
            .into_iter()
            .any(|word| is(before, word.into()));
    if is(after, Symbol::Assign.into()) {
        let is_procedure = is(Some(at + 2), Symbol::Procedure.into());
        Some(if is_procedure { SymbolKind::Procedure } else { SymbolKind::Variable })
    } else if [Keyword::New, Keyword::For, Keyword::Array]
        .into_iter()
        .any(|word| is(before, word.into()))
    {
        Some(SymbolKind::Variable)
    } else if starts_statement && is(after, ':'.into()) {
        Some(SymbolKind::Label)
    } else {
        is_formal(tokens, at).then_some(SymbolKind::Parameter)
    }
}

impl Reader<'_> {
    fn step(&mut self, line: &str, origin: &StepOrigin) {
        let number = Parser::new(line, 0).step_number().ok().flatten();
        let whole = origin.span(Span::in_line(1, line.trim_end().chars().count() as u32));
        let part = number
            .and_then(|(number, _)| self.part(number, origin.span(tokens(line, 0)[0].span), whole));
        let tokens = tokens(line, number.map_or(0, |(_, start)| start));
        for (at, token) in tokens.iter().enumerate() {
            let span = origin.span(token.span);
            match token.kind {
                Kind::Name(ref name) => {
                    self.name(significant(name), span, defined_as(&tokens, at), part)
                }
                Kind::Number { value, .. }
                    if at > 0
                        && matches!(
                            tokens[at - 1].kind,
                            Kind::Keyword(Keyword::Part | Keyword::Step)
                        ) =>
                {
                    self.recorder.refer(
                        &part_name(value as u32),
                        span,
                        Target::Global(SymbolKind::Part),
                    );
                }
                _ => {}
            }
        }
    }

    /// Adds a step to its part, which is defined by its first step's number.
    fn part(&mut self, number: StepNumber, written: Span, step: Span) -> Option<DefinitionId> {
        let known = self.parts.get(&number.part()).copied();
        let part = known.or_else(|| {
            self.recorder.define(&part_name(number.part()), SymbolKind::Part, written, None)
        })?;
        self.parts.insert(number.part(), part);
        self.recorder.extend(Some(part), step);
        Some(part)
    }

    fn name(
        &mut self,
        name: &str,
        span: Span,
        kind: Option<SymbolKind>,
        part: Option<DefinitionId>,
    ) {
        match kind {
            Some(kind) if self.defined.insert(name.into()) => {
                self.recorder.define(name, kind, span, part.filter(|_| kind == SymbolKind::Label));
            }
            _ => self.mentions.push((name.into(), span)),
        }
    }
}
