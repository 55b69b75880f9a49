//! Lowers conditions. One that combines tests with `And` and `Or` becomes a chain of branches, so that
//! no boolean is materialised.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use lvm_vm::bytecode::Relation;

use super::Lowering;
use crate::ir::{Binary, Inst, Test, Trace, Value};

/// A condition nested deeper than this is computed as a value.
const MAX_DEPTH: u32 = 12;

/// If `value` is built only from tests, returns the one nonzero value that it can have.
fn true_bits(trace: &Trace, value: Value, depth: u32) -> Option<u64> {
    let inner = |value| true_bits(trace, value, depth.checked_sub(1)?);
    let bits = match *trace.inst(value) {
        Inst::Test(..) | Inst::Within(..) => 1,
        Inst::Binary(Binary::Sub, zero, a) if trace.constant(zero) == Some(0) => {
            inner(a)?.wrapping_neg()
        }
        Inst::Binary(Binary::And, a, b) => inner(a)? & trace.constant(b).or_else(|| inner(b))?,
        Inst::Binary(Binary::Or, a, b) => inner(a).filter(|&bits| inner(b) == Some(bits))?,
        _ => 0,
    };
    (bits != 0).then_some(bits)
}

impl Lowering<'_> {
    /// A value to branch or select on. A comparison is emitted again here, so that Cranelift fuses it with its user.
    pub(super) fn has_truth(&mut self, value: Value, truth: bool) -> clif::Value {
        let int = |code: IntCC| if truth { code } else { code.complement() };
        let real = |code: FloatCC| if truth { code } else { code.complement() };
        match *self.trace.inst(value) {
            Inst::Test(test, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                match test {
                    Test::Signed(relation) => {
                        self.builder.ins().icmp(int(signed_code(relation)), a, b)
                    }
                    Test::Unsigned(relation) => {
                        self.builder.ins().icmp(int(signed_code(relation).unsigned()), a, b)
                    }
                    // These two condition codes each need only one jump instruction.
                    Test::Ordered(Relation::Equal) => {
                        self.builder.ins().fcmp(real(FloatCC::UnorderedOrEqual), a, b)
                    }
                    Test::Ordered(Relation::Unequal) => {
                        self.builder.ins().fcmp(real(FloatCC::OrderedNotEqual), a, b)
                    }
                    Test::Real(relation) | Test::Ordered(relation) => {
                        self.builder.ins().fcmp(real(real_code(relation)), a, b)
                    }
                }
            }
            Inst::Within(a, low, high) if low == high => {
                let a = self.value(a);
                self.builder.ins().icmp_imm_s(int(IntCC::Equal), a, low)
            }
            Inst::Within(a, i64::MIN, high) => {
                let a = self.value(a);
                self.builder.ins().icmp_imm_s(int(IntCC::SignedLessThanOrEqual), a, high)
            }
            Inst::Within(a, low, i64::MAX) => {
                let a = self.value(a);
                self.builder.ins().icmp_imm_s(int(IntCC::SignedGreaterThanOrEqual), a, low)
            }
            Inst::Within(a, low, high) => {
                let a = self.value(a);
                let above = self.builder.ins().iadd_imm_s(a, low.wrapping_neg());
                self.builder.ins().icmp_imm_s(
                    int(IntCC::UnsignedLessThanOrEqual),
                    above,
                    high.wrapping_sub(low),
                )
            }
            _ if truth => self.value(value),
            _ => {
                let value = self.value(value);
                self.builder.ins().icmp_imm_s(IntCC::Equal, value, 0)
            }
        }
    }

    /// Ends the block, going to `targets[0]` if `condition` is zero and else to `targets[1]`.
    ///
    /// `outward` is the target that leaves the loop, and it is made the first target of the branch. Cranelift
    /// visits the first target last, and stops hoisting from a loop once its walk has left that loop.
    pub(super) fn branch(
        &mut self,
        condition: Value,
        targets @ [untrue, true_]: [clif::Block; 2],
        outward: clif::Block,
    ) {
        let trace = self.trace;
        let is_truth = |value| true_bits(trace, value, MAX_DEPTH).is_some();
        match *trace.inst(condition) {
            Inst::Test(
                Test::Unsigned(relation @ (Relation::Equal | Relation::Unequal)),
                a,
                zero,
            ) if trace.constant(zero) == Some(0) && is_truth(a) => self.branch(
                a,
                if relation == Relation::Equal { [true_, untrue] } else { targets },
                outward,
            ),
            Inst::Binary(Binary::Sub, _, a) if is_truth(condition) => {
                self.branch(a, targets, outward)
            }
            Inst::Binary(Binary::And, a, mask)
                if is_truth(condition) && trace.constant(mask).is_some() =>
            {
                self.branch(a, targets, outward)
            }
            Inst::Binary(op @ (Binary::And | Binary::Or), a, b) if is_truth(condition) => {
                let undecided = self.new_block();
                self.branch(
                    a,
                    if op == Binary::And { [untrue, undecided] } else { [undecided, true_] },
                    outward,
                );
                self.builder.switch_to_block(undecided);
                self.branch(b, targets, outward);
            }
            _ => {
                let (truth, [first, second]) =
                    if untrue == outward { (false, targets) } else { (true, [true_, untrue]) };
                let condition = self.has_truth(condition, truth);
                self.builder.ins().brif(condition, first, &[], second, &[]);
            }
        }
    }
}

fn signed_code(relation: Relation) -> IntCC {
    match relation {
        Relation::Less => IntCC::SignedLessThan,
        Relation::Equal => IntCC::Equal,
        Relation::AtMost => IntCC::SignedLessThanOrEqual,
        Relation::Greater => IntCC::SignedGreaterThan,
        Relation::Unequal => IntCC::NotEqual,
        Relation::AtLeast => IntCC::SignedGreaterThanOrEqual,
    }
}

fn real_code(relation: Relation) -> FloatCC {
    match relation {
        Relation::Less => FloatCC::LessThan,
        Relation::Equal => FloatCC::Equal,
        Relation::AtMost => FloatCC::LessThanOrEqual,
        Relation::Greater => FloatCC::UnorderedOrGreaterThan,
        Relation::Unequal => FloatCC::NotEqual,
        Relation::AtLeast => FloatCC::UnorderedOrGreaterThanOrEqual,
    }
}
