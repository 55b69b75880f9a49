//! The jumps that translated code cannot make by itself: through a pointer, past a user level, and
//! into a group that has been edited.

use lvm_compiler::lcc::{Grain, Group, LabelKey, PRELUDE, Role, StepNumber};
use lvm_stdlib::lcc::{Problem, numeral, spelled};
use lvm_vm::bytecode::{Entry, Pc};
use lvm_vm::runtime::UnitId;
use lvm_vm::values::{Kind, Level, Pointee, Value};

use super::errors::ConversationError;
use super::{Conversation, ConversationResult};

/// The resolved target of a `GO TO` through a name or a pointer.
struct Destination {
    name: String,
    level: Level,
    label: Option<LabelKey>,
    /// Whether the name was written directly, not reached through a pointer. Only then can it mean
    /// an undeclared label.
    is_direct: bool,
}

impl Conversation {
    /// Finds the last entry of `unit` that satisfies `is_it`, which also receives the number of
    /// blocks open there.
    fn entry(&self, unit: UnitId, is_it: impl Fn(&Entry, usize) -> bool) -> Option<Pc> {
        let loaded = self.unit(unit);
        loaded
            .unit
            .entries
            .iter()
            .rfind(|entry| is_it(entry, loaded.open_blocks(entry.pc)))
            .map(|entry| entry.pc)
    }

    /// The up-to-date unit for the frame at `depth`. A group that has been edited is translated again.
    fn newest_unit(&mut self, depth: usize) -> ConversationResult<Option<UnitId>> {
        match self.role(depth) {
            Role::Group(group) => {
                Ok(self.group_procedure(group)?.and_then(Value::as_procedure).map(|(unit, _)| unit))
            }
            _ => Ok(Some(self.state().frame(depth).0)),
        }
    }

    fn resume_at_step(&mut self, depth: usize, step: StepNumber) -> ConversationResult {
        let unit = self.newest_unit(depth)?;
        let entry = unit.and_then(|unit| {
            Some((unit, self.entry(unit, |entry, _| entry.key == LabelKey::new(step, 0).0)?))
        });
        let (unit, pc) = entry.ok_or_else(|| Problem::InactiveStep(step.to_string()))?;
        self.resume_at(depth, unit, pc)
    }

    /// Continues with the step that now follows the finished one, or returns from the group if there is none.
    pub(super) fn advance(&mut self) -> ConversationResult {
        let depth = self.state().depth() - 1;
        let next = match (self.role(depth), self.step_of(depth)) {
            (Role::Group(group), Some(ended)) => {
                self.steps.after(ended).filter(|next| group.range().contains(next))
            }
            _ => None,
        };
        match next {
            Some(next) => self.resume_at_step(depth, next),
            None => self.finish_call(depth, Value::UNDEFINED),
        }
    }

    pub(super) fn go_to_step(&mut self, number: Value) -> ConversationResult {
        let number = number.as_number().unwrap_or(0.0).abs();
        let step =
            StepNumber::nearest(number).ok_or_else(|| Problem::InactiveStep(numeral(number)))?;
        let has_it = |&depth: &usize| matches!(self.role(depth), Role::Group(group) if group.range().contains(&step));
        let depth = (0..self.state().depth())
            .rfind(has_it)
            .ok_or_else(|| Problem::InactiveStep(step.to_string()))?;
        self.resume_at_step(depth, step)
    }

    fn destination(&self, written: Value) -> ConversationResult<Option<Destination>> {
        let (state, heap) = (self.state(), self.state().heap());
        let cell =
            written.is(Kind::Text).then(|| state.find_cell(&spelled(heap, written))).flatten();
        let (last, content) = heap
            .follow(cell.map_or(written, |cell| state.cell(cell)))
            .map_err(ConversationError::fatal)?;
        let (cell, level, is_direct) = match (heap.pointee(last), cell) {
            (Some(Pointee::Variable(cell, level)), _) => (cell, level, false),
            (None, Some(cell)) => (cell, state.level_of(cell), true),
            _ => return Ok(None),
        };
        let name = state.program().module().cells[cell.index()].clone();
        Ok(Some(Destination {
            name,
            level,
            label: content.is(Kind::Mark).then(|| LabelKey(content.payload())),
            is_direct,
        }))
    }

    /// The innermost frame that has the label, and how many of its blocks are open there.
    fn frame_with(&self, destination: &Destination) -> Option<(usize, usize)> {
        let mut blocks = self.state().blocks(None);
        for depth in (0..self.state().depth()).rev() {
            let open = self.blocks_of(depth);
            if let Some(inner) =
                blocks.by_ref().take(open).position(|(level, _)| level == destination.level)
            {
                return destination.label.map(|_| (depth, open - inner));
            }
            let is_no_block = match self.role(depth) {
                Role::Group(Group { grain, .. }) => grain == Grain::Steps,
                role => role == Role::Inline,
            };
            let is_it = |entry: &Entry, blocks| blocks == 0 && entry.name == destination.name;
            if is_no_block
                && destination.is_direct
                && self.entry(self.state().frame(depth).0, is_it).is_some()
            {
                return Some((depth, 0));
            }
        }
        None
    }

    pub(super) fn go_to_label(&mut self, written: Value) -> ConversationResult {
        let destination = self.destination(written)?;
        let Some(destination) = destination else { return self.answer(Value::UNDEFINED) };
        let Some((depth, blocks)) = self.frame_with(&destination) else {
            return match self.is_inner_label(&destination.name) {
                true => Err(Problem::UnreachableLabel(destination.name).into()),
                false => self.answer(Value::UNDEFINED),
            };
        };
        let (name, label) = (destination.name.clone(), destination.label);

        // A label inside a step's own block belongs to a step that is already running, so the jump
        // stays in the old unit. Any other jump goes to the newest unit.
        let between_steps = self.blocks_between_steps(depth);
        let unit = if blocks == between_steps {
            self.newest_unit(depth)?
        } else {
            Some(self.state().frame(depth).0)
        };
        let entry = unit.and_then(|unit| {
            let is_named = |entry: &Entry, open| open == blocks && entry.name == name;
            let same = self.entry(unit, |entry, open| {
                is_named(entry, open) && Some(LabelKey(entry.key)) == label
            });
            Some((
                unit,
                same.or_else(|| self.entry(unit, is_named).filter(|_| blocks == between_steps))?,
            ))
        });
        match (entry, unit) {
            (Some((unit, pc)), _) => self.resume_at(depth, unit, pc),
            (None, Some(part)) if blocks == between_steps => {
                self.resume_in_prelude(depth, part, destination)
            }
            _ => Err(Problem::UnreachableLabel(name).into()),
        }
    }

    /// Whether an undefined name is a label inside a loop or block of the running step's group.
    fn is_inner_label(&self, name: &str) -> bool {
        let depth = (0..self.state().depth()).rfind(|&depth| self.step_of(depth).is_some());
        let is_undefined = self
            .state()
            .find_cell(name)
            .is_some_and(|cell| self.state().cell(cell) == Value::UNDEFINED);
        let has_it = |depth| {
            self.entry(self.state().frame(depth).0, |entry, open| {
                entry.name == name && open > self.blocks_between_steps(depth)
            })
        };
        is_undefined && depth.and_then(has_it).is_some()
    }

    fn blocks_between_steps(&self, depth: usize) -> usize {
        matches!(self.role(depth), Role::Group(Group { grain: Grain::Parts, .. })).into()
    }

    /// Jumps to a label in the prelude of the part at `depth`, by calling the prelude again. A
    /// prelude is the statements that a part's caller has put before it.
    fn resume_in_prelude(
        &mut self,
        depth: usize,
        part: UnitId,
        Destination { name, level, label, .. }: Destination,
    ) -> ConversationResult {
        let held =
            self.state().find_cell(PRELUDE).and_then(|cell| self.state().incarnation(cell, level));
        let is_it = |entry: &Entry, open| {
            open == 0 && entry.name == name && Some(LabelKey(entry.key)) == label
        };
        let inside = held
            .and_then(Value::as_procedure)
            .and_then(|(prelude, _)| Some((prelude, self.entry(prelude, is_it)?)));
        let call = self.entry(part, |entry, _| entry.key == LabelKey::PRELUDE.0);
        let ((prelude, pc), call) = inside.zip(call).ok_or(Problem::UnreachableLabel(name))?;
        self.resume_at(depth, part, call)?;
        self.answer_by_calling(prelude, &[])?;
        self.resume_at(depth + 1, prelude, pc)
    }
}
