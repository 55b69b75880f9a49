//! Emitting instructions, with constants folded on the way.

use lvm_vm::bytecode::{Relation, Width};
use lvm_vm::trace::ExitId;

use super::Builder;
use crate::ir::{
    Address, Binary, Block, BlockId, Epoch, HOST, Inst, OpSite, PASSED, Pointer, SINK, Terminator,
    Test, Type, Unary, Value,
};

/// Something that can be an integer operand.
pub(super) trait Int {
    fn value(self, builder: &mut Builder<'_>) -> Value;
}

impl Int for Value {
    fn value(self, _: &mut Builder<'_>) -> Value {
        self
    }
}

impl Int for u64 {
    fn value(self, builder: &mut Builder<'_>) -> Value {
        builder.trace.shared(Inst::Const(self), Type::Int)
    }
}

impl Int for u32 {
    fn value(self, builder: &mut Builder<'_>) -> Value {
        u64::from(self).value(builder)
    }
}

macro_rules! binary_methods {
    ($($method:ident => $op:ident),*) => {$(
        pub(super) fn $method(&mut self, a: impl Int, b: impl Int) -> Value {
            self.binary(Binary::$op, a, b)
        }
    )*};
}

impl Builder<'_> {
    pub(super) fn place(&self) -> OpSite {
        self.elsewhere.unwrap_or((self.context, self.pc))
    }

    /// Creates a block. Its terminator is a placeholder until `end_block` sets it.
    pub(super) fn new_block(&mut self) -> BlockId {
        let block = Block {
            params: Vec::new(),
            body: Vec::new(),
            end: Terminator::Exit(ExitId(u32::MAX)),
            end_place: self.place(),
            safepoint: None,
            counter: None,
            preheader_state: None,
            is_cold: false,
        };
        BlockId::push(&mut self.trace.blocks, block)
    }

    pub(super) fn end_block(&mut self, end: Terminator) {
        self.settle();
        let (place, block) = (self.place(), &mut self.trace.blocks[self.block.index()]);
        (block.end, block.end_place) = (end, place);
    }

    pub(super) fn emit(&mut self, inst: Inst, ty: Type) -> Value {
        // Deferred checks and strings may stay deferred past a guard that exits to the checkpoint, but
        // not past other effects.
        let starts_over = || inst.exit().is_some_and(|exit| self.is_checkpoint(exit));
        if !self.state.is_settled() && (inst.is_call() || inst.has_effect() && !starts_over()) {
            self.settle();
        }
        if inst.is_call()
            || matches!(inst, Inst::Store { to, .. } if ![SINK, PASSED].contains(&to.region))
        {
            self.state.checkpoint = None;
        }
        self.trace.simplify(&inst, ty).unwrap_or_else(|| {
            let value = self.trace.define(inst, ty, self.place());
            self.trace.blocks[self.block.index()].body.push(value);
            value
        })
    }

    pub(super) fn int(&mut self, value: impl Int) -> Value {
        value.value(self)
    }

    pub(super) fn real(&mut self, value: f64) -> Value {
        self.trace.shared(Inst::Const(value.to_bits()), Type::Real)
    }

    /// The constant for a guest value. A number gets the type `Real`, and any other value `Int`.
    pub(super) fn constant_value(&mut self, word: u64) -> Value {
        if f64::from_bits(word).is_finite() {
            self.real(f64::from_bits(word))
        } else {
            self.int(word)
        }
    }

    pub(super) fn pointer(&mut self, pointer: Pointer) -> Value {
        self.trace.shared(Inst::Pointer(pointer), Type::Int)
    }

    pub(super) fn binary(&mut self, op: Binary, a: impl Int, b: impl Int) -> Value {
        let (a, b) = (self.int(a), self.int(b));
        self.emit(Inst::Binary(op, a, b), self.trace.type_of(a))
    }

    binary_methods!(add => Add, sub => Sub, mul => Mul, and => And, or => Or, xor => Xor, shift_left => ShiftLeft, shift_right => ShiftRight);

    /// An operation whose result has the type of its operand.
    pub(super) fn unary(&mut self, op: Unary, a: Value) -> Value {
        self.emit(Inst::Unary(op, a), self.trace.type_of(a))
    }

    pub(super) fn cut(&mut self, a: Value, width: Width) -> Value {
        self.and(a, width.mask())
    }

    pub(super) fn test(&mut self, test: Test, a: impl Int, b: impl Int) -> Value {
        let (a, b) = (self.int(a), self.int(b));
        self.emit(Inst::Test(test, a, b), Type::Int)
    }

    pub(super) fn unsigned(&mut self, a: impl Int, relation: Relation, b: impl Int) -> Value {
        self.test(Test::Unsigned(relation), a, b)
    }

    pub(super) fn within(&mut self, a: Value, low: i64, high: i64) -> Value {
        if low > high { self.int(0u64) } else { self.emit(Inst::Within(a, low, high), Type::Int) }
    }

    pub(super) fn select(&mut self, condition: Value, a: impl Int, b: impl Int) -> Value {
        let (a, b) = (self.int(a), self.int(b));
        self.emit(Inst::Select(condition, a, b), self.trace.type_of(a))
    }

    /// The same bits with the type `ty`.
    pub(super) fn typed(&mut self, value: Value, ty: Type) -> Value {
        if self.trace.type_of(value) == ty {
            return value;
        }
        // A real's bits can be used as a value. An unchecked result could be a NaN that looks like a
        // value of any kind, so the deferred checks are made first.
        if !self.state.unchecked.is_empty() && self.known(value).is_some() {
            self.settle();
        }
        self.emit(Inst::Unary(Unary::Reinterpret, value), ty)
    }

    pub(super) fn load_word(&mut self, from: Address, ty: Type) -> Value {
        self.emit(Inst::Load { from, bytes: 8, width: Width::FULL }, ty)
    }

    /// Loads a word that does not change while compiled code runs.
    pub(super) fn read_fixed(&mut self, from: Address) -> Value {
        self.emit(Inst::Read { from, epoch: Epoch(0) }, Type::Int)
    }

    pub(super) fn in_session(&mut self, offset: usize) -> Address {
        Address { base: self.pointer(Pointer::Session), offset: offset as i64, region: HOST }
    }

    /// The address of a session field that traces write.
    pub(super) fn passed(&mut self, offset: usize) -> Address {
        Address { region: PASSED, ..self.in_session(offset) }
    }

    /// Loads a session field.
    pub(super) fn session(&mut self, offset: usize) -> Value {
        let from = self.in_session(offset);
        self.load_word(from, Type::Int)
    }

    pub(super) fn store(&mut self, to: Address, bytes: u32, value: Value) {
        self.emit(Inst::Store { to, bytes, value }, Type::Int);
    }
}
