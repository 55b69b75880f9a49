//! Hooks for observing the interpreter. Its loop is monomorphised for each observer, so
//! none slows the others.

use super::program::{Program, UnitId};
use super::{Host, State};
use crate::bytecode::{Pc, VariableId};
use crate::probe::SamplerState;
use crate::semantics::Fault;
use crate::semantics::part::Template;
use crate::trace::Seen;

/// Receives events from the interpreter.
pub(crate) trait Observer {
    /// Whether it records every op. If so, quick code is not used, since that reports no events.
    const RECORDS: bool = false;

    fn run_quickly(&mut self, state: &mut State, host: &mut dyn Host) -> Result<(), Fault> {
        state.run_quickly::<false>(host)
    }

    /// Called before the top frame runs some ops. `depth` is the number of frames.
    fn resumes(&mut self, _: &Program, _: UnitId, _depth: usize, _registers: &[u64]) {}

    fn starts(&mut self, _: Pc, _: Seen, _: &Program) {}

    fn saw(&mut self, _at: Pc, _: Seen) {}

    fn forked(&mut self, _from: Pc, _is_taken: bool) {}

    fn switched(&mut self, _from: Pc, _to: Pc) {}

    fn used_template(&mut self, _: VariableId, _: Template) {}

    fn called(&mut self, _at: Pc, _callee: UnitId, _: &Program) {}

    /// Whether to pause at the next head.
    fn is_satisfied(&self) -> bool {
        false
    }

    /// Called between ops, with the one that last ran. Returns whether to continue.
    fn ran(&mut self, _op: Pc) -> bool {
        true
    }

    /// Takes the op at which [`Self::ran`] asked to stop because a sample was due.
    fn take_sampled(&mut self) -> Option<Pc> {
        None
    }
}

/// Running unobserved.
impl Observer for () {}

/// Running under a profiler.
pub(crate) struct Ticking<'a> {
    sampler_state: &'a SamplerState,
    sampled: Option<Pc>,
}

impl<'a> Ticking<'a> {
    pub fn new(sampler_state: &'a SamplerState) -> Self {
        Self { sampler_state, sampled: None }
    }
}

impl Observer for Ticking<'_> {
    fn run_quickly(&mut self, state: &mut State, host: &mut dyn Host) -> Result<(), Fault> {
        state.run_quickly::<true>(host)
    }

    #[inline(always)]
    fn ran(&mut self, op: Pc) -> bool {
        if self.sampler_state.has_ticks() {
            std::hint::cold_path();
            self.sampled = Some(op);
            return false;
        }
        true
    }

    #[inline(always)]
    fn take_sampled(&mut self) -> Option<Pc> {
        self.sampled.take()
    }
}
