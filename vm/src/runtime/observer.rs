//! What can watch the interpreter. Each kind gets a copy of its loop, so that none costs the others time.

use super::program::{Program, UnitId};
use super::{Host, State};
use crate::bytecode::{Pc, VariableId};
use crate::probe::Beacon;
use crate::semantics::Fault;
use crate::semantics::part::Template;
use crate::trace::Seen;

/// Is told the path that the interpreter takes. Each answer says whether to go on.
pub(crate) trait Observer {
    /// Whether to pause at every loop head, hot or not.
    const PAUSES_AT_LOOPS: bool = false;
    /// Quick code tells nothing of its path.
    const ALLOWS_QUICK: bool = !Self::PAUSES_AT_LOOPS;

    fn run_quickly(&mut self, state: &mut State, host: &mut dyn Host) -> Result<(), Fault> {
        state.run_quickly::<false>(host)
    }

    fn forked(&mut self, _from: Pc, _to: Pc) {}

    fn saw(&mut self, _at: Pc, _: Seen) {}

    fn used_template(&mut self, _at: Pc, _: VariableId, _: Template) {}

    fn called(&mut self, _at: Pc, _callee: UnitId, _: &Program) -> bool {
        true
    }

    fn returned(&mut self) -> bool {
        true
    }

    fn ran(&mut self, _op: Pc) -> bool {
        true
    }

    /// The op after which [`Self::ran`] has said to stop, since a sample is due.
    fn take_sampled(&mut self) -> Option<Pc> {
        None
    }
}

/// Running unobserved.
impl Observer for () {}

/// Running under a profiler.
pub(super) struct Ticking<'a> {
    beacon: &'a Beacon,
    sampled: Option<Pc>,
}

impl<'a> Ticking<'a> {
    pub fn new(beacon: &'a Beacon) -> Self {
        Self { beacon, sampled: None }
    }
}

impl Observer for Ticking<'_> {
    fn run_quickly(&mut self, state: &mut State, host: &mut dyn Host) -> Result<(), Fault> {
        state.run_quickly::<true>(host)
    }

    #[inline(always)]
    fn ran(&mut self, op: Pc) -> bool {
        if self.beacon.has_ticks() {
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
