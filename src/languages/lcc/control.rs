//! Passes control between the program and the user: `PAUSE`, ATTN (Ctrl-C), `GO`, `RECOVER`, `EXIT`
//! and `OFF`.

use std::rc::Rc;
use std::time::Duration;

use lvm_compiler::lcc::{Grain, Group, Helper, Request, Role};
use lvm_stdlib::lcc::{Problem, numeral, spelled};
use lvm_vm::bytecode::{Class, Op};
use lvm_vm::clock::Stopwatch;
use lvm_vm::runtime::{Reason, Stop};
use lvm_vm::values::Value;

use super::errors::ConversationError;
use super::frames::{Cause, UserLevel};
use super::{Conversation, ConversationResult};
use crate::run::Ending;

/// An interrupt is deferred until a step boundary, but for at most this many polls and this much time.
const MAX_INTERRUPT_DEFERRAL: (u32, Duration) = (100, Duration::from_millis(200));

impl Conversation {
    pub(super) fn check_interrupt(&self) -> ConversationResult {
        match self.state().interrupt().take() {
            Some(Reason::Interrupted) => Err(ConversationError::Interrupted),
            Some(reason) => Err(ConversationError::fatal(reason)),
            None => Ok(()),
        }
    }

    pub(super) fn attention(&mut self) -> ConversationResult {
        if !self.keyboard.has_user() {
            return Err(ConversationError::fatal(Stop::Interrupted));
        }
        let (polls, since) =
            self.deferred_interrupt.take().unwrap_or_else(|| (0, Stopwatch::start()));
        let (op, role, step) =
            (self.state().waiting_op(), self.role(self.state().depth() - 1), self.running_step());
        let is_boundary = step.is_some() && (op == Op::Loop {} || matches!(role, Role::Group(_)));
        let is_poll = matches!(op, Op::Enter {} | Op::Loop {});
        let is_patient =
            polls < MAX_INTERRUPT_DEFERRAL.0 && since.elapsed() < MAX_INTERRUPT_DEFERRAL.1;
        if is_poll && !is_boundary && role != Role::User && is_patient {
            self.deferred_interrupt = Some((polls + 1, since));
            self.vm.state_mut().pass_poll();
            self.state().interrupt().raise(Reason::Interrupted);
            return Ok(());
        }
        // The terminal has echoed `^C` at the cursor, so start a new line.
        if self.keyboard.is_terminal() && is_poll {
            self.type_line("")?;
        }
        let Some(step) = step else { return self.drop_to_user() };
        self.type_line(&format!("ATTN AT {step}"))?;
        self.open_level(Cause::Attention, Some(step))
    }

    pub(super) fn pause(&mut self, message: Value) -> ConversationResult {
        let Some(step) = self.running_step() else { return self.answer(Value::UNDEFINED) };
        let line = if message == Value::UNDEFINED {
            format!("PAUSE AT {step}")
        } else {
            spelled(self.state().heap(), message)
        };
        self.type_line(&line)?;
        self.open_level(Cause::Pause, Some(step))
    }

    /// Why the current user level was opened. It is `Nothing` while a delayed step runs, so that
    /// only a statement typed by the user can resume the program.
    fn cause(&self) -> Cause {
        if self.running_step().is_none() { self.level().cause } else { Cause::Nothing }
    }

    /// Pops the current user level, so that the op which it suspended is the waiting op again.
    /// Fails if that op's step has been edited since.
    fn close_level(&mut self) -> ConversationResult {
        if let Some((number, then)) = &self.level().suspended
            && self.steps.get(*number).map(Rc::as_ptr) != then.as_ref().map(Rc::as_ptr)
        {
            return Err(Problem::StepChanged(number.to_string()).into());
        }
        self.unwind(self.level().depth)
    }

    pub(super) fn go(&mut self) -> ConversationResult {
        match self.cause() {
            Cause::Attention => return self.close_level(),
            Cause::Pause => self.close_level()?,
            Cause::Nothing | Cause::Error { .. } => {}
        }
        self.answer(Value::UNDEFINED)
    }

    pub(super) fn recover(&mut self, result: Value) -> ConversationResult {
        match self.cause() {
            Cause::Error { .. } if result == Value::UNDEFINED => return self.close_level(),
            Cause::Error { wants_result: true } => self.close_level()?,
            Cause::Error { .. } => return Err(Problem::NoResultWanted.into()),
            _ => return self.answer(Value::UNDEFINED),
        }
        // If the error was inside an external function, the value becomes the result of that whole call.
        let own = (0..self.state().depth()).rfind(|&depth| self.role(depth) != Role::Foreign);
        if let Some(call) = own.filter(|&depth| depth + 1 < self.state().depth()) {
            return self.finish_call(call, result);
        }
        let conversion = match self.state().wanted_class() {
            Some(Class::Real) => self.helper(Helper::Number)?,
            Some(Class::Word) => self.helper(Helper::Bits)?,
            _ => return self.answer(result),
        };
        self.vm
            .state_mut()
            .answer_by_calling(conversion, &[result])
            .map_err(ConversationError::fatal)
    }

    /// A `RETURN` that was typed or loaded ends the innermost call.
    pub(super) fn return_for_user(&mut self, result: Value) -> ConversationResult {
        let is_call =
            |&depth: &usize| matches!(self.role(depth), Role::Group(_) | Role::Procedure(_));
        let depth = (0..self.state().depth()).rfind(is_call).ok_or(Problem::NothingToReturnFrom)?;
        self.finish_call(depth, result)
    }

    /// Finds the innermost group frame below `depth`, and returns the nearest group or user frame below that.
    fn caller_of_group(&self, depth: usize) -> Option<usize> {
        let group = (0..depth).rfind(|&depth| matches!(self.role(depth), Role::Group(_)))?;
        (0..group).rfind(|&depth| matches!(self.role(depth), Role::Group(_) | Role::User))
    }

    pub(super) fn exit(&mut self, request: Request, part: Value) -> ConversationResult {
        let mut callers =
            std::iter::successors(self.caller_of_group(self.state().depth()), |&depth| {
                self.caller_of_group(depth + 1)
            });
        let context = match request {
            Request::Exit => callers.next().unwrap_or(self.level().depth),
            Request::ExitTo => {
                let number = part.as_number().unwrap_or(0.0);
                let wanted = Group::new(Grain::Parts, number, None).ok().map(Role::Group);
                if !(0..self.state().depth()).any(|depth| Some(self.role(depth)) == wanted) {
                    return Err(Problem::InactivePart(numeral(number.abs())).into());
                }
                // A user level counts as being in the part that it has suspended.
                let is_in_part = |&depth: &usize| {
                    (0..=depth)
                        .rev()
                        .map(|depth| self.role(depth))
                        .find(|role| matches!(role, Role::Group(_)))
                        == wanted
                };
                callers.find(is_in_part).unwrap_or(0)
            }
            _ => 0,
        };
        self.give_control_at(context)
    }

    /// Unwinds the frames above `depth`, and gives the user control there. If the request came from a typed
    /// line, the rest of that line still runs, as does the rest of any file that it is loading.
    pub(super) fn give_control_at(&mut self, depth: usize) -> ConversationResult {
        let (own, top) = (self.level().depth, self.state().depth());
        let is_user = self.role(depth) == Role::User;
        if !(own + 1..top)
            .all(|depth| matches!(self.role(depth), Role::Immediate | Role::Inline | Role::Load))
        {
            self.unwind(depth + 1)?;
            return if is_user {
                self.drop_to_user()
            } else {
                self.open_level(Cause::Nothing, None)
            };
        }
        let first = if is_user { depth } else { depth + 1 };
        let count_blocks = |from| (from..top).map(|depth| self.blocks_of(depth)).sum();
        let (closed, kept) = (count_blocks(first), count_blocks(own));
        if first < own {
            self.close_blocks(closed)?;
            self.vm.state_mut().remove_frames(first..own).map_err(ConversationError::fatal)?;
            self.loads.retain(|load| !(first..own).contains(&load.depth));
            self.loads
                .iter_mut()
                .filter(|load| load.depth > own)
                .for_each(|load| load.depth -= own - first);
            // If a user level already exists at this depth, keep it, along with its `cause`.
            self.levels.retain(|level| level.depth <= first);
            if self.level().depth != first {
                self.levels.push(UserLevel {
                    depth: first,
                    block: self.innermost_block(),
                    ..UserLevel::first()
                });
            }
            self.open_blocks(kept)?;
        }
        self.answer(Value::UNDEFINED)
    }

    pub(super) fn delete_all(&mut self) -> ConversationResult {
        self.give_control_at(0)?;
        let open = self.state().blocks(None).count();
        self.close_blocks(open)?;
        self.delete_steps(Group::ALL);
        self.numbering = None;
        self.lcc().files.open(None);
        self.forget_values()?;
        self.open_blocks(open)
    }

    pub(super) fn log_off(&mut self, keeps_steps: bool) -> ConversationResult {
        if keeps_steps {
            self.update_reload()?
        } else {
            self.remove_reload()
        }
        Err(ConversationError::End(Ending::NORMAL))
    }
}
