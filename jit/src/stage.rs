//! The stages from a trace's IR to its machine code. They need nothing of the program.

use std::fmt::Write;

use lvm_vm::trace::{CompileError, Snapshot};

use crate::codegen::{MachineCode, Target};
use crate::ir::{Flaw, OpSite, Trace};
use crate::lower::{self, Lowered, Setting};
use crate::passes;

/// How far a trace has come.
pub(crate) enum Stage {
    Built(Box<Trace>, Setting),
    Lowered(Box<Lowered>),
}

pub(crate) struct Finished {
    pub code: MachineCode,
    pub snapshots: Vec<Snapshot>,
    /// What the source locations number, if the trace is for a profiler.
    pub places: Vec<OpSite>,
}

impl Stage {
    /// Cranelift's IR. Each stage's is added to `dump`, if there is one.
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
        // The passes rely on this, and they erase the names that tie facts to their guards.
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

/// A release build goes on in the interpreter. A debug build stops, so that no test can miss a flaw.
pub(crate) fn noticed(error: CompileError) -> CompileError {
    debug_assert!(!matches!(error, CompileError::Unverified(_)), "{error}");
    error
}
