//! The ops that push and pop frames: calls, returns, and the handling of faults.

use smallvec::SmallVec;

use super::escape::Goal;
use super::host::Host;
use super::interpreter::Pause;
use super::layout::{Placement, bytes};
use super::memory::Reference;
use super::observer::Observer;
use super::program::{Slot, UnitId};
use super::routine;
use super::stack::Frame;
use super::state::{CallResult, FrameOrigin, Outcome, State, Stop};
use crate::bytecode::{Class, Effect, ListId, Op, Pc, family};
use crate::probe::Activity;
use crate::semantics::Fault;
use crate::trace::Seen;
use crate::values::Value;

type Arguments = SmallVec<[u64; 8]>;

impl State {
    /// Executes the control op that the top frame is at.
    #[inline(always)]
    pub(super) fn control<O: Observer>(
        &mut self,
        host: &mut dyn Host,
        observer: &mut O,
    ) -> Result<Option<Pause>, Stop> {
        let frame = self.stack.top();
        let unit = self.program.unit(frame.unit);
        match unit.code[frame.pc.index()] {
            Op::Enter {} | Op::Loop {} => {
                return self
                    .interrupt
                    .take()
                    .map_or(Ok(Some(Pause::Head)), |reason| Err(reason.into()));
            }
            Op::Call { callee, arguments, .. } => {
                let callee = self.program.linked(callee);
                self.call(callee, arguments)?;
                observer.called(frame.pc, callee, &self.program)
            }
            Op::Apply { callee, arguments, .. } => {
                let callee = Value::from_word(self.read(callee));
                let (callee, arity) =
                    callee.as_procedure().ok_or(Fault::WrongKind(callee.kind()))?;
                if arity != unit.lists[arguments.index()].len() {
                    return Err(Fault::ArgumentCount.into());
                }
                self.call(callee, arguments)?;
                observer.called(frame.pc, callee, &self.program)
            }
            Op::Incarnation { of, depth, .. } => {
                self.add_incarnations(Reference::from_bits(self.read(of)), self.read(depth))?
            }
            Op::Ask { .. } => return Ok(Some(Pause::Done(Outcome::Asked))),
            Op::CallHost { result, routine, arguments } => {
                let mut words = routine::Arguments::default();
                for (word, &slot) in words.iter_mut().zip(&unit.lists[arguments.index()]) {
                    *word = self.read(slot);
                }
                if O::RECORDS
                    && let Some(intrinsic) = self.program.routine(routine).intrinsic
                {
                    let [a, b, c, ..] = words;
                    observer.saw(frame.pc, Seen::of_call(intrinsic, self.heap(), [a, b, c]));
                }
                let value = self.guest().call(host, routine, &words);
                self.charge(Activity::Library);
                self.finish_op(Some(result), value?);
            }
            Op::Return { value } => {
                let value = self.read(value);
                if self.depth() == 1 {
                    return Ok(Some(Pause::Done(Outcome::Finished(value))));
                }
                let result = CallResult { class: unit.unit.result, word: value };
                match self.leave_interposed() {
                    Some(FrameOrigin::Handler(declined)) => {
                        return Ok(Some(Pause::Declined(declined)));
                    }
                    Some(FrameOrigin::Call) => {
                        return Ok(Some(Pause::Done(Outcome::Returned(result))));
                    }
                    None => {}
                }
                self.return_to_caller(value);
            }
            Op::Fail { message, arguments } => {
                let mut text = unit.unit.messages[message.index()].clone();
                for value in self.arguments(arguments) {
                    text = text.replacen("{}", &(value as i64).to_string(), 1);
                }
                return Err(Fault::Other(text).into());
            }
            Op::Suspend {} => {
                self.finish_op(None, 0);
                return Ok(Some(Pause::Done(Outcome::Suspended)));
            }
            Op::Depth { result } => {
                self.finish_op(Some(result), self.depth() as u64);
            }
            Op::Retry {} => {
                if !self.in_handler() {
                    return Err(Fault::Control("Retry outside a handler").into());
                }
                self.leave_interposed();
            }
            Op::Supply { value } => {
                self.supply(self.read(value))?;
            }
            Op::Unwind { depth, value } => {
                self.unwind(self.read(depth), self.read(value))?;
            }
            Op::Escape { key } => self.escape(Goal::Entry(self.read(key)))?,
            Op::EscapeToLabel { cell } => self.escape_to_label(cell)?,
            #[allow(unreachable_patterns, reason = "a few ops of these families have arms above")]
            Op::Jump { .. }
            | Op::Branch { .. }
            | Op::BranchReal { .. }
            | Op::BranchReplaced { .. }
            | Op::Switch { .. }
            | Op::Counting { .. }
            | Op::Match { .. }
            | Op::Unbox { .. }
            | family!(words | memory | values | blocks) => {
                unreachable!("the interpreter's loop runs this op")
            }
        }
        Ok(None)
    }

    /// Whether a `Return` in the top frame would be an ordinary return to a calling op.
    #[inline]
    pub(crate) fn can_return(&self) -> bool {
        self.depth() > 1 && self.interposed_on_top().is_none()
    }

    #[inline]
    pub(crate) fn return_to_caller(&mut self, value: u64) {
        self.stack.frames.pop();
        self.finish_call(value);
    }

    #[inline(always)]
    fn call(&mut self, callee: UnitId, arguments: ListId) -> Result<(), Stop> {
        let caller = self.stack.top();
        let base = self.push_frame(callee)?;
        let arguments = &self.program.unit(caller.unit).lists[arguments.index()];
        for (position, slot) in arguments.iter().enumerate() {
            self.stack.words[base + position] = self.stack.words[slot.index(caller.base)];
        }
        Ok(())
    }

    /// Grows a stacked variable to `2 * depth` incarnations, so that incarnation `depth` exists
    /// with room to spare.
    #[cold]
    pub fn add_incarnations(&mut self, of: Reference, depth: u64) -> Result<(), Stop> {
        let old = self.program.places[of.place()];
        if !old.is_stacked {
            return Err(Fault::Control("the variable is not stacked").into());
        }
        let stored = u32::try_from(depth)
            .ok()
            .and_then(|depth| depth.checked_mul(2)?.checked_mul(old.length));
        let new = Placement { stored: stored.ok_or(Stop::OutOfMemory)?, ..old };
        let [first, used, needed] =
            [old.offset, bytes(&old), bytes(&new)].map(|bytes| bytes as usize / 8);
        let offset = 8 * self.stack.enlarge(first..first + used, needed)? as u64;
        self.program.places[of.place()] = Placement { offset, ..new };
        Ok(())
    }

    /// Handles a fault of the top frame's op: asks for a collection, calls the module's
    /// handler, or ends the run.
    pub(crate) fn raise(&mut self, fault: Fault) -> Result<Pause, Stop> {
        match fault {
            Fault::CollectionDue => return Ok(Pause::Collect { is_exhausted: false }),
            Fault::StopWanted => {
                return Err(self.interrupt.take().map_or(Stop::Interrupted, Stop::from));
            }
            Fault::OutOfMemory if self.heap().is_exhausted() => return Err(Stop::OutOfMemory),
            Fault::OutOfMemory => return Ok(Pause::Collect { is_exhausted: true }),
            _ => {}
        }
        let Some(handler) = self.program.module.handler else { return Err(fault.into()) };
        let below = self.depth();
        let base = self.push_frame(self.program.linked(handler))?;
        self.stack.words[base] = fault.code();
        self.interposed.push((below, FrameOrigin::Handler(fault)));
        Ok(Pause::Diverted)
    }

    /// Pushes a frame with zeroed registers, and returns its base.
    #[inline]
    pub(super) fn push_frame(&mut self, unit: UnitId) -> Result<usize, Stop> {
        let base = self.frame_end();
        let end = base + self.program.unit(unit).unit.registers.len();
        self.stack.reserve(end, 1)?;
        self.stack.words[base..end].fill(0);
        self.stack.frames.push(Frame { unit, pc: Pc(0), base });
        Ok(base)
    }

    #[inline]
    fn read(&self, slot: Slot) -> u64 {
        self.stack.words[slot.index(self.stack.top().base)]
    }

    fn arguments(&self, list: ListId) -> Arguments {
        let slots = &self.program.unit(self.stack.top().unit).lists[list.index()];
        slots.iter().map(|&slot| self.read(slot)).collect()
    }

    /// Gives the top frame's op its result and steps past it.
    #[inline]
    fn finish_op(&mut self, result: Option<Slot>, value: u64) {
        let frame = self.stack.top();
        if let Some(slot) = result {
            self.stack.words[slot.index(frame.base)] = value;
        }
        self.stack.go_to(frame.pc.next());
    }

    #[inline]
    pub(super) fn finish_call(&mut self, value: u64) {
        let frame = self.stack.top();
        match self.program.unit(frame.unit).code[frame.pc.index()] {
            Op::Call { result, .. } | Op::Apply { result, .. } => {
                self.finish_op(Some(result), value)
            }
            other => self.finish_op(other.output(), value),
        }
    }

    fn interposed_on_top(&self) -> Option<&FrameOrigin> {
        self.interposed.last().filter(|(below, _)| below + 1 == self.depth()).map(|(_, why)| why)
    }

    fn in_handler(&self) -> bool {
        matches!(self.interposed_on_top(), Some(FrameOrigin::Handler(_)))
    }

    /// Pops the top frame if it is a handler or a call by the embedder, and returns which it was.
    #[inline]
    fn leave_interposed(&mut self) -> Option<FrameOrigin> {
        self.interposed_on_top()?;
        self.stack.frames.pop();
        self.interposed.pop().map(|(_, why)| why)
    }

    fn supply(&mut self, value: u64) -> Result<(), Fault> {
        if !self.in_handler() {
            return Err(Fault::Control("Supply outside a handler"));
        }
        self.unwind(self.depth() as u64 - 1, value)
    }

    fn unwind(&mut self, depth: u64, value: u64) -> Result<(), Fault> {
        let depth = usize::try_from(depth).ok().filter(|depth| (1..self.depth()).contains(depth));
        let depth = depth.ok_or(Fault::Control("there is no frame to unwind to"))?;
        if !self.takes_word(self.stack.frames[depth - 1]) {
            return Err(Fault::Control("the waiting op cannot be given a result"));
        }
        self.stack.frames.truncate(depth);
        while self.interposed.pop_if(|(below, _)| *below >= depth).is_some() {}
        self.finish_call(value);
        Ok(())
    }

    /// Whether an arbitrary word can be supplied as the result of the op that `frame` waits at,
    /// without forging a reference or a value.
    fn takes_word(&self, frame: Frame) -> bool {
        let unit = &self.program.unit(frame.unit).unit;
        let op = unit.code[frame.pc.index()];
        let goes_on = op.info().effect != Effect::Control
            || matches!(op, Op::Call { .. } | Op::CallHost { .. });
        goes_on && op.output().is_none_or(|result| unit.class_of(result).agrees_with(Class::Word))
    }
}
