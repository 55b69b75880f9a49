//! Checks a trace before it may run: definitions dominate uses, types agree, and every cycle polls or is
//! bounded. For a bounded loop it checks that there is a rising counter, but trusts the counter's range.
//!
//! It runs in release builds too, so a JIT bug of these kinds makes a program slower but not wrong.

use std::fmt;

use lvm_vm::trace::ExitId;
use smallvec::SmallVec;

use super::{Binary, BlockId, Inst, SnapshotValue, Terminator, Test, Trace, Type, Unary, Value};
use crate::cfg::{Cfg, Dominators, LoopForest};

/// The rule that a trace breaks, and where.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Flaw {
    block: BlockId,
    /// `None` for the block itself, or its terminator.
    inst: Option<Value>,
    problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Problem {
    Irreducible,
    DefinedTwice,
    Undominated,
    WrongType,
    WrongArguments,
    SharedTarget,
    NoSnapshot,
    NoPoll,
    NoCallPoll,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let problem = match self.problem {
            Problem::Irreducible => "a cycle has several entries",
            Problem::DefinedTwice => "a value is defined twice",
            Problem::Undominated => "a value is used where its definition does not dominate",
            Problem::WrongType => "the types do not agree",
            Problem::WrongArguments => "the arguments do not suit the target's parameters",
            Problem::SharedTarget => "the target of a fork has parameters, or another way in",
            Problem::NoSnapshot => "an exit has no snapshot",
            Problem::NoPoll => "a loop neither polls nor is bounded",
            Problem::NoCallPoll => "a trace that may recur does not poll",
        };
        match self.inst {
            Some(inst) => write!(f, "{problem}, at {inst} in {}", self.block),
            None => write!(f, "{problem}, in {}", self.block),
        }
    }
}

type Checked = Result<(), Problem>;

fn require(condition: bool, problem: Problem) -> Checked {
    if condition { Ok(()) } else { Err(problem) }
}

fn at(block: BlockId, inst: Option<Value>) -> impl Fn(Problem) -> Flaw {
    move |problem| Flaw { block, inst, problem }
}

impl Trace {
    /// Checks the definitions and the types, which must hold between any two passes.
    pub fn verify_values(&self) -> Result<(), Flaw> {
        let cfg = self.cfg();
        let (dominators, homes) = (Dominators::of(&cfg), vec![None; self.insts.len()]);
        let mut verifier = Verifier { trace: self, cfg: &cfg, dominators, homes };
        cfg.order().iter().try_for_each(|&block| verifier.block(block))
    }

    /// Checks that a finished trace can be interrupted. It is enough to check the heads of loops and
    /// the trace's entry, because every cycle passes a head and every recursion an entry.
    pub fn verify_polls(&self) -> Result<(), Flaw> {
        let (cfg, entry) = (self.cfg(), BlockId(0));
        let loops = LoopForest::of(&cfg).ok_or(Problem::Irreducible).map_err(at(entry, None))?;
        let polls =
            |block: BlockId| self.insts_in(&[block]).any(|inst| matches!(inst, Inst::Poll(_)));
        for &head in loops.heads() {
            require(polls(head) || self.is_bounded(head, &cfg, &loops), Problem::NoPoll)
                .map_err(at(head, None))?;
        }
        require(!self.may_recur(&cfg) || polls(entry), Problem::NoCallPoll).map_err(at(entry, None))
    }

    /// Whether the loop is innermost, makes no calls, and adds to its counter on every trip. The
    /// counter's range is trusted: it comes from the analysis that also removes subscript checks.
    fn is_bounded(&self, head: BlockId, cfg: &Cfg<BlockId>, loops: &LoopForest<BlockId>) -> bool {
        let (Some(counter), Some(body)) = (self.block(head).counter, loops.leaf_body(head)) else {
            return false;
        };
        let may_rise = |sum| match *self.inst(sum) {
            Inst::Binary(Binary::Add, a, step) => {
                a == counter && self.constant(step).is_none_or(|step| step as i64 > 0)
            }
            _ => false,
        };
        !self.insts_in(body).any(Inst::is_call)
            && self.next_values(head, counter, cfg).all(|next| next.is_some_and(may_rise))
    }
}

struct Verifier<'a> {
    trace: &'a Trace,
    cfg: &'a Cfg<BlockId>,
    dominators: Dominators<BlockId>,
    /// The defining block of each value visited so far. A block's dominators are visited before it.
    homes: Vec<Option<BlockId>>,
}

impl Verifier<'_> {
    fn block(&mut self, id: BlockId) -> Result<(), Flaw> {
        let block = self.trace.block(id);
        for &param in &block.params {
            self.define(param, id).map_err(at(id, Some(param)))?;
        }
        for &value in &block.body {
            self.inst(value, id).map_err(at(id, Some(value)))?;
        }
        self.terminator(&block.end, id).map_err(at(id, None))
    }

    fn define(&mut self, value: Value, block: BlockId) -> Checked {
        require(self.homes[value.index()].replace(block).is_none(), Problem::DefinedTwice)
    }

    fn used(&self, value: Value, block: BlockId) -> Checked {
        let is_defined = match self.homes[value.index()] {
            Some(home) => self.dominators.dominates(home, block),
            None => matches!(self.trace.inst(value), Inst::Const(_) | Inst::Pointer(_)),
        };
        require(is_defined, Problem::Undominated)
    }

    fn used_as_int(&self, value: Value, block: BlockId) -> Checked {
        self.used(value, block)?;
        require(self.trace.type_of(value) == Type::Int, Problem::WrongType)
    }

    fn exit(&self, exit: ExitId, block: BlockId) -> Checked {
        let snapshot = self.trace.snapshots.get(exit.index()).ok_or(Problem::NoSnapshot)?;
        snapshot.slots.iter().try_for_each(|(_, kept)| match *kept {
            SnapshotValue::Word(value) => {
                self.used(value, block)?;
                require(self.trace.type_of(value) != Type::Vector, Problem::WrongType)
            }
            _ => kept.values().iter().try_for_each(|&value| self.used_as_int(value, block)),
        })
    }

    fn inst(&mut self, value: Value, block: BlockId) -> Checked {
        let inst = self.trace.inst(value);
        let operands = inst.operands();
        operands.iter().try_for_each(|&operand| self.used(operand, block))?;
        inst.exit().into_iter().try_for_each(|exit| self.exit(exit, block))?;
        let types: SmallVec<[Type; 4]> =
            operands.iter().map(|&operand| self.trace.type_of(operand)).collect();
        require(types_agree(inst, &types, self.trace.type_of(value)), Problem::WrongType)?;
        self.define(value, block)
    }

    fn terminator(&self, end: &Terminator, block: BlockId) -> Checked {
        match end {
            Terminator::Jump(target, arguments) => {
                arguments.iter().try_for_each(|&argument| self.used(argument, block))?;
                let type_of = |&value: &Value| self.trace.type_of(value);
                let params = self.trace.block(*target).params.iter();
                require(
                    params.map(type_of).eq(arguments.iter().map(type_of)),
                    Problem::WrongArguments,
                )
            }
            Terminator::Branch { condition: value, .. } | Terminator::Switch(value, ..) => {
                self.used_as_int(*value, block)?;
                // Passes assume the branch's outcome in each target, so a target may have no other predecessor.
                let mut osr_entries = end.successors();
                osr_entries.sort();
                let is_own = |edges: &[BlockId]| {
                    self.trace.block(edges[0]).params.is_empty()
                        && self.cfg.predecessors(edges[0]).len() == edges.len()
                        && (edges.len() == 1 || matches!(end, Terminator::Switch(..)))
                };
                require(osr_entries.chunk_by(PartialEq::eq).all(is_own), Problem::SharedTarget)
            }
            Terminator::Exit(exit) => self.exit(*exit, block),
            Terminator::Return(value) => self.used_as_int(*value, block),
        }
    }
}

/// `operands` are in the order of [`Inst::operands`].
fn types_agree(inst: &Inst, operands: &[Type], result: Type) -> bool {
    use Type::{Int, Real, Vector};
    let is = |expected: &[Type], gives| operands == expected && result == gives;
    let fills = |ty, bytes| matches!((ty, bytes), (Int, 1 | 2 | 4 | 8) | (Real, 8) | (Vector, 16));
    match *inst {
        Inst::Const(_) | Inst::Pointer(_) | Inst::Param => false,
        Inst::Binary(op, ..) => match op {
            Binary::RealAdd | Binary::RealSub | Binary::RealMul | Binary::RealDiv => {
                is(&[Real; 2], Real)
            }
            Binary::And | Binary::Or | Binary::Xor => {
                is(&[Int; 2], Int) || is(&[Vector; 2], Vector)
            }
            _ => is(&[Int; 2], Int),
        },
        Inst::Unary(op, _) => match op {
            Unary::SignExtend(_) | Unary::CountOnes | Unary::LeadingZeros => is(&[Int], Int),
            Unary::Not => is(&[Int], Int) || is(&[Vector], Vector),
            Unary::Reinterpret => is(&[Int], Real) || is(&[Real], Int),
            Unary::Sqrt | Unary::Abs | Unary::Truncate | Unary::Floor => is(&[Real], Real),
            Unary::Same => is(&[result], result),
            Unary::RealFromInt => is(&[Int], Real),
            Unary::IntFromReal => is(&[Real], Int),
        },
        Inst::Test(Test::Real(_) | Test::Ordered(_), ..) => is(&[Real; 2], Int),
        Inst::Test(..) => is(&[Int; 2], Int),
        Inst::Probe { .. } | Inst::Scan { .. } | Inst::ItemPointer { .. } => is(&[Int; 3], Int),
        Inst::Within(..) | Inst::Guard { .. } => is(&[Int], Int),
        Inst::Read { .. } => operands == [Int] && fills(result, 8),
        Inst::Select(..) => is(&[Int, result, result], result),
        Inst::Load { bytes, .. } => operands == [Int] && fills(result, bytes),
        Inst::Store { bytes, .. } => operands[0] == Int && fills(operands[1], bytes),
        Inst::Poll(_) | Inst::Allocate { .. } => result == Int,
        Inst::Call { .. } => operands.iter().all(|&ty| ty == Int) && result == Int,
    }
}

#[cfg(test)]
mod tests;
