//! Merges two guards that bound the same value into one.
//!
//! The first guard is changed to check both conditions. That is sound because its exit only makes the
//! interpreter redo the work, so taking it early is harmless.

use lvm_vm::bytecode::Relation;
use lvm_vm::trace::{ExitId, ExitKind};
use lvm_vm::values::{Kind, Kinds};
use rustc_hash::FxHashMap;

use super::range::Range;
use crate::ir::{Binary, Inst, Test, Trace, Type, Unary, Value};

/// The value that a condition bounds, and the range in which it holds.
fn bounds(trace: &Trace, condition: Value) -> Option<(Value, Range)> {
    match *trace.inst(condition) {
        Inst::Within(a, low, high) => Some((a, Range { low, high })),
        Inst::Test(Test::Unsigned(Relation::Equal), a, b) => {
            Some((a, Range::exactly(trace.constant(b)? as i64)))
        }
        Inst::Test(Test::Signed(relation @ (Relation::AtMost | Relation::AtLeast)), a, b) => {
            Some((a, Range::ANY.given(relation, Range::exactly(trace.constant(b)? as i64))?))
        }
        _ => None,
    }
}

pub(super) fn strengthen(trace: &mut Trace) {
    for block in 0..trace.blocks.len() {
        // For each value: the first guard's place in the body, its kind of exit, and its range.
        let mut firsts: FxHashMap<Value, (usize, ExitKind, Range)> = FxHashMap::default();
        let mut stronger: FxHashMap<usize, (Value, Range)> = FxHashMap::default();
        for (position, &guard) in trace.blocks[block].body.iter().enumerate() {
            let Inst::Guard { condition, expected: true, exit } = *trace.inst(guard) else {
                continue;
            };
            let exit = trace.snapshots[exit.index()].exit;

            let Some((value, range)) = bounds(trace, condition).filter(|_| exit.starts_over())
            else {
                continue;
            };
            let (first, kind, known) = firsts.entry(value).or_insert((position, exit.kind, range));
            // If the second guard's exit would record a new case, the merged guard's exit must do so too.
            let is_as_good = *kind == exit.kind || exit.kind == ExitKind::Guard;
            if let Some(both) =
                known.intersection(range).filter(|&both| both != *known && is_as_good)
            {
                *known = both;
                stronger.insert(*first, (value, both));
            }
        }
        if stronger.is_empty() {
            continue;
        }
        for (position, inst) in
            std::mem::take(&mut trace.blocks[block].body).into_iter().enumerate()
        {
            if let Some(&(value, Range { low, high })) = stronger.get(&position) {
                let both = trace.define(
                    Inst::Within(value, low, high),
                    Type::Int,
                    trace.places[inst.index()],
                );
                trace.insts[inst.index()].for_each_operand(|condition| *condition = both);
                trace.blocks[block].body.push(both);
            }
            trace.blocks[block].body.push(inst);
        }
    }
}

/// Drops a guard that a value is a number, if the next guards check that it rounds to a small integer.
/// Any other value is a NaN, which stays a NaN when rounded and so fails those guards.
pub(super) fn drop_subsumed(trace: &mut Trace) {
    let number = Kinds::from(Kind::Number).bounds().1;
    let exit_of = |trace: &Trace, exit: ExitId| trace.snapshots[exit.index()].exit;
    for block in 0..trace.blocks.len() {
        let (mut pending, mut subsumed) = (None, Vec::new());
        for &value in &trace.blocks[block].body {
            match *trace.inst(value) {
                Inst::Guard { condition, expected: true, exit } => {
                    let exit = exit_of(trace, exit);
                    pending = pending.filter(|&(_, _, first)| first == exit);
                    match bounds(trace, condition).filter(|_| exit.starts_over()) {
                        Some((bits, range)) if range == (Range { low: i64::MIN, high: number }) => {
                            pending = Some((value, bits, exit));
                        }
                        Some((sum, range)) if range.low >= 0 && range.high <= number => {
                            let shown = summand(trace, sum);
                            let found = pending.take_if(|&mut (_, bits, _)| Some(bits) == shown);
                            subsumed.extend(found.map(|(guard, ..)| guard));
                        }
                        _ => {}
                    }
                }
                Inst::Binary(Binary::Add | Binary::RealAdd | Binary::RealSub, ..)
                | Inst::Unary(Unary::Reinterpret, _)
                | Inst::Test(..)
                | Inst::Within(..) => {}
                _ => pending = None,
            }
        }
        trace.blocks[block].body.retain(|value| !subsumed.contains(value));
    }
}

/// If `bits` is the bit cast of a real sum whose first term is itself a bit cast, returns that term's original bits.
fn summand(trace: &Trace, bits: Value) -> Option<Value> {
    let reinterpreted = |value| match *trace.inst(value) {
        Inst::Unary(Unary::Reinterpret, original) => Some(original),
        _ => None,
    };
    let Inst::Binary(Binary::RealAdd, term, _) = *trace.inst(reinterpreted(bits)?) else {
        return None;
    };
    reinterpreted(term)
}
