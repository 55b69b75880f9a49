//! What a module records about the declarations: debug information, and the namesets for the linker.

use lvm_vm::bytecode::{CommonBlock, Member, Mode, Operand};
use lvm_vm::debug::{Declaration, Encoding, Location, Scope, ValueForm};

use super::{Checker, Storage, Symbol};

impl Checker<'_> {
    pub(super) fn type_text(&self, Symbol { var, .. }: &Symbol) -> String {
        match var.mode {
            Mode::Bits if !self.is_midl() => format!("SIZE({})", var.size),
            _ => self.midl.types.name(var.type_of()),
        }
    }

    /// `place` holds the variable, or a reference to it. It is `None` if the variable has no storage.
    pub fn declaration(&self, symbol: &Symbol, place: Option<Operand>) -> Declaration {
        let var = &symbol.var;
        Declaration {
            name: var.name.to_string(),
            site: self.reporter.sources.site(symbol.span, 0),
            scope: match self.scope.formal(&var.name).filter(|_| var.is_formal()) {
                Some(formal) => Scope::Parameter(formal.0),
                None if symbol.nameset.is_some() => Scope::Global,
                None => Scope::Local,
            },
            written_type: self.type_text(symbol),
            dimension: symbol.length,
            encoding: match (var.managed, var.mode) {
                (Some(_), _) => Encoding::Value(ValueForm::Marked),
                (None, Mode::Real) => Encoding::Real,
                (None, Mode::Bits) => Encoding::Bits(var.size),
            },
            location: place.map_or(Location::Nowhere, Location::Operand),
        }
    }

    /// The members of all namesets.
    pub fn globals(&self) -> Vec<Declaration> {
        let members = self.scope.symbols().iter().filter(|symbol| symbol.nameset.is_some());
        let declaration = |symbol: &Symbol| {
            let place = match symbol.var.storage {
                Storage::Static(variable) => symbol.var.direct().or(Some(Operand::Ref(variable))),
                Storage::Cell(cell) => Some(Operand::Cell(cell)),
                _ => None,
            };
            self.declaration(symbol, place)
        };
        members.filter(|symbol| symbol.is_variable()).map(declaration).collect()
    }

    /// The namesets that other files may share.
    pub fn common_blocks(&self) -> Vec<CommonBlock> {
        let site = |span| self.reporter.sources.site(span, 0);
        let member = |symbol: &Symbol| match symbol.var.storage {
            Storage::Static(variable) => Member::Variable(variable),
            _ => {
                let elements = symbol.length.map(|length| format!(", {length} elements"));
                Member::Cell {
                    name: symbol.var.name.to_string(),
                    written_type: self.type_text(symbol) + &elements.unwrap_or_default(),
                    site: site(symbol.span),
                }
            }
        };
        let shared = self.scope.namesets.iter().filter(|entry| !entry.is_implicit);
        shared
            .map(|entry| CommonBlock {
                name: entry.ident.name.to_string(),
                site: site(entry.ident.span),
                members: entry.members.iter().map(|&id| member(self.scope.symbol(id))).collect(),
            })
            .collect()
    }
}
