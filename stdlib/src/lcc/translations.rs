//! The procedures that texts and step numbers have been translated to. Finding one is a library
//! call, so a trace need not leave to run a text that it has run before.

use lvm_vm::values::{Heap, Kind, Value};
use rustc_hash::FxHashMap;

use super::spelling::write_value;

/// When there are this many of either sort, they are all forgotten.
const MAX_KEPT: usize = 1024;

/// Each is kept under a purpose, which is a logic value, and two more values.
#[derive(Default)]
pub struct Translations {
    /// These are pinned here.
    texts: FxHashMap<(Value, String), Value>,
    /// These are pinned by whoever adds them, for as long as they are here.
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
