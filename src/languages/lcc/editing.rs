//! The statements that edit steps. Each is atomic: if it fails, no step is changed.

use lvm_compiler::lcc::{Grain, Group, Step, StepNumber, StepOrigin};
use lvm_stdlib::lcc::{Problem, atoms, from_typed, numeral, spelled};
use lvm_vm::values::{OutOfMemory, Value};

use super::errors::ConversationError;
use super::steps::{ScriptLine, cost};
use super::{Conversation, ConversationResult};

/// How translated code passes a group: whether the numbers are parts, the first number, and the last.
pub(super) type GroupArguments = [Value; 3];

const USUAL_INCREMENT: f64 = 0.01;

/// The state of automatic step numbering, which `NUMBER AS` turns on.
#[derive(Clone, Copy)]
pub(super) struct Numbering {
    /// `None` once the numbers have run out.
    pub next: Option<StepNumber>,
    by: StepNumber,
}

impl Numbering {
    pub fn advanced(self) -> Self {
        Self { next: self.next.and_then(|used| sequence(used, self.by).nth(1)), ..self }
    }
}

/// A new step that has not been parsed or stored yet.
struct Draft {
    number: StepNumber,
    text: String,
    origin: StepOrigin,
}

fn increment(by: Value) -> Result<StepNumber, Problem> {
    let by = by.as_number().unwrap_or(USUAL_INCREMENT);
    StepNumber::nearest(by)
        .filter(|by| by.part() == 0 && by.fraction() > 0)
        .ok_or(Problem::Increment(numeral(by)))
}

/// Converts the number after `AS`. It may be a whole number, which names a part.
fn new_number(value: Value) -> Result<StepNumber, Problem> {
    let number = value.as_number().unwrap_or(0.0);
    StepNumber::nearest(number.abs())
        .filter(|number| number.part() > 0)
        .ok_or(Problem::NoStepNumber(numeral(number)))
}

/// The step numbers from `first` in increments of `by`. Whole numbers are skipped, since they name parts.
fn sequence(first: StepNumber, by: StepNumber) -> impl Iterator<Item = StepNumber> {
    std::iter::successors(Some(first), move |number| number.plus(by))
        .filter(|number| number.is_step())
}

pub(super) fn group_of(grain: Grain, first: Value, last: Value) -> Result<Group, Problem> {
    let (Some(first), last) = (first.as_number(), last.as_number()) else { return Ok(Group::ALL) };
    Group::new(grain, first, last)
        .map_err(|_| Problem::Backwards(numeral(first), numeral(last.unwrap_or(first))))
}

impl Conversation {
    pub(super) fn group(
        &self,
        [counts_parts, first, last]: GroupArguments,
    ) -> ConversationResult<Group> {
        Ok(group_of(
            if counts_parts.as_bits() == Some(1) { Grain::Parts } else { Grain::Steps },
            first,
            last,
        )?)
    }

    /// Replaces or deletes a step, and retires the translated code that contains it.
    pub(super) fn set_step(
        &mut self,
        number: StepNumber,
        step: Option<Step>,
        read_at: Option<ScriptLine>,
    ) {
        self.steps.set(number, step, read_at);
        self.retire_groups_with(number);
    }

    pub(super) fn require_room(&mut self, bytes: u64) -> ConversationResult {
        if bytes > self.state().budget().remaining() {
            self.vm.collect();
        }
        if bytes > self.state().budget().remaining() { Err(OutOfMemory.into()) } else { Ok(()) }
    }

    fn edit(&mut self, deleted: Option<Group>, drafts: Vec<Draft>) -> ConversationResult {
        self.require_room(drafts.iter().map(|draft| cost(draft.text.len())).sum())?;
        let parse = |Draft { number, text, origin }| match Step::with_text(number, &text, origin) {
            Ok(step) => Ok((number, step)),
            Err((line, error)) => Err(ConversationError::Syntax(line, error, None)),
        };
        let steps: Vec<_> = drafts.into_iter().map(parse).collect::<ConversationResult<_>>()?;
        deleted.into_iter().for_each(|group| self.delete_steps(group));
        steps.into_iter().for_each(|(number, step)| self.set_step(number, Some(step), None));
        Ok(())
    }

    pub(super) fn delete_steps(&mut self, group: Group) {
        let numbers: Vec<StepNumber> = self.steps.of(group).map(|(number, _)| number).collect();
        numbers.into_iter().for_each(|number| self.set_step(number, None, None));
    }

    pub(super) fn alter(&mut self, group: GroupArguments, changes: &[Value]) -> ConversationResult {
        let changes: Vec<String> =
            changes.iter().map(|&text| spelled(self.state().heap(), text)).collect();
        let (mut drafts, mut room) = (Vec::new(), self.state().budget().remaining() as usize);
        for (number, step) in self.steps.of(self.group(group)?) {
            let change = |text: String, [pattern, replacement]: &[String; 2]| {
                atoms::replace(&text, pattern, replacement, room)
            };
            let text = changes
                .as_chunks()
                .0
                .iter()
                .try_fold(step.text().to_owned(), change)
                .ok_or(OutOfMemory)?;
            if text != step.text() {
                room = room.saturating_sub(text.len());
                drafts.push(Draft { number, text, origin: step.origin.clone() });
            }
        }
        self.edit(None, drafts)
    }

    pub(super) fn combine(&mut self, group: GroupArguments, number: Value) -> ConversationResult {
        let (group, number) = (self.group(group)?, new_number(number)?);
        if !number.is_step() {
            return Err(Problem::NoStepNumber(number.to_string()).into());
        }
        let ended = |(_, step): (_, &Step)| match step.split_comment().0 {
            statements if statements.ends_with(';') => format!("{statements} "),
            statements => format!("{statements}; "),
        };
        let comment =
            self.steps.of(group).next_back().map_or("", |(_, last)| last.split_comment().1);
        let text = self.steps.of(group).map(ended).collect::<String>() + comment;
        let origin = self
            .steps
            .of(group)
            .next()
            .map_or_else(|| self.origin_here(), |(_, first)| first.origin.clone());
        self.edit(None, vec![Draft { number, text, origin }])
    }

    /// Implements `COPY`. If `moves` is set, it implements `NUMBER` of a group, which also deletes
    /// the originals.
    pub(super) fn copy(
        &mut self,
        group: GroupArguments,
        first: Value,
        by: Value,
        moves: bool,
    ) -> ConversationResult {
        let (group, increment) = (self.group(group)?, increment(by)?);
        let given = (first != Value::UNDEFINED).then(|| new_number(first)).transpose()?;
        let old: Vec<(StepNumber, &Step)> = self.steps.of(group).collect();
        let Some((&(lowest, _), &(highest, _))) = old.first().zip(old.last()) else {
            return Ok(());
        };
        let has_no_increment = given.is_some() && by == Value::UNDEFINED;
        if has_no_increment && lowest.part() != highest.part() {
            return Err(Problem::SeveralParts.into());
        }
        let first = given.unwrap_or(lowest.floor());
        let mut numbers = sequence(first, increment);
        let draft = |&(old, step): &(StepNumber, &Step)| {
            let same_fraction = first.plus(StepNumber::from_scaled(old.fraction()));
            let number =
                if has_no_increment && !first.is_step() { same_fraction } else { numbers.next() };
            Some(Draft { number: number?, text: step.text().into(), origin: step.origin.clone() })
        };
        let drafts = old
            .iter()
            .map(draft)
            .collect::<Option<_>>()
            .ok_or(Problem::NoStepNumber("10000".into()))?;
        self.edit(moves.then_some(group), drafts)
    }

    pub(super) fn number_lines(&mut self, first: Value, by: Value) -> ConversationResult {
        let (first, by) = (new_number(first)?, increment(by)?);
        self.numbering = Some(Numbering { next: sequence(first, by).next(), by });
        Ok(())
    }

    pub(super) fn display_steps(&mut self, group: GroupArguments) -> ConversationResult {
        let listing = self.steps.listing(self.group(group)?, |line| line);
        self.lcc().type_text(&listing).map_err(ConversationError::fatal)
    }

    pub(super) fn group_text(&mut self, group: GroupArguments) -> ConversationResult {
        let text: String = self.steps.of(self.group(group)?).map(|(_, step)| step.text()).collect();
        let text = self.allocate(|heap| heap.new_text(&from_typed(&text)))?;
        self.answer(text)
    }
}
