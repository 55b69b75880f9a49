//! Loop preheaders, and what the builder learns from back edges.

use lvm_vm::bytecode::{CellId, Op};
use lvm_vm::trace::{Exit, ExitKind, Head, HoistingLimit, NodeId};
use lvm_vm::values::Kind;

use super::Builder;
use super::cells::Cell;
use super::forms::{Form, Holder, LoopFacts};
use super::joins::BlockEntry;
use super::wholes::COUNTER;
use crate::ir::{Inst, Preheader, Type, Value};

/// Checking a subscript before its loop costs about as much as checking it on this many trips.
const MIN_PREDICATED_TRIPS: f32 = 3.5;

impl Builder<'_> {
    /// Builds a loop's preheader. Returns `None` if hoisting is turned off because it has failed here before.
    pub(super) fn approach(&mut self, head: NodeId) -> Option<Preheader> {
        let loop_facts = self.loop_facts.get(&head).cloned().unwrap_or_default();
        // The preheader belongs to the enclosing loop.
        self.current_loop = self.plan.loops.around(head).nth(1);
        self.settle();
        loop_facts.carried().for_each(|cell| _ = self.read_cell(cell));

        // Exit after the head op. At the head itself, the interpreter would re-enter the trace at once.
        let is_head_op = matches!(
            self.plan.unit(self.context).code[self.pc.index()],
            Op::Enter {} | Op::Loop {}
        );
        let (context, pc) = (self.context, if is_head_op { self.pc.next() } else { self.pc });
        let region = self.plan.region;
        let hoisting_limit =
            region.hoisting_limits.get(&Head { unit: region.context(context).unit, pc });
        let preheader_state = (hoisting_limit != Some(&HoistingLimit::NoHoisting)).then(|| {
            let exit = self.snapshot(Exit { kind: ExitKind::Hoisted, context, pc });
            self.state.checkpoint = Some(exit);
            self.unrecorded.insert(exit, exit);
            loop_facts.guesses().for_each(|(holder, form)| self.guess(holder, form));
            let has_guessed = loop_facts.guesses().next().is_some();
            let again = Exit { kind: ExitKind::Hoisted, context, pc };
            Preheader {
                exit: if has_guessed { self.snapshot(again) } else { exit },
                last_epoch: self.last_epoch,
                may_predicate: hoisting_limit.is_none()
                    && self.plan.trips(head) >= MIN_PREDICATED_TRIPS,
            }
        });
        self.current_loop = Some(head);
        preheader_state
    }

    fn guess(&mut self, holder: Holder, form: Form) {
        let Some(mut value) =
            self.state.held_by(holder).filter(|&value| self.trace.constant(value).is_none())
        else {
            return;
        };
        if self.trace.type_of(value) == Type::Int {
            self.guard_kinds(value, Kind::Number);
            value = self.unboxed(value);
        }
        if form == Form::Whole && self.form_of(value) != form {
            self.keep_within(value, COUNTER - 1);
        }
    }

    /// Whether a value is the same on every trip of the loop that holds the current op.
    pub(super) fn is_invariant(&self, value: Value) -> bool {
        let Some(head) = self.current_loop else { return false };
        let origin = self.origin(value);
        let is_unwritten = |(id, cell): (&CellId, &Cell)| {
            let is_written = |loop_facts: &LoopFacts| loop_facts.written.contains(id);
            cell.stored == Some(origin) && !self.loop_facts.get(&head).is_some_and(is_written)
        };
        self.heads.get(&head).is_some_and(|block_entry| origin < block_entry.first_value)
            || (!self.plan.region.has_calls && self.state.cells.iter().any(is_unwritten))
    }

    /// Applies `note` to the facts of every loop that contains the current op.
    pub(super) fn note(&mut self, mut note: impl FnMut(&mut LoopFacts)) {
        let around = self
            .current_loop
            .into_iter()
            .flat_map(|current_loop| self.plan.loops.around(current_loop));
        around.for_each(|head| note(self.learned.entry(head).or_default()));
    }

    /// Notes that `value` is used as a number, in each enclosing loop that already had the value at its head.
    pub(super) fn note_number(&mut self, value: Value) {
        let origin = self.origin(value);
        let is_loaded = matches!(self.trace.inst(origin), Inst::Load { .. });
        let loaded: Vec<CellId> = self
            .state
            .cells
            .iter()
            .filter(|(_, cell)| is_loaded && cell.stored == Some(origin))
            .map(|(&id, _)| id)
            .collect();
        for head in self
            .current_loop
            .into_iter()
            .flat_map(|current_loop| self.plan.loops.around(current_loop))
        {
            let at_head = &self.heads[&head].state;
            let holders = at_head.holders().filter(|&holder| {
                at_head.held_by(holder).is_some_and(|held| self.origin(held) == origin)
            });
            let holders = Vec::from_iter(holders.chain(loaded.iter().copied().map(Holder::Cell)));
            self.learned.entry(head).or_default().numbers.extend(holders);
        }
    }

    /// Notes how the state at a back edge differs from what the loop's head assumed.
    pub(super) fn learn(&mut self, head: NodeId, block_entry: &BlockEntry) {
        let (mut loop_facts, at_head) =
            (self.learned.remove(&head).unwrap_or_default(), &block_entry.state);
        for holder in at_head.holders() {
            let Some(expected) = at_head.held_by(holder) else { continue };
            let cell = if let Holder::Cell(cell) = holder { Some(cell) } else { None };
            let Some(found) = self.state.held_by(holder) else {
                loop_facts.lost.extend(cell);
                continue;
            };
            let is_param = block_entry.holders.iter().any(|&(param, ..)| param == holder);
            if is_param || self.origin(found) != self.origin(expected) {
                let form = if self.plan.has_values { self.form_of(found) } else { Form::Any };
                loop_facts
                    .changed
                    .entry(holder)
                    .and_modify(|known| *known = form.min(*known))
                    .or_insert(form);
                loop_facts.dirty.extend(cell.filter(|cell| self.is_dirty(self.state.cells[cell])));
            }
        }
        for (part, is_changed) in loop_facts.changes_heap.iter_mut().enumerate() {
            *is_changed |= self.state.epochs[part] != at_head.epochs[part];
        }
        self.learned.insert(head, loop_facts);
    }

    /// Whether every loop kept to the assumptions that this round made, so that no further round is needed.
    pub(super) fn is_settled(&self) -> bool {
        let none = LoopFacts::default();
        self.learned
            .iter()
            .all(|(head, learned)| learned.agree(self.loop_facts.get(head).unwrap_or(&none)))
    }
}
