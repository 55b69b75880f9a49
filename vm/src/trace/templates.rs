//! The templates that a trace takes for constants.

use std::collections::BTreeMap;

use crate::bytecode::VariableId;
use crate::semantics::part::Template;

/// A variable that has been seen to change this often is not taken for a constant again.
const MAX_CHANGES: u32 = 3;

/// For each static variable that has served as a template: its last value, and how often it changed.
#[derive(Clone, Debug, Default)]
pub struct Templates(pub(super) BTreeMap<VariableId, (Template, u32)>);

impl Templates {
    /// The variables whose values are assumed.
    pub fn assumed(&self) -> impl Iterator<Item = (VariableId, Template)> {
        self.0.keys().filter_map(|&variable| Some((variable, self.get(variable)?)))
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

    /// Takes over what an inner loop has learned.
    pub(super) fn merge(&mut self, inner: &Self) {
        for (&variable, &(template, changes)) in &inner.0 {
            self.see(variable, template);
            self.0.entry(variable).and_modify(|known| known.1 = changes.max(known.1));
        }
    }

    /// Grows whenever the assumptions change.
    pub(super) fn revisions(&self) -> usize {
        self.0.values().map(|&(_, changes)| changes as usize).sum()
    }
}
