//! `SIZE`, `REAL`, `DIMS`, `DATA` and `ACCESS`.

use std::ops::RangeInclusive;

use lvm_vm::bytecode::{Fill, LinkId, Mode, Reg, Size, Variable};
use lvm_vm::semantics::wide;

use super::scope::{NamesetId, SymbolId};
use super::{Checker, Storage, SymbolTable, Type, Var};
use crate::diagnostic::Code;
use crate::diagnostic::suggest::nearest;
use crate::external::{self, External};
use crate::little::syntax::ast::{Constant, DataItem, Expr, Ident};

const MAX_ELEMENTS: i64 = u32::MAX as i64;

impl Checker<'_> {
    /// The value of an expression that must be constant.
    pub fn constant(&mut self, expr: &Expr, what: &str) -> Option<Constant> {
        let typed = self.expression(expr);
        if !typed.is_invalid() && typed.constant().is_none() {
            let advice =
                "it may use only constants, and must be free of errors such as division by zero";
            self.reporter.error_noted(
                Code::NotConstant,
                expr.span,
                format!("{what} must be a constant expression"),
                Some(advice.into()),
            );
        }
        typed.constant()
    }

    /// The value of an expression that must be an integer constant within `range`.
    pub fn constant_in(
        &mut self,
        expr: &Expr,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Option<i64> {
        let number = self.constant(expr, what)?.number(&self.machine);
        if !number.is_some_and(|number| range.contains(&number)) {
            let found = number.map_or(String::new(), |number| format!(", but is {number}"));
            self.reporter.error(
                Code::OutOfRange,
                expr.span,
                format!(
                    "{what} must be an integer from {} to {}{found}",
                    range.start(),
                    range.end()
                ),
            );
            return None;
        }
        number
    }

    /// The type that a `SIZE` statement gives.
    pub fn sized(&mut self, size: &Expr) -> Type {
        Type::Bits(self.size_of(size, "a size").unwrap_or(self.machine.word.into()))
    }

    pub(super) fn size_of(&mut self, bits: &Expr, what: &str) -> Option<Size> {
        Size::new(self.constant_in(bits, what, 1..=Size::MAX.bits().into())? as u64)
    }

    /// Declares a variable, in `nameset` if a `NAMESET` group is open. `own` is its register, if it is
    /// local to each activation.
    pub fn declare(
        &mut self,
        ident: &Ident,
        of_type: Type,
        nameset: Option<NamesetId>,
        own: Option<Reg>,
    ) {
        let Ident { name, span } = ident.clone();
        if let Some(first) = self.scope.local(&name) {
            let first = self.scope.symbol(first).span;
            self.reporter.error_between(
                Code::Redefined,
                span,
                format!("{name} is declared twice"),
                first,
                "first declared here",
            );
            return;
        }
        let formal = self.scope.formal(&name);
        let is_private = formal.is_some() || self.scope.function.as_ref() == Some(&name);
        if is_private && nameset.is_some() {
            self.reporter.error(
                Code::BadDeclaration,
                span,
                format!("{name} belongs to its procedure, so it cannot be in a nameset"),
            );
        } else if let Some(nameset) = nameset
            && self.redeclares_member(ident, of_type, nameset)
        {
            return;
        }
        let (size, mode) = of_type.plain().unwrap_or((Size::REGISTER, Mode::Bits));
        let storage = match (of_type.managed(), formal, own) {
            (None, Some(formal), _) => Storage::Formal(formal),
            (None, None, _) => {
                let (site, is_stacked) = (self.reporter.sources.site(span, 0), own.is_some());
                let variable = self.module.variable(Variable {
                    site,
                    mode,
                    is_stacked,
                    ..Variable::scalar(&name, size)
                });
                own.map_or(Storage::Static(variable), |reg| Storage::Stacked(variable, reg))
            }
            (Some(_), Some(_), Some(reg)) => Storage::Given(reg),
            (Some(_), None, Some(reg)) => Storage::Own(reg),
            // The linker merges cells by name, so all but a shared nameset's are qualified with their
            // procedure.
            (Some(_), _, None) => {
                Storage::Cell(self.module.cell(&match nameset.filter(|_| !is_private) {
                    Some(nameset) => format!("{}/{name}", self.scope.nameset(nameset).ident.name),
                    None => format!("{}.{name}", self.scope.procedure),
                }))
            }
        };
        if self.is_midl() && self.scope.function.as_ref() == Some(&name) {
            self.define_function(ident, of_type);
        }
        let nameset = nameset.or(self.scope.implicit).filter(|_| !is_private);
        self.scope.declare(
            Var { name, storage, size, mode, managed: of_type.managed(), is_array: false },
            span,
            nameset,
        );
        if let Some(formal) = formal {
            let Ident { name, span } = self.scope.formals[formal.index()].clone();
            self.record_use(&name, span, self.scope.local(&name));
        }
    }

    /// Handles a name that is already a member of a nameset. An identical redeclaration is allowed, because
    /// files written for separate compilation each declare the namesets that they share.
    fn redeclares_member(&mut self, ident: &Ident, of_type: Type, nameset: NamesetId) -> bool {
        let explicit = |&(_, owner): &(SymbolId, NamesetId)| !self.scope.nameset(owner).is_implicit;
        let Some((id, owner)) = self.scope.members_named(&ident.name).find(explicit) else {
            return false;
        };
        let (first, owner_name) = (self.scope.symbol(id), &self.scope.nameset(owner).ident.name);
        let problem = if owner != nameset {
            Some(format!("{} is already a member of the nameset {owner_name}", ident.name))
        } else {
            (first.var.type_of() != of_type).then(|| {
                format!(
                    "{} of the nameset {owner_name} is declared again with another size or mode",
                    ident.name
                )
            })
        };
        if let Some(problem) = problem {
            self.reporter.error_between(
                Code::Redefined,
                ident.span,
                problem,
                first.span,
                "first declared here",
            );
        }
        self.scope.adopt(id);
        self.record_use(&ident.name, ident.span, Some(id));
        true
    }

    /// Looks up a name in `statement`, which requires the current procedure to have declared it.
    fn own_symbol(&mut self, ident: &Ident, statement: &str) -> Option<SymbolId> {
        let local = self.scope.local(&ident.name);
        self.record_use(&ident.name, ident.span, local);
        if local.is_none()
            && let Some(global) = self.resolve(&ident.name, ident.span)
        {
            let message =
                format!("{statement} must be in the procedure that declares {}", ident.name);
            self.reporter.error_between(
                Code::Misplaced,
                ident.span,
                message,
                self.scope.symbol(global).span,
                "declared here",
            );
        }
        local
    }

    pub fn dimension(&mut self, ident: &Ident, length: &Expr) {
        let length = self
            .constant_in(length, "a dimension", 1..=MAX_ELEMENTS)
            .unwrap_or(MAX_ELEMENTS) as u32;
        // A misspelled name is treated as the nearest local, so that later uses of that array cause no
        // errors.
        let near = |scope: &SymbolTable| {
            scope
                .nearest_local(&ident.name)
                .filter(|&id| !scope.symbol(id).var.is_array && !scope.symbol(id).is_used)
        };
        let Some(id) = self.own_symbol(ident, "DIMS").or_else(|| near(&self.scope)) else { return };
        let symbol = self.scope.symbol_mut(id);
        let known = symbol.length.replace(length);
        if let Storage::Static(variable) | Storage::Stacked(variable, _) = symbol.var.storage {
            self.module.module.variables[variable.index()].length = Some(length);
        }
        if std::mem::replace(&mut symbol.var.is_array, true) {
            if known != Some(length) || symbol.nameset.is_none() {
                self.reporter.error_between(
                    Code::Redefined,
                    ident.span,
                    format!("{} has a dimension already", ident.name),
                    symbol.span,
                    "declared here",
                );
            }
        } else if symbol.is_used || symbol.is_called {
            self.reporter.error(
                Code::Misplaced,
                ident.span,
                format!("DIMS must come before any use of {}", ident.name),
            );
        } else if self.scope.function.as_ref() == Some(&ident.name) {
            self.reporter.error(
                Code::BadDeclaration,
                ident.span,
                "the value of a function cannot be an array",
            );
        }
    }

    pub fn data(&mut self, item: &DataItem) {
        let DataItem { name: ident, start, values } = item;
        let Some(id) = self.own_symbol(ident, "DATA") else { return };
        let var = self.scope.symbol(id).var.clone();
        let Storage::Static(variable) = var.storage else {
            let what = if var.is_formal() {
                "a formal argument"
            } else if var.managed.is_some() {
                "neither bits nor a real"
            } else {
                "a recursive function's value"
            };
            self.reporter.error(
                Code::BadDeclaration,
                ident.span,
                format!("{} is {what}, so DATA cannot set it", ident.name),
            );
            return;
        };
        if !var.is_array && (start.is_some() || values.len() > 1) {
            if !self.scope.already_reported.contains(&ident.name) {
                self.reporter.error(
                    Code::BadDeclaration,
                    ident.span,
                    format!("{} is not an array, so DATA gives it one value", ident.name),
                );
            }
            return;
        }
        let length = i64::from(self.module.module.variables[variable.index()].length.unwrap_or(1));
        let first = start
            .as_ref()
            .and_then(|start| self.constant_in(start, "the starting index", 1..=length));
        let mut next = first.unwrap_or(1) - 1;
        for (value, repeats) in values {
            let count = repeats
                .as_ref()
                .and_then(|repeats| self.constant_in(repeats, "a repetition", 0..=MAX_ELEMENTS))
                .unwrap_or(1);
            if next + count > length {
                self.reporter.error(
                    Code::OutOfRange,
                    value.span,
                    format!("DATA gives {} more values than its {length}", ident.name),
                );
                return;
            }
            if let Some(constant) = self.constant(value, "a DATA value") {
                let value = wide::resize(&constant.bits, var.size.min(constant.size)).to_vec();
                self.module.module.variables[variable.index()].fills.push(Fill {
                    first: next as u32,
                    count: count as u32,
                    value,
                });
            }
            next += count;
        }
    }

    pub fn access(&mut self, ident: &Ident) {
        if self.scope.access(&ident.name) {
            return;
        }
        let near = nearest(&ident.name, self.scope.namesets.iter().map(|entry| &*entry.ident.name))
            .map(String::from);
        let advice = || near.as_ref().map(|near| format!("did you mean {near}?"));
        self.reporter.error_once(
            Code::Undeclared,
            ident.span,
            format!("no nameset {} has been defined so far", ident.name),
            advice,
        );
        if let Some(near) = near {
            self.scope.access(&near);
        }
    }

    /// Reports a caller that declares a real result of the embedder's function as bits, or the reverse.
    pub fn check_external_results(&mut self, externals: &[External]) {
        for External { name, result, .. } in externals {
            let (wrong, keyword) = match result {
                None => continue,
                Some(external::Type::Real) => (Mode::Bits, "REAL"),
                Some(_) => (Mode::Real, "SIZE"),
            };
            let links = &self.module.module.links;
            let undefined = links.iter().position(|link| link.name == *name && link.unit.is_none());
            if let Some(&span) =
                undefined.and_then(|at| self.function_uses.get(&(LinkId::at(at), wrong)))
            {
                self.reporter.error(
                    Code::BadCall,
                    span,
                    format!("the function {name} must be declared by {keyword}"),
                );
            }
        }
    }
}
