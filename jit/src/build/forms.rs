//! How registers and cells are carried where paths meet, and what each loop is known to change.
//!
//! A loop is first taken to change nothing. Where its back edge shows otherwise, that is noted, and
//! the trace is built again. Each fact only weakens an assumption, so the rounds come to an end.

use std::collections::{BTreeMap, BTreeSet};

use lvm_vm::bytecode::{CellId, Class};

use super::Builder;
use super::state::type_of_class;
use super::wholes::COUNTER;
use crate::ir::{BlockId, Part, Type, Value};

/// What is known of a register or cell on every path. Each is a special case of the one before.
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
    /// An entry of the scopes.
    Binding(usize),
}

/// What the trips of one loop have shown.
#[derive(Clone, Debug, Default)]
pub(super) struct LoopFacts {
    /// What the loop changes, and the most that can be said of it.
    pub changed: BTreeMap<Holder, Form>,
    /// The changed cells that memory does not have by the end of a trip.
    pub dirty: BTreeSet<CellId>,
    /// Cells that the trace no longer has by the end of a trip.
    pub lost: BTreeSet<CellId>,
    pub changes_heap: [bool; Part::COUNT],
    /// The cells that it has had to load, and those that it writes.
    pub loaded: BTreeSet<CellId>,
    pub written: BTreeSet<CellId>,
    /// Those whose value at the head it goes on to take for a number.
    pub numbers: BTreeSet<Holder>,
}

impl LoopFacts {
    /// The cells to load before the loop, so that they go round it in registers.
    pub fn carried(&self) -> impl Iterator<Item = CellId> {
        self.loaded.intersection(&self.written).filter(|cell| !self.lost.contains(cell)).copied()
    }

    /// What to check before the loop, so that it goes round in the form in which each trip leaves it.
    pub fn guesses(&self) -> impl Iterator<Item = (Holder, Form)> {
        self.numbers.iter().filter_map(|&holder| {
            Some((holder, *self.changed.get(&holder).filter(|&&form| form != Form::Any)?))
        })
    }

    /// Whether the two lead to the same code.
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

    /// A parameter of `block`, and the value that it stands for there.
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

    /// The argument for such a parameter. If `value` lacks the form, this round is void anyway.
    pub(super) fn argument_in_form(&mut self, value: Value, form: Form, class: Class) -> Value {
        match form {
            Form::Any => self.typed(value, type_of_class(class)),
            Form::Number => value,
            Form::Whole => self.known(value).and_then(|known| known.whole).unwrap_or(value),
        }
    }
}
