//! Run-time libraries: what bytecode reaches through `CallHost`.

#![forbid(unsafe_code)]

mod environment;
mod lines;
mod little;
mod math;

use lvm_vm::runtime::Library;
use lvm_vm::semantics::Fault;

pub use environment::{Environment, FileSystem, HostFiles, cause_of};

/// What the routines remember during one run.
pub struct Runtime {
    little: little::Runtime,
}

impl Runtime {
    /// Writes out unfinished lines and closes every file. Call it however the run ended.
    pub fn finish(&mut self) -> Result<(), Fault> {
        self.little.finish()
    }
}

/// Every routine, ready for one run in `environment`.
pub fn library(environment: Environment) -> Library<Runtime> {
    let routines = math::routines().into_iter().chain(little::routines()).collect();
    Library { state: Runtime { little: little::Runtime::new(environment) }, routines }
}

/// A fault with a message for the user.
fn fault<T>(message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Other(message.into()))
}
