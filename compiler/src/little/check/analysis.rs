//! Records the definitions and uses in LITTLE and MIDL text. The macro processor records macros itself.

use super::Checker;
use super::scope::SymbolId;
use crate::analysis::{SymbolKind, Target};
use crate::little::syntax::ast::{Ident, Statement, StatementKind};
use crate::little::syntax::midl::ast::{Definition, MidlStatement, TypeExpr, TypeKind};
use crate::source::Span;

/// The span of the name at the start of an element or a call.
fn name_in(span: Span, name: &str) -> Span {
    Span { length: span.length.min(name.len() as u32), later_end: None, ..span }
}

impl Checker<'_> {
    pub(super) fn record_use(&mut self, name: &str, span: Span, symbol: Option<SymbolId>) {
        let declaration = symbol.map_or(Span::default(), |id| self.scope.symbol(id).span);
        self.reporter.analysis.refer(name, name_in(span, name), Target::Declaration(declaration));
    }

    pub(super) fn record_global(&mut self, name: &str, span: Span, kind: SymbolKind) {
        self.reporter.analysis.refer(name, name_in(span, name), Target::Global(kind));
    }

    /// A component that `structure` does not declare itself comes from one of its prefixes.
    pub(super) fn record_component(&mut self, Ident { name, span }: &Ident, structure: &str) {
        let analysis = &mut self.reporter.analysis;
        let owner = self
            .midl
            .type_spans
            .get(structure)
            .and_then(|&span| analysis.defined_at(structure, span));
        analysis.refer(name, name_in(*span, name), Target::Member(SymbolKind::Field, owner));
    }

    fn record_label_use(&mut self, Ident { name, span }: &Ident) {
        let target = Target::Member(SymbolKind::Label, self.scope.definition);
        self.reporter.analysis.refer(name, *span, target);
    }

    pub(super) fn record_type_use(&mut self, written: &TypeExpr) {
        match &written.kind {
            TypeKind::Named(Ident { name, span }) => {
                self.record_global(name, *span, SymbolKind::Type)
            }
            TypeKind::Entry(Some(inner))
            | TypeKind::Pointer(Some(inner))
            | TypeKind::Map(_, inner)
            | TypeKind::Array(inner) => self.record_type_use(inner),
            _ => {}
        }
    }

    /// MIDL's types may be used before their definitions, so they are recorded first.
    pub fn record_types(&mut self, statements: &[Statement]) {
        if !self.reporter.analysis.is_on() {
            return;
        }
        for statement in statements {
            let StatementKind::Midl(midl) = &statement.kind else { continue };
            let MidlStatement::Type(Ident { name, span }, definition) = &**midl else { continue };
            let id = self.reporter.analysis.define(name, SymbolKind::Type, *span, None);
            self.midl.type_spans.entry(name.clone()).or_insert(*span);
            match definition {
                Definition::Alias(written) => self.record_type_use(written),
                Definition::Structure { prefixes, components } => {
                    prefixes
                        .iter()
                        .for_each(|it| self.record_global(&it.name, it.span, SymbolKind::Type));
                    for component in components {
                        let Ident { name, span } = &component.name;
                        self.reporter.analysis.define(name, SymbolKind::Field, *span, id);
                        self.reporter.analysis.extend(id, component.of_type.span);
                        self.record_type_use(&component.of_type);
                    }
                }
            }
        }
    }

    /// Records the names that a statement has outside its expressions.
    pub fn record_statement(&mut self, statement: &Statement) {
        let (analysis, procedure) = (&mut self.reporter.analysis, self.scope.definition);
        if !analysis.is_on() {
            return;
        }
        match &statement.kind {
            StatementKind::Procedure(header) => {
                let Ident { name, span } = &header.ident;
                self.scope.definition = analysis.define(name, SymbolKind::Procedure, *span, None);
            }
            StatementKind::End(_) => analysis.extend(procedure, statement.span),
            StatementKind::Label(Ident { name, span }, _) => {
                analysis.define(name, SymbolKind::Label, *span, procedure);
            }
            StatementKind::Nameset(Ident { name, span }) => {
                if self
                    .scope
                    .namesets
                    .iter()
                    .any(|known| !known.is_implicit && known.ident.name == *name)
                {
                    self.record_global(name, *span, SymbolKind::Namespace);
                } else {
                    analysis.define(name, SymbolKind::Namespace, *span, None);
                }
            }
            StatementKind::Access(namesets) => {
                namesets
                    .iter()
                    .for_each(|it| self.record_global(&it.name, it.span, SymbolKind::Namespace));
            }
            StatementKind::Call(Ident { name, span }, _) => {
                self.record_global(name, *span, SymbolKind::Procedure)
            }
            StatementKind::GoTo(label) | StatementKind::GoToIndexed(label, ..) => {
                self.record_label_use(label)
            }
            StatementKind::SimpleIf(_, inner) => self.record_statement(inner),
            StatementKind::Midl(midl) => match &**midl {
                MidlStatement::Expect(functions) => {
                    for (Ident { name, span }, _) in functions {
                        self.record_global(name, *span, SymbolKind::Procedure);
                    }
                }
                MidlStatement::GoBy(_, labels) => {
                    labels.iter().for_each(|label| self.record_label_use(label))
                }
                _ => {}
            },
            _ => {}
        }
    }

    /// Records the variables. This waits for the end of the text, when it is known which declarations are
    /// of arrays and which of function results.
    pub fn record_variables(&mut self) {
        if !self.reporter.analysis.is_on() {
            return;
        }
        for symbol in self.scope.symbols() {
            let dimension =
                symbol.length.map_or(String::new(), |length| format!(", DIMS({length})"));
            let (name, written_type) = (&symbol.var.name, self.type_text(symbol) + &dimension);
            let analysis = &mut self.reporter.analysis;
            if symbol.is_result || !symbol.is_variable() {
                analysis.restate(
                    name,
                    symbol.span,
                    Target::Global(SymbolKind::Procedure),
                    Some(written_type),
                );
            } else {
                let kind = if symbol.var.is_formal() {
                    SymbolKind::Parameter
                } else {
                    SymbolKind::Variable
                };
                let id = analysis.define(name, kind, symbol.span, symbol.owner);
                analysis.set_type(id, || written_type);
            }
        }
    }
}
