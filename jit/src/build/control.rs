//! The ops that decide what runs next.

use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::trace::{ExitId, ExitKind};

use super::Builder;
use crate::ir::{BlockId, Inst, Terminator, Type, Value};
use crate::plan::{Next, Step};

/// A branch that goes one way this many times more than the other is left to the predictor.
const PREDICTABLE: u32 = 8;

impl Builder<'_> {
    /// Builds the current op, and sends the path on as `step` says.
    pub(super) fn step(&mut self, step: &Step) {
        let op = self.plan.unit(self.context).code[self.pc.index()];
        match step {
            Step::Stop(exit) => {
                if let (ExitKind::Return, Op::Return { value }) = (exit.kind, op) {
                    self.pass_result(value);
                }
                self.go(Next::Exit(*exit));
            }
            Step::Then(next) => {
                match op {
                    Op::Jump { .. } | Op::BranchReplaced { .. } | Op::Enter {} | Op::Loop {} => {}
                    Op::Call { result, arguments, .. } => self.call(result, None, arguments),
                    Op::Apply { result, callee, arguments } => {
                        self.call(result, Some(callee), arguments)
                    }
                    Op::Return { value } => self.inline_return(value),
                    Op::CallHost { result, routine, arguments } => {
                        self.call_host(result, routine, arguments)
                    }
                    _ => self.op(op),
                }
                self.go(*next);
            }
            Step::Fork { taken, not_taken } => {
                let condition = self.choose(op).unwrap_or_else(|| self.condition(op));
                self.fork(op, condition, [*not_taken, *taken]);
            }
            Step::Switch { cases, default } => {
                let Op::Switch { index, .. } = op else {
                    unreachable!("only a switch is planned as one")
                };
                self.switch(index, cases, *default);
            }
        }
    }

    pub(super) fn go(&mut self, next: Next) {
        match next {
            Next::Node(node) => self.arrive(node),
            Next::Exit(exit) => {
                let exit = self.snapshot(exit);
                self.end_block(Terminator::Exit(exit));
            }
        }
    }

    /// A new block that `build` fills, starting from the current state.
    fn branch_block(&mut self, build: impl FnOnce(&mut Self)) -> BlockId {
        self.settle();
        let (from, state, block) = (self.block, self.state.clone(), self.new_block());
        self.block = block;
        build(self);
        (self.block, self.state) = (from, state);
        block
    }

    fn condition(&mut self, branch: Op) -> Value {
        match branch {
            Op::Branch { a, b, test, .. } => self.compare(a, b, test),
            Op::BranchReal { a, b, test, .. } => self.compare_reals(a, b, test),
            _ => unreachable!("only branches are planned as forks"),
        }
    }

    /// `edges` are the one not taken, then the one taken.
    fn fork(&mut self, op: Op, condition: Value, edges: [Next; 2]) {
        let here = self.pc;
        let repeats =
            |next| matches!(next, Next::Exit(exit) if exit.pc == here && exit.fork.is_none());
        let take = |this: &mut Self, is_taken: bool| {
            if !repeats(edges[usize::from(is_taken)]) {
                this.chosen(op, is_taken);
            }
            this.go(edges[usize::from(is_taken)]);
        };
        if let Some(truth) = self.trace.constant(condition) {
            return take(self, truth != 0);
        }
        let has_result = op.output().is_some();
        for expected in [false, true] {
            if let next @ Next::Exit(exit) = edges[usize::from(!expected)]
                && (repeats(next) || !has_result)
            {
                let exit = self.snapshot(exit);
                self.emit(Inst::Guard { condition, expected, exit }, Type::Int);
                return take(self, expected);
            }
        }
        let retry = self.retry_if_unpredictable(op);
        let [taken, not_taken] =
            [true, false].map(|is_taken| self.branch_block(|this| take(this, is_taken)));
        self.end_block(Terminator::Branch { condition, taken, not_taken, retry });
    }

    /// See [`Terminator::Branch`]. A test of a kind gets none, since its arms rely on its outcome.
    fn retry_if_unpredictable(&mut self, fork: Op) -> Option<ExitId> {
        let (Op::Branch { target, .. } | Op::BranchReal { target, .. }) = fork else { return None };
        let [a, b] =
            [target, self.pc.next()].map(|to| self.plan.graph.taken(self.context, self.pc, to));
        self.settle();
        (a.min(b).saturating_mul(PREDICTABLE) > a.max(b)).then(|| self.exit_here(ExitKind::Guard))
    }

    fn switch(&mut self, index: Operand, cases: &[Next], default: Next) {
        let index = self.word(index);
        let is_small = self.within(index, 0, u32::MAX.into());
        self.guard(is_small);
        let mut blocks: Vec<(Next, BlockId)> = Vec::new();
        let mut block_for = |next: Next| {
            blocks.iter().find(|(known, _)| *known == next).map(|&(_, block)| block).unwrap_or_else(
                || {
                    blocks.push((next, self.branch_block(|this| this.go(next))));
                    blocks[blocks.len() - 1].1
                },
            )
        };
        let end = Terminator::Switch(
            index,
            cases.iter().map(|&next| block_for(next)).collect(),
            block_for(default),
        );
        self.end_block(end);
    }
}
