//! What each operation means, written once for the interpreter, constant folding and calls from
//! traces. The JIT's inline versions are tested against these.

pub mod descriptor;
mod fault;
pub mod part;
pub mod real;
pub mod text;
pub mod wide;
pub mod word;

use descriptor::{Referent, Ring, Vector};
pub use fault::Fault;

use crate::bytecode::{Op, family};
use crate::machine::Machine;
use crate::values::Value;

/// Evaluates an op that depends only on the values of its operands. Returns `None` for any other op.
///
/// `read` gives the value of an operand. The result is paired with the operand to write it to.
#[inline(always)]
pub fn evaluate<O: Copy>(
    op: &Op<O>,
    machine: &Machine,
    read: impl Fn(O) -> u64,
) -> Option<(O, Result<u64, Fault>)> {
    let number = |operand| f64::from_bits(read(operand));
    let bits = |result: Result<f64, Fault>| result.map(f64::to_bits);
    Some(match *op {
        Op::Move { result, a } | Op::Copy { result, a } => (result, Ok(read(a))),
        Op::HasItem { result, vector, index } => (
            result,
            Vector::decode(read(vector))
                .map(|vector| vector.has(read(index)).into())
                .map_err(Fault::from),
        ),
        Op::Subscript { result, vector, index, .. } => (
            result,
            Vector::decode(read(vector))
                .and_then(|vector| vector.element(read(index)))
                .map(Referent::encode)
                .map_err(Fault::from),
        ),
        Op::Narrow { result, reference, selector } => (
            result,
            Referent::decode(read(reference))
                .and_then(|whole| whole.field(read(selector)))
                .map(Referent::encode)
                .map_err(Fault::from),
        ),
        Op::RingHas { result, vector, selector, end } => (
            result,
            Vector::decode(read(vector))
                .map(|vector| vector.ring_subscript(read(selector), end).is_ok().into())
                .map_err(Fault::from),
        ),
        Op::RingSubscript { result, vector, selector, end, .. } => (
            result,
            Vector::decode(read(vector))
                .and_then(|vector| vector.ring_subscript(read(selector), end))
                .map_err(Fault::from),
        ),
        Op::RingMove { result, vector, selector, end } => {
            (result, Ok(Ring::moved(read(vector), read(selector), end)))
        }
        Op::Add { result, a, b, width } => {
            (result, Ok(read(a).wrapping_add(read(b)) & width.mask()))
        }
        Op::Sub { result, a, b, width } => {
            (result, Ok(read(a).wrapping_sub(read(b)) & width.mask()))
        }
        Op::Mul { result, a, b, width } => {
            (result, Ok(read(a).wrapping_mul(read(b)) & width.mask()))
        }
        Op::Div { result, a, b, width } => (result, word::div(read(a), read(b), width)),
        Op::Rem { result, a, b, width } => (result, word::rem(read(a), read(b), width)),
        Op::DivUnsigned { result, a, b } => (result, word::div_unsigned(read(a), read(b))),
        Op::And { result, a, b } => (result, Ok(read(a) & read(b))),
        Op::Or { result, a, b } => (result, Ok(read(a) | read(b))),
        Op::Xor { result, a, b } => (result, Ok(read(a) ^ read(b))),
        Op::SignExtend { result, a, width } => (result, Ok(word::sign_extend(read(a), width))),
        Op::Shift { result, a, count, width } => {
            (result, Ok(word::shift(read(a), read(count), width)))
        }
        Op::AddOnes { result, a, b, width } => {
            (result, Ok(word::add_ones(read(a), read(b), width)))
        }
        Op::MulOnes { result, a, b, width } => {
            (result, Ok(word::mul_ones(read(a), read(b), width)))
        }
        Op::FromOnes { result, a, width } => (result, Ok(word::from_ones(read(a), width))),
        Op::ToOnes { result, a, width } => (result, Ok(word::to_ones(read(a), width))),
        Op::CountOnes { result, a } => (result, Ok(read(a).count_ones().into())),
        Op::BitLength { result, a } => (result, Ok(word::bit_length(read(a)).into())),
        Op::Compare { result, a, b, test } => {
            (result, Ok(word::compare(read(a), read(b), test).into()))
        }
        Op::Extract { result, a, first, count, width, boundary } => {
            let field =
                word::Field::checked(read(first), read(count), width.into(), boundary, machine);
            (result, field.map(|field| field.extract(read(a))))
        }
        Op::Insert { target, first, count, value, width, boundary } => {
            let field =
                word::Field::checked(read(first), read(count), width.into(), boundary, machine);
            (target, field.map(|field| field.insert(read(target), read(value))))
        }
        Op::RealAdd { result, a, b } => (result, Ok((number(a) + number(b)).to_bits())),
        Op::RealSub { result, a, b } => (result, Ok((number(a) - number(b)).to_bits())),
        Op::RealMul { result, a, b } => (result, Ok((number(a) * number(b)).to_bits())),
        Op::RealDiv { result, a, b } => (result, bits(real::div(number(a), number(b)))),
        Op::RealSqrt { result, a } => (result, bits(real::sqrt(number(a)))),
        Op::RealAbs { result, a } => (result, Ok(number(a).abs().to_bits())),
        Op::RealTruncate { result, a } => (result, Ok(number(a).trunc().to_bits())),
        Op::RealFloor { result, a } => (result, Ok(number(a).floor().to_bits())),
        Op::Calculate { result, a, b, operation } => {
            (result, bits(real::calculate(operation, number(a), number(b))))
        }
        Op::BoxBits { result, a } => (result, Ok(Value::of_bits(read(a) as u32).word())),
        Op::BoxInteger { result, a } => (result, Ok(Value::wrapped_integer(read(a)).word())),
        Op::Same { result, a, b } => (result, Ok((read(a) == read(b)).into())),
        Op::Finite { result, a } | Op::BoxReal { result, a } => {
            (result, bits(real::finite(number(a))))
        }
        Op::RealFromWord { result, a } => (result, Ok((read(a) as i64 as f64).to_bits())),
        Op::WordFromReal { result, a, width } => (result, real::to_word(number(a), width)),
        Op::CompareReal { result, a, b, test } => {
            (result, Ok(real::compare(number(a), number(b), test).into()))
        }
        family!(control | memory | values | blocks) => return None,
    })
}
