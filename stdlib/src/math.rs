//! Functions of reals.

use lvm_vm::runtime::Routine;
use lvm_vm::semantics::Fault;
use lvm_vm::semantics::real::{self, finite};

use crate::{Runtime, fault};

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

pub(crate) fn routines() -> impl Iterator<Item = Routine<Runtime>> {
    let routines = lvm_vm::routines! {
        |lib: Runtime, memory, heap|
        heap Reads, variables None {
            "math.acos" (x: f64) -> f64 = finite(sine_or_cosine(x)?.acos());
            "math.asin" (x: f64) -> f64 = finite(sine_or_cosine(x)?.asin());
            "math.atan" (x: f64) -> f64 = finite(x.atan());
            "math.cos" (x: f64) -> f64 = finite(x.cos());
            "math.cosh" (x: f64) -> f64 = finite(x.cosh());
            "math.cot" (x: f64) -> f64 = finite(real::div(1.0, x.tan())?);
            "math.exp" (x: f64) -> f64 = finite(x.exp());
            "math.ln" (x: f64) -> f64 = finite(positive(x)?.ln());
            "math.log10" (x: f64) -> f64 = finite(positive(x)?.log10());
            "math.sin" (x: f64) -> f64 = finite(x.sin());
            "math.sinh" (x: f64) -> f64 = finite(x.sinh());
            "math.tan" (x: f64) -> f64 = finite(x.tan());
            "math.tanh" (x: f64) -> f64 = finite(x.tanh());
            // Adding zero removes the sign of a zero, which would put the angle at minus pi.
            "math.atan2" (y: f64, x: f64) -> f64 = finite((y + 0.0).atan2(x + 0.0));
        }
    };
    routines.into_iter()
}
