//! Loop predication: checks the subscripts of a counted loop once, before the loop, for its first and last trips.
//!
//! As with hoisting, the early check can fail even though the loop would have ended before going out of
//! bounds. If that keeps happening, the next version of the trace leaves the checks in the loop.

use lvm_vm::bytecode::Relation;
use lvm_vm::trace::ExitKind;
use rustc_hash::FxHashSet;

use crate::cfg::{Cfg, Dominators, LoopForest};
use crate::ir::{Binary, BlockId, Inst, OpSite, Terminator, Test, Trace, Type, Value};

/// The limit on a counter's span and step. `MAX_FACTOR` limits what a subscript multiplies the counter by.
/// Together they keep a subscript from wrapping all the way round 64 bits between the first trip and the last.
const MAX_SPAN: i64 = 1 << 31;
const MAX_FACTOR: i64 = 1 << 24;
/// A counter's start and limit lie within this of zero, so that no step overflows.
const MAX_BOUND: i64 = 1 << 61;
/// The most operations between the counter and a subscript that is computed from it.
const MAX_DEPTH: u32 = 6;

/// Runs the pass, and returns whether it changed anything.
pub(super) fn predicate(trace: &mut Trace) -> bool {
    let cfg = trace.cfg();
    let Some(loops) = LoopForest::of(&cfg).filter(|loops| !loops.heads().is_empty()) else {
        return false;
    };
    let (dominators, mut has_changed) = (Dominators::of(&cfg), false);
    for &head in loops.heads() {
        let preheader_state = trace
            .block(head)
            .preheader_state
            .filter(|preheader_state| preheader_state.may_predicate);
        let (latches, before): (Vec<_>, Vec<_>) =
            cfg.predecessors(head).iter().partition(|&&from| cfg.rank(from) >= cfg.rank(head));
        let (Some(preheader_state), Some(body), &[before]) =
            (preheader_state, loops.leaf_body(head), &before[..])
        else {
            continue;
        };
        let defined = body.iter().map(|&block| trace.block(block));
        let varying = defined.flat_map(|block| block.params.iter().chain(&block.body)).copied();
        let is_on_every_trip =
            |&block: &BlockId| latches.iter().all(|&latch| dominators.dominates(block, latch));
        let spine = Vec::from_iter(body.iter().copied().filter(is_on_every_trip));
        let (varying, place) = (varying.collect(), trace.block(before).end_place);
        let mut this = Loop { trace, varying, spine, before, place };
        if let Some(condition) = this.replace_checks(&cfg) {
            this.emit(Inst::Guard { condition, expected: true, exit: preheader_state.exit });
            has_changed = true;
        }
    }
    has_changed
}

/// An innermost loop.
struct Loop<'a> {
    trace: &'a mut Trace,
    varying: FxHashSet<Value>,
    /// The blocks that every whole trip runs, in order. The first is the head.
    spine: Vec<BlockId>,
    /// The loop's preheader.
    before: BlockId,
    place: OpSite,
}

/// A condition that every whole trip meets.
#[derive(Clone, Copy)]
struct Requirement {
    condition: Value,
    truth: bool,
    /// The guard, if it is an error check that may be moved. A condition without one may be the loop's exit test.
    check: Option<Value>,
}

/// An induction variable. It moves in one direction by `step`, and the loop goes on while
/// `counter relation limit` holds.
#[derive(Clone, Copy)]
struct Counter {
    param: Value,
    start: Value,
    step: Value,
    /// Whether the test is of the next trip's value.
    tests_next: bool,
    relation: Relation,
    limit: Value,
}

impl Counter {
    fn rises(&self) -> bool {
        matches!(self.relation, Relation::Less | Relation::AtMost)
    }
}

/// Makes a comparison of signed words, or of unsigned ones.
type Order = fn(Relation) -> Test;

/// `varying relation bound`, where the loop does not change `bound`.
struct Comparison {
    varying: Value,
    order: Order,
    relation: Relation,
    bound: Value,
}

/// A subscript that must lie within bounds, as a signed or an unsigned number.
#[derive(Clone, Copy)]
struct Check {
    guard: Value,
    subscript: Value,
    /// Whether the subscript rises with the counter.
    rises: bool,
    order: Order,
    low: Option<(Relation, Value)>,
    high: Option<(Relation, Value)>,
}

impl Loop<'_> {
    /// Removes subscript checks from the loop, and returns one condition for the preheader that implies them all.
    fn replace_checks(&mut self, cfg: &Cfg<BlockId>) -> Option<Value> {
        let requirements = self.requirements();
        let (position, counter) = (requirements.iter().enumerate())
            .find_map(|(position, &it)| Some((position, self.counter(it, cfg)?)))?;
        let (early, late) = requirements.split_at(position);
        let [early, late] = [early, late].map(|requirements| {
            Vec::from_iter(requirements.iter().filter_map(|&it| self.check(it, counter.param)))
        });
        if early.is_empty() && late.is_empty() {
            return None;
        }

        // The furthest that the counter can be on a trip that passes the test.
        let toward = if counter.rises() { Relation::Greater } else { Relation::Less };
        let mut last = counter.limit;
        if matches!(counter.relation, Relation::Less | Relation::Greater) {
            let back = self.constant(if counter.rises() { -1 } else { 1 });
            last = self.emit(Inst::Binary(Binary::Add, last, back));
        }
        if counter.tests_next {
            last = self.emit(Inst::Binary(Binary::Sub, last, counter.step));
        }
        let is_empty = self.emit(Inst::Test(Test::Signed(toward), counter.start, last));
        let [least, most] = if counter.rises() { [0, MAX_SPAN] } else { [-MAX_SPAN, 0] };
        let mut conditions = vec![
            self.emit(Inst::Within(counter.step, least, most)),
            self.emit(Inst::Within(counter.start, -MAX_BOUND, MAX_BOUND)),
            self.emit(Inst::Within(counter.limit, -MAX_BOUND, MAX_BOUND)),
        ];
        if !late.is_empty() {
            let holds = self.hold_through(&late, counter, last);
            conditions.push(self.emit(Inst::Binary(Binary::Or, is_empty, holds)));
        }
        // Checks that come before the exit test also run on the final, partial trip.
        if !early.is_empty() {
            let beyond = self.emit(Inst::Binary(Binary::Add, last, counter.step));
            let last = self.emit(Inst::Select(is_empty, counter.start, beyond));
            conditions.push(self.hold_through(&early, counter, last));
        }
        let replaced = FxHashSet::from_iter(early.iter().chain(&late).map(|check| check.guard));
        for block in &self.spine {
            self.trace.blocks[block.index()].body.retain(|value| !replaced.contains(value));
        }
        Some(self.all(&conditions))
    }

    fn requirements(&self) -> Vec<Requirement> {
        let mut requirements = Vec::new();
        for (position, &id) in self.spine.iter().enumerate() {
            let block = self.trace.block(id);
            for &value in &block.body {
                let Inst::Guard { condition, expected, exit } = *self.trace.inst(value) else {
                    continue;
                };
                let check = match self.trace.snapshots[exit.index()].exit.kind {
                    ExitKind::End => None,
                    ExitKind::Guard => Some(value),
                    ExitKind::Unrecorded if self.trace.subscript_checks.contains(&value) => {
                        Some(value)
                    }
                    _ => continue,
                };
                requirements.push(Requirement { condition, truth: expected, check });
            }
            if let Terminator::Branch { condition, taken, not_taken, .. } = block.end
                && let Some(&next) = self.spine.get(position + 1)
                && [taken, not_taken].contains(&next)
            {
                requirements.push(Requirement { condition, truth: next == taken, check: None });
            }
        }
        requirements
    }

    fn comparison(&self, it: Requirement) -> Option<Comparison> {
        let Inst::Test(test, a, b) = *self.trace.inst(it.condition) else { return None };
        let (order, relation): (Order, _) = match test {
            Test::Signed(relation) => (Test::Signed, relation),
            Test::Unsigned(relation) => (Test::Unsigned, relation),
            Test::Real(_) | Test::Ordered(_) => return None,
        };
        let relation = if it.truth { relation } else { relation.negated() };
        let (varying, relation, bound) = match [a, b].map(|side| self.varying.contains(&side)) {
            [true, false] => (a, relation, b),
            [false, true] => (b, relation.mirrored(), a),
            _ => return None,
        };
        relation.is_order().then_some(Comparison { varying, order, relation, bound })
    }

    fn counter(&mut self, it: Requirement, cfg: &Cfg<BlockId>) -> Option<Counter> {
        let Comparison { varying: tested, order, relation, bound: limit } = self.comparison(it)?;
        if it.check.is_some() || order(relation) != Test::Signed(relation) {
            return None;
        }
        let head = self.spine[0];
        let param = match *self.trace.inst(tested) {
            Inst::Binary(Binary::Add | Binary::Sub, param, _) => param,
            _ => tested,
        };
        let position = self.trace.block(head).params.iter().position(|&own| own == param)?;
        let Terminator::Jump(_, arguments) = &self.trace.block(self.before).end else {
            return None;
        };
        let start = arguments[position];
        let nexts: Vec<Value> = self.trace.next_values(head, param, cfg).collect::<Option<_>>()?;
        let next = self.trace.inst(nexts[0]).clone();
        let is_next = |&value: &Value| *self.trace.inst(value) == next;
        if !nexts.iter().all(is_next) || (tested != param && !is_next(&tested)) {
            return None;
        }
        let step = match next {
            Inst::Binary(Binary::Add, a, step) if a == param && !self.varying.contains(&step) => {
                step
            }
            Inst::Binary(Binary::Sub, a, back) if a == param => {
                self.constant((self.trace.constant(back)? as i64).wrapping_neg())
            }
            _ => return None,
        };
        let counter = Counter { param, start, step, tests_next: tested != param, relation, limit };
        let is_toward_limit = |step| counter.rises() == (step as i64 > 0);
        self.trace.constant(step).is_none_or(is_toward_limit).then_some(counter)
    }

    fn check(&mut self, it: Requirement, param: Value) -> Option<Check> {
        let guard = it.check?;
        let (subscript, order, low, high): (_, Order, _, _) = match *self.trace.inst(it.condition) {
            Inst::Within(a, low, high) if it.truth => {
                let (low, high) = (self.constant(low), self.constant(high));
                (a, Test::Signed, Some((Relation::AtLeast, low)), Some((Relation::AtMost, high)))
            }
            _ => {
                let Comparison { varying: a, order, relation, bound } = self.comparison(it)?;
                match relation {
                    Relation::Less | Relation::AtMost => (a, order, None, Some((relation, bound))),
                    _ => (a, order, Some((relation, bound)), None),
                }
            }
        };
        let factor = self.factor(subscript, param, MAX_DEPTH)?;
        Some(Check { guard, subscript, rises: factor > 0, order, low, high })
    }

    /// If `value` is a linear function of the counter alone, returns the counter's coefficient.
    fn factor(&self, value: Value, param: Value, depth: u32) -> Option<i64> {
        if value == param {
            return Some(1);
        }
        let Inst::Binary(op, a, b) = *self.trace.inst(value) else { return None };
        let inner = |operand| self.factor(operand, param, depth.checked_sub(1)?);
        let constant = |operand| self.trace.constant(operand).map(|bits| bits as i64);
        let factor = match (op, [a, b].map(|operand| self.varying.contains(&operand))) {
            (Binary::Add | Binary::Sub, [true, false]) => inner(a)?,
            (Binary::Add, [false, true]) => inner(b)?,
            (Binary::Sub, [false, true]) => -inner(b)?,
            (Binary::Mul, [true, false]) => inner(a)?.checked_mul(constant(b)?)?,
            (Binary::Mul, [false, true]) => inner(b)?.checked_mul(constant(a)?)?,
            _ => return None,
        };
        (1..=MAX_FACTOR.unsigned_abs()).contains(&factor.unsigned_abs()).then_some(factor)
    }

    /// Whether the checks pass for the counter's start, for `last`, and for all between.
    fn hold_through(&mut self, checks: &[Check], counter: Counter, last: Value) -> Value {
        let [least, most] =
            if counter.rises() { [counter.start, last] } else { [last, counter.start] };
        let span = self.emit(Inst::Binary(Binary::Sub, most, least));
        let mut conditions = vec![self.emit(Inst::Within(span, 0, MAX_SPAN))];
        for check in checks {
            let [lowest, highest] = if check.rises { [least, most] } else { [most, least] }
                .map(|end| self.value_at(check.subscript, counter.param, end));
            let bounds = [(lowest, check.low), (highest, check.high)];
            let tests = bounds.into_iter().filter_map(|(end, bound)| Some((end, bound?)));
            for (end, (relation, bound)) in tests.chain([(lowest, (Relation::AtMost, highest))]) {
                conditions.push(self.emit(Inst::Test((check.order)(relation), end, bound)));
            }
        }
        self.all(&conditions)
    }

    /// Computes before the loop what `value` is when the counter is `end`.
    fn value_at(&mut self, value: Value, param: Value, end: Value) -> Value {
        match *self.trace.inst(value) {
            _ if value == param => end,
            Inst::Binary(op, a, b) if self.varying.contains(&value) => {
                let [a, b] = [a, b].map(|operand| self.value_at(operand, param, end));
                self.emit(Inst::Binary(op, a, b))
            }
            _ => value,
        }
    }

    fn all(&mut self, conditions: &[Value]) -> Value {
        if let [only] = *conditions {
            return only;
        }
        let (front, back) = conditions.split_at(conditions.len() / 2);
        let (a, b) = (self.all(front), self.all(back));
        self.emit(Inst::Binary(Binary::And, a, b))
    }

    fn constant(&mut self, number: i64) -> Value {
        self.trace.shared(Inst::Const(number as u64), Type::Int)
    }

    fn emit(&mut self, inst: Inst) -> Value {
        self.trace.simplify(&inst, Type::Int).unwrap_or_else(|| {
            let value = self.trace.define(inst, Type::Int, self.place);
            self.trace.blocks[self.before.index()].body.push(value);
            value
        })
    }
}
