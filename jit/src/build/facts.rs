//! What guards have shown about values.
//!
//! A fact belongs to a value that is defined after its guard, so it can be used only where that
//! guard dominates. What is known of a variable is kept in the state of one path, and is lost where
//! that meets a path without it.

use rustc_hash::FxHashMap;

use super::Builder;
use super::memory::Target;
use super::numbers::Known;
use crate::ir::{Inst, Unary, Value};

#[derive(Clone, Copy, Debug)]
pub(super) enum Fact {
    Finite(Known),
    /// A reference, and what it points to.
    Refers(Target),
    /// A descriptor that the trace has put together from these two words.
    Pair([Value; 2]),
    /// A block that the trace has made, with this first word.
    Made(Value),
    /// A pointer that the trace has made to the item at this byte of the heap.
    Item(Value),
    ShortText,
}

/// Only [`Builder::with_fact`] adds to them.
#[derive(Default)]
pub(super) struct Facts(FxHashMap<Value, Fact>);

impl Facts {
    pub fn of(&self, value: Value) -> Option<Fact> {
        self.0.get(&value).copied()
    }
}

impl Builder<'_> {
    /// A value that equals `value`, and of which `fact` holds. The guards that show it must have been built.
    pub(super) fn with_fact(&mut self, value: Value, fact: Fact) -> Value {
        if self.trace.constant(value).is_some() {
            return value;
        }
        // Nothing lies between the newest instruction and here, so that needs no other name.
        let is_newest = self.trace.block(self.block).body.last() == Some(&value);
        let named = match self.facts.of(value) {
            None if is_newest => value,
            _ => self.emit(Inst::Unary(Unary::Same, value), self.trace.type_of(value)),
        };
        self.facts.0.insert(named, fact);
        named
    }
}
