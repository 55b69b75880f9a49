//! Range analysis and value numbering. It walks the dominator tree, learns ranges from guards and
//! branches, and removes the guards, masks and repeated computations that are redundant.

use lvm_vm::bytecode::{Relation, Width};
use lvm_vm::values::{Kind, Kinds};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Replacements;
use super::range::Range;
use crate::cfg::Dominators;
use crate::ir::{Binary, BlockId, Inst, Terminator, Test, Trace, Type, Unary, Value};

/// What one round has learned about loop counters.
#[derive(Default)]
pub(super) struct Progress {
    /// The sums whose second operand is positive.
    pub increments: FxHashSet<Value>,
    pub param_ranges: Vec<Option<Range>>,
}

/// Runs one round. `known` holds the ranges of block parameters from the previous round.
pub(super) fn simplify(trace: &mut Trace, known: &[Option<Range>]) -> Progress {
    let cfg = trace.cfg();
    let dominators = Dominators::of(&cfg);
    let osr_entries = |block| cfg.predecessors(BlockId::at(block)).len();
    let mut walk = Walk {
        replacements: Replacements::new(trace),
        ranges: vec![Range::ANY; trace.insts.len()],
        passed: vec![None; trace.insts.len()],
        jumps_to_come: (0..trace.blocks.len()).map(osr_entries).collect(),
        conditions: vec![None; trace.blocks.len()],
        computed: FxHashMap::default(),
        undo: Vec::new(),
        increments: FxHashSet::default(),
        trace,
    };
    let mut pending = vec![Visit::Enter(BlockId(0))];
    while let Some(visit) = pending.pop() {
        match visit {
            Visit::Enter(block) => {
                pending.push(Visit::Leave(walk.undo.len()));
                walk.block(block, known);
                pending.extend(
                    dominators.children(block).iter().rev().map(|&child| Visit::Enter(child)),
                );
            }
            Visit::Leave(mark) => walk.undo_to(mark),
        }
    }
    walk.replacements.apply(walk.trace);
    Progress { increments: walk.increments, param_ranges: walk.passed }
}

enum Visit {
    Enter(BlockId),
    /// Forgets what was learned after this many entries of the undo log.
    Leave(usize),
}

enum Undo {
    Range(Value, Range),
    Computed((Inst, Type)),
}

struct Walk<'a> {
    trace: &'a mut Trace,
    replacements: Replacements,
    /// What is known of each integer at the current point.
    ranges: Vec<Range>,
    /// For each parameter, the range of the arguments seen so far.
    passed: Vec<Option<Range>>,
    jumps_to_come: Vec<usize>,
    /// For each target of a branch, the condition and its truth there.
    conditions: Vec<Option<(Value, bool)>>,
    computed: FxHashMap<(Inst, Type), Value>,
    undo: Vec<Undo>,
    increments: FxHashSet<Value>,
}

impl Walk<'_> {
    fn undo_to(&mut self, mark: usize) {
        for undo in self.undo.drain(mark..).rev() {
            match undo {
                Undo::Range(value, range) => self.ranges[value.index()] = range,
                Undo::Computed(inst) => drop(self.computed.remove(&inst)),
            }
        }
    }

    fn range(&self, value: Value) -> Range {
        match (self.trace.inst(value), self.trace.type_of(value)) {
            (&Inst::Const(bits), Type::Int) => Range::exactly(bits as i64),
            (_, Type::Int) => self.ranges.get(value.index()).copied().unwrap_or(Range::ANY),
            _ => Range::ANY,
        }
    }

    /// Narrows a sum by what has been learned of its operands since. A counter's next value may have
    /// been computed before the test that bounds the counter.
    fn refresh(&mut self, value: Value) {
        if let inst @ Inst::Binary(Binary::Add | Binary::Sub, ..) = self.trace.inst(value) {
            self.relate(value, Relation::Equal, self.range_of(inst));
        }
    }

    /// What `argument` contributes to the range of `param`. An argument that only increments the parameter
    /// adds no lower bound, since the other arguments give that. Likewise, a decrement adds no upper bound.
    fn contribution(&mut self, param: Value, argument: Value) -> Range {
        self.refresh(argument);
        let (range, before) = (self.range(argument), self.range(param));
        let step = match *self.trace.inst(argument) {
            Inst::Binary(op @ (Binary::Add | Binary::Sub), a, b) if a == param => {
                Range::of_binary(op, Range::exactly(0), self.range(b))
            }
            _ => return range,
        };
        if step.low >= 0 && before.high.checked_add(step.high).is_some() {
            Range::exactly(range.high)
        } else if step.high <= 0 && before.low.checked_add(step.low).is_some() {
            Range::exactly(range.low)
        } else {
            range
        }
    }

    fn block(&mut self, id: BlockId, known: &[Option<Range>]) {
        let has_seen_all = self.jumps_to_come[id.index()] == 0;
        for &param in &self.trace.blocks[id.index()].params {
            let range = if has_seen_all {
                self.passed[param.index()]
            } else {
                known.get(param.index()).copied().flatten()
            };
            self.ranges[param.index()] = range.unwrap_or(Range::ANY);
        }
        if let Some((condition, truth)) = self.conditions[id.index()] {
            self.assume(condition, truth);
        }
        let mut body = std::mem::take(&mut self.trace.blocks[id.index()].body);
        body.retain(|&value| self.keeps(value));
        self.trace.blocks[id.index()].body = body;

        let mut end = self.trace.blocks[id.index()].end.clone();
        end.for_each_operand(|value| *value = self.replacements.resolve(*value));
        match end {
            Terminator::Jump(target, ref arguments) => {
                self.jumps_to_come[target.index()] -= 1;
                for (position, &argument) in arguments.iter().enumerate() {
                    let param = self.trace.blocks[target.index()].params[position];
                    let range = self.contribution(param, argument);
                    self.passed[param.index()] = Some(
                        self.passed[param.index()].map_or(range, |others| others.union(range)),
                    );
                }
            }
            Terminator::Branch { condition, taken, not_taken, .. } => {
                self.conditions[taken.index()] = Some((condition, true));
                self.conditions[not_taken.index()] = Some((condition, false));
                if let Some(truth) = self.range(condition).truth() {
                    end = Terminator::Jump(if truth { taken } else { not_taken }, Vec::new());
                }
            }
            Terminator::Switch(..) | Terminator::Exit(_) | Terminator::Return(_) => {}
        }
        self.trace.blocks[id.index()].end = end;
    }

    /// Simplifies one instruction, and says whether it is still needed.
    fn keeps(&mut self, value: Value) -> bool {
        let ty = self.trace.type_of(value);
        let mut inst = self.trace.inst(value).clone();
        inst.for_each_operand(|operand| {
            *operand = self.replacements.resolve(*operand);
            self.refresh(*operand);
            if let Some(only) = self.range(*operand).only() {
                *operand = self.trace.shared(Inst::Const(only as u64), Type::Int);
            }
        });
        let inst = self.cheapened(inst);
        self.trace.insts[value.index()] = inst.clone();

        if let Inst::Guard { condition, expected, .. } = inst {
            let can_fail = self.range(condition).truth() != Some(expected);
            self.assume(condition, expected);
            return can_fail;
        }
        let range = if ty == Type::Int { self.range_of(&inst) } else { Range::ANY };
        self.ranges[value.index()] = range;
        if matches!(inst, Inst::Binary(Binary::Add, _, b) if self.range(b).low > 0) {
            self.increments.insert(value);
        }
        if inst.has_effect() || matches!(inst, Inst::Load { .. } | Inst::ItemPointer { .. }) {
            return true;
        }
        let equal = (range.only().map(|number| self.trace.shared(Inst::Const(number as u64), ty)))
            .or_else(|| self.trace.simplify(&inst, ty))
            .or_else(|| self.unchanged_operand(&inst))
            .or_else(|| self.unpacked(&inst))
            .or_else(|| self.computed.get(&(inst.clone(), ty)).copied());
        match equal {
            Some(equal) => {
                // The range may be narrower here than where the value was first computed.
                self.relate(equal, Relation::Equal, range);

                self.replacements.set(value, equal)
            }
            None => {
                self.computed.insert((inst.clone(), ty), value);
                self.undo.push(Undo::Computed((inst, ty)));
            }
        }
        equal.is_none()
    }

    /// Rewrites an instruction to a cheaper one with the same result, if there is one.
    fn cheapened(&mut self, inst: Inst) -> Inst {
        let are_natural = |a, b| self.range(a).is_natural() && self.range(b).is_natural();
        // Move a constant offset into the bounds, so that the checks for several fields of a record all
        // test its address.
        if let Inst::Within(sum, low, high) = inst
            && let Inst::Binary(Binary::Add, a, b) = *self.trace.inst(sum)
            && let Some(offset) = self.trace.constant(b)
            && let Some((low, high)) =
                low.checked_sub(offset as i64).zip(high.checked_sub(offset as i64))
        {
            return self.cheapened(Inst::Within(a, low, high));
        }
        match inst {
            Inst::Binary(Binary::Div, a, b) if are_natural(a, b) => {
                Inst::Binary(Binary::DivUnsigned, a, b)
            }
            Inst::Binary(Binary::Rem, a, b) if are_natural(a, b) => {
                Inst::Binary(Binary::RemUnsigned, a, b)
            }
            Inst::Within(a, low, high) if self.range(a).is_inside(Range { low, high }) => {
                self.against(a, Relation::AtMost, high)
            }
            Inst::Within(_, low, high) if low == high => inst,
            Inst::Within(a, low, high) if self.range(a).low >= low => {
                self.against(a, Relation::AtMost, high)
            }
            Inst::Within(a, low, high) if self.range(a).high <= high => {
                self.against(a, Relation::AtLeast, low)
            }
            // Sign extension ignores the high bits, so a mask of the same width before it is redundant.
            Inst::Unary(Unary::SignExtend(width), a) => match *self.trace.inst(a) {
                Inst::Binary(Binary::And, uncut, mask)
                    if self.trace.constant(mask) == Some(width.mask())
                        && !self.range(a).is_inside(Range::signed(width)) =>
                {
                    Inst::Unary(Unary::SignExtend(width), uncut)
                }
                _ => inst,
            },
            _ => inst,
        }
    }

    fn against(&mut self, a: Value, relation: Relation, bound: i64) -> Inst {
        Inst::Test(
            Test::Signed(relation),
            a,
            self.trace.shared(Inst::Const(bound as u64), Type::Int),
        )
    }

    /// If `inst` extracts one of two values that were packed into a word, returns that value. A ring's
    /// ends are packed so.
    fn unpacked(&self, inst: &Inst) -> Option<Value> {
        let Inst::Binary(op @ (Binary::ShiftRight | Binary::And), packed, by) = *inst else {
            return None;
        };
        let Inst::Binary(Binary::Or, raised, low) = *self.trace.inst(packed) else { return None };
        let Inst::Binary(Binary::ShiftLeft, high, bits) = *self.trace.inst(raised) else {
            return None;
        };
        let width = Width::new(self.trace.constant(bits).filter(|&bits| bits < 64)? as u32)?;
        let fit = self.range(low).is_inside(Range::unsigned(width))
            && self.range(high).is_inside(Range { low: 0, high: i64::MAX >> width.bits() });
        let (part, expected) =
            if op == Binary::And { (low, width.mask()) } else { (high, width.bits().into()) };
        (fit && self.trace.constant(by) == Some(expected)).then_some(part)
    }

    /// If `inst` always equals one of its operands, returns that operand.
    fn unchanged_operand(&self, inst: &Inst) -> Option<Value> {
        match *inst {
            Inst::Binary(Binary::And, a, b) => {
                [(a, b), (b, a)].into_iter().find_map(|(value, mask)| {
                    let width = self
                        .trace
                        .constant(mask)
                        .and_then(|mask| Width::new(mask.trailing_ones()))?;
                    self.range(value).is_inside(Range::unsigned(width)).then_some(value)
                })
            }
            Inst::Unary(Unary::SignExtend(width), a) => {
                self.range(a).is_inside(Range::signed(width)).then_some(a)
            }
            Inst::Unary(Unary::Same, a) => Some(a),
            Inst::Select(condition, a, b) => {
                self.range(condition).truth().map(|truth| if truth { a } else { b })
            }
            _ => None,
        }
    }

    /// The signed relation that `test` amounts to for these operands, if there is one.
    fn as_signed(&self, test: Test, a: Value, b: Value) -> Option<Relation> {
        match test {
            Test::Signed(relation) => Some(relation),
            Test::Unsigned(relation) => (!relation.is_order()
                || self.range(a).is_natural() && self.range(b).is_natural())
            .then_some(relation),
            Test::Real(_) | Test::Ordered(_) => None,
        }
    }

    fn range_of(&self, inst: &Inst) -> Range {
        let truth = |outcome: Option<bool>| {
            outcome.map_or(Range::TRUTH, |truth| Range::exactly(truth.into()))
        };
        match *inst {
            Inst::Binary(op, a, b) => Range::of_binary(op, self.range(a), self.range(b)),
            Inst::Unary(op, a) => Range::of_unary(op, self.range(a)),
            Inst::Test(test, a, b) => truth(
                self.as_signed(test, a, b)
                    .and_then(|relation| self.range(a).decides(relation, self.range(b))),
            ),
            Inst::Within(a, low, high)
                if self.range(a).intersection(Range { low, high }).is_none() =>
            {
                truth(Some(false))
            }
            Inst::Within(..) => Range::TRUTH,
            Inst::Select(_, a, b) => self.range(a).union(self.range(b)),
            Inst::Load { width, .. } => Range::unsigned(width),
            Inst::Allocate { .. } => Range::unsigned(Width::of(48)),
            Inst::ItemPointer { .. } => {
                let (low, high) = Kinds::from(Kind::ItemPointer).bounds();
                Range { low, high }
            }
            _ => Range::ANY,
        }
    }

    /// Learns what follows from the truth of `condition`.
    fn assume(&mut self, condition: Value, truth: bool) {
        self.relate(
            condition,
            if truth { Relation::Unequal } else { Relation::Equal },
            Range::exactly(0),
        );
        match *self.trace.inst(condition) {
            Inst::Within(a, low, high) if truth => {
                self.relate(a, Relation::Equal, Range { low, high })
            }
            Inst::Binary(Binary::And, a, b) if truth => {
                [a, b].into_iter().for_each(|part| self.assume(part, true))
            }
            Inst::Test(test @ (Test::Signed(relation) | Test::Unsigned(relation)), a, b) => {
                let relation = if truth { relation } else { relation.negated() };
                // A number that is below a non-negative number in an unsigned comparison is non-negative too.
                let (lesser, greater) = if matches!(relation, Relation::Less | Relation::AtMost) {
                    (a, b)
                } else {
                    (b, a)
                };
                if matches!(test, Test::Unsigned(_))
                    && relation.is_order()
                    && self.range(greater).is_natural()
                {
                    self.relate(lesser, Relation::AtLeast, Range::exactly(0));
                }
                if self.as_signed(test, a, b).is_some() {
                    self.relate(a, relation, self.range(b));
                    self.relate(b, relation.mirrored(), self.range(a));
                }
            }
            _ => {}
        }
    }

    /// Narrows the range of `value`. If nothing is left the code is dead, and any range will do.
    fn relate(&mut self, value: Value, relation: Relation, other: Range) {
        let old = self.range(value);
        let Some(new) = old
            .given(relation, other)
            .filter(|&new| new != old && value.index() < self.ranges.len())
        else {
            return;
        };
        self.undo.push(Undo::Range(value, old));
        self.ranges[value.index()] = new;
        // A bound on `a` plus or minus a constant also bounds `a`. Checks of subscripts that count from
        // 1 have this form.
        if let Inst::Binary(op @ (Binary::Add | Binary::Sub), a, b) = *self.trace.inst(value)
            && let Some(offset) = self.trace.constant(b)
        {
            let inverse = if op == Binary::Add { Binary::Sub } else { Binary::Add };
            self.relate(
                a,
                Relation::Equal,
                Range::of_binary(inverse, new, Range::exactly(offset as i64)),
            );
        }
        // If a word's sign extension is not negative, the word equals it.
        if let Inst::Unary(Unary::SignExtend(width), word) = *self.trace.inst(value)
            && new.is_natural()
            && self.range(word).is_inside(Range::unsigned(width))
        {
            self.relate(word, Relation::Equal, new);
        }
    }
}
