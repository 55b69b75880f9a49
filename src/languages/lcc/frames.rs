//! The conversation's call stack: user levels, the role of each frame, and unwinding.

use std::rc::Rc;

use lvm_compiler::lcc::{Helper, Role, ScriptReader, Step, StepNumber};
use lvm_vm::bytecode::Pc;
use lvm_vm::runtime::{LoadedUnit, UnitId};
use lvm_vm::semantics::Fault;
use lvm_vm::values::{Level, Value};

use super::errors::ConversationError;
use super::{Conversation, ConversationResult};

/// The bytes by which typed statements may exceed the memory limit, so that the user can always
/// type one that frees memory.
pub(super) const USER_MEMORY_RESERVE: u64 = 1 << 20;

/// Why the user has control.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The start of the conversation, or an `EXIT`.
    Nothing,
    Pause,
    Attention,
    Error {
        wants_result: bool,
    },
}

pub(super) struct UserLevel {
    /// The depth of its frame, which is the number of frames below it.
    pub depth: usize,
    /// The innermost block that was open when this level was opened.
    pub block: Level,
    pub cause: Cause,
    /// The number of the step that it suspended, and that step at the time, so that a later edit
    /// can be detected.
    pub suspended: Option<(StepNumber, Option<Rc<Step>>)>,
}

impl UserLevel {
    pub fn first() -> Self {
        Self { depth: 0, block: Level::GLOBAL, cause: Cause::Nothing, suspended: None }
    }
}

/// A file that is being loaded.
pub(super) struct Loading {
    pub depth: usize,
    pub text: String,
    pub script: ScriptReader,
}

impl Conversation {
    pub(super) fn unit(&self, unit: UnitId) -> &LoadedUnit {
        self.state().program().unit(unit)
    }

    pub(super) fn role(&self, depth: usize) -> Role<'_> {
        Role::of(&self.unit(self.state().frame(depth).0).unit)
    }

    /// How many blocks a frame has open.
    pub(super) fn blocks_of(&self, depth: usize) -> usize {
        let (unit, pc) = self.state().frame(depth);
        self.unit(unit).open_blocks(pc)
    }

    /// The step that a frame is running, if the frame is a call of a part or of a range of steps.
    pub(super) fn step_of(&self, depth: usize) -> Option<StepNumber> {
        let (unit, pc) = self.state().frame(depth);
        let step = StepNumber::from_scaled(self.unit(unit).unit.sites[pc.index()].step);
        (step.is_step() && matches!(self.role(depth), Role::Group(_))).then_some(step)
    }

    pub(super) fn level(&self) -> &UserLevel {
        &self.levels[self.levels.len() - 1]
    }

    /// The number of frames up to and including the innermost user level or `LOAD`. The
    /// conversation keeps records of those frames, so the VM must not drop them by itself.
    pub(super) fn tracked_frames(&self) -> usize {
        1 + self.level().depth.max(self.loads.last().map_or(0, |load| load.depth))
    }

    /// The innermost delayed (numbered) step that is running above the current user level.
    pub(super) fn running_step(&self) -> Option<StepNumber> {
        (self.level().depth..self.state().depth()).rev().find_map(|depth| self.step_of(depth))
    }

    pub(super) fn innermost_block(&self) -> Level {
        self.state().blocks(None).next().map_or(Level::GLOBAL, |(level, _)| level)
    }

    pub(super) fn helper(&mut self, helper: Helper) -> ConversationResult<UnitId> {
        self.provide_helpers(&[helper])?;
        let program = self.state().program();
        let link = program
            .link_named(helper.name())
            .ok_or(ConversationError::fatal(Fault::Control("a helper is missing")))?;
        Ok(program.linked(link))
    }

    pub(super) fn open_level(
        &mut self,
        cause: Cause,
        step: Option<StepNumber>,
    ) -> ConversationResult {
        let (user, depth, block) =
            (self.helper(Helper::User)?, self.state().depth(), self.innermost_block());
        let budget = self.state().budget().clone();
        budget
            .with_overdraft(USER_MEMORY_RESERVE, || self.vm.state_mut().interpose(user))
            .map_err(ConversationError::fatal)?;
        let suspended = step.map(|step| (step, self.steps.get(step).cloned()));
        self.levels.push(UserLevel { depth, block, cause, suspended });
        Ok(())
    }

    pub(super) fn close_blocks(&mut self, count: usize) -> ConversationResult {
        (0..count)
            .try_for_each(|_| self.vm.state_mut().close_block())
            .map_err(ConversationError::fatal)
    }

    pub(super) fn open_blocks(&mut self, count: usize) -> ConversationResult {
        (0..count)
            .try_for_each(|_| self.vm.state_mut().open_block())
            .map_err(ConversationError::fatal)
    }

    /// Unwinds the stack to `depth` frames, and closes the blocks of the frames that are dropped.
    pub(super) fn unwind(&mut self, depth: usize) -> ConversationResult {
        let depth = depth.max(1);
        self.close_blocks((depth..self.state().depth()).map(|depth| self.blocks_of(depth)).sum())?;
        self.forget_frames(depth);
        Ok(())
    }

    fn forget_frames(&mut self, depth: usize) {
        self.vm.state_mut().drop_frames(depth);
        while self.levels.pop_if(|level| level.depth >= depth).is_some() {}
        while self.loads.pop_if(|load| load.depth >= depth).is_some() {}
    }

    /// Returns `result` from the call whose frame is at `depth`, and drops all the frames above it.
    pub(super) fn finish_call(&mut self, depth: usize, result: Value) -> ConversationResult {
        self.unwind(depth)?;
        self.answer(result)
    }

    /// Unwinds to the frame at `depth`, and restarts it at the entry `pc` of `unit`.
    pub(super) fn resume_at(&mut self, depth: usize, unit: UnitId, pc: Pc) -> ConversationResult {
        self.unwind(depth + 1)?;
        let (open, wanted) = (self.blocks_of(depth), self.unit(unit).open_blocks(pc));
        self.close_blocks(open.saturating_sub(wanted))?;
        self.open_blocks(wanted.saturating_sub(open))?;
        self.vm.state_mut().restart(unit, pc).map_err(ConversationError::fatal)
    }

    /// Abandons the running immediate step. If it came from a `LOAD`, loading continues with the next line.
    pub(super) fn drop_line(&mut self) -> ConversationResult {
        match self.loads.last().map(|load| load.depth).filter(|&depth| depth > self.level().depth) {
            Some(depth) => self.resume_at(depth, self.state().frame(depth).0, Pc(0)),
            None => self.drop_to_user(),
        }
    }

    /// Unwinds to the current user level, which then asks for a new line.
    pub(super) fn drop_to_user(&mut self) -> ConversationResult {
        while self.innermost_block() > self.level().block {
            self.close_blocks(1)?;
        }
        self.forget_frames(self.level().depth + 1);
        let user = self.helper(Helper::User)?;
        self.vm.state_mut().restart(user, Pc(0)).map_err(ConversationError::fatal)
    }

    /// Like `drop_to_user`, but also frees the memory that the dropped frames used.
    pub(super) fn unwind_and_collect(&mut self) -> ConversationResult {
        self.drop_to_user()?;
        self.vm.state_mut().trim();
        self.vm.collect();
        Ok(())
    }

    /// The name that a procedure was defined with, or else the name of a variable that now holds it.
    pub(super) fn procedure_name(&self, unit: UnitId) -> Option<&str> {
        let holder = || {
            self.names().find(|&(cell, _)| {
                self.state().cell(cell).as_procedure().is_some_and(|(held, _)| held == unit)
            })
        };
        match Role::of(&self.unit(unit).unit) {
            Role::Procedure(Some(name)) | Role::Internal(name) => Some(name),
            Role::Foreign => Some(&self.unit(unit).unit.name),
            _ => holder().map(|(_, name)| name),
        }
    }

    pub(super) fn display_return(&mut self) -> ConversationResult {
        for depth in (0..self.state().depth()).rev() {
            let line = match self.role(depth) {
                Role::User => Some("***".into()),
                Role::Procedure(_) | Role::Foreign => {
                    Some(self.procedure_name(self.state().frame(depth).0).unwrap_or("∇").into())
                }
                _ => self.step_of(depth).map(|step| step.to_string()),
            };
            line.into_iter().try_for_each(|line| self.type_line(&line))?;
        }
        Ok(())
    }
}
