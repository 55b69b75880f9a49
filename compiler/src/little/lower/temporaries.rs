//! Nameless variables for long values and for copies passed by reference.

use lvm_vm::bytecode::{Operand, Size, Variable, VariableId};
use rustc_hash::FxHashMap;

use crate::ir::ModuleBuilder;

/// A procedure's temporaries. It is never active twice, so they can be static.
#[derive(Default)]
pub(super) struct Temporaries {
    free: FxHashMap<Size, Vec<VariableId>>,
    taken: Vec<(Size, VariableId)>,
}

impl Temporaries {
    /// A reference to a variable of `size` that is the caller's until the statement ends.
    pub fn take(&mut self, size: Size, module: &mut ModuleBuilder) -> Operand {
        let reused = self.free.get_mut(&size).and_then(Vec::pop);
        let variable = reused.unwrap_or_else(|| module.variable(Variable::scalar("", size)));
        self.taken.push((size, variable));
        Operand::Ref(variable)
    }

    /// Makes those that the statement has taken available again.
    pub fn release(&mut self) {
        for (size, variable) in self.taken.drain(..).rev() {
            self.free.entry(size).or_default().push(variable);
        }
    }

    /// Keeps those that the statement has taken out of use for good.
    pub fn retain(&mut self) {
        self.taken.clear();
    }
}
