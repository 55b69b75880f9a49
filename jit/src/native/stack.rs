//! How much of the thread's stack compiled code may take.

/// The least that is kept for the routines that traces call, and for a signal handler.
const RESERVE: usize = 64 << 10;

/// The lowest stack pointer at which a trace may call another, whose frame has at most
/// `callee_bytes`. It is `None` if there is no room even for a first frame of `own_bytes`.
#[inline]
pub(super) fn limit(own_bytes: usize, callee_bytes: usize) -> Option<usize> {
    let remaining = stacker::remaining_stack()?;
    // An embedder's own code may need much more than the reserve, so it keeps half of a large stack.
    let allowed = remaining.checked_sub(RESERVE)?.min(remaining / 2);
    let here = psm::stack_pointer().addr();
    (own_bytes <= allowed).then(|| here - allowed + callee_bytes)
}
