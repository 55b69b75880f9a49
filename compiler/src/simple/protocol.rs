//! What compiled SIMPLE and whoever runs it agree on.

use lvm_vm::bytecode::{Module, Size, Variable, VariableId, Width};

/// Every SIMPLE module has this nameset, whose members are the variables below.
pub(super) const NAMESET: &str = "SIMPLE machine";

/// All that descriptors can reach. Its length covers the declarations, and may be raised for the heap.
pub const STORE: VariableId = VariableId(0);
/// Why the code has run a `Suspend` op: [`BREAK`], or else the status that `HALT` gives.
pub const REQUEST: VariableId = VariableId(1);
pub const BREAK: u64 = u64::MAX;
/// The lowest address that a local has, and the lowest that one may have.
pub(super) const STACK: VariableId = VariableId(2);
pub(super) const STACK_LIMIT: VariableId = VariableId(3);
/// Whether the function that has just returned has failed, where its result cannot say so.
pub(super) const FAILED: VariableId = VariableId(4);

/// The most words that the declarations may take.
pub const MAX_DECLARED_WORDS: u32 = 1 << 28;
/// Starts the name of a variable that lies in the store, at the address which its place holds.
pub const IN_STORE: char = '@';

pub(super) fn variables(declared_words: u32) -> Vec<Variable> {
    let store = Variable {
        length: Some(declared_words),
        ..Variable::scalar("memory", Width::of(32).into())
    };
    let words = ["request", "stack", "stack limit", "failed"]
        .map(|name| Variable::scalar(name, Size::REGISTER));
    [store].into_iter().chain(words).collect()
}

pub fn is_simple(module: &Module) -> bool {
    module.namesets.first().is_some_and(|nameset| nameset.name == NAMESET)
        && module.variables.len() > FAILED.index()
        && module.variables[STORE.index()].length.is_some()
}
