//! Branches on conditions that were put together as words, taken apart again so that no truth is computed.

use cranelift_codegen::ir::{self as clif, InstBuilder};
use lvm_vm::bytecode::Relation;

use super::Lowering;
use crate::ir::{Binary, Inst, Test, Trace, Value};

/// Deeper conditions are computed.
const MAX_DEPTH: u32 = 8;

/// The one value other than zero that `value` can have, if it is made of tests alone.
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
    /// Ends the block, going to `targets[0]` if `condition` is zero and else to `targets[1]`.
    pub(super) fn branch(&mut self, condition: Value, targets @ [untrue, true_]: [clif::Block; 2]) {
        let trace = self.trace;
        let is_truth = |value| true_bits(trace, value, MAX_DEPTH).is_some();
        match *trace.inst(condition) {
            Inst::Test(
                Test::Unsigned(relation @ (Relation::Equal | Relation::Unequal)),
                a,
                zero,
            ) if trace.constant(zero) == Some(0) && is_truth(a) => {
                self.branch(a, if relation == Relation::Equal { [true_, untrue] } else { targets })
            }
            Inst::Binary(Binary::Sub, _, a) if is_truth(condition) => self.branch(a, targets),
            Inst::Binary(Binary::And, a, mask)
                if is_truth(condition) && trace.constant(mask).is_some() =>
            {
                self.branch(a, targets)
            }
            Inst::Binary(op @ (Binary::And | Binary::Or), a, b) if is_truth(condition) => {
                let undecided = self.builder.create_block();
                self.branch(
                    a,
                    if op == Binary::And { [untrue, undecided] } else { [undecided, true_] },
                );
                self.builder.switch_to_block(undecided);
                self.branch(b, targets);
            }
            _ => {
                let condition = self.condition(condition);
                self.builder.ins().brif(condition, true_, &[], untrue, &[]);
            }
        }
    }
}
