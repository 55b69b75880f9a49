//! The view of the VM that library routines and the JIT's runtime calls get.

use super::block_ops;
use super::host::Host;
use super::memory::Memory;
use super::program::Program;
use super::routine::Arguments;
use super::value_ops::ValueState;
use crate::bytecode::{ImportId, Op};
use crate::semantics::{self, Fault};
use crate::values::{Heap, Value};

/// A running program's memory and heap, without its frames.
pub struct Guest<'a> {
    pub(super) program: &'a Program,
    pub(super) words: &'a mut [u64],
    pub(super) managed: &'a mut ValueState,
}

impl Guest<'_> {
    #[inline(always)]
    pub fn parts(&mut self) -> (Memory<'_>, &mut Heap) {
        (self.program.memory(self.words), &mut self.managed.heap)
    }

    #[inline(always)]
    pub fn heap_mut(&mut self) -> &mut Heap {
        &mut self.managed.heap
    }

    #[inline(always)]
    pub(super) fn has_value(&self, value: Value) -> bool {
        match value.as_procedure() {
            Some((unit, arity)) => self.program.is_procedure(unit, arity),
            None => self.managed.heap.holds(value),
        }
    }

    /// Calls an imported routine for the interpreter.
    #[inline(always)]
    pub(super) fn call(
        &mut self,
        host: &mut dyn Host,
        import: ImportId,
        arguments: &Arguments,
    ) -> Result<u64, Fault> {
        let result = host.call(self.program.routine(import).id, self, arguments);
        self.managed.heap.failure.take().map_or(Ok(result), |failure| Err(failure.into_fault()))
    }
}

/// Each method executes an op of one family, whose operands are already values, and returns `None`
/// if it fails. Callers pass a fixed op, so that only its arm is left after inlining.
impl Guest<'_> {
    #[inline(always)]
    pub fn on_words(&mut self, op: &Op<u64>) -> Option<u64> {
        semantics::evaluate(op, &self.program.module.machine, |word| word)?.1.ok()
    }

    #[inline(always)]
    pub fn on_memory(&mut self, op: &Op<u64>) -> Option<u64> {
        self.program.memory(self.words).execute(op).ok()
    }

    #[inline(always)]
    pub fn on_values(&mut self, op: &Op<u64>) -> Option<u64> {
        self.managed.execute(op, self.words, |_, word| word).ok()?
    }

    #[inline(always)]
    pub fn on_blocks(&mut self, op: &Op<u64>) -> Option<u64> {
        let (mut memory, heap) = self.parts();
        block_ops::execute(op, heap, &mut memory, |_, word| word).ok()?
    }
}
