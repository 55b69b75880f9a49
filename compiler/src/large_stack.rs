//! Front ends recur over expressions, so they run on a stack of a known size.

use lvm_vm::bytecode::Module;
use lvm_vm::shortage::attempt;

use crate::diagnostic::Diagnostic;

/// Enough for the deepest expression that a parser accepts, unoptimised too.
const STACK_BYTES: usize = 64 << 20;

pub(crate) fn compile_with(
    work: impl FnOnce() -> (Module, Vec<Diagnostic>),
) -> (Module, Vec<Diagnostic>) {
    // `stacker` panics if the host refuses the memory, so the same amount is asked for first.
    match attempt(|| Vec::<u8>::new().try_reserve_exact(STACK_BYTES)) {
        Ok(()) => stacker::grow(STACK_BYTES, work),
        Err(_) => (
            Module::default(),
            vec![Diagnostic::error("cannot start the compiler: the host has too little memory")],
        ),
    }
}
