//! Nameless variables for long values and for copies passed by reference.

use lvm_vm::bytecode::{LinkId, Size, Variable, VariableId};
use rustc_hash::FxHashMap;

use crate::ir::ModuleBuilder;

/// What a temporary is for. Only those with the same purpose share a variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum TemporaryUse {
    Value,
    /// The copy of an argument at this position, which the linker may make larger.
    Argument(LinkId, usize),
}

/// A procedure's temporaries, which are static unless it is recursive.
#[derive(Default)]
pub(super) struct Temporaries {
    free: FxHashMap<(Size, TemporaryUse), Vec<VariableId>>,
    taken: Vec<((Size, TemporaryUse), VariableId)>,
}

impl Temporaries {
    /// Reserves a variable of `size` until the end of the statement.
    pub fn take(
        &mut self,
        size: Size,
        purpose: TemporaryUse,
        is_stacked: bool,
        module: &mut ModuleBuilder,
    ) -> VariableId {
        let reused = self.free.get_mut(&(size, purpose)).and_then(Vec::pop);
        let variable = reused.unwrap_or_else(|| {
            module.variable(Variable { is_stacked, ..Variable::scalar("", size) })
        });
        self.taken.push(((size, purpose), variable));
        variable
    }

    /// Makes those that the statement has taken available again.
    pub fn release(&mut self) {
        for (kind, variable) in self.taken.drain(..).rev() {
            self.free.entry(kind).or_default().push(variable);
        }
    }

    /// Reserves the statement's temporaries permanently, so that they are never reused.
    pub fn retain(&mut self) {
        self.taken.clear();
    }
}
