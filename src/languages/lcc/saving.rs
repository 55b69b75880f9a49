//! `SAVE`: writes LCC text that recreates the steps and values when it is loaded.

use lvm_compiler::lcc::{Group, as_line, constant};
use lvm_stdlib::lcc::{Files, exact_numeral, has_name, name_of_item, numeral};
use lvm_vm::values::{Array, Kind, Kinds, Owner, Value};

use super::variables::Variable;
use super::{Conversation, ConversationResult};

/// The largest finite ten-digit number. Anything larger could round up to a numeral that overflows
/// on loading.
const LARGEST_OF_TEN_DIGITS: f64 = 1.797693134e308;
/// How many variables one `DELETE` line names.
const NAMES_PER_LINE: usize = 8;

/// The lines that restore some variables. The fields are written in this order.
#[derive(Default)]
struct Assignments {
    /// The names to `DELETE` first. At load time a variable may hold a pointer or an array, which
    /// an assignment would not replace.
    deleted: Vec<String>,
    values: String,
    /// Pointer assignments come last, so that the elements which they point to exist.
    pointers: String,
}

impl Conversation {
    pub(super) fn save_steps(&mut self, groups: &[Value]) -> ConversationResult {
        let listing = |&group| Ok(self.steps.listing(self.group(group)?, as_line));
        let text =
            groups.as_chunks().0.iter().map(listing).collect::<ConversationResult<String>>()?;
        self.save(&text)
    }

    pub(super) fn save_variables(&mut self, designators: &[Value]) -> ConversationResult {
        let mut variables = Vec::from_iter(designators.iter().map(|&it| self.variable(it)));
        variables.extend(self.saved_pointers_into(&variables));
        self.save(&self.assignments(variables)?)
    }

    /// Finds the variables that the open file already saves as pointers into the `saved` arrays, and that
    /// still point there. Loading recreates the arrays, so these pointers must be saved again after them.
    fn saved_pointers_into(&mut self, saved: &[Variable]) -> Vec<Variable> {
        if !saved.iter().any(|variable| variable.content.is(Kind::Array)) {
            return Vec::new();
        }
        let with_line = |pointer: Variable| {
            let target =
                pointer.content.is(Kinds::INDIRECT).then(|| self.name_of(pointer.content))?;
            let is_saved = |name: &str| saved.iter().any(|variable| variable.name == name);
            let (array, _) = target.split_once('[').filter(|(array, _)| is_saved(array))?;
            (!is_saved(&pointer.name)).then_some((format!("{} ← ⊃{array}[", pointer.name), pointer))
        };
        let mut pointers = Vec::from_iter(self.all_variables().into_iter().filter_map(with_line));
        let file = if pointers.is_empty() { Vec::new() } else { self.lcc().files.saved() };
        let lines = || file.split(|&byte| byte == b'\n');
        pointers.retain(|(start, _)| lines().any(|line| line.starts_with(start.as_bytes())));
        pointers.into_iter().map(|(_, pointer)| pointer).collect()
    }

    pub(super) fn save_values(&mut self) -> ConversationResult {
        self.save(&self.assignments(self.all_variables())?)
    }

    pub(super) fn save_all(&mut self) -> ConversationResult {
        let values = self.assignments(self.all_variables())?;
        self.save(&(self.steps.listing(Group::ALL, as_line) + &values))
    }

    fn save(&mut self, text: &str) -> ConversationResult {
        Ok(self.lcc().files.save(text)?)
    }

    fn assignments(&self, variables: Vec<Variable>) -> ConversationResult<String> {
        let (heap, cells) = (self.state().heap(), &self.state().program().module().cells);
        let has_ten_digits = self.state().program().module().conversation.rounds_saved_numbers;
        let mut lines = Assignments::default();
        for Variable { name, content, .. } in variables {
            if !self.assign(&mut lines, &name, content, has_ten_digits) {
                continue;
            }
            lines.deleted.push(name);

            // Walk nested arrays depth first. `path` holds each array being visited and its
            // remaining subscripts.
            let subscripts = |array| (array, heap.stored_subscripts(array));
            let mut path = Vec::from_iter(Array::of(content).map(subscripts));
            while let Some((array, rest)) = path.last_mut() {
                let array = *array;
                let defined = |subscript| {
                    let item = heap.item(array, subscript)?;
                    (item != Value::UNDEFINED).then_some((subscript, item))
                };
                let Some((subscript, item)) = rest.find_map(defined) else {
                    path.pop();
                    continue;
                };
                path.extend(Array::of(item).map(subscripts));
                if !Array::of(item).is_some_and(|inner| matches!(heap.owner(inner), Owner::Row(..)))
                {
                    let name = name_of_item(heap, cells, array, subscript);
                    self.assign(&mut lines, &name, item, has_ten_digits);
                }
                self.check_interrupt()?;
                // The text is already too large for a file, so stop generating it.
                if (lines.values.len() + lines.pointers.len()) as u64 > Files::MAX_BYTES {
                    path.clear();
                }
            }
        }
        // Omit the deletion of an element if its whole array is deleted, since the array is gone by then.
        let whole: std::collections::HashSet<&str> = lines.deleted.iter().map(|it| &**it).collect();
        let is_needed =
            |name: &&str| name.split_once('[').is_none_or(|(array, _)| !whole.contains(array));
        let names = Vec::from_iter(lines.deleted.iter().map(|it| &**it).filter(is_needed));
        let deletions =
            names.chunks(NAMES_PER_LINE).map(|names| format!("DELETE {}\n", names.join(", ")));
        Ok(deletions.collect::<String>() + &lines.values + &lines.pointers)
    }

    /// Adds the line that assigns `held` to `name`. Returns false, and adds nothing, if the value
    /// cannot be saved.
    fn assign(
        &self,
        lines: &mut Assignments,
        name: &str,
        held: Value,
        has_ten_digits: bool,
    ) -> bool {
        let heap = self.state().heap();
        // A pointer whose target has no visible name is saved as the target's value.
        let mut content = held;
        while content.is(Kinds::INDIRECT)
            && !has_name(heap, content, |cell| self.state().level_of(cell))
        {
            content = heap.content(content).unwrap_or(Value::UNDEFINED);
        }
        let is_left_out = content.is(Kind::Undefined)
            || content.is(Kinds { first: Kind::Procedure, last: Kind::Mark })
            || (content != held && Array::of(content).is_some());
        let text = match (content.as_number(), heap.text(&content)) {
            _ if is_left_out => return false,
            (Some(number), _) if has_ten_digits => {
                numeral(number.clamp(-LARGEST_OF_TEN_DIGITS, LARGEST_OF_TEN_DIGITS))
            }
            (Some(number), _) => exact_numeral(number),
            (_, Some(text)) => constant(text.chars()),
            _ => self.meaning(content),
        };
        let section =
            if content.is(Kinds::INDIRECT) { &mut lines.pointers } else { &mut lines.values };
        *section += &format!("{name} ← {text}\n");
        true
    }
}
