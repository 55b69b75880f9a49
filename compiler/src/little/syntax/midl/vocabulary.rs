//! The names declared so far. The parser needs them because MIDL has no reserved words, and selects a
//! component by writing its name directly before the operand.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{TypeExpr, TypeKind};
use crate::little::syntax::parser::Parser;
use crate::little::text::{Kind, Name, Token};

/// Whether a name's type is one of LITTLE's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::little::syntax) enum Nature {
    Plain,
    Managed,
}

#[derive(Default)]
pub(in crate::little::syntax) struct Vocabulary {
    /// The component names, each with whether it is repeated.
    pub components: FxHashMap<Name, bool>,
    pub types: FxHashMap<Name, Nature>,
    pub functions: FxHashSet<Name>,
    locals: FxHashMap<Name, Nature>,
    globals: FxHashMap<Name, Nature>,
    procedures: usize,
    /// Whether what is declared now may be seen from later procedures.
    pub declares_globals: bool,
}

impl Vocabulary {
    pub fn start_procedure(&mut self) {
        self.procedures += 1;
        (self.locals, self.declares_globals) = (FxHashMap::default(), self.procedures == 1);
    }

    pub fn declare(&mut self, name: &Name, nature: Nature) {
        self.locals.insert(name.clone(), nature);
        if self.declares_globals {
            self.globals.insert(name.clone(), nature);
        }
    }

    pub fn nature_of(&self, written: &TypeExpr) -> Nature {
        match &written.kind {
            TypeKind::Bits(_) | TypeKind::Real => Nature::Plain,
            TypeKind::Named(ident) => {
                self.types.get(&ident.name).copied().unwrap_or(Nature::Managed)
            }
            _ => Nature::Managed,
        }
    }

    pub fn variable(&self, name: &str) -> Option<Nature> {
        self.locals.get(name).or_else(|| self.globals.get(name)).copied()
    }

    /// Whether `token` can start something that has components.
    pub fn starts_structure(&self, token: &Token) -> bool {
        let name = &*token.text;
        token.is("@")
            || token.kind == Kind::Name
                && (self.variable(name) == Some(Nature::Managed)
                    || self.components.contains_key(name)
                    || self.types.contains_key(name)
                    || self.functions.contains(name)
                    || ["NEW", "COPY", "TRIM", "PTR"].contains(&name)
                        && self.variable(name).is_none())
    }
}

impl Parser<'_> {
    /// Skips the parentheses that open `from` tokens ahead, and returns the distance to the token after
    /// them.
    pub(super) fn past_parentheses(&self, from: usize) -> usize {
        let mut depth = 0usize;
        let closes = |&ahead: &usize| {
            let token = self.ahead(ahead);
            depth = (depth + usize::from(token.is("("))).saturating_sub(token.is(")").into());
            depth == 0 || token.is(";") || token.kind == Kind::End
        };
        if self.ahead(from).is("(") {
            (from..).find(closes).map_or(from, |last| last + 1)
        } else {
            from
        }
    }

    /// Whether the name here selects a component of what follows it. `F (X)` is left to the checker.
    pub(in crate::little::syntax) fn selects_component(&self) -> bool {
        let (Some(known), token, next) = (&self.midl, self.peek(), self.ahead(1)) else {
            return false;
        };
        let is_variable = known.variable(&token.text).is_some();
        match known.components.get(&token.text) {
            _ if token.kind != Kind::Name => false,
            Some(true) if next.is("(") => {
                let after = self.ahead(self.past_parentheses(1));
                !is_variable || known.starts_structure(after) || after.is("(")
            }
            Some(_) if !is_variable && !known.functions.contains(&token.text) => {
                next.kind == Kind::Name || next.is("@")
            }
            Some(_) => known.starts_structure(next),
            // A misspelled component, or one of a type that is defined later.
            None => {
                !is_variable
                    && !known.functions.contains(&token.text)
                    && known.starts_structure(next)
                    && !self.starts_line(token, next)
            }
        }
    }
}
