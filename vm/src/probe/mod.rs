//! How a profiler learns where a run spends its time.
//!
//! A timer only counts ticks in the [`SamplerState`]. The VM itself turns ticks into samples, always
//! before its frames next change, so nothing ever reads a stack that is partly updated.

mod sampler_state;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::bytecode::Pc;
use crate::runtime::{Program, UnitId};
use crate::trace::ExitKind;
pub(crate) use sampler_state::NativeSample;
pub use sampler_state::{MAX_NATIVE_CALLS, Mark, SamplerState};

/// How many of its outermost frames, and how many of its innermost, a sample of a very deep stack keeps.
const STACK_ENDS: (usize, usize) = (32, 224);

/// What the VM was doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Activity {
    Interpreted,
    Compiled,
    Library,
    Collecting,
    Compiling,
}

impl Activity {
    pub const ALL: [Self; 5] =
        [Self::Interpreted, Self::Compiled, Self::Library, Self::Collecting, Self::Compiling];

    pub fn name(self) -> &'static str {
        ["interpreted", "compiled", "library", "collecting", "compiling"][self as usize]
    }
}

/// One frame of a sample.
pub type Position = (UnitId, Pc);

/// What the JIT has done at a position.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    Compiled {
        trace: u64,
        reason: &'a str,
        ops: usize,
    },
    Aborted {
        reason: &'a str,
    },
    /// The trace has taken this exit `times` times. Frequent exits are reported only now and then, so
    /// the count may lag.
    Left {
        trace: u64,
        exit: u32,
        kind: ExitKind,
        times: u32,
    },
}

pub trait Listener {
    /// `stack` is outermost first, with `None` where frames are left out.
    fn sample(
        &mut self,
        program: &Program,
        stack: &[Option<Position>],
        activity: Activity,
        ticks: u32,
    );

    fn event(&mut self, program: &Program, at: Position, event: Event<'_>);

    /// Called when unit numbers may be reused, so that the listener drops anything it has cached by number.
    fn forget_units(&mut self);
}

#[derive(Clone)]
pub struct Probe {
    pub sampler_state: Arc<SamplerState>,
    pub listener: Rc<RefCell<dyn Listener>>,
}

impl Probe {
    /// Reports one sample. Its stack is the first `below` frames, looked up with `frame`, followed by `above`.
    pub(crate) fn report(
        &self,
        program: &Program,
        (below, frame): (usize, impl Fn(usize) -> Position),
        above: &[Position],
        activity: Activity,
        ticks: u32,
    ) {
        // The profiler's own time is not charged to any step.
        self.sampler_state.set_waiting(true);
        let (depth, (outer, inner)) = (below + above.len(), STACK_ENDS);
        let at = |depth: usize| {
            Some(depth.checked_sub(below).map_or_else(|| frame(depth), |index| above[index]))
        };
        let stack: Vec<Option<Position>> = match depth <= outer + inner {
            true => (0..depth).map(at).collect(),
            false => {
                (0..outer).map(at).chain([None]).chain((depth - inner..depth).map(at)).collect()
            }
        };
        self.listener.borrow_mut().sample(program, &stack, activity, ticks);
        self.sampler_state.set_waiting(false);
    }
}
