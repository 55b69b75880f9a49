//! The template values seen while recording. If a template is not a constant, a trace guards its value
//! where it is used.

use std::collections::BTreeMap;

use crate::bytecode::VariableId;
use crate::semantics::part::Template;

/// Once a template variable has changed this many times, traces stop specialising on its value.
const MAX_CHANGES: u32 = 3;

/// For each static variable that has served as a template: its last value, and how often it changed.
#[derive(Clone, Debug, Default)]
pub struct Templates(pub(super) BTreeMap<VariableId, (Template, u32)>);

impl Templates {
    /// Whether the variable has been used as a template, always with the same value.
    pub(super) fn is_steady(&self, variable: VariableId) -> bool {
        self.0.get(&variable).is_some_and(|&(_, changes)| changes == 0)
    }

    pub fn get(&self, variable: VariableId) -> Option<Template> {
        let &(template, changes) = self.0.get(&variable)?;
        (changes < MAX_CHANGES).then_some(template)
    }

    pub(super) fn see(&mut self, variable: VariableId, seen: Template) {
        let (template, changes) = self.0.entry(variable).or_insert((seen, 0));
        if *template != seen && *changes < MAX_CHANGES {
            (*template, *changes) = (seen, *changes + 1);
        }
    }

    /// A number that grows whenever a template's recorded value changes.
    pub(super) fn revision(&self) -> u64 {
        self.0.values().map(|&(_, changes)| u64::from(changes)).sum()
    }
}
