//! Functions of reals.

use lvm_vm::runtime::typed::TypedRoutine;
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::real::{self, finite};

use crate::fault;

fn positive(value: f64) -> Result<f64, Fault> {
    if value > 0.0 {
        return Ok(value);
    }
    fault(format!("a logarithm needs a number greater than zero, but is given {value:?}"))
}

fn sine_or_cosine(value: f64) -> Result<f64, Fault> {
    if value.abs() <= 1.0 {
        Ok(value)
    } else {
        fault(format!("no angle has the sine or cosine {value:?}"))
    }
}

pub(crate) fn typed_routines() -> impl Iterator<Item = TypedRoutine> {
    let routines = lvm_vm::typed_routines! {
        "math.acos" Reads(_heap, x: f64) -> f64 = finite(sine_or_cosine(x)?.acos());
        "math.asin" Reads(_heap, x: f64) -> f64 = finite(sine_or_cosine(x)?.asin());
        "math.atan" Reads(_heap, x: f64) -> f64 = finite(x.atan());
        "math.cos" Reads(_heap, x: f64) -> f64 = finite(x.cos());
        "math.cosh" Reads(_heap, x: f64) -> f64 = finite(x.cosh());
        "math.cot" Reads(_heap, x: f64) -> f64 = finite(real::div(1.0, x.tan())?);
        "math.exp" Reads(_heap, x: f64) -> f64 = finite(x.exp());
        "math.ln" Reads(_heap, x: f64) -> f64 = finite(positive(x)?.ln());
        "math.log10" Reads(_heap, x: f64) -> f64 = finite(positive(x)?.log10());
        "math.sin" Reads(_heap, x: f64) -> f64 = finite(x.sin());
        "math.sinh" Reads(_heap, x: f64) -> f64 = finite(x.sinh());
        "math.tan" Reads(_heap, x: f64) -> f64 = finite(x.tan());
        "math.tanh" Reads(_heap, x: f64) -> f64 = finite(x.tanh());
        // Adding zero removes the sign of a zero, which would put the angle at minus pi.
        "math.atan2" Reads(_heap, y: f64, x: f64) -> f64 = finite((y + 0.0).atan2(x + 0.0));
    };
    routines.into_iter()
}
