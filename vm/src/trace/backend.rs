//! What the VM asks of a compiler of traces.

use std::time::Duration;

use super::exits::{Snapshot, Trail};
use super::region::{Head, Region};
use super::source_map::SourceMap;
use crate::runtime::{CallFailure, Host, Program, State};

/// How one run of compiled code ended.
#[derive(Debug)]
pub enum Left {
    /// The trace of an `Enter` has come to a `Return`, with this result.
    Returned(u64),
    /// It has done nothing, since there is no room for it, a stop has been asked for, or it has left
    /// before coming to its way in.
    Declined,
    /// The trail says where. The failure is that of a call out of the trace, if one has made it leave.
    Exited(Option<CallFailure>),
}

/// Why the JIT can compile nothing on this host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JitUnavailable {
    #[error("the JIT does not support this processor")]
    Processor,
    #[error("the host forbids executable memory")]
    ExecutableMemory,
}

/// Why a head must stay interpreted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CompileError {
    #[error("{0}")]
    Declined(String),
    /// The JIT has made a mistake, and its verifier has caught it.
    #[error("the trace failed verification, so it is not run: {0}")]
    Unverified(String),
    #[error("nothing is compiled, because {0}")]
    Unavailable(#[from] JitUnavailable),
}

/// Native code, freed when it is dropped.
pub trait NativeCode {
    /// Runs from the head or the way in at which the top frame stands.
    fn run(&self, state: &mut State, host: &mut dyn Host, trail: &mut Trail) -> Left;
}

/// A trace that is ready to run.
pub struct Compiled {
    pub code: Box<dyn NativeCode>,
    /// One for each exit.
    pub snapshots: Vec<Snapshot>,
    /// What it takes of the host's memory.
    pub bytes: usize,
    pub map: SourceMap,
}

/// A trace that needs nothing more of the program, but has no machine code yet.
pub struct Prepared {
    pub job: Box<dyn Job>,
    /// How many bytecode ops it holds, copies counted.
    pub ops: usize,
    /// How many exits it has, and each stage's IR, as far as they were asked for.
    pub exits: Option<usize>,
    pub dump: String,
}

/// The making of one trace's machine code.
pub trait Job {
    /// Has another thread do it, and says whether one will.
    fn send_off(&mut self) -> bool;

    /// Whether either thread has done it.
    fn is_done(&self) -> bool;

    /// Does it here, unless that thread has started on it, and says whether it has.
    fn take_back(&mut self) -> bool;

    /// Installs the code, once it is done. It also gives the time that another thread has taken.
    fn finish(self: Box<Self>) -> (Result<Compiled, CompileError>, Duration);
}

/// What the log wants to know of a trace. Without it, more of the work can be left to another thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    None,
    Exits,
    /// Those, and each stage's IR.
    Stages,
}

/// One trace to compile.
pub struct Request<'a> {
    pub program: &'a Program,
    pub region: &'a Region,
    pub detail: Detail,
    /// The trace's number, if it is to tell a profiler where it is.
    pub marked_as: Option<u64>,
    /// Whether a guard that holds is now and then to be taken as failing.
    pub forces_exits: bool,
}

/// Turns recorded paths into native code.
pub trait Backend {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, CompileError>;

    /// The compiled trace as bytes for [`Self::restore`], if it can be kept so.
    fn image(&mut self, request: &Request<'_>) -> Option<Vec<u8>>;

    /// The trace of an image, if images are trusted and this one was made for this module and suits the processor.
    fn restore(&mut self, program: &Program, head: Head, image: &[u8]) -> Option<Compiled>;

    /// Gives back what counts against the memory limit, apart from traces.
    fn release_memory(&mut self) {}
}
