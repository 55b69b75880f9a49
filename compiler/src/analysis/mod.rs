//! What source text defines, and where it uses each definition. Editors and other tools read this.

mod builder;

use lvm_vm::bytecode::FileId;
use lvm_vm::index_type;
use rustc_hash::FxHashMap;

use crate::source::{Position, Span};
pub(crate) use builder::{AnalysisBuilder, Target};

index_type!(
    /// An index into [`Analysis::definitions`].
    DefinitionId, "definition"
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SymbolKind {
    Procedure,
    /// A numbered group of statements.
    Part,
    Label,
    Variable,
    Parameter,
    Constant,
    /// A field of a block, or a component of a structure.
    Field,
    Type,
    /// A named group of variables.
    Namespace,
    Macro,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Definition {
    pub name: String,
    pub kind: SymbolKind,
    /// Where the name is written.
    pub span: Span,
    /// From the name to the end of what it names, such as a procedure's last line.
    pub extent: Span,
    /// The declared type, in the language's own syntax. For a function, this is the result type.
    pub written_type: Option<String>,
    /// The procedure, part or type that it belongs to.
    pub parent: Option<DefinitionId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Use {
    pub name: String,
    pub span: Span,
    /// `None` for a name that these files do not define.
    pub definition: Option<DefinitionId>,
    /// Whether the name is a procedure's, which another compilation may define.
    is_procedure: bool,
}

/// A definition, and those that belong to it, in the order of the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutlineItem {
    pub definition: DefinitionId,
    pub children: Vec<OutlineItem>,
}

/// The definitions and uses in some source files. The span of a name from a macro lies in the macro's body.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Analysis {
    /// The names of the files, indexed by [`Span::file`].
    pub files: Vec<String>,
    pub definitions: Vec<Definition>,
    /// In the order of the text.
    pub uses: Vec<Use>,
}

impl Analysis {
    pub fn definition(&self, id: DefinitionId) -> &Definition {
        &self.definitions[id.index()]
    }

    fn ids(&self) -> impl Iterator<Item = DefinitionId> + use<> {
        (0..self.definitions.len()).map(DefinitionId::at)
    }

    /// The definition of the name that is defined or used at `position` in the file called `file`.
    pub fn definition_at(&self, file: &str, position: Position) -> Option<DefinitionId> {
        let is_here = |span: Span| self.files[span.file.index()] == file && span.contains(position);
        let used = || {
            self.uses.iter().filter(|found| is_here(found.span)).find_map(|found| found.definition)
        };
        self.ids().find(|&id| is_here(self.definition(id).span)).or_else(used)
    }

    pub fn uses_of(&self, id: DefinitionId) -> impl Iterator<Item = &Use> {
        self.uses.iter().filter(move |found| found.definition == Some(id))
    }

    /// The definitions that have no parent, each with its children.
    pub fn outline(&self) -> Vec<OutlineItem> {
        type Families = FxHashMap<Option<DefinitionId>, Vec<DefinitionId>>;
        fn items(parent: Option<DefinitionId>, families: &Families) -> Vec<OutlineItem> {
            let item = |&definition| OutlineItem {
                definition,
                children: items(Some(definition), families),
            };
            families.get(&parent).into_iter().flatten().map(item).collect()
        }
        let (mut ids, mut families) = (Vec::from_iter(self.ids()), Families::default());
        ids.sort_by_key(|&id| (self.definition(id).span.file, self.definition(id).span.start()));
        ids.into_iter()
            .for_each(|id| families.entry(self.definition(id).parent).or_default().push(id));
        items(None, &families)
    }

    fn append(&mut self, other: Self) {
        let (files, definitions) = (self.files.len(), self.definitions.len());
        let span = |span: Span| Span { file: FileId::at(files + span.file.index()), ..span };
        let id = |id: Option<DefinitionId>| id.map(|id| DefinitionId::at(definitions + id.index()));
        self.files.extend(other.files);
        self.definitions.extend(other.definitions.into_iter().map(|it| Definition {
            span: span(it.span),
            extent: span(it.extent),
            parent: id(it.parent),
            ..it
        }));
        self.uses.extend(other.uses.into_iter().map(|it| Use {
            span: span(it.span),
            definition: id(it.definition),
            ..it
        }));
    }

    fn resolve_calls(&mut self) {
        let procedures: FxHashMap<&str, DefinitionId> = (self.definitions.iter().enumerate().rev())
            .filter(|(_, definition)| definition.kind == SymbolKind::Procedure)
            .map(|(index, definition)| (&*definition.name, DefinitionId::at(index)))
            .collect();
        for call in self.uses.iter_mut().filter(|it| it.is_procedure && it.definition.is_none()) {
            call.definition = procedures.get(&*call.name).copied();
        }
    }
}

/// Joins the analyses of separate compilations, and resolves the calls between them.
impl FromIterator<Analysis> for Analysis {
    fn from_iter<T: IntoIterator<Item = Analysis>>(parts: T) -> Self {
        let mut whole = Self::default();
        parts.into_iter().for_each(|part| whole.append(part));
        whole.resolve_calls();
        whole
    }
}
