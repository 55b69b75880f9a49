//! Finds the names that may need an address. All other variables are kept out of the store, where
//! nothing but their names can reach them.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::simple::syntax::{Declaration, Declared, Expr, ExprKind, Function};

type Names = FxHashSet<Rc<str>>;

pub(super) fn in_function(function: &Function) -> Names {
    let mut names = in_declarations(&function.declarations);
    function
        .statements
        .iter()
        .flat_map(|statement| statement.action.expressions())
        .for_each(|expr| search(expr, &mut names));
    names
}

pub(super) fn in_declarations(declarations: &[Declaration]) -> Names {
    let mut names = Names::default();
    for declaration in declarations {
        if let Declared::Vector(vector) = &declaration.declared {
            vector.initial.iter().for_each(|expr| search(expr, &mut names));
        }
    }
    names
}

fn search(expr: &Expr, names: &mut Names) {
    match &expr.kind {
        ExprKind::Address(place) => add_roots(place, names),
        // If the left operand of `$` has a failure action, that action's result is accessed by reference.
        ExprKind::Field { base, is_indirect: false, .. }
            if matches!(base.kind, ExprKind::Item { .. } | ExprKind::Ring { .. }) =>
        {
            add_roots(base, names)
        }
        _ => {}
    }
    expr.kind.operands().into_iter().for_each(|operand| search(operand, names));
}

/// Adds the variables that a memory reference expression may lie in.
fn add_roots(place: &Expr, names: &mut Names) {
    match &place.kind {
        ExprKind::Name(name) => _ = names.insert(name.clone()),
        ExprKind::Field { base, is_indirect: false, .. } => add_roots(base, names),
        ExprKind::Item { failure: Some(failure), .. }
        | ExprKind::Ring { failure: Some(failure), .. } => {
            failure.action.iter().for_each(|action| add_roots(action, names));
        }
        _ => {}
    }
}
