//! What compiled SIMPLE and whoever runs it agree on.

use lvm_vm::bytecode::{LanguageName, Module, Size, Variable, VariableId, Width};

pub const LANGUAGE: LanguageName = LanguageName::new("SIMPLE");

/// All that descriptors can reach. Its length covers the declarations, and its spare words are for the heap and the stack.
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
/// The heap has eight ninths of these, which is 2^24 words.
const SPARE_WORDS: u32 = 9 << 21;

pub(super) fn variables(declared_words: u32) -> Vec<Variable> {
    let store = Variable {
        length: Some(declared_words),
        spare: SPARE_WORDS,
        ..Variable::scalar("memory", Width::of(32).into())
    };
    let words = ["request", "stack", "stack limit", "failed"]
        .map(|name| Variable::scalar(name, Size::REGISTER));
    [store].into_iter().chain(words).collect()
}

/// Whether the module has the variables that the driver reads.
pub fn has_variables(module: &Module) -> bool {
    module.variables.len() > FAILED.index() && module.variables[STORE.index()].length.is_some()
}
