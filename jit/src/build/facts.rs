//! What guards have shown about values.
//!
//! A fact is attached to a value that is defined after its guard, so it can be used only where that
//! guard dominates. Each path tracks which value a variable holds, so a fact about a variable is lost
//! at a merge with a path that lacks it.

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
    /// A block that the trace has allocated, and its header word.
    Made(Value),
    /// A pointer that the trace has made to the array item at this heap offset.
    Item(Value),
    ShortText,
}

/// The fact attached to each value. Only [`Builder::with_fact`] adds entries.
#[derive(Default)]
pub(super) struct Facts(FxHashMap<Value, Fact>);

impl Facts {
    pub fn of(&self, value: Value) -> Option<Fact> {
        self.0.get(&value).copied()
    }
}

impl Builder<'_> {
    /// Returns a value that equals `value` and carries `fact`. The guards that prove the fact must
    /// already be emitted.
    pub(super) fn with_fact(&mut self, value: Value, fact: Fact) -> Value {
        if self.trace.constant(value).is_some() {
            return value;
        }
        // The newest instruction already comes after the guards, so it can carry the fact without a copy.
        let is_newest = self.trace.block(self.block).body.last() == Some(&value);
        let named = match self.facts.of(value) {
            None if is_newest => value,
            _ => self.emit(Inst::Unary(Unary::Same, value), self.trace.type_of(value)),
        };
        self.facts.0.insert(named, fact);
        named
    }
}
