//! The JIT's policy: recording what runs, choosing what to compile, and going into and out of compiled code.

mod assumptions;
mod backend;
mod budget;
mod compilation;
mod exits;
mod inlining;
mod profile;
mod recorder;
mod region;
mod roots;
mod running;
mod sampling;
mod seen;
mod source_map;
mod stored;
mod summary;
mod templates;
mod tracer;
mod traces;
mod tuning;

pub use assumptions::{Assumed, Global, HoistingLimit, Visibility};
pub use backend::{
    Backend, CompileError, Compiled, Detail, JitUnavailable, Job, NativeCode, Prepared, Request,
    TraceResult,
};
pub use exits::{Exit, ExitBuffer, ExitId, ExitKind, Slot, Snapshot, Source};
pub use inlining::{Callee, Context, ContextId};
pub use profile::Binding;
pub use region::{Head, MAX_ARGUMENTS, MAX_OPS, Next, Node, NodeId, Region, Step};
pub use seen::Seen;
pub use source_map::SourceMap;
pub use stored::StoredTraces;
pub use summary::Summary;
pub use templates::Templates;
pub use tracer::{Log, Statistics, Tracer};
pub use tuning::Tuning;
