//! How an error's report, and `BREAK`, show SIMPLE's variables.

use lvm_vm::debug::{Datum, Declaration, Encoding, Scope, Tree};
use lvm_vm::runtime::State;

/// Formats the arguments and the scalar variables of the frame at `depth`.
pub(super) fn show(state: &State, depth: usize) -> Vec<String> {
    let line = |declaration: &Declaration| {
        let Declaration { name, written_type, .. } = declaration;
        let name = match (declaration.encoding, declaration.scope) {
            (Encoding::Signed(_), _) => name.clone(),
            (_, Scope::Parameter(_)) => format!("{written_type} {name}"),
            _ => return None,
        };
        Some(format!("{name} = {}", written(&state.read_variable(depth, declaration))?))
    };
    state.unit_at(depth).declarations.iter().filter_map(line).collect()
}

fn written(tree: &Tree<'_>) -> Option<String> {
    Some(match tree.datum() {
        Datum::Integer(number) => number.to_string(),
        Datum::Undefined => "null".into(),
        Datum::Vector { address, element_bits, first } => {
            let last = u64::from(first) + tree.child_count() - 1;
            format!("[{first} to {last}] of {element_bits} bits, at {address}")
        }
        Datum::Referent { address, bits } => format!("{bits} bits at {address}"),
        Datum::Pair(first, second) => format!("({first:o}B, {second})"),
        _ => return None,
    })
}
