//! Which variable each name means: locals, formals and the members of namesets.

use lvm_vm::bytecode::Reg;
use rustc_hash::{FxHashMap, FxHashSet};

use super::typed::Var;
use crate::analysis::DefinitionId;
use crate::diagnostic::suggest::nearest;
use crate::little::syntax::ast::Ident;
use crate::little::text::Name;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SymbolId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NamesetId(usize);

#[derive(Clone)]
pub(crate) struct Symbol {
    pub var: Var,
    pub span: Span,
    pub nameset: Option<NamesetId>,
    /// The number of elements, if it is an array.
    pub length: Option<u32>,
    /// Once a variable has been used, it is too late to make it an array.
    pub is_used: bool,
    /// Whether the name is called, which makes this the declaration of a function's result.
    pub is_called: bool,
    /// The procedure that declares it, if an analysis is being recorded.
    pub owner: Option<DefinitionId>,
    /// Whether it holds the result of that procedure.
    pub is_result: bool,
    /// The last procedure that declared or used it.
    seen_in: usize,
}

impl Symbol {
    /// Whether it is an actual variable, and not only a caller's declaration of a function's result.
    pub fn is_variable(&self) -> bool {
        self.is_used || !self.is_called
    }
}

pub(crate) struct NamesetEntry {
    pub ident: Ident,
    pub members: Vec<SymbolId>,
    /// Whether it is the implicit nameset of the first procedure's variables, which is private to this
    /// text.
    pub is_implicit: bool,
    is_open_to_all: bool,
}

#[derive(Default)]
pub(crate) struct SymbolTable {
    symbols: Vec<Symbol>,
    pub namesets: Vec<NamesetEntry>,
    globals: FxHashMap<Name, Vec<SymbolId>>,
    /// Names that already have an error, and whose uses are not reported again.
    pub already_reported: FxHashSet<Name>,
    /// The undeclared names that the current procedure has used.
    pub undeclared: FxHashSet<Name>,
    /// How many procedures have started.
    procedures: usize,
    locals: FxHashMap<Name, SymbolId>,
    accessed: Vec<NamesetId>,
    /// What the current procedure has declared or used, in order.
    seen: Vec<SymbolId>,
    pub procedure: Name,
    /// The current procedure, if an analysis is being recorded.
    pub definition: Option<DefinitionId>,
    pub formals: Vec<Ident>,
    /// The current procedure's name, if it is a function.
    pub function: Option<Name>,
    /// Where declarations go unless a `NAMESET` group is open.
    pub implicit: Option<NamesetId>,
}

impl SymbolTable {
    pub fn start_procedure(&mut self, name: &Name, formals: Vec<Ident>, is_function: bool) {
        let function = is_function.then(|| name.clone());
        self.procedure = name.clone();
        self.procedures += 1;
        // Fresh tables, since clearing a large one for every small procedure would be quadratic.
        (self.locals, self.accessed, self.seen, self.undeclared) = Default::default();
        (self.formals, self.function, self.implicit) = (formals, function, None);
    }

    /// Resets the count of procedures, so that stray text at the start does not count as the first
    /// procedure.
    pub fn forget_procedures(&mut self) {
        self.procedures = 0;
    }

    pub fn in_first_procedure(&self) -> bool {
        self.procedures == 1
    }

    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.0]
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    pub fn symbol_mut(&mut self, id: SymbolId) -> &mut Symbol {
        &mut self.symbols[id.0]
    }

    pub fn nameset(&self, id: NamesetId) -> &NamesetEntry {
        &self.namesets[id.0]
    }

    pub fn formal(&self, name: &str) -> Option<Reg> {
        self.formals.iter().position(|formal| *formal.name == *name).map(Reg::at)
    }

    /// What the current procedure itself has declared under `name`.
    pub fn local(&self, name: &str) -> Option<SymbolId> {
        self.locals.get(name).copied()
    }

    /// The variable of the current procedure that `name` is most likely a misspelling of.
    pub fn nearest_local(&self, name: &str) -> Option<SymbolId> {
        self.local(nearest(name, self.locals.keys().map(|local| &**local))?)
    }

    /// The members of any nameset that are called `name`, accessible or not.
    pub fn members_named(&self, name: &str) -> impl Iterator<Item = (SymbolId, NamesetId)> {
        let members = self.globals.get(name).into_iter().flatten();
        members.filter_map(|&id| Some((id, self.symbol(id).nameset?)))
    }

    fn find(&self, name: &str) -> Option<SymbolId> {
        let in_accessed = || {
            self.members_named(name).filter(|(_, nameset)| self.accessed.contains(nameset)).last()
        };
        let in_open = || {
            self.members_named(name)
                .filter(|&(_, nameset)| self.nameset(nameset).is_open_to_all)
                .last()
        };
        // A formal hides a global even before it is declared.
        let global = || {
            in_accessed().or_else(in_open).map(|(id, _)| id).filter(|_| self.formal(name).is_none())
        };
        self.local(name).or_else(global)
    }

    /// Finds `name` and notes that the current procedure uses it.
    pub fn look_up(&mut self, name: &str) -> Option<SymbolId> {
        let id = self.find(name)?;
        self.see(id);
        Some(id)
    }

    fn see(&mut self, id: SymbolId) {
        if std::mem::replace(&mut self.symbols[id.0].seen_in, self.procedures) != self.procedures {
            self.seen.push(id);
        }
    }

    /// The names that the current procedure can use.
    pub fn visible(&self) -> impl Iterator<Item = &str> {
        self.locals
            .keys()
            .chain(self.globals.keys().filter(|name| self.find(name).is_some()))
            .map(|name| &**name)
    }

    /// What the current procedure has declared or used.
    pub fn seen(&self) -> impl Iterator<Item = &Symbol> {
        self.seen.iter().map(|&id| self.symbol(id))
    }

    pub fn declare(&mut self, var: Var, span: Span, nameset: Option<NamesetId>) {
        let id = SymbolId(self.symbols.len());
        if let Some(nameset) = nameset {
            self.namesets[nameset.0].members.push(id);
            self.globals.entry(var.name.clone()).or_default().push(id);
        }
        self.symbols.push(Symbol {
            owner: self.definition,
            is_result: self.function.as_ref() == Some(&var.name),
            var,
            span,
            nameset,
            length: None,
            is_used: false,
            is_called: false,
            seen_in: 0,
        });
        self.adopt(id);
    }

    /// Treats a symbol as one that the current procedure has declared.
    pub fn adopt(&mut self, id: SymbolId) {
        self.locals.insert(self.symbol(id).var.name.clone(), id);
        self.see(id);
    }

    /// Creates or reopens the nameset of that name, and makes it accessible.
    pub fn open_nameset(
        &mut self,
        ident: &Ident,
        is_implicit: bool,
        is_open_to_all: bool,
    ) -> NamesetId {
        let is_same = |entry: &NamesetEntry| {
            entry.ident.name == ident.name && entry.is_implicit == is_implicit
        };
        let id = NamesetId(self.namesets.iter().position(is_same).unwrap_or_else(|| {
            self.namesets.push(NamesetEntry {
                ident: ident.clone(),
                members: Vec::new(),
                is_implicit,
                is_open_to_all,
            });
            self.namesets.len() - 1
        }));
        self.accessed.push(id);
        id
    }

    /// Makes the namesets called `name` accessible, and says whether there are any.
    pub fn access(&mut self, name: &str) -> bool {
        let before = self.accessed.len();
        let named =
            self.namesets.iter().enumerate().filter(|(_, entry)| *entry.ident.name == *name);
        self.accessed.extend(named.map(|(index, _)| NamesetId(index)));
        self.accessed.len() > before
    }
}
