//! The interface between the VM and a trace compiler.

use std::time::Duration;

use super::exits::{ExitBuffer, Snapshot};
use super::region::{Head, Region};
use super::source_map::SourceMap;
use crate::runtime::{CallFailure, Host, Program, State};

/// How one run of compiled code ended.
#[derive(Debug)]
pub enum TraceResult {
    /// A procedure's trace reached a `Return`, with this result.
    Returned(u64),
    /// The trace changed nothing: the stack had no room for it, an interrupt was pending, or it exited
    /// before reaching the loop at which it was entered.
    Declined,
    /// The trace took an exit, which the exit buffer describes. If a failed call caused the exit, this holds the failure.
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
    /// Runs the trace from the top frame's position, which must be its head or one of its OSR entries.
    fn run(
        &self,
        state: &mut State,
        host: &mut dyn Host,
        exit_buffer: &mut ExitBuffer,
    ) -> TraceResult;
}

/// A trace that is ready to run.
pub struct Compiled {
    pub code: Box<dyn NativeCode>,
    /// The snapshot of each exit.
    pub snapshots: Vec<Snapshot>,
    /// The host memory that the trace uses.
    pub bytes: usize,
    pub map: SourceMap,
}

/// A trace that has no machine code yet, but can be finished without access to the program.
pub struct Prepared {
    pub job: Box<dyn Job>,
    /// The number of bytecode ops in the trace, including copies.
    pub ops: usize,
    /// The number of exits, and in `dump` each stage's IR, if the request's [`Detail`] asked for them.
    pub exits: Option<usize>,
    pub dump: String,
}

/// The task of generating one trace's machine code.
pub trait Job {
    /// Queues the job for the background thread. Returns false if there is no such thread.
    fn compile_in_background(&mut self) -> bool;

    /// Whether the job has been completed, by either thread.
    fn is_done(&self) -> bool;

    /// Runs the job on this thread, unless it has already been started. Returns whether it ran here.
    fn take_back(&mut self) -> bool;

    /// Installs the code of a completed job. Also returns the time that the background thread spent on it.
    fn finish(self: Box<Self>) -> (Result<Compiled, CompileError>, Duration);
}

/// How much the log needs to know about a trace. With `None`, more of the work can be left to the background thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    None,
    Exits,
    /// The number of exits, and each stage's IR.
    Stages,
}

/// One trace to compile.
pub struct Request<'a> {
    pub program: &'a Program,
    pub region: &'a Region,
    pub detail: Detail,
    /// The trace's number, if the trace must report its position to a profiler.
    pub marked_as: Option<u64>,
    /// Whether guards should sometimes exit at random although they hold. This is for tests.
    pub forces_exits: bool,
}

/// Turns recorded paths into native code.
pub trait Backend {
    fn prepare(&mut self, request: &Request<'_>) -> Result<Prepared, CompileError>;

    /// Compiles a trace to bytes that [`Self::restore`] can load, if the trace can be stored.
    fn image(&mut self, request: &Request<'_>) -> Option<Vec<u8>>;

    /// Loads a trace from an image, if images are trusted and this one was made for this module and
    /// suits the processor.
    fn restore(&mut self, program: &Program, head: Head, image: &[u8]) -> Option<Compiled>;

    /// Frees whatever the back end holds against the memory limit, other than traces.
    fn release_memory(&mut self) {}
}
