//! Front ends recur over expressions, so they run on a stack of a known size.

use lvm_vm::bytecode::Module;

use crate::diagnostic::Diagnostic;

/// Enough for the deepest expression that a parser accepts, unoptimised too.
const STACK_BYTES: usize = 64 << 20;

pub(crate) fn compile_with(
    work: impl FnOnce() -> (Module, Vec<Diagnostic>) + Send,
) -> (Module, Vec<Diagnostic>) {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(cause) => (
                Module::default(),
                vec![Diagnostic::error(format!("cannot start the compiler: {cause}"))],
            ),
        }
    })
}
