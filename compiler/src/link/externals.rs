//! Checks calls of the embedder's functions.
//!
//! LITTLE passes a real and an integer alike, as bits. A Rust function's types are known, so confusing
//! the two is an error here.

use lvm_vm::bytecode::Module;

use super::calls::{Call, calls};
use crate::diagnostic::{Code, Diagnostic, MAX_DIAGNOSTICS};
use crate::external::{External, Type};
use crate::little::is_real;

fn mismatch(call: &Call<'_>, External { name, parameters, result }: &External) -> Option<String> {
    let must_be = |of_type| match of_type {
        Type::Integer => "an integer, not a real",
        Type::Real => "a real",
        Type::Text => "a string, not a real",
    };
    let argument = parameters.iter().take(call.arguments.len()).enumerate().find_map(
        |(position, &of_type)| {
            let differs = call.given.get(position).is_some_and(is_real) != (of_type == Type::Real);
            differs.then(|| {
                format!("argument {} of {name} must be {}", position + 1, must_be(of_type))
            })
        },
    );
    argument.or_else(|| {
        let (result, expected) = result.zip(call.expected.as_ref())?;
        let differs = is_real(expected) != (result == Type::Real);
        differs.then(|| format!("{name} must be declared as {}", must_be(result)))
    })
}

/// `module` is not linked yet, and does not define any of `externals`.
pub fn check_external_calls(module: &Module, externals: &[&External]) -> Vec<Diagnostic> {
    let mismatches = calls(module).filter_map(|call| {
        let name = &module.links[call.callee.index()].name;
        let message = mismatch(&call, externals.iter().find(|external| external.name == *name)?)?;
        Some(Diagnostic::error(message).coded(Code::BadCall).marked(call.mark(module, "")))
    });
    mismatches.take(MAX_DIAGNOSTICS).collect()
}
