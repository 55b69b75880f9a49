//! The state of a run, and the part of it that traces use.

use super::block_ops;
use super::host::{Host, HostCall};
use super::interrupt::{Interrupt, Reason};
use super::program::{Program, UnitId};
use super::stack::{Frame, Stack};
use super::value_ops::Managed;
use crate::bytecode::{ImportId, LayoutId, Op, Pc, Reg, Seek};
use crate::probe::{Activity, Event, Position, Probe};
use crate::semantics::{self, Fault};
use crate::values::{Budget, Collections, OutOfMemory, Scopes, Value};

/// Enough for all the frames that one exit from compiled code can add.
const REBUILT_FRAME_BYTES: u64 = 1 << 20;

/// How a run ended well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The first frame returned this value.
    Finished(u64),
    /// A `Suspend` op ran. Running again goes on after it.
    Suspended,
    /// The top frame is at an `Ask` op. Running again without an answer asks again.
    Asked,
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
    pub(super) managed: Managed,
    pub(super) budget: Budget,
    pub(super) collections: Collections,
    pub(super) interrupt: Interrupt,
    /// For each handler that is running: the number of frames below it, and the fault.
    pub(super) handled: Vec<(usize, Fault)>,
    /// For each unit and loop head, the arrivals left before the tracer hears of it.
    pub(super) countdowns: Vec<Vec<u16>>,
    pub(super) probe: Option<Probe>,
}

impl State {
    pub fn program(&self) -> &Program {
        &self.program
    }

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
            && let ticks @ 1.. = probe.beacon.take_ticks()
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

    /// The frame that has `depth` others below it.
    pub(crate) fn position_of(&self, depth: usize) -> Position {
        let frame = self.stack.frames[depth];
        (frame.unit, frame.pc)
    }

    /// All of memory, and the word that holds register 0 of the top frame.
    pub fn memory_and_base(&mut self) -> (&mut [u64], usize) {
        let base = self.stack.top().base;
        (&mut self.stack.words, base)
    }

    pub fn scopes_mut(&mut self) -> &mut Scopes {
        &mut self.managed.scopes
    }

    /// Carries out any op but a control op, given the values of its operands.
    pub fn execute(&mut self, op: &Op<u64>) -> Result<u64, Fault> {
        if let Some((_, result)) =
            semantics::evaluate(op, &self.program.module.machine, |value| value)
        {
            return result;
        }
        if let Some((result, _)) =
            self.managed.execute(op, &mut self.stack.words, |_, value| value)?
        {
            return Ok(result);
        }
        let mut memory = self.program.memory(&mut self.stack.words);
        block_ops::execute(op, &mut self.managed.heap, &mut memory, |_, value| value)?
            .map_or_else(|| memory.execute(op), Ok)
    }

    /// Carries out a `Lookup`, given the values of its operands. `None` if it fails.
    #[inline]
    pub fn look_up(&mut self, layout: LayoutId, seek: Seek, [table, key]: [u64; 2]) -> Option<u64> {
        self.managed.heap.seek_word(Value::from_word(table), layout, key, seek).ok().map(u64::from)
    }

    /// The quick form of a `Lookup` that only finds. The caller has checked the table and cut the key.
    #[inline]
    pub fn find_row(&self, table: u64, stride: usize, key: u64) -> Option<u32> {
        self.managed.heap.find_row(Value::from_word(table), stride, key)
    }

    /// Calls an imported routine with the values of its arguments.
    #[inline]
    pub fn call_host(
        &mut self,
        host: &mut dyn Host,
        import: ImportId,
        arguments: &[u64],
    ) -> Result<u64, Fault> {
        let memory = self.program.memory(&mut self.stack.words);
        let mut call = HostCall { arguments, memory, heap: &mut self.managed.heap };
        self.program.call_host(host, import, &mut call)
    }

    /// How many frames there are.
    pub fn depth(&self) -> usize {
        self.stack.frames.len()
    }

    /// The unit and instruction of the top frame.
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

    /// Makes room for `words` registers from the top frame's base, and for `bindings` more.
    pub(crate) fn make_room(&mut self, words: usize, bindings: usize) -> bool {
        self.stack.reserve(self.stack.top().base + words, 0).is_ok()
            && self.managed.scopes.reserve(bindings).is_ok()
    }

    /// The unit that the `Apply` at `pc` of the top frame calls.
    pub(crate) fn applied_at(&mut self, pc: Pc) -> Option<UnitId> {
        self.go_to(pc);
        let Op::Apply { callee, .. } = self.waiting_op() else { return None };
        self.operand(callee).and_then(Value::as_procedure).map(|(unit, _)| unit)
    }

    /// Adds the frame of a call that compiled code made, and whose live registers it has stored.
    pub(crate) fn push_called(&mut self, call: Pc, unit: UnitId) -> Result<(), Stop> {
        self.stack.go_to(call);
        let base = self.frame_end();
        // The call has been made, so it is the next one that meets the limit.
        self.budget.with_overdraft(REBUILT_FRAME_BYTES, || self.stack.reserve(base, 1))?;
        self.stack.frames.push(Frame { unit, pc: Pc(0), base });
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

    /// Lowers a countdown to at most `arrivals`.
    pub(crate) fn hasten(&mut self, unit: UnitId, pc: Pc, arrivals: u16) {
        let countdown = &mut self.countdowns[unit.index()][pc.index()];
        *countdown = arrivals.min(*countdown);
    }

    /// Makes the tracer hear of the next arrival at every head.
    pub(crate) fn clear_countdowns(&mut self) {
        self.countdowns = self.program.units.iter().map(|unit| vec![0; unit.code.len()]).collect();
    }
}
