//! The instructions of the trace IR.

use lvm_vm::bytecode::{ImportId, Relation, Width};
use lvm_vm::runtime::Access;
use lvm_vm::trace::ExitId;
use smallvec::SmallVec;

use super::{Address, Epoch, Value};
use crate::native::Direct;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Int,
    Real,
    /// Two limbs of a long bitstring.
    Vector,
}

/// A value that is available throughout a trace without being computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pointer {
    Memory,
    /// The heap's words, which do not move while compiled code runs.
    Heap,
    /// An argument passed in a register. A loop's trace has only one, the address of its frame.
    Argument(u8),
    /// The session, which all the traces share during one entry into compiled code.
    Session,
    /// The host's stack pointer, which lies below this trace's native frame.
    Stack,
}

/// A binary operation. Shifts use the low six bits of their count. The builder guards every division first.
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
    /// Folds the operation on two constants. Returns `None` for reals, and for a division that would trap.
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
    /// A bit cast from `Int` to `Real`, or the reverse.
    Reinterpret,
    Sqrt,
    Abs,
    Truncate,
    Floor,
    /// A copy of the operand. It gives a fact a value to attach to, defined only where the fact holds.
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
    /// A comparison of reals whose outcome for a NaN is unspecified.
    Ordered(Relation),
}

impl Test {
    pub fn fold(self, a: u64, b: u64) -> bool {
        let (x, y) = (f64::from_bits(a), f64::from_bits(b));
        match self {
            Self::Signed(relation) => relation.holds((a as i64).cmp(&(b as i64))),
            Self::Unsigned(relation) => relation.holds(a.cmp(&b)),
            Self::Real(relation) | Self::Ordered(relation) => {
                lvm_vm::semantics::real::compare(x, y, relation)
            }
        }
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
    /// 1 if the comparison holds, else 0.
    Test(Test, Value, Value),
    /// 1 if the signed value lies between the two bounds, both included, else 0.
    Within(Value, i64, i64),
    Select(Value, Value, Value),
    /// Loads `bytes` bytes. All bits above the low `width` are known to be zero.
    Load {
        from: Address,
        bytes: u32,
        width: Width,
    },
    /// Loads a word. All reads from the same address in the same epoch give the same result, so they can be merged.
    Read {
        from: Address,
        epoch: Epoch,
    },
    Store {
        to: Address,
        bytes: u32,
        value: Value,
    },
    /// Exits unless the truth of `condition` is `expected`.
    Guard {
        condition: Value,
        expected: bool,
        exit: ExitId,
    },
    /// Exits if an interrupt is pending.
    Poll(ExitId),
    /// Allocates `words` words, and gives their heap offset in bytes. Exits if the heap must first grow
    /// or be collected.
    Allocate {
        words: u32,
        exit: ExitId,
    },
    /// Allocates a pointer to an array item, with these fields. If only exits use it, the allocation is
    /// sunk into them.
    ItemPointer {
        fields: [Value; 3],
        exit: ExitId,
    },
    /// Probes a hash index for a key that is its own hash. The result is the key's entry number if it is
    /// found. Otherwise the low half is 0, and the high half is the empty slot where the key belongs. The
    /// key of entry `n` is the word at `keys + n * stride`. The result is the same throughout an epoch.
    Probe {
        index: Value,
        key: Value,
        keys: Value,
        stride: u32,
        epoch: Epoch,
    },
    /// Scans a small set, whose members start at the heap offset `items`, for a simple `key`. Depending
    /// on `sought`, it gives the member that equals the key or the only pair that starts with it, and 0
    /// if there is no such thing. The result is the same throughout an epoch.
    Scan {
        items: Value,
        length: Value,
        key: Value,
        sought: Sought,
        epoch: Epoch,
    },
    /// A call. It exits if the callee has failed or has itself exited.
    Call {
        callee: Callee,
        arguments: Vec<Value>,
        exit: ExitId,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sought {
    Member,
    Pair,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    /// The trace whose address is the first argument.
    Trace,
    /// A library routine, and what it may do to variables.
    Routine(ImportId, Access),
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
            | Inst::Scan { items: a, length: b, key: c, .. }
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

    /// Whether the instruction runs code outside the trace, which may take any amount of time.
    pub fn is_call(&self) -> bool {
        matches!(self, Self::Call { .. })
    }

    pub fn has_effect(&self) -> bool {
        matches!(self, Self::Store { .. })
            || (self.exit().is_some() && !matches!(self, Self::ItemPointer { .. }))
    }
}
