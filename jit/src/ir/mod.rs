//! The trace IR: SSA over machine words, with guards that leave through snapshots.

mod display;
mod inst;
mod memory;
mod verify;

use lvm_vm::bytecode::{Pc, Width};
use lvm_vm::index_type;
use lvm_vm::semantics::word;
use lvm_vm::trace::{ContextId, Exit, ExitId, Slot};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cfg::{Cfg, Neighbours, Vertex};
pub(crate) use inst::{Binary, Callee, Inst, Pointer, Sought, Test, Type, Unary};
pub(crate) use memory::{ANYWHERE, Address, Epoch, HOST, PASSED, Part, Region, SCALARS, SINK};
pub(crate) use verify::Flaw;

index_type!(
    /// An instruction, and the value that it gives.
    Value, "v"
);
index_type!(
    /// A basic block. The first is the entry.
    BlockId, "b"
);
impl Vertex for BlockId {
    fn index(self) -> usize {
        self.index()
    }
}

/// The op that an instruction is a part of.
pub(crate) type OpSite = (ContextId, Pc);

/// How a block ends. Only a jump passes arguments. The target of a branch or switch has no parameters
/// and no other predecessor.
#[derive(Clone, Debug)]
pub(crate) enum Terminator {
    Jump(BlockId, Vec<Value>),
    Branch {
        condition: Value,
        taken: BlockId,
        not_taken: BlockId,
        /// An exit that makes the interpreter run the branch again. Only a branch that often goes each
        /// way has one, and only such a branch may be turned into selects.
        retry: Option<ExitId>,
    },
    /// The index is below 2^32.
    Switch(Value, Vec<BlockId>, BlockId),
    Exit(ExitId),
    Return(Value),
}

impl Terminator {
    pub fn successors(&self) -> Neighbours<BlockId> {
        match self {
            Self::Jump(target, _) => [*target].into_iter().collect(),
            Self::Branch { taken, not_taken, .. } => [*taken, *not_taken].into(),
            Self::Switch(_, cases, default) => cases.iter().chain([default]).copied().collect(),
            Self::Exit(_) | Self::Return(_) => Neighbours::new(),
        }
    }

    pub fn for_each_operand(&mut self, mut visit: impl FnMut(&mut Value)) {
        match self {
            Self::Jump(_, arguments) => arguments.iter_mut().for_each(visit),
            Self::Branch { condition: value, .. }
            | Self::Switch(value, ..)
            | Self::Return(value) => visit(value),
            Self::Exit(_) => {}
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub params: Vec<Value>,
    pub body: Vec<Value>,
    pub end: Terminator,
    pub end_place: OpSite,
    /// The exit that a poll at the start of this block would use. It is cleared when polls are placed.
    pub safepoint: Option<ExitId>,
    /// At the head of a loop that needs no poll: the parameter that rises within a small range, and so
    /// bounds the loop.
    pub counter: Option<Value>,
    /// At the head of a loop whose guards may be hoisted: the state in its preheader.
    pub preheader_state: Option<Preheader>,
    /// Whether the block seldom runs, and should be laid out away from the hot path.
    pub is_cold: bool,
}

/// The state at the end of a loop's preheader. Hoisted guards use its exit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preheader {
    pub exit: ExitId,
    /// The newest epoch in the preheader. Every later epoch begins inside the loop or after it.
    pub last_epoch: Epoch,
    /// Whether subscripts may be checked once in the preheader for all the loop's trips.
    pub may_predicate: bool,
}

/// How a snapshot holds one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SnapshotValue {
    Word(Value),
    /// The real that equals this integer.
    Whole(Value),
    /// The fields of an item pointer whose allocation has been sunk into the exit.
    ItemPointer([Value; 3]),
}

impl SnapshotValue {
    pub fn values(&self) -> &[Value] {
        match self {
            Self::Word(value) | Self::Whole(value) => std::slice::from_ref(value),
            Self::ItemPointer(fields) => fields,
        }
    }

    pub fn values_mut(&mut self) -> &mut [Value] {
        match self {
            Self::Word(value) | Self::Whole(value) => std::slice::from_mut(value),
            Self::ItemPointer(fields) => fields,
        }
    }
}

/// What the interpreter needs to resume: the position, and the values that are not in memory.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub exit: Exit,
    pub slots: Vec<(Slot, SnapshotValue)>,
}

impl Snapshot {
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.slots.iter().flat_map(|(_, kept)| kept.values()).copied()
    }
}

#[derive(Default)]
pub(crate) struct Trace {
    pub insts: Vec<Inst>,
    pub types: Vec<Type>,
    pub places: Vec<OpSite>,
    pub blocks: Vec<Block>,
    pub snapshots: Vec<Snapshot>,
    /// Whether other traces may call it.
    pub is_callable: bool,
    /// The guards that check a subscript but have an `Unrecorded` exit. Predication may still replace them.
    pub subscript_checks: FxHashSet<Value>,
    shared: FxHashMap<(Inst, Type), Value>,
}

impl Trace {
    pub fn inst(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }

    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.types[value.index()]
    }

    /// Makes an instruction that is in no block yet.
    pub fn define(&mut self, inst: Inst, ty: Type, place: OpSite) -> Value {
        self.types.push(ty);
        self.places.push(place);
        Value::push(&mut self.insts, inst)
    }

    /// The unique value for a constant or pointer, which is created on first use.
    pub fn shared(&mut self, inst: Inst, ty: Type) -> Value {
        let key = (inst, ty);
        self.shared.get(&key).copied().unwrap_or_else(|| {
            let value = self.define(key.0.clone(), ty, (ContextId::ROOT, Pc(0)));
            self.shared.insert(key, value);
            value
        })
    }

    /// Whether an access is to a whole word at a fixed address among the static scalars. Such an access
    /// is always safe.
    pub fn is_static(&self, address: Address, bytes: u32) -> bool {
        address.region == SCALARS
            && bytes == 8
            && *self.inst(address.base) == Inst::Pointer(Pointer::Memory)
    }

    pub fn constant(&self, value: Value) -> Option<u64> {
        if let Inst::Const(bits) = *self.inst(value) { Some(bits) } else { None }
    }

    /// A value that is known to equal `inst` and needs no instruction, if there is one.
    pub fn simplify(&mut self, inst: &Inst, ty: Type) -> Option<Value> {
        let bits = match *inst {
            Inst::Binary(op, a, b) => match (op, self.constant(a), self.constant(b)) {
                (_, Some(a), Some(b)) => op.fold(a, b)?,
                (
                    Binary::Add
                    | Binary::Sub
                    | Binary::Or
                    | Binary::Xor
                    | Binary::ShiftLeft
                    | Binary::ShiftRight,
                    _,
                    Some(0),
                )
                | (Binary::Mul | Binary::Div | Binary::DivUnsigned, _, Some(1))
                | (Binary::And, _, Some(u64::MAX)) => return Some(a),
                (Binary::Add | Binary::Or | Binary::Xor, Some(0), _)
                | (Binary::Mul, Some(1), _)
                | (Binary::And, Some(u64::MAX), _) => return Some(b),
                (Binary::And | Binary::Mul | Binary::MulHigh, Some(0), _)
                | (Binary::And | Binary::Mul | Binary::MulHigh, _, Some(0)) => 0,
                (Binary::Sub | Binary::Xor, ..) if a == b => 0,
                _ => return None,
            },
            Inst::Unary(op, a) => match (op, self.inst(a)) {
                (Unary::SignExtend(Width::FULL), _) => return Some(a),
                (Unary::Reinterpret, &Inst::Unary(Unary::Reinterpret, original)) => {
                    return Some(original);
                }
                (Unary::Reinterpret, &Inst::Const(bits)) => bits,
                (Unary::SignExtend(width), &Inst::Const(bits)) => word::sign_extend(bits, width),
                (Unary::CountOnes, &Inst::Const(bits)) => bits.count_ones().into(),
                (Unary::LeadingZeros, &Inst::Const(bits)) => bits.leading_zeros().into(),
                (Unary::Not, &Inst::Const(bits)) => !bits,
                (Unary::RealFromInt, &Inst::Const(bits)) => (bits as i64 as f64).to_bits(),
                _ => return None,
            },
            Inst::Test(test, a, b) => test.fold(self.constant(a)?, self.constant(b)?).into(),
            Inst::Within(a, low, high) => (low..=high).contains(&(self.constant(a)? as i64)).into(),
            Inst::Select(_, a, b) if a == b => return Some(a),
            Inst::Select(condition, a, b) => {
                return Some(if self.constant(condition)? != 0 { a } else { b });
            }
            _ => return None,
        };
        Some(self.shared(Inst::Const(bits), ty))
    }

    pub fn cfg(&self) -> Cfg<BlockId> {
        Cfg::new(self.blocks.len(), BlockId(0), |block| self.block(block).end.successors())
    }

    pub fn insts_in(&self, blocks: &[BlockId]) -> impl Iterator<Item = &Inst> {
        blocks.iter().flat_map(|&block| &self.block(block).body).map(|&value| self.inst(value))
    }

    /// Whether the trace both calls traces and can be called, and so may be recursive.
    pub fn may_recur(&self, cfg: &Cfg<BlockId>) -> bool {
        self.is_callable
            && self
                .insts_in(cfg.order())
                .any(|inst| matches!(inst, Inst::Call { callee: Callee::Trace, .. }))
    }

    /// What each back edge of the loop at `head` passes for `param`.
    pub fn next_values(
        &self,
        head: BlockId,
        param: Value,
        cfg: &Cfg<BlockId>,
    ) -> impl Iterator<Item = Option<Value>> {
        let position = self.block(head).params.iter().position(|&own| own == param);
        let is_latch = move |&&from: &&BlockId| cfg.rank(from) >= cfg.rank(head);
        cfg.predecessors(head).iter().filter(is_latch).map(move |&latch| {
            let Terminator::Jump(_, arguments) = &self.block(latch).end else { return None };
            arguments.get(position?).copied()
        })
    }

    /// The blocks that can be reached, each after those that dominate it.
    pub fn order(&self) -> Vec<BlockId> {
        self.cfg().order().into()
    }
}
