//! Resolves names, works out the size and mode of every expression, and folds constants.

mod analysis;
mod debug_info;
mod declarations;
mod expression;
mod fold;
mod intrinsic;
mod midl;
mod scope;
mod typed;

use lvm_vm::bytecode::{LinkId, Mode};
use lvm_vm::machine::Machine;
use rustc_hash::FxHashMap;

pub(super) use intrinsic::Intrinsic;
pub(super) use midl::{Called, Operation, Type, Types};
pub(super) use scope::{NamesetId, Symbol, SymbolTable};
pub(super) use typed::{Node, Storage, Typed, Var};

use super::Dialect;
use super::text::Name;
use crate::diagnostic::Reporter;
use crate::ir::ModuleBuilder;
use crate::source::Span;

pub(super) struct Checker<'a> {
    pub scope: SymbolTable,
    pub module: ModuleBuilder,
    pub reporter: &'a mut Reporter,
    pub machine: Machine,
    pub dialect: Dialect,
    pub midl: midl::Definitions,
    pub macro_names: &'a [Name],
    /// For each function and mode, the first declaration by which a caller expects that mode.
    pub function_uses: FxHashMap<(LinkId, Mode), Span>,
}

impl Checker<'_> {
    pub fn is_midl(&self) -> bool {
        self.dialect == Dialect::Midl
    }
}
