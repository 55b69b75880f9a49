//! The store of delayed steps: the numbered steps that are kept to be run later.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound;
use std::rc::Rc;

use lvm_compiler::lcc::{Group, Step, StepNumber};
use lvm_vm::values::Budget;

/// Estimates the memory that a step takes, including its syntax tree, from the length of its text.
pub(super) fn cost(text_bytes: usize) -> u64 {
    256 + 32 * text_bytes as u64
}

/// A line of one of the module's scripts.
#[derive(Clone, Copy, Default)]
pub(super) struct ScriptLine {
    pub script: usize,
    pub line: u32,
}

pub(super) struct Steps {
    steps: BTreeMap<StepNumber, Rc<Step>>,
    /// For each part, the script line of its last step that was read. The module may hold the part
    /// precompiled as of that line. `None` once anything but a script has changed the part.
    compiled: HashMap<u32, Option<ScriptLine>>,
    /// Incremented on every change.
    pub version: u64,
    budget: Budget,
}

impl Steps {
    pub fn new(budget: Budget) -> Self {
        Self { steps: BTreeMap::new(), compiled: HashMap::new(), version: 0, budget }
    }

    pub fn get(&self, number: StepNumber) -> Option<&Rc<Step>> {
        self.steps.get(&number)
    }

    pub fn after(&self, number: StepNumber) -> Option<StepNumber> {
        self.steps.range((Bound::Excluded(number), Bound::Unbounded)).next().map(|(next, _)| *next)
    }

    pub fn of(&self, group: Group) -> impl DoubleEndedIterator<Item = (StepNumber, &Step)> {
        self.steps.range(group.range()).map(|(number, step)| (*number, &**step))
    }

    /// Formats the steps as `DISPLAY` and `SAVE` write them, applying `finish` to each line.
    pub fn listing(&self, group: Group, finish: fn(String) -> String) -> String {
        let line = |(number, step): (StepNumber, &Step)| {
            finish(format!("{number}: {}", step.text()).trim_end().into()) + "\n"
        };
        self.of(group).map(line).collect()
    }

    pub fn last_read_at(&self, part: u32) -> Option<ScriptLine> {
        *self.compiled.get(&part)?
    }

    /// Replaces or deletes a step. `read_at` is given for one that is read from the program's files.
    pub fn set(&mut self, number: StepNumber, step: Option<Step>, read_at: Option<ScriptLine>) {
        let compiled = self.compiled.entry(number.part()).or_insert(Some(ScriptLine::default()));
        *compiled = compiled.and(read_at);
        let new = step.as_ref().map_or(0, |step| cost(step.text().len()));
        let old = match step {
            Some(step) => self.steps.insert(number, step.into()),
            None => self.steps.remove(&number),
        };
        self.budget.change(old.map_or(0, |old| cost(old.text().len())), new);
        self.version += 1;
    }
}
