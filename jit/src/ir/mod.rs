//! The trace IR: SSA over machine words, with guards that leave through snapshots.

mod display;
mod verify;

use lvm_vm::bytecode::{ImportId, Pc, Relation, Width};
use lvm_vm::index_type;
use lvm_vm::semantics::word;
use lvm_vm::trace::{ContextId, Exit, ExitId, Slot};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::cfg::{Cfg, Neighbours, Vertex};
use crate::native::Direct;
pub(crate) use verify::Flaw;

index_type!(
    /// An instruction, and the value that it gives.
    Value, "v"
);
index_type!(
    /// A basic block. The first is the entry.
    BlockId, "b"
);
index_type!(
    /// Memory that no access of another region can touch.
    Region, "region"
);

index_type!(
    /// A stretch of a trace in which one part of the heap does not change.
    Epoch, "epoch"
);

impl Vertex for BlockId {
    fn index(self) -> usize {
        self.index()
    }
}

/// Holds static scalars and frames.
pub(crate) const SCALARS: Region = Region(0);
/// Holds the host's tables, which no trace writes.
pub(crate) const HOST: Region = Region(u32::MAX);
/// For a load from a variable that could be any. There are no such stores.
pub(crate) const ANYWHERE: Region = Region(HOST.0 - 62);
/// Holds what a trace tells those that it calls. The interpreter does not depend on it.
pub(crate) const PASSED: Region = Region(HOST.0 - 63);
/// Takes the stores that only make Cranelift compute a value early. Nothing reads it.
pub(crate) const SINK: Region = Region(HOST.0 - 64);

/// The parts of the heap that change apart from one another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// What never changes once it has been used: an array's bounds and storage, a block's header, a text.
    Layout,
    /// The lengths, storage, indexes and members of tuples, sets and tables.
    Members,
    Fields,
    /// The boxes and items that hold an array or a pointer. No trace stores over one of those.
    Links,
    Boxes,
    Items,
}

impl Part {
    pub const CHANGING: [Self; 5] =
        [Self::Members, Self::Fields, Self::Links, Self::Boxes, Self::Items];
    pub const COUNT: usize = 1 + Self::CHANGING.len();

    /// A link is a box or an item too.
    pub fn region(self) -> Region {
        Region(HOST.0 - 2 - (self as u32).min(Self::Links as u32))
    }
}

/// The op that an instruction is a part of.
pub(crate) type Place = (ContextId, Pc);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Int,
    Real,
    /// Two limbs of a long bitstring.
    Vector,
}

/// What a trace is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pointer {
    Memory,
    /// The heap's words, which do not move while compiled code runs.
    Heap,
    /// One that has come in a register. A loop's only argument is the address of its frame.
    Argument(u8),
    /// What all the traces of one run share.
    Session,
    /// The host's stack pointer, which lies below this trace's native frame.
    Stack,
}

/// Shifts use the low six bits of their count. The builder guards every division first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    MulHigh,
    Div,
    Rem,
    DivUnsigned,
    RemUnsigned,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    RealAdd,
    RealSub,
    RealMul,
    RealDiv,
}

impl Binary {
    /// The result for two constants, if it is one that integers have.
    pub fn fold(self, a: u64, b: u64) -> Option<u64> {
        Some(match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::MulHigh => a.carrying_mul(b, 0).1,
            Self::Div => (a as i64).checked_div(b as i64)? as u64,
            Self::Rem => (a as i64).checked_rem(b as i64)? as u64,
            Self::DivUnsigned => a.checked_div(b)?,
            Self::RemUnsigned => a.checked_rem(b)?,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft => a.wrapping_shl(b as u32),
            Self::ShiftRight => a.wrapping_shr(b as u32),
            Self::RealAdd | Self::RealSub | Self::RealMul | Self::RealDiv => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    SignExtend(Width),
    CountOnes,
    LeadingZeros,
    Not,
    /// The same bits as the other of `Int` and `Real`.
    Reinterpret,
    Sqrt,
    Abs,
    Truncate,
    Floor,
    /// The operand, under a name that is defined only where more is known of it.
    Same,
    RealFromInt,
    IntFromReal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    Signed(Relation),
    Unsigned(Relation),
    /// Not-a-number counts as greater.
    Real(Relation),
}

impl Test {
    pub fn fold(self, a: u64, b: u64) -> bool {
        let (x, y) = (f64::from_bits(a), f64::from_bits(b));
        match self {
            Self::Signed(relation) => relation.holds((a as i64).cmp(&(b as i64))),
            Self::Unsigned(relation) => relation.holds(a.cmp(&b)),
            Self::Real(relation) => lvm_vm::semantics::real::compare(x, y, relation),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub base: Value,
    pub offset: i64,
    pub region: Region,
}

impl Address {
    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset.wrapping_add(bytes), ..self }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Inst {
    /// Constants and pointers belong to no block.
    Const(u64),
    Pointer(Pointer),
    Param,
    Binary(Binary, Value, Value),
    Unary(Unary, Value),
    /// 1 or 0.
    Test(Test, Value, Value),
    /// 1 if the signed value lies between the two bounds, both included, else 0.
    Within(Value, i64, i64),
    Select(Value, Value, Value),
    /// Reads `bytes`, of which only the low `width` can hold ones.
    Load {
        from: Address,
        bytes: u32,
        width: Width,
    },
    /// Reads a word, which is the same for every read from that address in that epoch.
    Read {
        from: Address,
        epoch: Epoch,
    },
    Store {
        to: Address,
        bytes: u32,
        value: Value,
    },
    /// Leaves unless the truth of `condition` is `expected`.
    Guard {
        condition: Value,
        expected: bool,
        exit: ExitId,
    },
    /// Leaves if a stop has been asked for.
    Poll(ExitId),
    /// The byte of the heap at which so many new words start. Leaves if only the VM can find them.
    Allocate {
        words: u32,
        exit: ExitId,
    },
    /// A new pointer to an item, with these fields. If only exits need it, they make it.
    ItemPointer {
        fields: [Value; 3],
        exit: ExitId,
    },
    /// The entry that a hash index has for a key that is its own hash, or 0. The key of entry `n`
    /// is the word at `keys + n * stride`. It is the same throughout an epoch.
    Probe {
        index: Value,
        key: Value,
        keys: Value,
        stride: u32,
        epoch: Epoch,
    },
    /// Leaves if what it calls has failed or left.
    Call {
        callee: Callee,
        arguments: Vec<Value>,
        exit: ExitId,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    /// The trace whose address is the first argument.
    Trace,
    Typed(ImportId),
    Direct(Direct),
}

/// Visits the operands of an instruction, through a shared or a mutable reference alike.
macro_rules! visit_operands {
    ($inst:expr, $visit:ident) => {
        match $inst {
            Inst::Const(_)
            | Inst::Pointer(_)
            | Inst::Param
            | Inst::Poll(_)
            | Inst::Allocate { .. } => {}
            Inst::Unary(_, a)
            | Inst::Within(a, ..)
            | Inst::Guard { condition: a, .. }
            | Inst::Load { from: Address { base: a, .. }, .. }
            | Inst::Read { from: Address { base: a, .. }, .. } => $visit(a),
            Inst::Binary(_, a, b)
            | Inst::Test(_, a, b)
            | Inst::Store { to: Address { base: a, .. }, value: b, .. } => {
                [a, b].into_iter().for_each($visit)
            }
            Inst::Select(a, b, c)
            | Inst::Probe { index: a, key: b, keys: c, .. }
            | Inst::ItemPointer { fields: [a, b, c], .. } => [a, b, c].into_iter().for_each($visit),
            Inst::Call { arguments, .. } => arguments.into_iter().for_each($visit),
        }
    };
}

impl Inst {
    pub fn for_each_operand(&mut self, mut visit: impl FnMut(&mut Value)) {
        visit_operands!(self, visit)
    }

    pub fn operands(&self) -> SmallVec<[Value; 4]> {
        let mut operands = SmallVec::new();
        let mut add = |operand: &Value| operands.push(*operand);
        visit_operands!(self, add);
        operands
    }

    pub fn exit(&self) -> Option<ExitId> {
        match *self {
            Self::Guard { exit, .. }
            | Self::Poll(exit)
            | Self::Call { exit, .. }
            | Self::ItemPointer { exit, .. }
            | Self::Allocate { exit, .. } => Some(exit),
            _ => None,
        }
    }

    /// Whether it runs code outside the trace, which may take any time.
    pub fn is_call(&self) -> bool {
        matches!(self, Self::Call { .. })
    }

    pub fn has_effect(&self) -> bool {
        matches!(self, Self::Store { .. })
            || (self.exit().is_some() && !matches!(self, Self::ItemPointer { .. }))
    }
}

/// Only a jump passes arguments. The targets of the others have no parameters and no other way in.
#[derive(Clone, Debug)]
pub(crate) enum Terminator {
    Jump(BlockId, Vec<Value>),
    Branch {
        condition: Value,
        taken: BlockId,
        not_taken: BlockId,
        /// If it often goes each way: an exit that has the interpreter run the branch again.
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
    pub end_place: Place,
    /// Until polls are placed: how the trace could leave at the start of this block.
    pub safepoint: Option<ExitId>,
    /// At the head of a loop that has no poll: the parameter that rises within a short range.
    pub counter: Option<Value>,
    /// At the head of a loop, until it has been hoisted from.
    pub entrance: Option<Entrance>,
    /// Whether it seldom runs, and is best out of the way.
    pub is_cold: bool,
}

/// How things stand at the end of the one block that leads into a loop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entrance {
    pub exit: ExitId,
    /// Every later one begins within the loop or after it.
    pub last_epoch: Epoch,
}

/// How an exit has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kept {
    Word(Value),
    /// The real that equals this integer.
    Whole(Value),
    /// The fields of a pointer that has not been made.
    ItemPointer([Value; 3]),
}

impl Kept {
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

/// What the interpreter needs in order to go on: where, and what memory does not have.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub exit: Exit,
    pub slots: Vec<(Slot, Kept)>,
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
    pub places: Vec<Place>,
    pub blocks: Vec<Block>,
    pub snapshots: Vec<Snapshot>,
    /// Whether other traces may call it.
    pub is_callable: bool,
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
    pub fn define(&mut self, inst: Inst, ty: Type, place: Place) -> Value {
        self.types.push(ty);
        self.places.push(place);
        Value::push(&mut self.insts, inst)
    }

    /// The one value for a constant or pointer.
    pub fn shared(&mut self, inst: Inst, ty: Type) -> Value {
        let key = (inst, ty);
        self.shared.get(&key).copied().unwrap_or_else(|| {
            let value = self.define(key.0.clone(), ty, (ContextId::ROOT, Pc(0)));
            self.shared.insert(key, value);
            value
        })
    }

    /// Whether a whole word lies at a fixed place among the scalars, where it can always be reached.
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

    /// Whether it can be both a caller and a callee of traces.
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
