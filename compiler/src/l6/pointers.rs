//! Guesses which bugs and fields hold pointers, for a drawing. L6 has no types, and a small number
//! looks just like an address.

use super::syntax::{Action, Condition, Item, Operation, Output, Path};
use super::{Line, Register};

/// A bug or field is taken to hold pointers if it is dereferenced, allocated or freed. So is any that is
/// assigned to, assigned from or compared with such a one.
#[derive(Clone, Debug)]
pub struct Pointers {
    /// The equivalence class of each register. Assignments and comparisons merge classes.
    classes: [usize; Register::COUNT],
    are_followed: [bool; Register::COUNT],
}

impl Default for Pointers {
    fn default() -> Self {
        Self { classes: std::array::from_fn(|index| index), are_followed: [false; Register::COUNT] }
    }
}

impl Pointers {
    pub fn includes(&self, register: Register) -> bool {
        let class = self.classes[register.index()];
        self.classes
            .iter()
            .zip(self.are_followed)
            .any(|(&other, is_followed)| is_followed && other == class)
    }

    /// Whether the register is itself dereferenced or allocated, and not just in the class of one that is.
    pub fn is_certain(&self, register: Register) -> bool {
        self.are_followed[register.index()]
    }

    pub fn learn(&mut self, line: &Line) {
        let Some(action) = line.action() else { return };
        for test in &action.tests {
            match &test.it {
                Condition::Compare(Item::Path(a), _, Item::Path(b)) => self.mix(a, b),
                Condition::Compare(a, _, b) | Condition::Subset(_, a, b) => {
                    self.follow_items([a, b])
                }
                Condition::Range { value, low, high } => self.follow_items([value, low, high]),
                Condition::EndOfFile(_) => {}
            }
        }
        for tuple in Action::clauses(action).into_iter().flat_map(|(_, clause)| &clause.tuples) {
            match &tuple.it {
                Operation::Get { pointer, link: other, .. }
                | Operation::Free { pointer, next: other } => {
                    self.are_followed[pointer.last().index()] = true;
                    self.mix(pointer, other.as_ref().unwrap_or(pointer));
                }
                Operation::Assign(a, Item::Path(b)) | Operation::Interchange(a, b) => {
                    self.mix(a, b)
                }
                Operation::Assign(a, b)
                | Operation::Combine(_, a, b)
                | Operation::Complement(a, b)
                | Operation::Survey(_, _, a, b)
                | Operation::Divide { dividend: a, divisor: b, .. }
                | Operation::Read { target: a, count: b, .. } => {
                    self.follow(a);
                    self.follow_items([b]);
                }
                Operation::Put { output: Output::Characters { value, .. }, .. }
                | Operation::Goto(value, _) => self.follow_items([value]),
                Operation::SaveContents(_, items) => self.follow_items(items),
                Operation::RestoreContents(_, paths) => {
                    paths.iter().for_each(|path| self.follow(path))
                }
                _ => {}
            }
        }
    }

    fn follow_items<'a>(&mut self, items: impl IntoIterator<Item = &'a Item>) {
        for item in items {
            if let Item::Path(path) = item {
                self.follow(path);
            }
        }
    }

    fn follow(&mut self, path: &Path) {
        if let Some((_, links)) = path.fields.split_last() {
            for register in
                links.iter().copied().map(Register::Field).chain([Register::Bug(path.bug)])
            {
                self.are_followed[register.index()] = true;
            }
        }
    }

    fn mix(&mut self, a: &Path, b: &Path) {
        self.follow(a);
        self.follow(b);
        let [kept, merged] = [a, b].map(|path| self.classes[path.last().index()]);
        self.classes.iter_mut().filter(|class| **class == merged).for_each(|class| *class = kept);
    }
}
