//! How an error's report shows the variables of LITTLE and MIDL.

use lvm_vm::debug::{Datum, Declaration, Scope, Tree};
use lvm_vm::runtime::State;
use lvm_vm::semantics::wide;

/// A number with more bits than this is shown only by its length.
const MAX_SHOWN_BITS: u64 = 1024;

/// Formats the arguments and the scalar variables of the frame at `depth`.
pub(super) fn show(state: &State, depth: usize) -> Vec<String> {
    let is_shown =
        |it: &&Declaration| it.dimension.is_none() || matches!(it.scope, Scope::Parameter(_));
    let line = |declaration: &Declaration| {
        let value = written(&state.read_variable(depth, declaration), state)?;
        Some(format!("{} = {value}", declaration.name))
    };
    state.unit_at(depth).declarations.iter().filter(is_shown).filter_map(line).collect()
}

fn written(tree: &Tree<'_>, state: &State) -> Option<String> {
    Some(match tree.datum() {
        Datum::Mark(_) => "an atom or an entry".into(),
        _ if let Some(value) = tree.as_value() => lvm_stdlib::described(state.heap(), value),
        _ if let Some(array) = tree.as_static_array() => {
            let name = &state.program().module().variables[array.index()].name;
            format!("the array {name}({})", tree.child_count())
        }
        Datum::Integer(number) => number.to_string(),
        Datum::MinusZero => "-0".into(),
        Datum::Real(number) => format!("{number:?}"),
        Datum::Text(text) => {
            format!("'{}'", text.replace('\'', "''").replace(char::is_control, "?"))
        }
        Datum::LongInteger { magnitude, .. } => match wide::bit_length(&magnitude) {
            ..=MAX_SHOWN_BITS => wide::to_number(&magnitude).to_string(),
            bits => format!("a number of {bits} bits"),
        },
        _ => return None,
    })
}
