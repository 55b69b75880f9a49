//! What the VM asks of a compiler of traces.

use std::any::Any;
use std::time::Duration;

use smallvec::SmallVec;

use super::graph::{ContextId, TraceGraph};
use super::source_map::SourceMap;
use crate::bytecode::Pc;
use crate::index_type;
use crate::runtime::{Host, Program, State, UnitId};
use crate::semantics::Fault;

index_type!(
    /// One way out of a compiled trace.
    ExitId, "exit "
);

/// Why compiled code gives up control at an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitKind {
    /// No path has been recorded this way. The exit can get hot.
    Unrecorded,
    /// The loop has ended, or the trace may not go further.
    End,
    /// A trace that started at an `Enter` has reached a `Return`. A trace that called it goes on.
    Return,
    /// The trace that the call there ran has left by an exit of its own. Its unit is given unless
    /// the call has had several.
    Callee(Option<UnitId>),
    /// The op there is about to fail, or needs a case that only the interpreter has.
    Guard,
    /// A stop has been asked for.
    Poll,
    /// The library call there has failed.
    HostFault,
}

/// Where the interpreter goes on. The trace has stored every live value by then.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exit {
    pub kind: ExitKind,
    pub context: ContextId,
    pub pc: Pc,
    /// The fork that has just chosen `pc`, if one has.
    pub fork: Option<Pc>,
}

impl Exit {
    /// Whether it only has the interpreter do again what the trace was doing, and so may be taken needlessly.
    pub fn starts_over(self) -> bool {
        self.fork.is_none() && matches!(self.kind, ExitKind::Guard | ExitKind::Unrecorded)
    }
}

/// How one run of a trace ended.
#[derive(Debug)]
pub struct Left {
    /// The trace's exit; then, after each [`ExitKind::Callee`], that callee's.
    pub exits: SmallVec<[ExitId; 4]>,
    /// Set if a call out of the trace has made it leave.
    pub failure: Option<CallFailure>,
}

/// Why a call from compiled code into the VM or the library did not return.
#[derive(Debug)]
pub enum CallFailure {
    Fault(Fault),
    /// Native frames cannot be unwound, so the panic is caught below them and resumed above.
    Panic(Box<dyn Any + Send>),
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
    /// Runs from the head at which the top frame stands, with room made for the trace's frames.
    /// Gives `None`, having done nothing, if the host's stack has no room for it.
    fn run(&self, state: &mut State, host: &mut dyn Host) -> Option<Left>;
}

/// A trace that is ready to run.
pub struct Compiled {
    pub code: Box<dyn NativeCode>,
    pub exits: Vec<Exit>,
    /// How many bytecode ops it holds, inlined copies counted.
    pub ops: usize,
    /// How many registers its frames take, from the root frame's base.
    pub frame_words: usize,
    /// Whether it opens blocks or binds cells.
    pub binds: bool,
    pub map: SourceMap,
}

/// A trace that needs nothing more of the program, but has no machine code yet.
pub struct Prepared {
    pub job: Box<dyn Job>,
    pub ops: usize,
    pub exits: usize,
    /// The first op that it has no room for, if any.
    pub cut_at: Option<(UnitId, Pc)>,
    /// Each stage's IR, if it was asked for.
    pub dump: String,
}

/// The making of one trace's machine code.
pub trait Job {
    /// Has another thread do it, and says whether one will.
    fn send_off(&mut self) -> bool;

    /// Whether that thread has done it.
    fn is_done(&self) -> bool;

    /// Does it, or waits for it. It also gives the time that another thread has taken.
    fn finish(self: Box<Self>) -> (Result<Compiled, CompileError>, Duration);
}

/// One trace to compile.
pub struct Request<'a> {
    pub program: &'a Program,
    pub graph: &'a TraceGraph,
    pub dump: bool,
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
    fn restore(&mut self, request: &Request<'_>, image: &[u8]) -> Option<Compiled>;
}
