//! The stages from a trace's IR to its machine code. They need no access to the program.

use std::fmt::Write;

use lvm_vm::trace::{CompileError, Snapshot};

use crate::codegen::{MachineCode, Target};
use crate::ir::{Flaw, OpSite, Trace};
use crate::lower::{self, Lowered, Setting};
use crate::passes;

/// How far a trace's compilation has got.
pub(crate) enum Stage {
    Built(Box<Trace>, Setting),
    Lowered(Box<Lowered>),
}

pub(crate) struct Finished {
    pub code: MachineCode,
    pub snapshots: Vec<Snapshot>,
    /// If the trace is profiled, the op that each source location stands for.
    pub places: Vec<OpSite>,
}

impl Stage {
    /// Verifies, optimises and lowers the trace to Cranelift's IR. Each stage's IR is added to `dump`,
    /// if there is one.
    pub fn lowered(
        self,
        target: &Target,
        mut dump: Option<&mut String>,
    ) -> Result<Box<Lowered>, CompileError> {
        let (mut trace, setting) = match self {
            Self::Built(trace, setting) => (trace, setting),
            Self::Lowered(lowered) => return Ok(lowered),
        };
        let unverified = |flaw: Flaw| CompileError::Unverified(flaw.to_string());
        dump.iter_mut().for_each(|dump| _ = writeln!(dump, "trace IR\n{trace}"));
        // Verify before the passes too. They need valid IR, and they remove the copies that tie facts
        // to their guards.
        trace.verify_values().map_err(unverified)?;
        passes::optimise(&mut trace);
        trace.verify_values().and_then(|()| trace.verify_polls()).map_err(unverified)?;
        let lowered = lower::lower(&trace, &*target.optimising, &setting);
        if let Some(dump) = dump {
            _ = write!(dump, "optimised trace IR\n{trace}\nCranelift IR\n{}", lowered.function);
        }
        Ok(lowered.into())
    }

    pub fn finish(self, target: &Target) -> Result<Finished, CompileError> {
        let Lowered { function, snapshots, places } = *self.lowered(target, None)?;
        let code = target.compile(function, places.is_some())?;
        Ok(Finished { code, snapshots, places: places.unwrap_or_default() })
    }
}

/// Panics on a verification failure in a debug build, so that no test can miss it. A release build just interprets.
pub(crate) fn noticed(error: CompileError) -> CompileError {
    debug_assert!(!matches!(error, CompileError::Unverified(_)), "{error}");
    error
}
