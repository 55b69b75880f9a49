//! Records the definitions and uses in SIMPLE text.

use super::{Checker, Meaning, Symbol};
use crate::analysis::{SymbolKind, Target};
use crate::simple::syntax::{Function, Type};
use crate::source::Span;

impl Checker<'_> {
    /// Makes `function` the parent of the definitions that follow, starting with its formals.
    pub(super) fn record_function(&mut self, function: &Function) {
        let analysis = &mut self.reporter.analysis;
        self.definition = analysis.defined_at(&function.name.text, function.name.span);
        analysis.set_type(self.definition, || function.result.to_string().to_uppercase());
        if let Some(last) = function.statements.last() {
            analysis.extend(self.definition, self.reporter.sources.written(last.span));
        }
        for formal in function.formals.iter().flatten() {
            analysis.define(
                &formal.name.text,
                SymbolKind::Parameter,
                formal.name.span,
                self.definition,
            );
        }
    }

    pub(super) fn record_definition(
        &mut self,
        name: &str,
        Symbol { meaning, ty, target, span }: Symbol,
    ) {
        let (kind, ty) = match meaning {
            Meaning::Variable(_) => (SymbolKind::Variable, Some(ty)),
            Meaning::Constant(_) if ty == Type::Scalar && target.is_some() => {
                (SymbolKind::Field, target)
            }
            // The name of a declared vector, ring or string is a constant descriptor of its storage.
            Meaning::Constant(_) if ty != Type::Scalar => (SymbolKind::Variable, Some(ty)),
            Meaning::Constant(_) | Meaning::Redeclarable(_) => (SymbolKind::Constant, Some(ty)),
            Meaning::Label(_) => (SymbolKind::Label, None),
            Meaning::Function(_) => (SymbolKind::Procedure, None),
            Meaning::Macro => (SymbolKind::Macro, None),
            Meaning::Faulty => (SymbolKind::Variable, None),
        };
        let id = self.reporter.analysis.define(name, kind, span, self.definition);
        if let Some(ty) = ty {
            self.reporter.analysis.set_type(id, || ty.to_string().to_uppercase());
        }
    }

    pub(super) fn record_use(&mut self, name: &str, span: Span) {
        if self.reporter.analysis.is_on() {
            let declaration = self.find(name).map_or(Span::default(), |symbol| symbol.span);
            self.reporter.analysis.refer(name, span, Target::Declaration(declaration));
        }
    }
}
