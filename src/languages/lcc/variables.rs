//! Displaying and deleting variables.

use lvm_compiler::lcc::{LabelKey, Role, SPARE_ARGUMENTS, is_variable_name, quoted};
use lvm_stdlib::lcc::{level_of, spelled};
use lvm_vm::bytecode::CellId;
use lvm_vm::values::{Array, Kind, Kinds, Level, Value};

use super::{Conversation, ConversationResult};

pub(super) struct Variable {
    pub name: String,
    level: Level,
    pub content: Value,
}

impl Conversation {
    /// The cells that a program can name.
    pub(super) fn names(&self) -> impl Iterator<Item = (CellId, &str)> {
        let cells = (0..).map(CellId).zip(&self.state().program().module().cells);
        cells.filter(|(_, name)| is_variable_name(name)).map(|(cell, name)| (cell, name.as_str()))
    }

    /// The variables that the user has defined, in alphabetical order.
    fn defined(&self) -> Vec<(CellId, &str)> {
        let is_users = |&(cell, _): &(CellId, &str)| match self.state().cell(cell) {
            Value::UNDEFINED => false,
            held => !held.as_procedure().is_some_and(|(unit, _)| {
                matches!(Role::of(&self.unit(unit).unit), Role::Internal(_) | Role::Foreign)
            }),
        };
        let mut defined: Vec<_> = self.names().filter(is_users).collect();
        defined.sort_by_cached_key(|&(_, name)| (name.to_ascii_uppercase(), name));
        defined
    }

    fn in_cell(&self, cell: CellId, name: &str) -> Variable {
        Variable {
            name: name.into(),
            level: self.state().level_of(cell),
            content: self.state().cell(cell),
        }
    }

    pub(super) fn all_variables(&self) -> Vec<Variable> {
        self.defined().into_iter().map(|(cell, name)| self.in_cell(cell, name)).collect()
    }

    /// `designator` is a name, or a pointer to an element.
    pub(super) fn variable(&self, designator: Value) -> Variable {
        let heap = self.state().heap();
        if let Some(content) = heap.content(designator) {
            return Variable {
                name: self.name_of(designator),
                level: level_of(heap, designator),
                content,
            };
        }
        let name = spelled(heap, designator);
        match self.state().find_cell(&name) {
            Some(cell) => self.in_cell(cell, &name),
            None => Variable { name, level: Level::GLOBAL, content: Value::UNDEFINED },
        }
    }

    /// Formats a variable's content for `DISPLAY`. For a value, a pointer or an array, the text is
    /// also valid on the right of an assignment.
    pub(super) fn meaning(&self, content: Value) -> String {
        let heap = self.state().heap();
        match (content.kind(), Array::of(content)) {
            (_, Some(array)) => {
                let bounds = heap
                    .dimensions(array)
                    .map(|bounds| format!("{}:{}", bounds.lower(), bounds.upper()));
                format!("ARRAY [{}]", bounds.collect::<Vec<_>>().join(","))
            }
            (Kind::Text, _) => quoted(&spelled(heap, content)),
            (Kind::Undefined, _) => "UNDEFINED".into(),
            (Kind::Procedure, _) => "PROCEDURE".into(),
            (Kind::Mark, _) => format!("IN {}", LabelKey(content.payload()).step()),
            _ if content.is(Kinds::INDIRECT) => format!("⊃{}", self.name_of(content)),
            _ => spelled(heap, content),
        }
    }

    fn display(&mut self, variables: Vec<Variable>) -> ConversationResult {
        // The internal blocks that hold spare arguments do not count towards the level numbers shown.
        let blocks = self.state().blocks(self.state().find_cell(SPARE_ARGUMENTS));
        let levels: Vec<Level> =
            blocks.filter(|&(_, keeps_spares)| !keeps_spares).map(|(level, _)| level).collect();
        for Variable { name, level, content } in variables {
            let number = levels.len() - levels.partition_point(|&open| open > level);
            let number = if number == 0 { String::new() } else { number.to_string() };
            self.type_line(&format!("{number:>3} {name:<8} {}", self.meaning(content)))?;
        }
        Ok(())
    }

    pub(super) fn display_variable(&mut self, designator: Value) -> ConversationResult {
        self.display(vec![self.variable(designator)])
    }

    pub(super) fn display_values(&mut self) -> ConversationResult {
        self.display(self.all_variables())
    }

    pub(super) fn delete_values(&mut self) {
        let cells: Vec<CellId> = self.defined().into_iter().map(|(cell, _)| cell).collect();
        cells.into_iter().for_each(|cell| self.vm.state_mut().set_cell(cell, Value::UNDEFINED));
    }
}
