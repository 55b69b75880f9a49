//! Run-time libraries: what bytecode reaches through `CallHost`.

#![forbid(unsafe_code)]

mod confinement;
mod environment;
pub mod l6;
pub mod lcc;
mod lines;
mod little;
mod math;
mod midl;
mod sharing;
pub mod simple;
mod spans;
mod terminal;
mod typed_text;

use lvm_vm::bytecode::Module;
use lvm_vm::runtime::Library;
use lvm_vm::semantics::Fault;

pub use confinement::ConfinedFiles;
pub use environment::{Environment, FileSystem, HostFiles, cause_of, replace_file};
use little::{BACKWARD_MOVES, Prompting};
pub use sharing::InputUse;
use sharing::{PromptingInput, SharedFiles, SharedInput, SharedOutput};
pub use terminal::{Keyed, Terminal};
pub use typed_text::TypedText;

/// What the routines remember during one run.
pub struct Runtime {
    little: little::Runtime,
    midl: midl::Runtime,
    pub lcc: lcc::Runtime,
    pub l6: l6::Runtime,
    pub simple: simple::Runtime,
}

impl Runtime {
    /// Writes out unfinished lines and closes every file. Call it however the run ended.
    pub fn finish(&mut self) -> Result<(), Fault> {
        self.little
            .finish()
            .and(self.l6.channels.finish())
            .and(self.simple.files.finish())
            .and(self.lcc.flush())
    }
}

/// Every routine, ready for one run of `module` in `environment`.
pub fn library(module: &Module, environment: Environment, input_use: InputUse) -> Library<Runtime> {
    let may_overwrite = module.imports.iter().any(|import| BACKWARD_MOVES.contains(&&*import.name));
    let prompting = match input_use {
        _ if environment.input_is_typed => Prompting::Whole,
        InputUse::Little if !may_overwrite => Prompting::Trimmed,
        _ => Prompting::Withheld,
    };
    let Environment { input, output, errors, files, arguments, .. } = environment;
    let (output, files) = (SharedOutput::new(output), SharedFiles::new(files));
    let input = Box::new(PromptingInput { input, output: output.clone() });
    let [little_input, lcc_input, l6_input, simple_input] =
        SharedInput::for_each_library(input, input_use);
    let teletype = l6::Teletype::new(l6_input, output.clone());
    let little = little::Runtime::new(
        little_input,
        output.clone(),
        Box::new(files.clone()),
        arguments.clone(),
        prompting,
    );
    let state = Runtime {
        little,
        midl: midl::Runtime::default(),
        simple: simple::Runtime::new(
            simple::Files::new(
                simple_input,
                output.clone(),
                SharedOutput::new(errors),
                files.clone(),
            ),
            arguments.clone(),
        ),
        l6: l6::Runtime::new(l6::Channels::new(teletype, files.clone(), arguments.clone())),
        lcc: lcc::Runtime::new(lcc_input, output, files, arguments),
    };
    Library {
        state,
        routines: little::routines()
            .chain(math::routines())
            .chain(midl::routines())
            .chain(lcc::routines())
            .chain(l6::routines())
            .chain(simple::routines())
            .collect(),
    }
}

/// A fault with a message for the user.
fn fault<T>(message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Other(message.into()))
}
