//! The state of a run, and the part of it that traces use.

use super::guest::Guest;
use super::interrupt::{Interrupt, Reason};
use super::program::{Program, UnitId};
use super::stack::{Frame, Stack};
use super::value_ops::ValueState;
use crate::bytecode::{CellId, Class, Op, Pc, Reg};
use crate::probe::{Activity, Event, Position, Probe};
use crate::semantics::Fault;
use crate::values::{Budget, Collections, OutOfMemory, Scopes, Value};

/// How far each step may exceed the memory limit while the state is rebuilt after an exit from compiled code.
const OVERDRAFT: u64 = 64 << 10;

/// Why a run stopped without an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The first frame returned this value.
    Finished(u64),
    /// A `Suspend` op ran. Running again goes on after it.
    Suspended,
    /// The top frame is at an `Ask` op. Running again without an answer asks again.
    Asked,
    /// The fuel is used up. Running again with more goes on from the same op.
    OutOfFuel,
    /// The call that [`State::begin_call`] made has returned.
    Returned(CallResult),
}

/// The result of a call by the embedder. [`crate::debug::Tree::of_result`] reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallResult {
    pub(crate) class: Class,
    pub(crate) word: u64,
}

/// The origin of a frame that no call op pushed.
pub(super) enum FrameOrigin {
    /// It is the module's handler, called for this fault.
    Handler(Fault),
    /// The embedder has called it.
    Call,
}

/// Why a run ended early. The frames are left as they were, for a report or to go on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Stop {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the memory limit was reached")]
    OutOfMemory,
    #[error("the time limit was reached")]
    TimedOut,
    #[error("interrupted")]
    Interrupted,
    #[error("terminated")]
    Terminated,
}

impl From<OutOfMemory> for Stop {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl From<Reason> for Stop {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Interrupted => Self::Interrupted,
            Reason::TimedOut => Self::TimedOut,
            Reason::Terminated => Self::Terminated,
        }
    }
}

/// A program with its memory and frames.
pub struct State {
    pub(super) program: Program,
    pub(super) stack: Stack,
    pub(super) managed: ValueState,
    pub(super) budget: Budget,
    pub(super) collections: Collections,
    pub(super) interrupt: Interrupt,
    /// The frames that no call op pushed, each with the number of frames below it.
    pub(super) interposed: Vec<(usize, FrameOrigin)>,
    /// How many of the outermost frames an escape may not unwind.
    pub(super) protected_frames: usize,
    /// The hot counters, by unit and pc: how many more times each head may run before the tracer is called.
    pub(super) countdowns: Vec<Vec<u16>>,
    pub(super) probe: Option<Probe>,
}

impl State {
    #[inline]
    pub fn program(&self) -> &Program {
        &self.program
    }

    #[inline]
    pub fn interrupt(&self) -> &Interrupt {
        &self.interrupt
    }

    #[inline]
    pub fn probe(&self) -> Option<&Probe> {
        self.probe.as_ref()
    }

    /// Charges the time since the last sample to the op that the top frame is at.
    #[inline]
    pub(crate) fn charge(&self, activity: Activity) {
        if let Some(probe) = &self.probe
            && let ticks @ 1.. = probe.sampler_state.take_ticks()
        {
            probe.report(
                &self.program,
                (self.depth(), |depth| self.position_of(depth)),
                &[],
                activity,
                ticks,
            );
        }
    }

    pub(crate) fn announce(&self, at: Position, event: Event<'_>) {
        self.probe
            .iter()
            .for_each(|probe| probe.listener.borrow_mut().event(&self.program, at, event));
    }

    /// The unit and pc of the frame at `depth`, counting from 0 for the outermost.
    pub(crate) fn position_of(&self, depth: usize) -> Position {
        let frame = self.stack.frames[depth];
        (frame.unit, frame.pc)
    }

    /// All of memory, and the word that holds register 0 of the top frame.
    #[inline]
    pub fn memory_and_base(&mut self) -> (&mut [u64], usize) {
        let base = self.stack.top().base;
        (&mut self.stack.words, base)
    }

    #[inline]
    pub fn scopes_mut(&mut self) -> &mut Scopes {
        &mut self.managed.scopes
    }

    #[inline]
    pub fn guest(&mut self) -> Guest<'_> {
        Guest { program: &self.program, words: &mut self.stack.words, managed: &mut self.managed }
    }

    /// How many frames there are.
    #[inline]
    pub fn depth(&self) -> usize {
        self.stack.frames.len()
    }

    /// The unit and instruction of the top frame.
    #[inline]
    pub fn position(&self) -> (UnitId, Pc) {
        let frame = self.stack.top();
        (frame.unit, frame.pc)
    }

    pub(crate) fn go_to(&mut self, pc: Pc) {
        self.stack.go_to(pc);
    }

    /// The value of a register of the top frame.
    pub fn register(&self, reg: Reg) -> u64 {
        self.stack.words[self.stack.top().base + reg.index()]
    }

    /// A word of memory.
    #[inline]
    pub(crate) fn word(&self, word: usize) -> u64 {
        self.stack.words[word]
    }

    #[inline]
    pub(crate) fn word_mut(&mut self, word: usize) -> &mut u64 {
        &mut self.stack.words[word]
    }

    pub(crate) fn top_base(&self) -> usize {
        self.stack.top().base
    }

    /// The unit that the top frame is about to call.
    pub(crate) fn waiting_callee(&self) -> Option<UnitId> {
        match self.waiting_op() {
            Op::Call { callee, .. } => Some(self.program.linked(callee)),
            Op::Apply { callee, .. } => self.operand(callee)?.as_procedure().map(|(unit, _)| unit),
            _ => None,
        }
    }

    /// Runs `work`, and retries it with a raised memory limit if it runs out. This is for rebuilding state
    /// that compiled code has in effect allocated already, so that the next op hits the limit instead.
    #[inline]
    pub(crate) fn overdrawing<T>(
        &mut self,
        bytes: usize,
        work: impl Fn(&mut Self) -> Result<T, OutOfMemory>,
    ) -> Result<T, OutOfMemory> {
        work(self).or_else(|_| {
            self.budget.clone().with_overdraft(OVERDRAFT + bytes as u64, || work(self))
        })
    }

    /// Pushes the frame for a call that compiled code has made, and returns its base.
    pub(crate) fn push_called(&mut self, unit: UnitId) -> Result<usize, OutOfMemory> {
        let (base, words) = (self.frame_end(), self.program.unit(unit).unit.registers.len());
        self.overdrawing(8 * words, |state| state.stack.reserve(base + words, 1))?;
        self.stack.frames.push(Frame { unit, pc: Pc(0), base });
        Ok(base)
    }

    /// Unwinds to `depth` frames after an exit has failed to rebuild the rest. The top frame's
    /// registers are lost, so it can only be reported and dropped.
    pub(crate) fn abandon_frames(&mut self, (depth, pc): (usize, Pc)) {
        self.stack.frames.truncate(depth);
        self.go_to(pc);
        let registers = self.top_base()..self.frame_end();
        self.stack.words[registers].fill(0);
    }

    /// Replays the blocks and bindings that compiled code has deferred. `None` opens a block, and
    /// `Some` binds a cell.
    pub(crate) fn replay_bindings(
        &mut self,
        bindings: impl Iterator<Item = Option<(CellId, u64)>>,
    ) -> Result<(), OutOfMemory> {
        for binding in bindings {
            self.overdrawing(0, |state| state.managed.scopes.reserve(1))?;
            match binding {
                Some((cell, word)) => {
                    self.managed.scopes.bind(&mut self.stack.words, cell, Value::from_word(word))?
                }
                None => self.managed.scopes.open()?,
            }
        }
        Ok(())
    }

    /// The first word above the top frame.
    #[inline]
    pub(super) fn frame_end(&self) -> usize {
        let end = |frame: &Frame| frame.base + self.program.unit(frame.unit).unit.registers.len();
        self.stack.frames.last().map_or(self.stack.floor, end)
    }

    pub(crate) fn set_countdown(&mut self, unit: UnitId, pc: Pc, arrivals: u16) {
        self.countdowns[unit.index()][pc.index()] = arrivals;
    }

    #[inline]
    pub(crate) fn countdown(&self, unit: UnitId, pc: Pc) -> u16 {
        self.countdowns[unit.index()][pc.index()]
    }

    /// Makes every head call the tracer at its next arrival.
    pub(crate) fn clear_countdowns(&mut self) {
        self.countdowns = self.program.units.iter().map(|unit| vec![0; unit.code.len()]).collect();
    }
}
