//! The stack on which compiled code runs: the thread's own, until a recursion has filled that.

use corosensei::stack::DefaultStack;
use lvm_vm::values::Budget;

/// The least stack space that is kept for the routines that traces call, and for a signal handler.
const RESERVE: usize = 64 << 10;
/// The size in bytes of the first separate stack. Each later one is `GROWTH` times as large.
const FIRST_DEEP: usize = 32 << 20;
const GROWTH: usize = 4;
/// Rebuilding a call's frames takes at most this many times the native stack space that the call used.
/// So limiting the stack guarantees that all the frames can be rebuilt within the memory limit.
pub(crate) const EXPANSION: usize = 4;

struct Deep {
    stack: DefaultStack,
    bytes: usize,
    budget: Budget,
}

impl Drop for Deep {
    fn drop(&mut self) {
        self.budget.change(self.bytes as u64, 0);
    }
}

#[derive(Default)]
pub(super) struct Stack {
    deep: Option<Deep>,
    /// The largest native frame that any trace has had.
    pub largest_frame: usize,
}

impl Stack {
    /// Runs `work` on the current stack for traces, passing it the lowest stack pointer at which a
    /// trace may make a call. Returns `None` if there is no room even for one frame.
    #[inline]
    pub fn run<T>(&mut self, spare_memory: u64, work: impl FnOnce(usize) -> T) -> Option<T> {
        let frame = self.largest_frame;
        let within = move |remaining: usize| {
            // An embedder's own code may need much more than the reserve, so traces use at most half of
            // the remaining stack.
            let allowed = remaining.checked_sub(RESERVE)?.min(remaining / 2).checked_sub(frame)?;
            Some(work(
                psm::stack_pointer().addr()
                    - allowed.min(frame + spare_memory as usize / EXPANSION),
            ))
        };
        match &mut self.deep {
            Some(Deep { stack, bytes, .. }) => corosensei::on_stack(stack, || within(*bytes)),
            None => within(stacker::remaining_stack()?),
        }
    }

    /// Moves to a larger stack, if the memory limit has room to spare for it.
    #[cold]
    pub fn deepen(&mut self, budget: &Budget) {
        let bytes = self.deep.as_ref().map_or(FIRST_DEEP, |deep| GROWTH * deep.bytes);
        if (EXPANSION * bytes) as u64 <= budget.remaining()
            && let Ok(stack) = DefaultStack::new(bytes)
        {
            budget.change(0, bytes as u64);
            self.deep = Some(Deep { stack, bytes, budget: budget.clone() });
        }
    }

    pub fn release(&mut self) {
        self.deep = None;
    }
}
