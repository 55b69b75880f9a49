//! The ops that decide what runs next.

use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::trace::{ContextId, ExitKind};

use super::Builder;
use crate::ir::{BlockId, Inst, Terminator, Test, Type, Value};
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
                    Op::Jump { .. } => {}
                    // Only finitely many calls are inlined, so those need no poll.
                    Op::Enter {} if self.context != ContextId::ROOT => {}
                    Op::Enter {} | Op::Loop {} => {
                        let exit = self.exit_here(ExitKind::Poll);
                        self.emit(Inst::Poll(exit), Type::Int);
                    }
                    Op::Call { result, arguments, .. } => self.call(result, arguments),
                    Op::Return { value } => self.inline_return(value),
                    Op::CallHost { result, routine, arguments } => {
                        self.call_host(result, routine, arguments)
                    }
                    _ => self.op(op),
                }
                self.go(*next);
            }
            Step::Fork { taken, not_taken } => {
                let condition = self.condition(op);
                self.fork(condition, *taken, *not_taken);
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

    fn go(&mut self, next: Next) {
        match next {
            Next::Node(node) => self.arrive(node),
            Next::Exit(exit) => {
                let exit = self.snapshot(exit);
                self.end_block(Terminator::Exit(exit));
            }
        }
    }

    /// A new block that goes to `next` from the current state.
    fn block_to(&mut self, next: Next) -> BlockId {
        let (from, state, block) = (self.block, self.state.clone(), self.new_block());
        self.block = block;
        self.go(next);
        (self.block, self.state) = (from, state);
        block
    }

    fn condition(&mut self, branch: Op) -> Value {
        match branch {
            Op::Branch { a, b, test, .. } => self.compare(a, b, test),
            Op::BranchReal { a, b, test, .. } => {
                let (a, b) = (self.number(a), self.number(b));
                self.test(Test::Real(test), a, b)
            }
            _ => unreachable!("only branches are planned as forks"),
        }
    }

    fn fork(&mut self, condition: Value, taken: Next, not_taken: Next) {
        let (expected, exit, onward) = match (taken, not_taken) {
            (Next::Exit(exit), onward) => (false, exit, onward),
            (onward, Next::Exit(exit)) => (true, exit, onward),
            _ => {
                let end =
                    Terminator::Branch(condition, self.block_to(taken), self.block_to(not_taken));
                return self.end_block(end);
            }
        };
        let exit = self.snapshot(exit);
        self.emit(Inst::Guard { condition, expected, exit }, Type::Int);
        self.go(onward);
    }

    fn switch(&mut self, index: Operand, cases: &[Next], default: Next) {
        let index = self.word(index);
        let is_small = self.within(index, 0, u32::MAX.into());
        self.guard(is_small);
        let mut blocks: Vec<(Next, BlockId)> = Vec::new();
        let mut block_for = |next: Next| {
            blocks.iter().find(|(known, _)| *known == next).map(|&(_, block)| block).unwrap_or_else(
                || {
                    blocks.push((next, self.block_to(next)));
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
