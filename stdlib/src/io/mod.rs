//! Files, streams and text, for every language and every command.

mod environment;
mod file_system;
mod files;
#[cfg(not(target_family = "wasm"))]
mod host;
mod lines;
mod quota;
mod scratch;
mod streams;
mod terminal;
pub mod text;

pub use environment::Environment;
pub use file_system::{FileSystem, NoFiles, Scratch};
pub(crate) use files::{Files, Output};
#[cfg(not(target_family = "wasm"))]
pub use host::{ConfinedFiles, HostFiles, Purpose, check_saving, flush_host_files, save};
pub(crate) use lines::LineSource;
pub use quota::Quota;
pub use scratch::ScratchFile;
pub use streams::InputUse;
pub(crate) use streams::{PromptingInput, SharedInput, SharedOutput, output_fault};
pub use terminal::{Keyed, Terminal};

const BUFFER_BYTES: usize = 64 << 10;

/// The words for an I/O error, without the number that the system gave it.
pub fn cause_of(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}
