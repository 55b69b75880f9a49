//! Displaying, saving and deleting variables.

use lvm_compiler::lcc::{LabelKey, Role, SPARE_ARGUMENTS, quoted};
use lvm_stdlib::lcc::{level_of, name_of_item, spelled};
use lvm_vm::bytecode::CellId;
use lvm_vm::values::{Array, Kind, Kinds, Level, Owner, Value};

use super::{Conversation, Handled};

/// `SAVE` writes when it has this many bytes.
const BATCH_BYTES: usize = 64 << 10;

/// A larger number would be rounded to one that is too large to load.
const LARGEST: f64 = 1.797693134e308;

struct Variable {
    name: String,
    level: Level,
    content: Value,
}

impl Conversation<'_> {
    /// The cells that a program can name.
    pub(super) fn names(&self) -> impl Iterator<Item = (CellId, &str)> {
        let cells = (0..).map(CellId).zip(&self.state().program().module().cells);
        cells.filter(|(_, name)| !name.contains(' ')).map(|(cell, name)| (cell, name.as_str()))
    }

    /// Those that the user has given a meaning, in alphabetical order.
    fn defined(&self) -> Vec<(CellId, &str)> {
        let is_users = |&(cell, _): &(CellId, &str)| match self.state().cell(cell) {
            Value::UNDEFINED => false,
            held => !held.as_procedure().is_some_and(|(unit, _)| {
                matches!(Role::of(&self.unit(unit).unit), Role::Internal(_))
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

    fn all_variables(&self) -> Vec<Variable> {
        self.defined().into_iter().map(|(cell, name)| self.in_cell(cell, name)).collect()
    }

    /// `designator` is a name, or a pointer to an element.
    fn variable(&self, designator: Value) -> Variable {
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

    /// What `DISPLAY` shows, which for a value, a pointer or an array is also what assigns it.
    fn meaning(&self, content: Value) -> String {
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

    fn display(&mut self, variables: Vec<Variable>) -> Handled {
        // The block that keeps spare arguments is none of the program's.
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

    pub(super) fn display_variable(&mut self, designator: Value) -> Handled {
        self.display(vec![self.variable(designator)])
    }

    pub(super) fn display_values(&mut self) -> Handled {
        self.display(self.all_variables())
    }

    pub(super) fn delete_values(&mut self) {
        let cells: Vec<CellId> = self.defined().into_iter().map(|(cell, _)| cell).collect();
        cells.into_iter().for_each(|cell| self.vm.state_mut().set_cell(cell, Value::UNDEFINED));
    }

    pub(super) fn save_variable(&mut self, designator: Value) -> Handled {
        self.save(vec![self.variable(designator)])
    }

    pub(super) fn save_values(&mut self) -> Handled {
        self.save(self.all_variables())
    }

    /// Pointers come last, so that the elements which they point to are there when the file is loaded.
    fn save(&mut self, variables: Vec<Variable>) -> Handled {
        let (mut lines, mut pointers) = (String::new(), String::new());
        for Variable { name, content, .. } in variables {
            let mut write = |this: &Self, lines: &mut String, name: String, content: Value| {
                if !(content.is(Kind::Undefined)
                    || content.is(Kinds { first: Kind::Procedure, last: Kind::Mark }))
                {
                    let section = if content.is(Kinds::INDIRECT) { &mut pointers } else { lines };
                    let loadable = content
                        .as_number()
                        .and_then(|number| Value::number(number.clamp(-LARGEST, LARGEST)));
                    *section +=
                        &format!("{name} ← {}\n", this.meaning(loadable.unwrap_or(content)));
                }
            };
            write(self, &mut lines, name, content);

            // The elements that are left of each array on the way down.
            let subscripts =
                |this: &Self, array| (array, this.state().heap().stored_subscripts(array));
            let mut path: Vec<_> =
                Array::of(content).map(|array| subscripts(self, array)).into_iter().collect();
            while let Some((array, rest)) = path.last_mut() {
                let (array, heap, cells) =
                    (*array, self.state().heap(), &self.state().program().module().cells);
                let defined = |subscript| {
                    Some((
                        subscript,
                        heap.item(array, subscript).filter(|&item| item != Value::UNDEFINED)?,
                    ))
                };
                let Some((subscript, item)) = rest.find_map(defined) else {
                    path.pop();
                    continue;
                };
                path.extend(Array::of(item).map(|inner| subscripts(self, inner)));
                if !Array::of(item).is_some_and(|inner| matches!(heap.owner(inner), Owner::Row(..)))
                {
                    write(self, &mut lines, name_of_item(heap, cells, array, subscript), item);
                }
                if lines.len() > BATCH_BYTES {
                    self.lcc().files.append(&std::mem::take(&mut lines))?;
                    self.check_interrupt()?;
                }
            }
        }
        Ok(self.lcc().files.append(&(lines + &pointers))?)
    }
}
