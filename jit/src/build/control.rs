//! The ops that decide what runs next.

use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::trace::{ContextId, ExitKind};

use super::Builder;
use crate::ir::{BlockId, Inst, Terminator, Type, Value};
use crate::plan::{Arm, Next, Step};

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
                    Op::Jump { .. } | Op::BranchReplaced { .. } => {}
                    // Only finitely many calls are inlined, so those need no poll.
                    Op::Enter {} if self.context != ContextId::ROOT => {}
                    Op::Enter {} | Op::Loop {} => {
                        let exit = self.exit_here(ExitKind::Poll);
                        self.emit(Inst::Poll(exit), Type::Int);
                    }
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
            Step::Select { taken, not_taken, join } => {
                let condition = self.condition(op);
                self.select_arms(condition, taken, not_taken);
                self.go(*join);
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
        let [taken, not_taken] =
            [true, false].map(|is_taken| self.branch_block(|this| take(this, is_taken)));
        for (block, edge) in [not_taken, taken].into_iter().zip(edges) {
            self.trace.blocks[block.index()].leaves_loop = !self.plan.stays_in(self.zone, edge);
        }
        self.end_block(Terminator::Branch(condition, taken, not_taken));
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

    /// Builds an arm without letting it write, and gives what it would have written. The arm really
    /// runs only when `condition` is `is_taken`, so only then must its branches go as recorded.
    fn speculate(&mut self, arm: &Arm, condition: Value, is_taken: bool) -> Vec<(Operand, Value)> {
        self.speculated = Some(Vec::new());
        for pair in arm.windows(2) {
            self.elsewhere = Some((self.context, pair[0]));
            match self.plan.unit(self.context).code[pair[0].index()] {
                Op::Jump { .. } => {}
                op @ (Op::Branch { target, .. } | Op::BranchReal { target, .. }) => {
                    let inner = self.condition(op);
                    let as_recorded = self.xor(inner, u64::from(target != pair[1]));
                    let is_skipped = self.xor(condition, u64::from(is_taken));
                    let (condition, exit) =
                        (self.or(as_recorded, is_skipped), self.exit_here(ExitKind::Unrecorded));
                    self.emit(Inst::Guard { condition, expected: true, exit }, Type::Int);
                }
                op => self.op(op),
            }
        }
        self.elsewhere = None;
        self.speculated.take().unwrap_or_default()
    }

    fn select_arms(&mut self, condition: Value, taken: &Arm, not_taken: &Arm) {
        let arms =
            [self.speculate(taken, condition, true), self.speculate(not_taken, condition, false)];
        let mut results: Vec<(Operand, Value)> = Vec::new();
        for &(operand, _) in arms.iter().flatten() {
            if results.iter().all(|(done, _)| *done != operand) {
                let last_write = |arm: &Vec<(Operand, Value)>| {
                    arm.iter().rfind(|(written, _)| *written == operand).map(|&(_, value)| value)
                };
                let [a, b] = arms
                    .each_ref()
                    .map(|arm| last_write(arm).unwrap_or_else(|| self.read(operand)));
                results.push((operand, self.select(condition, a, b)));
            }
        }
        results.into_iter().for_each(|(operand, value)| self.write(operand, value));
    }
}
