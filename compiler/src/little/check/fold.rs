//! Constant expressions. An operation that would fail is not folded, and so fails when it runs.

use lvm_vm::bytecode::{Boundary, Mode, Operand, Site, Size};
use lvm_vm::machine::Machine;
use lvm_vm::semantics::text::{self, PackedString};
use lvm_vm::semantics::wide::{self, Limbs};
use lvm_vm::semantics::word::Field;

use super::{Node, Typed};
use crate::ir::{Builder, Test};
use crate::little::arithmetic::Value;
use crate::little::syntax::ast::{Binary, Constant, Extractor, Unary};

/// The value of `typed`, if its operands are constants.
pub(super) fn fold(typed: &Typed, machine: &Machine) -> Option<Constant> {
    let bits = match &typed.node {
        Node::Unary(Unary::StringSize, characters) => {
            // The size must be exact even if it does not fit the size of a pointer.
            let exact = Constant::integer(
                machine.string_bits(characters.number(machine)?.try_into().ok()?),
            );
            let size = if machine.is_signed(exact.size) {
                Size::new(u64::from(exact.size.bits()) + 1)?
            } else {
                exact.size
            };
            return Some(Constant::new(&exact.bits, size.max(typed.size)));
        }
        Node::Unary(operator, inner) => unary(*operator, &inner.constant()?),
        Node::Binary(operator, left, right) => {
            binary(*operator, &left.constant()?, &right.constant()?, typed, machine)?
        }
        Node::Extract(extractor, of) => extract(extractor, &of.constant()?, machine)?,
        Node::Intrinsic(function, arguments) => {
            let arguments: Vec<Value> = arguments
                .iter()
                .map(|argument| narrow(&argument.constant()?))
                .collect::<Option<_>>()?;
            in_registers(machine, |ir| Some(ir.intrinsic(*function, &arguments)?.operand))?
        }
        _ => return None,
    };
    Some(Constant { mode: typed.mode, ..Constant::new(&bits, typed.size) })
}

fn narrow(constant: &Constant) -> Option<Value> {
    Some(Value::new(Operand::Const(constant.bits[0]), constant.size.width()?))
}

fn one_limb(value: u64) -> Limbs {
    Limbs::from_slice(&[value])
}

/// Runs `emit` on a scratch builder, and returns its result if that folded to a constant.
fn in_registers(
    machine: &Machine,
    emit: impl FnOnce(&mut Builder) -> Option<Operand>,
) -> Option<Limbs> {
    let mut ir = Builder::new("", Site::default(), *machine);
    match emit(&mut ir)? {
        Operand::Const(bits) if ir.position() == 0 => Some(one_limb(bits)),
        _ => None,
    }
}

fn text_of<'a>(constant: &'a Constant, machine: &Machine) -> Option<PackedString<'a>> {
    PackedString::new(&constant.bits, constant.size, machine).ok()
}

fn joined(parts: &[PackedString<'_>], machine: &Machine) -> Option<Limbs> {
    let mut bits = Limbs::new();
    text::join(&mut bits, parts, machine).ok().map(|()| bits)
}

fn unary(operator: Unary, inner: &Constant) -> Limbs {
    match operator {
        Unary::FirstBit => one_limb(wide::bit_length(&inner.bits)),
        Unary::CountBits => one_limb(wide::count_ones(&inner.bits)),
        _ => wide::not(&inner.bits, inner.size),
    }
}

fn binary(
    operator: Binary,
    left: &Constant,
    right: &Constant,
    typed: &Typed,
    machine: &Machine,
) -> Option<Limbs> {
    let texts = || text_of(left, machine).zip(text_of(right, machine));
    match (operator, narrow(left).zip(narrow(right))) {
        (Binary::Operate(operation), Some((x, y))) if typed.mode == Mode::Real => {
            in_registers(machine, |ir| {
                let result = ir.operate_real(operation, x.operand, y.operand);
                Some(ir.finite(result))
            })
        }
        (Binary::Operate(operation), Some((x, y))) => {
            in_registers(machine, |ir| Some(ir.operate(operation, x, y).operand))
        }
        (Binary::Operate(operation), None) => {
            wide::operate(operation, &left.bits, &right.bits, typed.size).ok()
        }
        (Binary::Compare(relation), Some((x, y))) => in_registers(machine, |ir| {
            let test = if left.mode == Mode::Real {
                Test::Reals(x.operand, y.operand, relation)
            } else {
                ir.compare(x, relation, y)
            };
            Some(ir.truth(test))
        }),
        (Binary::Compare(relation), None) => {
            Some(one_limb(relation.holds(wide::compare(&left.bits, &right.bits)).into()))
        }
        (Binary::SameText, _) => texts().map(|(a, b)| one_limb(a.same_as(b).into())),
        (Binary::DifferentText, _) => texts().map(|(a, b)| one_limb((!a.same_as(b)).into())),
        (Binary::Find, _) => texts().map(|(a, b)| one_limb(a.position_in(b))),
        (Binary::Concat, _) => texts().and_then(|(a, b)| joined(&[a, b], machine)),
        (Binary::Pad, _) => None,
    }
}

fn extract(extractor: &Extractor<Typed>, of: &Constant, machine: &Machine) -> Option<Limbs> {
    let number = |operand: &Typed| operand.number(machine).map(|number| number as u64);
    let field = match extractor {
        Extractor::Field { first, count, boundary } => {
            Field::checked(number(first)?, number(count)?, of.size, *boundary, machine)
        }
        Extractor::Length => {
            Field::checked(1, machine.string_length.bits().into(), of.size, Boundary::Any, machine)
        }
        Extractor::Character(index) => text_of(of, machine)?.layout.character(number(index)?),
        Extractor::Substring { first, count } => {
            let part = text_of(of, machine)?.part(number(first)?, number(count)?).ok()?;
            return joined(&[part], machine);
        }
    };
    Some(wide::extract(&of.bits, field.ok()?))
}

/// `string .PAD. length`, or what is wrong with it.
pub(super) fn pad(string: &Typed, length: &Typed, machine: &Machine) -> Result<Constant, String> {
    let string = string.constant();
    let text = string.as_ref().and_then(|string| text_of(string, machine));
    let text = text.ok_or("the left operand of .PAD. must be a string constant")?;
    let longest = machine.longest_string() as i64;
    let length = length.number(machine).filter(|length| (0..=longest).contains(length));
    let length = length.ok_or_else(|| {
        format!("the right operand of .PAD. must be a constant from 0 to {longest}")
    })?;
    let blanks = std::iter::repeat(machine.code_of(b' ').unwrap_or(0));
    Constant::string(&text.codes().chain(blanks).take(length as usize).collect::<Vec<_>>(), machine)
}
