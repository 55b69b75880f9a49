//! Chains of alternative fast paths for one result. The first whose conditions hold is used.

use super::Builder;
use crate::ir::{BlockId, Part, Terminator, Type, Value};

/// What happens when an attempt's conditions do not hold.
#[derive(Clone, Copy)]
pub(super) enum Otherwise {
    /// The trace exits, so that the new case is recorded.
    Leave,
    Try(BlockId),
}

/// Builds one alternative. It must not change a register, variable or cell, and must have no side
/// effect at all before its last call of `require`.
pub(super) type Attempt<'b, 'a> = Box<dyn FnOnce(&mut Builder<'a>, Otherwise) -> Value + 'b>;

impl<'a> Builder<'a> {
    /// Tries the attempts in order, and returns the result of the first that applies. There must be at least one.
    pub(super) fn first_that_suits(&mut self, mut attempts: Vec<Attempt<'_, 'a>>) -> Value {
        if attempts.len() == 1 {
            return attempts.remove(0)(self, Otherwise::Leave);
        }
        self.settle();
        let (before, join, mut changed) = (self.state.clone(), self.new_block(), Vec::new());
        let mut attempts = attempts.into_iter().peekable();
        while let Some(attempt) = attempts.next() {
            let next = attempts.peek().map(|_| self.new_block());
            let value = attempt(self, next.map_or(Otherwise::Leave, Otherwise::Try));
            let has_changed =
                |part: &Part| self.state.epochs[*part as usize] != before.epochs[*part as usize];
            changed.extend(Part::CHANGING.into_iter().filter(has_changed));
            let bits = self.typed(value, Type::Int);
            self.end_block(Terminator::Jump(join, vec![bits]));
            (self.block, self.state) = (next.unwrap_or(join), before.clone());
        }
        self.state.checkpoint = None;
        self.heap_changed(&changed);
        self.param(join, Type::Int)
    }

    /// Continues if all the conditions hold, and does what `otherwise` says if not.
    pub(super) fn require(&mut self, conditions: &[Value], otherwise: Otherwise) {
        let Otherwise::Try(next) = otherwise else {
            // Each condition gets its own guard, so that it can be hoisted along with the loads that it protects.
            return conditions.iter().for_each(|&condition| self.guard_seen(condition));
        };
        let Some(condition) = conditions.iter().copied().reduce(|a, b| self.and(a, b)) else {
            return;
        };
        let (taken, not_taken) = (self.new_block(), self.new_block());
        self.end_block(Terminator::Branch { condition, taken, not_taken, retry: None });
        self.block = not_taken;
        self.end_block(Terminator::Jump(next, Vec::new()));
        self.block = taken;
    }
}
