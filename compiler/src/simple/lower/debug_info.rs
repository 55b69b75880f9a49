//! Debug information for variables and for declared vectors.

use lvm_vm::bytecode::Operand;
use lvm_vm::debug::{Declaration, Encoding, Location, Scope};

use super::{Shared, WORD};
use crate::simple::check::{Allotted, Home, VariableId};
use crate::simple::protocol::STORE;
use crate::simple::syntax::Type;
use crate::source::Span;

impl Shared<'_> {
    fn declaration(
        &self,
        name: &str,
        span: Span,
        ty: Type,
        scope: Scope,
        at: Operand,
    ) -> Declaration {
        let encoding = match ty {
            Type::Scalar | Type::Never => Encoding::Signed(WORD),
            Type::Vector => Encoding::Vector { store: STORE },
            Type::Reference => Encoding::Referent { store: STORE },
            Type::Descriptor => Encoding::Pair,
            Type::Any => Encoding::WordOrPair,
        };
        Declaration {
            site: self.sources.site(span, 0),
            written_type: ty.to_string().to_uppercase(),
            ..Declaration::new(name, scope, encoding, at)
        }
    }

    /// `home` holds the variable's value, or its address if it lies in the store.
    pub(super) fn describe_variable(
        &self,
        id: VariableId,
        scope: Scope,
        home: Operand,
    ) -> Declaration {
        let variable = &self.program.variables[id.index()];
        let location = match variable.home {
            Home::Static | Home::Register => Location::Operand(home),
            Home::Fixed(_) | Home::Frame(_) => Location::Stored { store: STORE, address: home },
        };
        let declaration = self.declaration(&variable.name, variable.span, variable.ty, scope, home);
        Declaration { location, ..declaration }
    }

    pub(super) fn describe_allotted(&self, allotted: &Allotted, scope: Scope) -> Declaration {
        let &Allotted { ref name, ty, descriptor, span } = allotted;
        self.declaration(name, span, ty, scope, Operand::Const(descriptor))
    }

    pub(super) fn describe_global(&self, id: VariableId) -> Declaration {
        let home = match self.program.variables[id.index()].home {
            Home::Fixed(address) => Operand::Const(address.into()),
            _ => self.statics[&id],
        };
        self.describe_variable(id, Scope::Global, home)
    }

    pub(super) fn globals(&self) -> Vec<Declaration> {
        let allotted =
            self.program.allotted.iter().map(|it| self.describe_allotted(it, Scope::Global));
        self.program.globals.iter().map(|&id| self.describe_global(id)).chain(allotted).collect()
    }
}
