//! The operators on constants.

use lvm_vm::semantics::descriptor::Selector;

use crate::simple::syntax::{Binary, Unary};

/// `None` if it is an error, which is left for the run to find.
pub(super) fn binary(operator: Binary, a: u32, b: u32) -> Option<u32> {
    let (x, y) = (a as i32, b as i32);
    Some(match operator {
        Binary::Compare(relation) => relation.holds(x.cmp(&y)).into(),
        Binary::Rem => {
            x.unsigned_abs().checked_rem(y.unsigned_abs())?.wrapping_mul(y.signum() as u32)
        }
        Binary::Add => a.wrapping_add(b),
        Binary::Subtract => a.wrapping_sub(b),
        Binary::Multiply => a.wrapping_mul(b),
        Binary::Divide => (y != 0).then(|| x.wrapping_div(y))? as u32,
        Binary::Shift if y < 0 => a.unbounded_shl(y.unsigned_abs()),
        Binary::Shift => a.unbounded_shr(b),
        Binary::Cycle => a.rotate_right(b % 32),
        Binary::BitAnd => a & b,
        Binary::BitOr => a | b,
        Binary::BitXor => a ^ b,
        Binary::Place => Selector::decode(b.into())
            .ok()
            .filter(|selector| selector.shape.words <= 1)?
            .shape
            .insert(0, a),
        Binary::And => a & b & 1,
        Binary::Or => (a | b) & 1,
    })
}

pub(super) fn unary(operator: Unary, a: u32) -> u32 {
    match operator {
        Unary::Plus => a,
        Unary::Negate => a.wrapping_neg(),
        Unary::Not => !a & 1,
        Unary::Abs => (a as i32).unsigned_abs(),
    }
}
