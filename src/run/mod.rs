//! Running a program in any language: its settings, its VMs, pausing it, and the report of how it ended.

mod capture;
mod driver;
mod execution;
mod frames;
mod launcher;
#[cfg(feature = "profiler")]
mod profiling;
mod report;
mod settings;
mod timer;
#[cfg(feature = "jit")]
mod tracing;
mod user;

pub use capture::Capture;
pub(crate) use driver::{Batch, Driver, Event, Launch, Parts};
pub use execution::{Execution, Progress};
pub use frames::{Frame, Variable};
pub(crate) use launcher::Launcher;
#[cfg(feature = "profiler")]
pub use profiling::Sampling;
pub use report::{Cause, Failure, Place, Report};
pub(crate) use report::{Ending, stack_text};
pub use settings::{Jit, Options, Settings};
pub(crate) use user::User;
