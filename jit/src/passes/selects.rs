//! If-conversion: turns a branch that is hard to predict into selects, if both its arms are short.
//!
//! Both arms then run every time, so each instruction must be harmless when its arm is not the one
//! chosen. A load is safe after the guards that precede it, so those guards apply whichever arm is
//! chosen. Any other guard fails only when its arm is chosen, and stores wait until both arms have run.

use lvm_vm::bytecode::{Relation, Width};
use lvm_vm::trace::{ExitId, ExitKind};

use crate::ir::{
    ANYWHERE, Address, Binary, BlockId, Inst, OpSite, SCALARS, SINK, Terminator, Test, Trace, Type,
    Unary, Value,
};

/// The most instructions in one arm. Later passes remove about half.
const MAX_ARM: usize = 24;
/// Two bounds checks count as alike if their bounds differ by at most their range divided by this.
const ALIKE: u64 = 1024;
/// The depth to which two expressions are compared.
const MAX_DEPTH: u32 = 4;

/// One side of a branch, which is safe to run even when it is not chosen.
struct Arm {
    /// The instructions up to and including the last load that needs guards.
    loading: Vec<Value>,
    rest: Vec<Value>,
    /// The arm's stores, which are all to static scalars. Only the last store to each is kept.
    stores: Vec<(Address, Value)>,
    join: BlockId,
    arguments: Vec<Value>,
}

pub(super) fn form(trace: &mut Trace) {
    let cfg = trace.cfg();
    let mut osr_entries: Vec<usize> =
        (0..trace.blocks.len()).map(|block| cfg.predecessors(BlockId::at(block)).len()).collect();
    // Inner branches go first, so that an arm which contained one is a single block by the time it is examined.
    for &block in cfg.order().iter().rev() {
        if let Some(join) = convert(trace, block) {
            osr_entries[join.index()] -= 1;
            if osr_entries[join.index()] == 1 {
                absorb(trace, block, join);
            }
        }
    }
}

/// Replaces the branch that ends `block` with selects and a jump to the block where its arms meet.
/// Returns that block.
fn convert(trace: &mut Trace, block: BlockId) -> Option<BlockId> {
    let Terminator::Branch { condition, taken, not_taken, retry: Some(retry) } =
        trace.block(block).end
    else {
        return None;
    };
    let (taken, not_taken) = (arm(trace, taken)?, arm(trace, not_taken)?);
    let types_agree = taken.stores.iter().all(|&(to, value)| {
        not_taken.stored_at(to).is_none_or(|other| trace.type_of(other) == trace.type_of(value))
    });
    if taken.join != not_taken.join || !types_agree || !check_alike(trace, &taken, &not_taken) {
        return None;
    }

    let place = trace.block(block).end_place;
    let mut merged = Merged { trace, block, place, condition, retry };
    merged.run(&taken, true);
    merged.run(&not_taken, false);
    let only_not_taken = not_taken.stores.iter().filter(|(to, _)| taken.stored_at(*to).is_none());
    for &(to, stored) in taken.stores.iter().chain(only_not_taken) {
        let old = Inst::Load { from: to, bytes: 8, width: Width::FULL };
        let [a, b] = [&taken, &not_taken].map(|arm| {
            let ty = merged.trace.type_of(stored);
            arm.stored_at(to).unwrap_or_else(|| merged.emit(old.clone(), ty))
        });
        let value = merged.select(a, b);
        merged.emit(Inst::Store { to, bytes: 8, value }, Type::Int);
    }
    let pairs = taken.arguments.iter().zip(&not_taken.arguments);
    let arguments = pairs.map(|(&a, &b)| merged.select(a, b)).collect();
    trace.blocks[block.index()].end = Terminator::Jump(taken.join, arguments);
    Some(taken.join)
}

/// Moves `join` to the end of `block`, which has the only jump to it.
fn absorb(trace: &mut Trace, block: BlockId, join: BlockId) {
    let end = trace.block(join).end.clone();
    let Terminator::Jump(_, arguments) =
        std::mem::replace(&mut trace.blocks[block.index()].end, end)
    else {
        unreachable!("the block has just been given a jump")
    };
    let absorbed = &mut trace.blocks[join.index()];
    let (params, body, place) = (
        std::mem::take(&mut absorbed.params),
        std::mem::take(&mut absorbed.body),
        absorbed.end_place,
    );
    for (param, argument) in params.iter().zip(arguments) {
        trace.insts[param.index()] = Inst::Unary(Unary::Same, argument);
    }
    let block = &mut trace.blocks[block.index()];
    block.body.extend(params.into_iter().chain(body));
    block.end_place = place;
}

impl Arm {
    fn stored_at(&self, address: Address) -> Option<Value> {
        self.stores.iter().find(|(to, _)| *to == address).map(|&(_, value)| value)
    }
}

fn arm(trace: &Trace, block: BlockId) -> Option<Arm> {
    let Terminator::Jump(join, arguments) = &trace.block(block).end else { return None };
    let is_work = |inst: &&Inst| !matches!(inst, Inst::Unary(Unary::Same, _));
    if trace.insts_in(&[block]).filter(is_work).nth(MAX_ARM).is_some() {
        return None;
    }
    let (loading, rest, stores) = Default::default();
    let mut arm = Arm { loading, rest, stores, join: *join, arguments: arguments.clone() };
    for &value in &trace.block(block).body {
        match *trace.inst(value) {
            Inst::Store { to, .. } if to.region == SINK => {}
            Inst::Store { to, bytes, value } if trace.is_static(to, bytes) => {
                arm.stores.retain(|(earlier, _)| *earlier != to);
                arm.stores.push((to, value));
                continue;
            }
            Inst::Load { from, bytes, .. } if trace.is_static(from, bytes) => {
                arm.stored_at(from).is_none().then_some(())?
            }
            Inst::Load { from, .. } | Inst::Read { from, .. } => {
                (![SCALARS, ANYWHERE].contains(&from.region) || arm.stores.is_empty())
                    .then_some(())?;
                arm.loading.append(&mut arm.rest);
                arm.loading.push(value);
                continue;
            }
            Inst::Guard { condition, exit, .. } => {
                let kind = trace.snapshots[exit.index()].exit.kind;
                let can_retry =
                    matches!(kind, ExitKind::Guard | ExitKind::Unrecorded | ExitKind::End);
                (can_retry && trace.constant(condition).is_none()).then_some(())?
            }
            // Division can trap, and these all take longer than a wrong prediction.
            Inst::Binary(
                Binary::Div
                | Binary::Rem
                | Binary::DivUnsigned
                | Binary::RemUnsigned
                | Binary::RealDiv,
                ..,
            )
            | Inst::Unary(Unary::Sqrt, _) => return None,
            Inst::Binary(..)
            | Inst::Unary(..)
            | Inst::Test(..)
            | Inst::Within(..)
            | Inst::Select(..) => {}
            _ => return None,
        }
        arm.rest.push(value);
    }
    Some(arm)
}

/// Whether the two arms check the same things before their loads. Otherwise an arm that is not chosen
/// could fail its guards on every trip, as `A(I)` would in `IF (I <= N) X = A(I)`.
fn check_alike(trace: &Trace, a: &Arm, b: &Arm) -> bool {
    let [a, b] = [a, b].map(|arm| {
        let guards = arm.loading.iter().filter_map(|&value| match *trace.inst(value) {
            Inst::Guard { condition, expected, .. } => Some((condition, expected)),
            _ => None,
        });
        guards.collect::<Vec<_>>()
    });
    let is_alike = |(&(a, a_truth), &(b, b_truth)): (&(Value, bool), &(Value, bool))| {
        a_truth == b_truth
            && match (trace.inst(a), trace.inst(b)) {
                (&Inst::Within(a, a_low, a_high), &Inst::Within(b, b_low, b_high)) => {
                    let difference = a_low.abs_diff(b_low).max(a_high.abs_diff(b_high));
                    difference <= a_high.abs_diff(a_low) / ALIKE && is_same(trace, a, b, MAX_DEPTH)
                }
                _ => is_same(trace, a, b, MAX_DEPTH),
            }
    };
    a.len() == b.len() && a.iter().zip(&b).all(is_alike)
}

/// Whether two values are computed in the same way.
fn is_same(trace: &Trace, a: Value, b: Value, depth: u32) -> bool {
    let form = |value| {
        let mut inst = trace.inst(value).clone();
        inst.for_each_operand(|operand| *operand = Value(0));
        inst
    };
    let mut operands = trace.inst(a).operands().into_iter().zip(trace.inst(b).operands());
    a == b
        || (depth > 0
            && form(a) == form(b)
            && form(a) != Inst::Param
            && operands.all(|(a, b)| is_same(trace, a, b, depth - 1)))
}

/// The block that ended in the branch, while the arms are being merged into it.
struct Merged<'a> {
    trace: &'a mut Trace,
    block: BlockId,
    place: OpSite,
    condition: Value,
    retry: ExitId,
}

impl Merged<'_> {
    fn emit(&mut self, inst: Inst, ty: Type) -> Value {
        let value = self.trace.define(inst, ty, self.place);
        self.trace.blocks[self.block.index()].body.push(value);
        value
    }

    fn select(&mut self, a: Value, b: Value) -> Value {
        if a == b {
            a
        } else {
            self.emit(Inst::Select(self.condition, a, b), self.trace.type_of(a))
        }
    }

    /// 1 if the truth of `value` is `truth`, else 0.
    fn has_truth(&mut self, value: Value, truth: bool) -> Value {
        let zero = self.trace.shared(Inst::Const(0), Type::Int);
        let relation = if truth { Relation::Unequal } else { Relation::Equal };
        self.emit(Inst::Test(Test::Unsigned(relation), value, zero), Type::Int)
    }

    /// Appends the arm that is chosen when the branch's condition is `truth`.
    fn run(&mut self, arm: &Arm, truth: bool) {
        for (position, &value) in arm.loading.iter().chain(&arm.rest).enumerate() {
            if let Inst::Guard { mut condition, mut expected, exit } = *self.trace.inst(value) {
                if position >= arm.loading.len() {
                    let holds = self.has_truth(condition, expected);
                    let is_skipped = self.has_truth(self.condition, !truth);
                    condition = self.emit(Inst::Binary(Binary::Or, holds, is_skipped), Type::Int);
                    expected = true;
                }
                let exit = self.retry_for(exit);
                self.trace.insts[value.index()] = Inst::Guard { condition, expected, exit };
            }
            self.trace.blocks[self.block.index()].body.push(value);
        }
    }

    /// Replaces an exit inside an arm with one that resumes at the branch.
    fn retry_for(&mut self, exit: ExitId) -> ExitId {
        let mut snapshot = self.trace.snapshots[self.retry.index()].clone();
        // A case that has not been seen must still be recorded.
        if self.trace.snapshots[exit.index()].exit.kind == ExitKind::Unrecorded {
            snapshot.exit.kind = ExitKind::Unrecorded;
        }
        ExitId::push(&mut self.trace.snapshots, snapshot)
    }
}
