//! Front ends recur over expressions, so they run on a stack of a known size.

use corosensei::stack::DefaultStack;
use lvm_vm::bytecode::Module;

use crate::diagnostic::Diagnostic;

/// Enough for the deepest expression that a parser accepts, unoptimised too.
const STACK_BYTES: usize = 64 << 20;

pub(crate) fn compile_with(
    work: impl FnOnce() -> (Module, Vec<Diagnostic>),
) -> (Module, Vec<Diagnostic>) {
    match DefaultStack::new(STACK_BYTES) {
        Ok(stack) => corosensei::on_stack(stack, work),
        Err(cause) => (
            Module::default(),
            vec![Diagnostic::error(format!("cannot start the compiler: {cause}"))],
        ),
    }
}
