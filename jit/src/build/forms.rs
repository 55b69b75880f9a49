//! How registers and cells are represented at merges, and what each loop is known to change.
//!
//! A loop is first assumed to change nothing. If its back edge shows otherwise, that is noted and the
//! trace is built again. Each round only weakens assumptions, so this reaches a fixed point.

use std::collections::{BTreeMap, BTreeSet};

use lvm_vm::bytecode::{CellId, Class};

use super::Builder;
use super::state::type_of_class;
use super::wholes::COUNTER;
use crate::ir::{BlockId, Part, Type, Value};

/// What is known about a register or cell on every path. Each variant is a special case of the previous one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Any,
    /// A finite real.
    Number,
    /// A whole number of about 32 bits, carried as an integer.
    Whole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Holder {
    Register(usize),
    Cell(CellId),
    /// An index into the trace's stack of blocks and bindings.
    Binding(usize),
}

/// What building one loop's body has shown about the loop.
#[derive(Clone, Debug, Default)]
pub(super) struct LoopFacts {
    /// Each register, cell or binding that the loop changes, with the most specific form that it has on
    /// every back edge.
    pub changed: BTreeMap<Holder, Form>,
    /// The changed cells that have not been stored by the end of a trip.
    pub dirty: BTreeSet<CellId>,
    /// The cells whose values the trace no longer knows by the end of a trip.
    pub lost: BTreeSet<CellId>,
    pub changes_heap: [bool; Part::COUNT],
    /// The cells that the loop loads from memory. `written` has the cells that it writes.
    pub loaded: BTreeSet<CellId>,
    pub written: BTreeSet<CellId>,
    /// The holders whose value at the loop's head is later used as a number.
    pub numbers: BTreeSet<Holder>,
}

impl LoopFacts {
    /// The cells to load before the loop, so that they stay in registers from trip to trip.
    pub fn carried(&self) -> impl Iterator<Item = CellId> {
        self.loaded.intersection(&self.written).filter(|cell| !self.lost.contains(cell)).copied()
    }

    /// The forms to guard before the loop, so that each value enters it in the form that the back edge gives.
    pub fn guesses(&self) -> impl Iterator<Item = (Holder, Form)> {
        self.numbers.iter().filter_map(|&holder| {
            Some((holder, *self.changed.get(&holder).filter(|&&form| form != Form::Any)?))
        })
    }

    /// Whether the two sets of facts lead to the same code.
    pub fn agree(&self, other: &Self) -> bool {
        (&self.changed, &self.dirty, &self.lost, self.changes_heap)
            == (&other.changed, &other.dirty, &other.lost, other.changes_heap)
            && self.carried().eq(other.carried())
            && self.guesses().eq(other.guesses())
    }
}

impl Builder<'_> {
    pub(super) fn form_of(&mut self, value: Value) -> Form {
        match self.known(value) {
            Some(known) if known.whole.is_some() && known.magnitude <= COUNTER => Form::Whole,
            Some(_) => Form::Number,
            None => Form::Any,
        }
    }

    /// Adds a parameter of the given form to `block`, and returns the value that it represents there.
    pub(super) fn param_in_form(&mut self, block: BlockId, form: Form, class: Class) -> Value {
        let from = std::mem::replace(&mut self.block, block);
        let value = match form {
            Form::Any => self.param(block, type_of_class(class)),
            Form::Number => {
                let real = self.param(block, Type::Real);
                self.known_finite(real)
            }
            Form::Whole => {
                let whole = self.param(block, Type::Int);
                self.real_of_whole(whole, COUNTER)
            }
        };
        self.block = from;
        value
    }

    /// Converts `value` to an argument for a parameter of that form. If it lacks the form, this round
    /// is discarded anyway.
    pub(super) fn argument_in_form(&mut self, value: Value, form: Form, class: Class) -> Value {
        match form {
            Form::Any => self.typed(value, type_of_class(class)),
            Form::Number => value,
            Form::Whole => self.known(value).and_then(|known| known.whole).unwrap_or(value),
        }
    }
}
