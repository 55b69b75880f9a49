//! A cache of the procedures that strings and groups of steps have been translated to. A lookup is a library
//! call, so a trace need not exit to run a string that has been run before.

use lvm_vm::values::{Heap, Kind, Value};
use rustc_hash::FxHashMap;

use super::spelling::write_value;

/// When either table reaches this many entries, that table is cleared.
const MAX_KEPT: usize = 1024;

/// The cached procedures. A lookup takes three values: a logic value that encodes the translation's purpose,
/// and two that identify the string or the steps.
#[derive(Default)]
pub struct Translations {
    /// The procedures for strings. This cache pins them, so that they are not collected.
    texts: FxHashMap<(Value, String), Value>,
    /// The procedures for groups of steps. The caller must keep each one pinned while it is in this table.
    groups: FxHashMap<[Value; 3], Value>,
    scratch: String,
}

impl Translations {
    pub(super) fn find(
        &mut self,
        heap: &Heap,
        key @ [purpose, text, _]: [Value; 3],
    ) -> Option<Value> {
        if !text.is(Kind::Text) {
            return self.groups.get(&key).copied();
        }
        let mut key = (purpose, std::mem::take(&mut self.scratch));
        key.1.clear();
        write_value(&mut key.1, heap, text);
        let found = self.texts.get(&key).copied();
        self.scratch = key.1;
        found
    }

    pub fn keep_text(&mut self, heap: &mut Heap, purpose: Value, text: String, procedure: Value) {
        if self.texts.len() == MAX_KEPT {
            self.forget_texts(heap);
        }
        heap.pin(procedure);
        self.texts.insert((purpose, text), procedure).into_iter().for_each(|old| heap.unpin(old));
    }

    pub fn forget_texts(&mut self, heap: &mut Heap) {
        self.texts.drain().for_each(|(_, procedure)| heap.unpin(procedure));
    }

    pub fn keep_group(&mut self, key: [Value; 3], procedure: Value) {
        if self.groups.len() == MAX_KEPT {
            self.groups.clear();
        }
        self.groups.insert(key, procedure);
    }

    pub fn forget_group(&mut self, procedure: Value) {
        self.groups.retain(|_, kept| *kept != procedure);
    }
}
