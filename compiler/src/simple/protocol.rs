//! The interface between compiled SIMPLE and its driver.

use lvm_vm::bytecode::{LanguageName, Module, Size, Variable, VariableId, Width};

pub const LANGUAGE: LanguageName = LanguageName::new("SIMPLE");

/// The memory that descriptors can address. Its length covers the declarations, and its spare words hold
/// the heap and the stack.
pub const STORE: VariableId = VariableId(0);
/// Why the code has run a `Suspend` op: [`BREAK`], or else the status that `HALT` gives.
pub const REQUEST: VariableId = VariableId(1);
pub const BREAK: u64 = u64::MAX;
/// The stack pointer, which moves downward, and its lower limit.
pub(super) const STACK: VariableId = VariableId(2);
pub(super) const STACK_LIMIT: VariableId = VariableId(3);
/// Whether the function that has just returned failed. Used when its result has no spare bit for that.
pub(super) const FAILED: VariableId = VariableId(4);

/// The most words that the declarations may take.
pub const MAX_DECLARED_WORDS: u32 = 1 << 28;
/// The words for the heap and the stack. The heap gets eight ninths, which is 2^24 words.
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
