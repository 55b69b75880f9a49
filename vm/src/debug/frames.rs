//! Finds the value of a variable as any frame of the call stack sees it.

use super::tree::Tree;
use super::{Declaration, Encoding, Location, Scope, ValueForm};
use crate::bytecode::{CellId, Class, Operand, Pc, Reg, Unit, VariableId};
use crate::runtime::{Reference, State};
use crate::semantics::descriptor::{Referent, Shape};
use crate::values::{Kind, Value};

impl State {
    /// The unit of the frame at `depth`, counting from 0 for the outermost.
    pub fn unit_at(&self, depth: usize) -> &Unit {
        &self.program().unit(self.frame(depth).0).unit
    }

    /// The value of a variable in the frame at `depth`. `declaration` must belong to that frame's
    /// unit, or to the module's globals.
    pub fn read_variable(&self, depth: usize, declaration: &Declaration) -> Tree<'_> {
        let Declaration { scope, encoding, mut location, .. } = *declaration;
        let is_at_entry = self.frame(depth).1 == Pc(0);
        // At its entry, a procedure's arguments are still in the first registers.
        if let (Scope::Parameter(position), true) = (scope, is_at_entry) {
            location = Location::Operand(Operand::Reg(Reg(position)));
        }
        let tree = match location {
            Location::Nowhere => None,
            Location::Operand(operand) => self.read_operand(depth, operand, encoding),
            Location::Stored { store, address } => self.word_in(depth, address).map(|address| {
                let words = if matches!(encoding, Encoding::Signed(_)) { 1 } else { 2 };
                let referent = Referent { shape: Shape::whole(words), address: address as u32 };
                Tree::of_referent(self, store, referent, encoding)
            }),
        };
        tree.unwrap_or(Tree::unavailable(self))
    }

    /// The value of a cell as the frame at `depth` sees it, ignoring any bindings that its callees have made.
    pub fn read_cell(&self, depth: usize, cell: CellId, form: ValueForm) -> Tree<'_> {
        let open_blocks = |depth| {
            let (unit, pc) = self.frame(depth);
            self.program().unit(unit).open_blocks(pc)
        };
        let held = self.cell_outside(cell, (depth + 1..self.depth()).map(open_blocks).sum());
        let content = self.heap().content(held).filter(|_| held.is(Kind::Alias));
        Tree::of_value(self, content.unwrap_or(held), form)
    }

    fn read_operand(&self, depth: usize, operand: Operand, encoding: Encoding) -> Option<Tree<'_>> {
        let form = if let Encoding::Value(form) = encoding { form } else { ValueForm::Word };
        if let Operand::Cell(cell) = operand {
            return Some(self.read_cell(depth, cell, form));
        }
        let word = self.word_in(depth, operand)?;
        Some(match self.unit_at(depth).class_of(operand) {
            Class::Word | Class::Real => Tree::of_bits(self, &[word], encoding),
            Class::Reference => Tree::of_variable(self, Reference::from_bits(word), encoding),
            // A variable that has been passed by reference lives in a box.
            Class::Value => {
                let held = Value::from_word(word);
                Tree::of_value(self, self.heap().content(held).unwrap_or(held), form)
            }
        })
    }

    /// The value of an operand in the frame at `depth`, or `None` if it has none yet.
    fn word_in(&self, depth: usize, operand: Operand) -> Option<u64> {
        let (unit, pc) = self.frame(depth);
        let loaded = self.program().unit(unit);
        match operand {
            Operand::Reg(reg) => {
                let has_yet_to_start = pc == Pc(0) && reg.index() >= loaded.unit.parameters.len();
                // Compiled code does not keep the old value of a register that a pending call will set.
                let awaits_result = depth + 1 < self.depth()
                    && loaded.unit.code[pc.index()].output() == Some(operand);
                (!has_yet_to_start && !awaits_result).then(|| self.register_at(depth, reg))
            }
            Operand::Static(variable) => Some(self.static_in(depth, variable)),
            Operand::Const(word) => Some(word),
            Operand::Ref(variable) => Some(Reference::to(variable).bits()),
            Operand::Literal(literal) => Some(loaded.literals[literal.index()].word()),
            Operand::Cell(_) => None,
        }
    }

    /// If a callee has saved the variable, the frame at `depth` sees the saved value.
    fn static_in(&self, depth: usize, variable: VariableId) -> u64 {
        let saved_by = |callee: usize| {
            let saves = &self.unit_at(callee).description.saves;
            let save = saves.iter().find(|save| save.variable == variable)?;
            (self.frame(callee).1 != Pc(0)).then(|| self.register_at(callee, save.register))
        };
        let saved = (depth + 1..self.depth()).find_map(saved_by);
        saved.unwrap_or_else(|| self.bits_at(Reference::to(variable))[0])
    }
}
