//! The assumptions that compiled code relies on without a guard.
//!
//! | a trace assumes that | until |
//! |---|---|
//! | a static variable or a cell keeps its value | that is found changed on entering compiled code, or a trace that writes it is compiled |
//! | the array in such a cell's box keeps its bounds and storage | that is found changed on entering compiled code |
//! | no trace that it calls reads, writes or points to a cell without binding it | such a trace is compiled |
//! | a unit that it inlines or calls is as it was | the unit is replaced or freed |
//! | only its name reaches a variable whose reference no op takes | a new unit takes one |
//!
//! Each of those events frees the traces that it affects. The VM must report the last two to the tracer.

use std::collections::BTreeMap;

use bincode::{Decode, Encode};
use rustc_hash::{FxHashMap, FxHashSet};

use super::region::{Head, Region};
use super::templates::Templates;
use super::tuning::{MAX_CONSTANTS, MAX_DEMOTIONS};
use crate::bytecode::{CellId, Op, Operand, VariableId};
use crate::runtime::{Program, State, UnitId};
use crate::values::{Kind, Value};

/// A static variable or a cell: one word that code accesses by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub enum Global {
    Static(VariableId),
    Cell(CellId),
}

impl Global {
    pub fn of(operand: Operand) -> Option<Self> {
        match operand {
            Operand::Static(variable) => Some(Self::Static(variable)),
            Operand::Cell(cell) => Some(Self::Cell(cell)),
            _ => None,
        }
    }

    pub(super) fn written_by(op: Op) -> Option<Self> {
        if let Op::Bind { cell, .. } = op {
            Some(Self::Cell(cell))
        } else {
            op.output().and_then(Self::of)
        }
    }

    /// The index of this global's word in the guest's memory.
    pub fn word(self, program: &Program) -> usize {
        match self {
            Self::Static(variable) => program.place(variable).offset as usize / 8,
            Self::Cell(cell) => program.cell_word(cell),
        }
    }
}

/// The most that callable traces do with a cell that they have not bound themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum Visibility {
    Hidden,
    Read,
    Written,
    /// A trace takes a pointer to the cell. That moves the value to a box, which records the cell's scope level.
    PointedTo,
}

/// The optimisation that is turned off for a loop after its hoisted guards have kept failing needlessly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HoistingLimit {
    /// Subscripts are checked on each trip, not once before the loop.
    NoPredication,
    /// No guard or load is hoisted out of the loop.
    NoHoisting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub(super) struct Constant {
    global: Global,
    word: usize,
    value: u64,
    /// If the value is a boxed array: the heap words that hold the box's content and the array's bounds
    /// and storage, each with its expected value.
    array: Option<[(usize, u64); 4]>,
}

impl Constant {
    #[inline]
    fn holds(&self, state: &State) -> bool {
        let in_heap = |&(word, value): &(usize, u64)| state.heap().word(word) == Some(value);
        state.word(self.word) == self.value
            && self.array.as_ref().is_none_or(|words| words.iter().all(in_heap))
    }
}

#[inline]
pub(super) fn all_hold(constants: &[Constant], state: &State) -> bool {
    constants.iter().all(|constant| constant.holds(state))
}

/// What one trace assumes.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Assumed {
    /// Sorted by global.
    pub(super) constants: Vec<Constant>,
    visibility: BTreeMap<CellId, Visibility>,
}

impl Assumed {
    pub fn constant(&self, global: Global) -> Option<u64> {
        let found = self.constants.binary_search_by_key(&global, |constant| constant.global);
        found.ok().map(|index| self.constants[index].value)
    }

    /// The assumed value of a heap word, if that word belongs to a constant's box or array.
    pub fn in_heap(&self, word: usize) -> Option<u64> {
        let mut words = self.constants.iter().flat_map(|constant| constant.array.iter().flatten());
        words.find(|(known, _)| *known == word).map(|&(_, value)| value)
    }

    pub fn visibility(&self, cell: CellId) -> Visibility {
        self.visibility.get(&cell).copied().unwrap_or(Visibility::Written)
    }
}

/// What all of one VM's traces may assume.
#[derive(Default)]
pub(super) struct Assumptions {
    pub constants: Vec<Constant>,
    /// The globals that must never be treated as constants.
    pub variables: FxHashSet<Global>,
    pub visibility: FxHashMap<CellId, Visibility>,
    pub templates: Templates,
    /// The optimisations turned off for each loop, keyed by where the loop starts.
    pub hoisting_limits: FxHashMap<Head, HoistingLimit>,
    /// How many assumed constants have turned out to change.
    demotions: usize,
    /// Set when an assumption is withdrawn, until the tracer has freed the traces that relied on it.
    pub is_weakened: bool,
    /// A static estimate of how often each global is written. `counted` says which units the estimate includes.
    writes: FxHashMap<Global, u32>,
    counted: Vec<bool>,
}

impl Assumptions {
    fn is_template(&self, global: Global) -> bool {
        matches!(global, Global::Static(variable) if self.templates.is_steady(variable))
    }

    /// Called when an op that writes `global` has been recorded twice, to keep it from becoming a
    /// constant. Templates are exempt, because they are often assigned the same value again.
    pub fn see_rewritten(&mut self, global: Global) {
        if !self.is_template(global)
            && self.constants.iter().all(|constant| constant.global != global)
        {
            self.variables.insert(global);
        }
    }

    fn demote(&mut self, is_variable: impl Fn(&Constant) -> bool) {
        for constant in self.constants.extract_if(.., |constant| is_variable(constant)) {
            self.variables.insert(constant.global);
            (self.demotions, self.is_weakened) = (self.demotions + 1, true);
        }
    }

    pub fn demote_changed(&mut self, state: &State) {
        self.demote(|constant| !constant.holds(state));
    }

    pub fn forget_constants(&mut self) {
        self.constants.clear();
    }

    pub fn forget_unit(&mut self, unit: UnitId) {
        self.hoisting_limits.retain(|head, _| head.unit != unit);
        self.counted.get_mut(unit.index()).into_iter().for_each(|is_counted| *is_counted = false);
    }

    /// Updates the assumptions with the writes and cell uses of a region that is about to be compiled.
    /// Without `state`, no new constants are made.
    pub fn declare(&mut self, region: &Region, state: Option<&State>) {
        // A template stays a constant, and the trace checks that it writes the same value.
        let mut written = region.writes.clone();
        written.retain(|&global| {
            !self.is_template(global)
                || region.results.contains(&global)
                || self.constant(global, state).is_none()
        });
        self.demote(|constant| written.contains(&constant.global));
        self.variables.extend(written);
        for (&cell, &visibility) in region.free_cells.iter().filter(|_| region.is_callable) {
            let known = self.visibility.entry(cell).or_insert(Visibility::Hidden);
            self.is_weakened |= visibility > *known;
            *known = visibility.max(*known);
        }
    }

    /// Whether making `region` callable would raise the visibility of any cell.
    pub fn would_expose(&self, region: &Region) -> bool {
        region.free_cells.iter().any(|(&cell, &visibility)| visibility > self.visibility_of(cell))
    }

    fn visibility_of(&self, cell: CellId) -> Visibility {
        self.visibility.get(&cell).copied().unwrap_or(Visibility::Hidden)
    }

    /// The assumptions that a region may rely on. It must have been passed to [`Self::declare`] first.
    pub fn grant(&mut self, region: &Region, state: Option<&State>) -> Assumed {
        let constants = region
            .reads
            .union(&region.writes)
            .filter_map(|&global| self.constant(global, state))
            .collect();
        // A callable trace has already made its free cells visible. A loop's free cells may still be
        // hidden from its callees.
        let of_loop = region.free_cells.keys().filter(|_| !region.is_callable);
        let cells = region.bound_cells.iter().chain(of_loop).filter(|_| region.has_calls);
        Assumed {
            constants,
            visibility: cells.map(|&cell| (cell, self.visibility_of(cell))).collect(),
        }
    }

    pub fn has_constants(&self, assumed: &Assumed) -> bool {
        assumed.constants.iter().all(|constant| self.constants.contains(constant))
    }

    pub fn allows_visibility(&self, assumed: &Assumed) -> bool {
        assumed.visibility.iter().all(|(&cell, &most)| self.visibility_of(cell) <= most)
    }

    /// Adopts the assumptions of a trace stored by an earlier run, if they all hold in this one.
    /// Returns whether they do.
    pub fn adopt(&mut self, assumed: &Assumed, state: &State) -> bool {
        let is_free = |new: &Constant| {
            !self.variables.contains(&new.global)
                && self.constants.iter().all(|old| old == new || old.global != new.global)
        };
        let can = assumed.constants.iter().all(is_free)
            && all_hold(&assumed.constants, state)
            && self.allows_visibility(assumed);
        let new = Vec::from_iter(
            assumed.constants.iter().filter(|new| can && !self.constants.contains(new)).copied(),
        );
        self.constants.extend(new);
        can
    }

    /// The assumed value of `global`, if it is already a constant or can be made one.
    fn constant(&mut self, global: Global, state: Option<&State>) -> Option<Constant> {
        if let Some(&known) = self.constants.iter().find(|constant| constant.global == global) {
            return Some(known);
        }
        let state = state.filter(|_| {
            !self.variables.contains(&global) && self.constants.len() < MAX_CONSTANTS
        })?;
        self.count_writes(state.program());
        let (word, writes) =
            (global.word(state.program()), self.writes.get(&global).copied().unwrap_or(0));
        let (value, is_trusting) = (state.word(word), self.demotions < MAX_DEMOTIONS);
        let (is_likely, array) = match global {
            Global::Static(variable) if state.program().is_referenced(variable) => return None,
            Global::Static(_) => {
                (self.is_template(global) || (is_trusting && writes <= 1 && value != 0), None)
            }
            Global::Cell(_) => {
                let held = Value::from_word(value);
                let is_likely = held.is(Kind::Procedure)
                    || (is_trusting && writes <= 2 && held != Value::UNDEFINED);
                (is_likely, state.heap().boxed_array_words(held))
            }
        };
        let constant = is_likely.then_some(Constant { global, word, value, array })?;
        self.constants.push(constant);
        Some(constant)
    }

    /// Adds the units not yet counted to `writes`. A write in a loop, or the binding of a formal, counts as three.
    fn count_writes(&mut self, program: &Program) {
        self.counted.resize(program.unit_count(), false);
        for (unit, is_counted) in
            self.counted.iter_mut().enumerate().filter(|(_, is_counted)| !**is_counted)
        {
            let loaded = program.unit(UnitId::at(unit));
            *is_counted = !loaded.unit.code.is_empty();
            let (mut edges, mut loop_start) =
                (loaded.back_edges().iter().rev().peekable(), usize::MAX);
            for (pc, &op) in loaded.unit.code.iter().enumerate().rev() {
                while let Some((_, to)) = edges.next_if(|(from, _)| from.index() >= pc) {
                    loop_start = loop_start.min(to.index());
                }
                let is_formal = matches!(op, Op::Bind { a: Operand::Reg(reg), .. } if reg.index() < loaded.unit.parameters.len());
                if let Some(global) = Global::written_by(op) {
                    let count = self.writes.entry(global).or_default();
                    *count =
                        count.saturating_add(if pc >= loop_start || is_formal { 3 } else { 1 });
                }
            }
        }
    }
}
