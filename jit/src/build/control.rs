//! The ops that decide what runs next.

use lvm_vm::bytecode::{Op, Operand};
use lvm_vm::trace::{Exit, ExitId, ExitKind, Next, Node, Step};

use super::Builder;
use crate::ir::{BlockId, Inst, Part, Terminator, Type, Value};

/// A branch that goes one way at least this many times as often as the other is left to the branch predictor.
const PREDICTABLE: u32 = 8;
/// If a branch goes one way over this many times as often as the other, the rare arm is marked cold.
const LOPSIDED: u32 = 40;

impl Builder<'_> {
    /// Builds the current op, and the edges to its successors.
    pub(super) fn step(&mut self, node: &Node) {
        let op = self.plan.unit(self.context).code[self.pc.index()];
        match &node.step {
            &Step::Stop(kind) => {
                self.go(Next::Exit(Exit { kind, context: self.context, pc: self.pc }))
            }
            Step::Return => self.return_from_trace(op),
            &Step::Call(callee, next) => {
                self.call(op, callee);
                self.go(next);
            }
            &Step::Escape(landing, next) => {
                self.escape(op, landing);
                self.go(next);
            }
            Step::Then(next) => {
                match op {
                    Op::Jump { .. } | Op::BranchReplaced { .. } | Op::Enter {} | Op::Loop {} => {}
                    Op::Return { value } => self.inline_return(value),
                    Op::CallHost { result, routine, arguments } => {
                        self.call_host(result, routine, arguments)
                    }
                    not_control_op!() => self.op(op),
                    _ => unreachable!("the region has a step of its own for this op"),
                }
                self.go(*next);
            }
            Step::Fork { taken, not_taken } => {
                let condition = self.choose(op).unwrap_or_else(|| self.condition(op));
                self.fork(
                    op,
                    condition,
                    [*not_taken, *taken],
                    [node.runs.saturating_sub(node.taken), node.taken],
                );
            }
            Step::Switch { cases, default } => match op {
                Op::Switch { index, .. } => self.switch(index, cases, *default),
                _ => self.choose_way_in(cases, *default),
            },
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
    pub(super) fn branch_block(&mut self, build: impl FnOnce(&mut Self)) -> BlockId {
        self.settle();
        let (from, state, block) = (self.block, self.state.clone(), self.new_block());
        self.block = block;
        build(self);
        (self.block, self.state) = (from, state);
        block
    }

    /// Builds an if-else, whose value is that of `usual` if `condition` holds and that of `other` if
    /// not. Neither arm may change a register, a variable or a cell.
    pub(super) fn either(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        other: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        if let Some(truth) = self.trace.constant(condition) {
            return if truth != 0 { usual(self) } else { other(self) };
        }
        let (join, before, mut changed) = (self.new_block(), self.state.epochs, Vec::new());
        let mut finish = |this: &mut Self, value| {
            changed.extend(
                Part::CHANGING
                    .into_iter()
                    .filter(|&part| this.state.epochs[part as usize] != before[part as usize]),
            );
            let bits = this.typed(value, Type::Int);
            this.end_block(Terminator::Jump(join, vec![bits]));
        };
        let taken = self.branch_block(|this| {
            let value = usual(this);
            finish(this, value)
        });
        let not_taken = self.branch_block(|this| {
            let value = other(this);
            finish(this, value)
        });
        self.end_block(Terminator::Branch { condition, taken, not_taken, retry: None });
        (self.block, self.state.checkpoint) = (join, None);
        self.heap_changed(&changed);
        self.param(join, Type::Int)
    }

    /// Like [`Self::either`], but marks the `rare` arm as cold.
    pub(super) fn usually(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        self.either(condition, usual, |this| {
            this.trace.blocks[this.block.index()].is_cold =
                this.trace.constant(condition).is_none();
            rare(this)
        })
    }

    fn condition(&mut self, branch: Op) -> Value {
        match branch {
            Op::Branch { a, b, test, .. } => self.compare(a, b, test),
            Op::BranchReal { a, b, test, .. } => self.compare_reals(a, b, test),
            _ => unreachable!("only branches are planned as forks"),
        }
    }

    /// Builds a two-way branch. `edges` has the not-taken edge and then the taken one, and `counts`
    /// their recorded counts.
    fn fork(&mut self, op: Op, condition: Value, edges: [Next; 2], counts: [u32; 2]) {
        let here = (self.context, self.pc);
        let repetition = |next| match next {
            Next::Exit(exit) if (exit.context, exit.pc) == here => Some(exit),
            _ => None,
        };
        let take = |this: &mut Self, is_taken: bool| {
            if repetition(edges[usize::from(is_taken)]).is_none() {
                this.chosen(op, is_taken);
            }
            this.go(edges[usize::from(is_taken)]);
        };
        if let Some(truth) = self.trace.constant(condition) {
            return take(self, truth != 0);
        }
        for expected in [false, true] {
            if let Some(exit) = repetition(edges[usize::from(!expected)]) {
                let exit = if exit.kind == ExitKind::Unrecorded {
                    self.unrecorded_exit()
                } else {
                    self.snapshot(exit)
                };
                self.emit(Inst::Guard { condition, expected, exit }, Type::Int);
                return take(self, expected);
            }
        }
        let retry = self.retry_if_unpredictable(op, counts);
        let [taken, not_taken] = [true, false].map(|is_taken| {
            let block = self.branch_block(|this| take(this, is_taken));
            let [own, other] = [is_taken, !is_taken].map(|edge| counts[usize::from(edge)]);
            self.trace.blocks[block.index()].is_cold = own.saturating_mul(LOPSIDED) < other
                && !self.leaves_loop(edges[usize::from(is_taken)]);
            block
        });
        self.end_block(Terminator::Branch { condition, taken, not_taken, retry });
    }

    fn leaves_loop(&self, edge: Next) -> bool {
        matches!((edge, self.current_loop), (Next::Node(node), Some(head)) if !self.plan.loops.contains(head, node))
    }

    /// The `retry` exit of a [`Terminator::Branch`], if the branch often goes each way. A test of a
    /// kind gets none, because its arms rely on the outcome and cannot both be run.
    fn retry_if_unpredictable(&mut self, fork: Op, [a, b]: [u32; 2]) -> Option<ExitId> {
        self.settle();
        (fork.output().is_none() && a.min(b).saturating_mul(PREDICTABLE) > a.max(b))
            .then(|| self.checkpoint())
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
