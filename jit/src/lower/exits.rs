//! The exit stubs. Each copies its live values to a record on the stack, and exits whose records start
//! with the same values share the code that stores those.

use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlotData, StackSlotKind, types};
use lvm_vm::trace::{self, ExitId, Head, Source};
use rustc_hash::FxHashMap;

use super::Lowering;
use crate::ir::{Snapshot, SnapshotValue, Trace, Value};
use crate::native::field;

/// A node in the trie of exit records. The records that start with this prefix lie below it.
#[derive(Clone, Copy)]
struct Prefix {
    /// The prefix's last word, and the node for the words before that.
    last: Option<(Value, usize)>,
    length: i32,
    /// How many exits and longer prefixes continue into this prefix's code.
    osr_entries: u32,
    block: Option<clif::Block>,
}

/// The values in an exit's record, oldest first, because old values are the most likely to be shared
/// with other exits.
fn words_of(trace: &Trace, snapshot: &Snapshot) -> Vec<Value> {
    let mut words =
        Vec::from_iter(snapshot.values().filter(|&value| trace.constant(value).is_none()));
    words.sort_unstable();
    words.dedup();
    words
}

fn described(trace: &Trace, snapshot: &Snapshot, words: &[Value]) -> trace::Snapshot {
    let position = |value| words.partition_point(|&word| word < value) as u32;
    let word =
        |value| trace.constant(value).map_or_else(|| Source::Word(position(value)), Source::Const);
    let source = |kept| match kept {
        SnapshotValue::Word(value) => word(value),
        SnapshotValue::Whole(value) => match trace.constant(value) {
            Some(whole) => Source::Const((whole as i64 as f64).to_bits()),
            None => Source::Whole(position(value)),
        },
        SnapshotValue::ItemPointer(fields) => Source::ItemPointer(fields.map(word).into()),
    };
    trace::Snapshot {
        exit: snapshot.exit,
        slots: snapshot.slots.iter().map(|&(slot, kept)| (slot, source(kept))).collect(),
    }
}

impl Lowering<'_> {
    pub(super) fn exit_block(&mut self, exit: ExitId) -> clif::Block {
        *self.exits[exit.index()].get_or_insert_with(|| {
            let block = self.builder.create_block();
            self.builder.set_cold_block(block);
            block
        })
    }

    /// Emits the stubs of the exits that are used, renumbers those exits, and returns their snapshots
    /// in that order. The record takes at least `least_bytes` of the native frame.
    pub(super) fn lower_exits(&mut self, head: Head, least_bytes: usize) -> Vec<trace::Snapshot> {
        let trace = self.trace;
        let used = std::mem::take(&mut self.exits).into_iter().zip(&trace.snapshots);
        let (mut prefixes, mut children) = (
            vec![Prefix { last: None, length: 0, osr_entries: 0, block: None }],
            FxHashMap::default(),
        );
        let (mut snapshots, mut starts) = (Vec::new(), Vec::new());
        for (block, snapshot) in used.filter_map(|(block, snapshot)| Some((block?, snapshot))) {
            let (words, mut node) = (words_of(trace, snapshot), 0);
            for &word in &words {
                node = *children.entry((word, node)).or_insert_with(|| {
                    prefixes[node].osr_entries += 1;
                    prefixes.push(Prefix {
                        last: Some((word, node)),
                        length: prefixes[node].length + 1,
                        osr_entries: 0,
                        block: None,
                    });
                    prefixes.len() - 1
                });
            }
            prefixes[node].osr_entries += 1;
            starts.push((block, node, Some(snapshots.len() as i64 | (words.len() as i64) << 32)));
            snapshots.push(described(trace, snapshot, &words));
        }

        let longest = prefixes.iter().map(|prefix| prefix.length as usize).max().unwrap_or(0);
        let bytes = least_bytes.max(8 + 8 * longest) as u32;
        let record = self.builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            bytes,
            3,
        ));
        while let Some((block, mut node, first)) = starts.pop() {
            self.builder.switch_to_block(block);
            if let Some(first) = first {
                let exit = snapshots[first as u32 as usize].exit;
                self.at((exit.context, exit.pc));
                let first = self.builder.ins().iconst(types::I64, first);
                self.store_in_record(record, 0, first);
            }
            for is_own in std::iter::once(first.is_none()).chain(std::iter::repeat(false)) {
                let Prefix { last, length, osr_entries, .. } = prefixes[node];
                if osr_entries > 1 && !is_own {
                    let shared = *prefixes[node].block.get_or_insert_with(|| {
                        let shared = self.builder.create_block();
                        self.builder.set_cold_block(shared);
                        starts.push((shared, node, None));
                        shared
                    });
                    self.builder.ins().jump(shared, &[]);
                    break;
                }
                let Some((word, before)) = last else {
                    self.hand_over(head, record);
                    break;
                };
                let word = self.value(word);
                self.store_in_record(record, length, word);
                node = before;
            }
        }
        snapshots
    }

    fn store_in_record(&mut self, record: clif::StackSlot, position: i32, word: clif::Value) {
        let to = self.builder.ins().stack_addr(types::I64, record, 8 * position);
        self.builder.ins().store(clif::MemFlagsData::trusted(), word, to, 0);
    }

    fn hand_over(&mut self, head: Head, record: clif::StackSlot) {
        let [unit, pc] = [head.unit.0, head.pc.0]
            .map(|number| self.builder.ins().iconst(types::I64, i64::from(number)));
        let (record, leave) =
            (self.builder.ins().stack_addr(types::I64, record, 0), self.in_session(field::LEAVE));
        let result = self.call_at(leave, &[self.session, unit, pc, record]);
        self.builder.ins().return_(&[result]);
    }
}
