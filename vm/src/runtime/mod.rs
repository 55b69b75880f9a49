//! Running a module: memory, frames, the interpreter and library calls.

mod backtrace;
mod block_ops;
mod control;
mod descriptor_ops;
mod escape;
mod fuel;
mod gc;
mod guest;
mod host;
mod interpreter;
mod interrupt;
mod layout;
mod loading;
mod memory;
mod memory_ops;
mod observer;
mod program;
mod quick;
pub mod routine;
mod stack;
mod state;
mod strings;
mod suspension;
mod temporaries;
mod value_ops;
mod vm;

pub use backtrace::FrameReport;
pub use escape::Landing;
pub use guest::Guest;
pub use host::{Host, Library, Resolved, RoutineId};
pub use interrupt::{Interrupt, Reason};
pub use layout::Placement;
pub use memory::{Memory, Reference};
pub use program::{LoadedUnit, Program, UnitId};
pub use routine::{Access, CallFailure, Routine};
pub use state::{CallResult, Outcome, State, Stop};
pub use strings::{Bytes, MAX_PIECES, position_in_bytes};
pub use suspension::Argument;
pub use vm::{LoadError, Vm};

pub(crate) use escape::Goal;
pub(crate) use interpreter::Pause;
pub(crate) use observer::{Observer, Ticking};
