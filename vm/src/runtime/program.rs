//! A module in the form that runs: operands resolved to slots, and imports to routines.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::host::{Access, RoutineId};
use super::layout::{Place, place_index};
use super::memory::{Memory, Reference};
use crate::bytecode::{ImportId, LinkId, Liveness, Module, Op, Operand, Unit, VariableId};
use crate::index_type;

index_type!(
    /// One version of a unit. Frames keep theirs when a link cell is repointed.
    UnitId, "unit"
);

/// An operand as an index into memory: from the frame's base if the top bit is set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slot(u32);

impl Slot {
    const IN_FRAME: u32 = 1 << 31;
    /// How many words can precede the stack.
    pub(super) const LIMIT: u64 = Self::IN_FRAME as u64;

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
    pub(super) code: Vec<Op<Slot>>,
    pub(super) lists: Vec<Vec<Slot>>,
    liveness: OnceLock<Liveness>,
}

impl LoadedUnit {
    pub fn liveness(&self) -> &Liveness {
        self.liveness.get_or_init(|| Liveness::of(&self.unit))
    }
}

/// Everything about a running program that its ops cannot change.
#[derive(Debug)]
pub struct Program {
    pub(super) module: Module,
    pub(super) places: Vec<Place>,
    pub(super) units: Vec<LoadedUnit>,
    pub(super) links: Vec<UnitId>,
    pub(super) routines: Vec<(RoutineId, Access)>,
    /// Whether any op takes a reference to each variable.
    pub(super) referenced: Vec<bool>,
}

impl Program {
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// The storage of every variable, indexed by [`Reference::place`].
    pub fn places(&self) -> &[Place] {
        &self.places
    }

    pub fn place(&self, variable: VariableId) -> &Place {
        &self.places[place_index(variable)]
    }

    #[inline]
    pub fn unit(&self, id: UnitId) -> &LoadedUnit {
        &self.units[id.index()]
    }

    /// How many units have been loaded, replaced ones included.
    pub fn unit_count(&self) -> usize {
        self.units.len()
    }

    /// The unit that a link cell holds now.
    #[inline]
    pub fn linked(&self, link: LinkId) -> UnitId {
        self.links[link.index()]
    }

    pub fn access(&self, import: ImportId) -> Access {
        self.routines[import.index()].1
    }

    /// Whether anything but its own name can reach the variable.
    pub fn is_referenced(&self, variable: VariableId) -> bool {
        self.referenced[variable.index()]
    }

    #[inline(always)]
    pub(super) fn memory<'a>(&'a self, words: &'a mut [u64]) -> Memory<'a> {
        Memory { words, places: &self.places, module: &self.module }
    }

    /// Adds a verified unit. Its constants go to `pool`.
    pub(super) fn load(&mut self, unit: Unit, pool: &mut ConstantPool) -> UnitId {
        let mut slot = |operand| match operand {
            Operand::Reg(reg) => Slot(reg.0 | Slot::IN_FRAME),
            Operand::Static(variable) => {
                Slot((self.places[place_index(variable)].offset / 8) as u32)
            }
            Operand::Const(bits) => pool.slot(bits),
            Operand::Ref(variable) => {
                self.referenced[variable.index()] = true;
                pool.slot(Reference::to(variable).bits())
            }
        };
        let code = unit.code.iter().map(|op| op.map(|_, operand| slot(operand))).collect();
        let lists =
            unit.lists.iter().map(|list| list.iter().copied().map(&mut slot).collect()).collect();
        UnitId::push(&mut self.units, LoadedUnit { unit, code, lists, liveness: OnceLock::new() })
    }
}

/// Constants that are to be put in memory together, from the word `start`.
pub(super) struct ConstantPool {
    start: usize,
    pub(super) values: Vec<u64>,
    slots: FxHashMap<u64, Slot>,
}

impl ConstantPool {
    pub(super) fn new(start: usize) -> Self {
        Self { start, values: Vec::new(), slots: FxHashMap::default() }
    }

    fn slot(&mut self, value: u64) -> Slot {
        *self.slots.entry(value).or_insert_with(|| {
            self.values.push(value);
            Slot((self.start + self.values.len() - 1) as u32)
        })
    }
}
