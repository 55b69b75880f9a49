//! Functions of reals.

use lvm_vm::bytecode::Class::Real;
use lvm_vm::runtime::{Access, HostCall, Routine};
use lvm_vm::semantics::{Fault, real};

use crate::{Runtime, fault};

fn finite(value: f64) -> Result<u64, Fault> {
    real::finite(value).map(f64::to_bits)
}

fn positive(call: &HostCall<'_, '_>) -> Result<f64, Fault> {
    match call.real(0) {
        value if value > 0.0 => Ok(value),
        value => {
            fault(format!("a logarithm needs a number greater than zero, but is given {value:?}"))
        }
    }
}

fn sine_or_cosine(call: &HostCall<'_, '_>) -> Result<f64, Fault> {
    match call.real(0) {
        value if value.abs() <= 1.0 => Ok(value),
        value => fault(format!("no angle has the sine or cosine {value:?}")),
    }
}

pub(crate) fn routines() -> Vec<Routine<Runtime>> {
    let unary =
        |name, run| Routine { name, parameters: &[Real], result: Real, access: Access::None, run };
    vec![
        unary("math.acos", |_, call| finite(sine_or_cosine(call)?.acos())),
        unary("math.asin", |_, call| finite(sine_or_cosine(call)?.asin())),
        unary("math.atan", |_, call| finite(call.real(0).atan())),
        unary("math.cos", |_, call| finite(call.real(0).cos())),
        unary("math.cosh", |_, call| finite(call.real(0).cosh())),
        unary("math.cot", |_, call| finite(real::div(1.0, call.real(0).tan())?)),
        unary("math.exp", |_, call| finite(call.real(0).exp())),
        unary("math.ln", |_, call| finite(positive(call)?.ln())),
        unary("math.log10", |_, call| finite(positive(call)?.log10())),
        unary("math.sin", |_, call| finite(call.real(0).sin())),
        unary("math.sinh", |_, call| finite(call.real(0).sinh())),
        unary("math.tan", |_, call| finite(call.real(0).tan())),
        unary("math.tanh", |_, call| finite(call.real(0).tanh())),
        // Adding zero removes the sign of a zero, which would put the angle at minus pi.
        Routine {
            parameters: &[Real, Real],
            ..unary("math.atan2", |_, call| finite((call.real(0) + 0.0).atan2(call.real(1) + 0.0)))
        },
    ]
}
