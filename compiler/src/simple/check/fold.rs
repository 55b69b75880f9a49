//! The operators on constants. The IR builder evaluates the ops that would otherwise run.

use lvm_vm::bytecode::{Operand, Site};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::descriptor::Selector;

use crate::ir::Builder;
use crate::simple::operators::{self, compare, is_true};
use crate::simple::syntax::{Binary, Unary};

fn evaluated(build: impl FnOnce(&mut Builder) -> Operand) -> Option<u32> {
    match build(&mut Builder::new("", Site::default(), Machine::default())) {
        Operand::Const(value) => Some(value as u32),
        _ => None,
    }
}

/// `None` if the operation fails. The error is then reported at run time.
pub(super) fn binary(operator: Binary, a: u32, b: u32) -> Option<u32> {
    let (x, y) = (Operand::Const(a.into()), Operand::Const(b.into()));
    match operator {
        Binary::Compare(relation) => compare(x, relation, y).outcome().map(u32::from),
        Binary::And => Some((is_true(x).outcome()? && is_true(y).outcome()?).into()),
        Binary::Or => Some((is_true(x).outcome()? || is_true(y).outcome()?).into()),
        Binary::Place => {
            let shape = Selector::decode(b.into()).ok()?.shape;
            (shape.words <= 1).then(|| shape.insert(0, a))
        }
        _ => evaluated(|ir| operators::binary(ir, operator, x, y)),
    }
}

pub(super) fn unary(operator: Unary, a: u32) -> u32 {
    let a = Operand::Const(a.into());
    let value = match operator {
        Unary::Not => is_true(a).negated().outcome().map(u32::from),
        _ => evaluated(|ir| operators::unary(ir, operator, a)),
    };
    value.expect("no unary operator fails")
}
