//! Finding hot loops, recording the paths through them, and running their compiled traces.

mod backend;
mod cache;
mod compilation;
mod graph;
mod lessons;
mod recorder;
mod sampling;
mod seen;
mod source_map;
mod templates;
mod tracer;
mod tuning;

pub use backend::{
    Backend, CallFailure, CompileError, Compiled, Exit, ExitId, ExitKind, JitUnavailable, Job,
    Left, NativeCode, Prepared, Request,
};
pub use graph::{Binding, Callee, Context, ContextId, Head, TraceGraph};
pub use lessons::Lesson;
pub use seen::Seen;
pub use source_map::SourceMap;
pub use templates::Templates;
pub use tracer::{Log, Statistics, Tracer};
pub use tuning::{BINDING_ROOM, Tuning};
