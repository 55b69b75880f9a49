//! A loaded module: its operands are resolved to slots, and its imports to routines.

use std::any::TypeId;
use std::cell::{Cell, OnceCell};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::host::Resolved;
use super::layout::{Placement, place_index};
use super::memory::Memory;
use super::quick::{Feedback, QuickCode, WINDOW_WORDS};
use super::temporaries;
use crate::bytecode::{
    CellId, ImportId, LayoutId, LinkId, Liveness, Module, Op, Pc, Reg, Unit, VariableId,
    open_blocks,
};
use crate::index_type;
use crate::values::{LayoutTable, ResolvedLayout, Value};

const WARM_TRIPS: usize = 8;
const OPS_PER_TRIP: usize = 32;

index_type!(
    /// One version of a unit. A frame keeps running its version when the link is repointed.
    #[derive(bincode::Encode, bincode::Decode)]
    UnitId, "unit"
);

/// An operand as a word index into memory. It is relative to the frame's base if the top bit is set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slot(u32);

impl Slot {
    const IN_FRAME: u32 = 1 << 31;
    /// The most words that memory can have below the stack.
    pub(super) const LIMIT: u64 = Self::IN_FRAME as u64;

    pub(super) fn of_register(reg: Reg) -> Self {
        Self(reg.0 | Self::IN_FRAME)
    }

    pub(super) fn fixed(word: u32) -> Self {
        Self(word)
    }

    #[inline(always)]
    pub(super) fn index(self, base: usize) -> usize {
        let if_in_frame = (self.0 as i32 >> 31) as usize;
        (self.0 & !Self::IN_FRAME) as usize + (base & if_in_frame)
    }
}

/// A unit ready to run.
#[derive(Debug)]
pub struct LoadedUnit {
    pub unit: Unit,
    pub literals: Vec<Value>,
    /// Whether `BranchReplaced` is taken.
    pub is_replaced: bool,
    /// Whether any op has a tagged value as an operand, or uses dynamic scope.
    pub works_on_values: bool,
    pub opens_blocks: bool,
    /// Whether it binds a cell, but opens no block of its own.
    pub binds_for_caller: bool,
    pub(super) code: Vec<Op<Slot>>,
    pub(super) lists: Vec<Vec<Slot>>,
    /// The words of memory that hold its constants.
    pub(super) constants: Vec<u32>,
    /// The cells of the module that it came from, if it was added at run time.
    pub(super) cells: Rc<[CellId]>,
    /// The bytes that are charged to the memory limit for it.
    pub(super) charge: u64,
    pub(super) liveness: OnceLock<Liveness>,
    pub(super) open_blocks: OnceLock<Vec<u32>>,
    pub(super) back_edges: OnceLock<Vec<(Pc, Pc)>>,
    /// How many `Loop` and `Enter` ops the plain interpreter has executed in it.
    pub(super) trips: Cell<u32>,
    pub(super) feedback: Feedback,
    pub(super) quick: OnceCell<QuickCode>,
}

impl LoadedUnit {
    /// A placeholder for a unit that has been freed.
    pub(super) fn vacant() -> Self {
        let (literals, code, lists, constants, liveness, open_blocks) = Default::default();
        let unit = Unit::new("", Vec::new(), Vec::new());
        Self {
            unit,
            literals,
            is_replaced: false,
            works_on_values: false,
            opens_blocks: false,
            binds_for_caller: false,
            back_edges: OnceLock::new(),
            code,
            lists,
            constants,
            cells: Rc::default(),
            charge: 0,
            liveness,
            open_blocks,
            trips: Cell::new(0),
            feedback: Feedback::default(),
            quick: OnceCell::new(),
        }
    }

    /// Counts one more `Loop` or `Enter`, and returns whether the unit is warm.
    #[inline]
    pub(super) fn heat(&self) -> bool {
        self.trips.set(self.trips.get().saturating_add(1));
        self.is_warm()
    }

    /// Whether the unit has run enough to be worth translating to quick code. Translating takes as
    /// long as interpreting the whole unit a few dozen times.
    #[inline]
    pub(super) fn is_warm(&self) -> bool {
        self.trips.get() as usize > WARM_TRIPS + self.code.len() / OPS_PER_TRIP
            && self.unit.registers.len() < WINDOW_WORDS
    }

    /// How many blocks a frame has open when it is at `pc`.
    pub fn open_blocks(&self, pc: Pc) -> usize {
        self.open_blocks.get_or_init(|| open_blocks(&self.unit))[pc.index()] as usize
    }

    /// The source and target of each backward jump, sorted by source.
    pub fn back_edges(&self) -> &[(Pc, Pc)] {
        let from = |from| {
            self.unit
                .jump_targets(from)
                .into_iter()
                .filter(move |&to| to <= from)
                .map(move |to| (from, to))
        };
        self.back_edges.get_or_init(|| self.unit.pcs().flat_map(from).collect())
    }

    pub fn liveness(&self) -> &Liveness {
        self.liveness.get_or_init(|| Liveness::of(&self.unit))
    }
}

/// Everything about a running program that its ops cannot change.
#[derive(Debug, Default)]
pub struct Program {
    pub(super) module: Module,
    pub(super) places: Vec<Placement>,
    pub(super) layout_table: Rc<LayoutTable>,
    pub(super) units: Vec<LoadedUnit>,
    pub(super) vacant: Vec<UnitId>,
    pub(super) links: Vec<UnitId>,
    /// How many units came with the module.
    pub(super) first_units: usize,
    pub(super) link_numbers: FxHashMap<String, LinkId>,
    /// For each cell, the index of its word in memory.
    pub(super) cell_words: Vec<u32>,
    pub(super) cell_numbers: FxHashMap<String, CellId>,
    /// Whether each cell is kept for good. Any other is freed once it is undefined and nothing refers to it.
    pub(super) cell_is_permanent: Vec<bool>,
    pub(super) vacant_cells: Vec<CellId>,
    /// The new cells that the embedder has not yet taken with `take_new_cells`.
    pub(super) new_cells: Vec<CellId>,
    pub(super) routines: Vec<Resolved>,
    /// The type of the state that those routines take.
    pub(super) host_type: Option<TypeId>,
    /// For each variable, whether any op takes a reference to it.
    pub(super) referenced: Vec<bool>,
    /// The cache for `is_read_once`. It is cleared when a unit that takes a reference
    /// to a variable is loaded.
    pub(super) read_once: OnceLock<Vec<bool>>,
    pub(super) forbids_quick_code: bool,
}

impl Program {
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// The storage of every variable, indexed by [`super::Reference::place`].
    #[inline]
    pub fn places(&self) -> &[Placement] {
        &self.places
    }

    pub fn resolved_layout(&self, layout: LayoutId) -> &ResolvedLayout {
        self.layout_table.of(layout)
    }

    pub fn place(&self, variable: VariableId) -> &Placement {
        &self.places[place_index(variable)]
    }

    #[inline]
    pub fn unit(&self, id: UnitId) -> &LoadedUnit {
        &self.units[id.index()]
    }

    /// One more than the highest unit's number.
    pub fn unit_count(&self) -> usize {
        self.units.len()
    }

    pub(crate) fn is_loaded(&self, id: UnitId) -> bool {
        self.units.get(id.index()).is_some_and(|loaded| !loaded.code.is_empty())
    }

    /// Whether the unit is loaded, and can be called as a procedure value with `arity` arguments.
    pub(crate) fn is_procedure(&self, id: UnitId, arity: usize) -> bool {
        self.is_loaded(id)
            && self.unit(id).unit.is_procedure()
            && self.unit(id).unit.parameters.len() == arity
    }

    /// A hash of everything about a unit that a trace builds into its code. It is 0 for a unit that
    /// came with the module, and `None` for one that has been freed or replaced.
    pub(crate) fn fingerprint(&self, id: UnitId) -> Option<u64> {
        let loaded =
            self.is_loaded(id).then(|| self.unit(id)).filter(|loaded| !loaded.is_replaced)?;
        if id.index() < self.first_units && self.links[id.index()] == id {
            return Some(0);
        }
        let called = |op: &Op| match op {
            Op::CallHost { routine, .. } => Some(&self.module.imports[routine.index()].name),
            Op::Call { callee, .. } => Some(&self.module.links[callee.index()].name),
            _ => None,
        };
        let called = Vec::from_iter(loaded.unit.code.iter().filter_map(called));
        let cells = Vec::from_iter(loaded.cells.iter().map(|&cell| self.cell_word(cell)));
        let built_in = (&loaded.unit, &loaded.literals, called, cells);
        Some(BuildHasherDefault::<DefaultHasher>::default().hash_one(built_in) | 1)
    }

    /// The routine for each import. Panics unless `host` is the type of state that they take.
    #[inline]
    pub fn routines(&self, host: TypeId) -> &[Resolved] {
        assert!(
            self.host_type == Some(host),
            "a program keeps the library that it was loaded with"
        );
        &self.routines
    }

    /// The index of a cell's word in memory.
    pub fn cell_word(&self, cell: CellId) -> usize {
        self.cell_words[cell.index()] as usize
    }

    pub fn link_named(&self, name: &str) -> Option<LinkId> {
        self.link_numbers.get(name).copied()
    }

    /// The unit that a link holds, as a procedure value, if it can be one.
    pub fn procedure(&self, link: LinkId) -> Option<Value> {
        let unit = &self.unit(self.linked(link)).unit;
        unit.is_procedure().then(|| Value::procedure(self.linked(link), unit.parameters.len()))
    }

    /// The unit that a link holds now.
    #[inline]
    pub fn linked(&self, link: LinkId) -> UnitId {
        self.links[link.index()]
    }

    #[inline]
    pub fn routine(&self, import: ImportId) -> &Resolved {
        &self.routines[import.index()]
    }

    /// Whether any op takes a reference to the variable, so that it may be aliased.
    pub fn is_referenced(&self, variable: VariableId) -> bool {
        self.referenced[variable.index()]
    }

    /// Whether the variable is a temporary, whose value is dead once an op has read it.
    pub fn is_read_once(&self, variable: VariableId) -> bool {
        let units = self.units.iter().map(|loaded| &loaded.unit);
        self.read_once.get_or_init(|| temporaries::read_once(&self.module, units))[variable.index()]
    }

    #[inline(always)]
    pub(super) fn memory<'a>(&'a self, words: &'a mut [u64]) -> Memory<'a> {
        Memory { words, places: &self.places, module: &self.module }
    }
}
