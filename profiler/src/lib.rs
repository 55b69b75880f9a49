//! Samples a run, charges each sample to a step of the source, and writes reports.

mod attribution;
mod comparison;
#[cfg(unix)]
mod host;
mod profile;
mod report;
mod timer;

pub use attribution::{Labeller, Sampler};
pub use comparison::Baseline;
#[cfg(unix)]
pub use host::HostSampler;
pub use profile::Profile;
pub use report::Format;
pub use timer::{Rate, Waiter};
