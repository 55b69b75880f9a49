//! Collects definitions and uses while a front end works, and joins them at the end.

use rustc_hash::FxHashMap;

use super::{Analysis, Definition, DefinitionId, SymbolKind, Use};
use crate::frontend::Analyse;
use crate::source::{SourceMap, Span};

/// How to resolve a name once the whole text has been read, since its definition may come later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    /// The front end has resolved the name to the declaration with this span.
    Declaration(Span),
    /// The first definition of that name and kind.
    Global(SymbolKind),
    /// The first child of a definition with that name and kind. A field may also be inherited.
    Member(SymbolKind, Option<DefinitionId>),
    /// The first definition of that name.
    AnyKind,
}

/// Builds an [`Analysis`]. It does nothing unless one was asked for.
#[derive(Default)]
pub(crate) struct AnalysisBuilder {
    is_on: bool,
    definitions: Vec<Definition>,
    /// The key has the name too, because one declaration may define two names.
    declared: FxHashMap<(String, Span), DefinitionId>,
    /// Declarations that only repeat a definition that is elsewhere.
    restated: FxHashMap<Span, (Target, Option<String>)>,
    uses: Vec<(String, Span, Target)>,
}

impl AnalysisBuilder {
    pub fn new(analyse: Analyse) -> Self {
        Self { is_on: analyse == Analyse::Yes, ..Self::default() }
    }

    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Defining the same span again changes nothing, so a checker may make several passes.
    pub fn define(
        &mut self,
        name: &str,
        kind: SymbolKind,
        span: Span,
        parent: Option<DefinitionId>,
    ) -> Option<DefinitionId> {
        let definition = || Definition {
            name: name.into(),
            kind,
            span,
            extent: span,
            written_type: None,
            parent,
        };
        self.is_on.then(|| {
            *self
                .declared
                .entry((name.into(), span))
                .or_insert_with(|| DefinitionId::push(&mut self.definitions, definition()))
        })
    }

    /// The definition whose name has this span.
    pub fn defined_at(&self, name: &str, span: Span) -> Option<DefinitionId> {
        self.is_on.then(|| self.declared.get(&(name.into(), span)).copied()).flatten()
    }

    pub fn set_type(&mut self, id: Option<DefinitionId>, written_type: impl FnOnce() -> String) {
        if let Some(id) = id {
            self.definitions[id.index()].written_type = Some(written_type());
        }
    }

    /// Makes a definition's extent reach to the end of `last`.
    pub fn extend(&mut self, id: Option<DefinitionId>, last: Span) {
        if let Some(id) = id {
            let extent = &mut self.definitions[id.index()].extent;
            *extent = extent.through(last);
        }
    }

    pub fn refer(&mut self, name: &str, span: Span, target: Target) {
        if self.is_on {
            self.uses.push((name.into(), span, target));
        }
    }

    /// Records a declaration that stands for `target`, such as a caller's declaration of a function.
    /// It and its uses become uses of the target, which gets `written_type` if it has none.
    pub fn restate(
        &mut self,
        name: &str,
        span: Span,
        target: Target,
        written_type: Option<String>,
    ) {
        if self.is_on {
            self.restated.insert(span, (target, written_type));
            self.refer(name, span, Target::Declaration(span));
        }
    }

    pub fn finish(self, sources: &SourceMap) -> Analysis {
        let Self { is_on, mut definitions, declared, restated, uses } = self;
        if !is_on {
            return Analysis::default();
        }
        let mut named: FxHashMap<(String, Target), DefinitionId> = FxHashMap::default();
        for (index, Definition { name, kind, parent, .. }) in definitions.iter().enumerate() {
            for target in [Target::Global(*kind), Target::Member(*kind, *parent), Target::AnyKind] {
                named.entry((name.clone(), target)).or_insert(DefinitionId::at(index));
            }
        }
        let in_file = |span| Span { origin: None, ..span };
        let mut resolve = |(name, span, target): (String, Span, Target)| {
            let restatement =
                if let Target::Declaration(at) = target { restated.get(&at) } else { None };
            let target = restatement.map_or(target, |&(target, _)| target);
            let definition = match target {
                Target::Declaration(at) => declared.get(&(name.clone(), at)).copied(),
                Target::Member(kind @ SymbolKind::Field, _) => [target, Target::Global(kind)]
                    .into_iter()
                    .find_map(|target| named.get(&(name.clone(), target)).copied()),
                _ => named.get(&(name.clone(), target)).copied(),
            };
            if let (Some(id), Some((_, written_type))) = (definition, restatement) {
                let own = &mut definitions[id.index()].written_type;
                *own = own.take().or_else(|| written_type.clone());
            }
            let is_procedure = target == Target::Global(SymbolKind::Procedure);
            Use { name, span: in_file(span), definition, is_procedure }
        };
        let mut uses = Vec::from_iter(uses.into_iter().map(&mut resolve));
        // A name may be recorded twice, and once for each expansion of its macro. Resolved uses sort first.
        uses.sort_by_key(|it| {
            (it.span.file, it.span.start(), it.definition.is_none(), it.definition)
        });
        uses.dedup_by(|later, first| {
            later.span == first.span
                && later.definition.is_none_or(|id| first.definition == Some(id))
        });
        for definition in &mut definitions {
            (definition.span, definition.extent) =
                (in_file(definition.span), in_file(definition.extent));
        }
        uses.retain(|it| it.definition.is_none_or(|id| definitions[id.index()].span != it.span));
        Analysis { files: sources.names(), definitions, uses }
    }
}
